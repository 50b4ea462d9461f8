"""Cleaned input, as the readers hand it to a run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Batch, Ints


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


@dataclass(frozen=True)
class Series:
    """Step functions of time. Curve c has the sorted, disjoint intervals `offsets[c]:offsets[c + 1]`.

    A curve covers every slot in which one of its sites has a vehicle plugged in.
    """

    curve_of_site: Ints
    offsets: Ints
    start: Ints  # UTC seconds since 1970
    end: Ints
    value: Ints | NDArray[np.float64]  # joules in the interval, or for prices the price of a kWh


@dataclass(frozen=True)
class SetAside:
    """The rows that are left out, in file and row order."""

    file: Ints
    row: Ints
    reason: Ints  # index into `reasons`
    energy: Ints  # joules; zero where it is unreadable or negative
    reasons: list[str]


@dataclass(frozen=True)
class Fleet:
    """A session log with all that is known of its sites. Every site has a session."""

    sites: list[str]  # sorted
    zones: list[str]
    limit: Ints  # watts
    origin: Ints  # UTC seconds at which a site's slot 0 starts; a stray early session has negative slots
    slot_seconds: int
    sessions: Sessions
    supply: Series | None
    base_load: Series | None
    prices: Series | None
    currency: str  # empty if unknown
    files: list[str]
    rows_read: int
    set_aside: SetAside
    clock_changes: dict[str, int]  # local times that were "repeated" or "skipped"
    notes: list[str]  # the columns, units and formats that were chosen, one sentence each
    warnings: list[str]


@dataclass(frozen=True)
class SlotInstances:
    """The paper's integer instances. An instance's loads keep their order in the file."""

    labels: Ints | list[str]
    batch: Batch  # energy is clipped to what each window can take
    unservable: Ints  # for each load, the energy that was clipped
    warnings: list[str]
