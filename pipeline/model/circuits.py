"""The circuits under each site's connection."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.model.instances import rows_of
from tensorcore.batch import Flags, Ints, offsets_of


@dataclass(frozen=True)
class Circuits:
    """Site s has the circuits `offsets[s]:offsets[s + 1]`, each after its parent."""

    offsets: Ints
    name: NDArray[Any]  # of NumPy's `StringDType`
    parent: Ints  # counted within the site; -1 for the connection
    limit: Ints  # watts
    is_charger: Flags | None = (
        None  # it is the limit that a charger's connectors share; format 2 does not say
    )
    # The most that the fuses on its way to the connection let one phase carry. Only reading needs it.
    phase_limit: Ints | None = None

    def take(self, sites: Ints) -> "Circuits":
        rows = rows_of(self.offsets, sites)
        offsets = offsets_of(np.diff(self.offsets)[sites])
        is_charger = None if self.is_charger is None else self.is_charger[rows]
        return Circuits(offsets, self.name[rows], self.parent[rows], self.limit[rows], is_charger)
