"""Charging sessions, site by site."""

from dataclasses import dataclass

import numpy as np

from pipeline.model.instances import rows_of
from tensorcore.batch import Flags, Ints, offsets_of, sums_by


@dataclass(frozen=True)
class Sessions:
    """Sorted by site and then arrival. Site s has the rows `offsets[s]:offsets[s + 1]`."""

    offsets: Ints
    arrival: Ints  # UTC seconds since 1970
    departure: Ints
    energy: Ints  # joules, unservable energy included
    power: Ints  # watts
    file: Ints  # index into `Fleet.files`
    row: Ints  # data row of that file, from 1
    stated: Ints | None = None  # the departure that the driver gave
    circuit: Ints | None = None  # counted within the site; -1 for the connection
    # Of a timetable. A stay's energy is that of the trip after it.
    vehicle: Ints | None = None  # counted within the site
    battery: Ints | None = None  # the vehicle's, in joules; -1 where no energy carries over
    on_board: Ints | None = None  # joules that it arrives with, in a dated vehicle's first stay; else 0
    first_run: Ints | None = None  # in that same stay, the joules of the run before it; else 0
    # Parts per million that reach the battery. With it, all energy above is what the grid must give.
    efficiency: Ints | None = None
    # Where a session is known to be on one phase, its power before the site's fuse holds it back; else 0.
    one_phase_power: Ints | None = None

    def columns(self) -> dict[str, Ints]:
        return {name: each for name, each in vars(self).items() if name != "offsets" and each is not None}

    def where(self, chosen: Flags) -> "Sessions":
        """The chosen sessions alone. A site may be left with none."""
        columns = {name: values[chosen] for name, values in self.columns().items()}
        return Sessions(offsets_of(sums_by(chosen, self.offsets)), **columns)

    def take(self, sites: Ints) -> "Sessions":
        rows = rows_of(self.offsets, sites)
        columns = {name: values[rows] for name, values in self.columns().items()}
        return Sessions(offsets_of(np.diff(self.offsets)[sites]), **columns)
