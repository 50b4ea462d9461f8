"""The connections that were given in amperes, and what a fuse lets one phase carry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pipeline.amperes import Current, phase_limit, whole_watts
from pipeline.model.sessions import Sessions
from pipeline.units import MAX_WATTS
from tensorcore.batch import Ints


def phase_limits(limits: Sequence[int | None]) -> Ints:
    """`MAX_WATTS` where a limit says nothing of a single phase."""
    return np.array([MAX_WATTS if (most := phase_limit(each)) is None else most for each in limits], np.int64)


@dataclass(frozen=True)
class Fuses:
    """Each has a value for every site, which is 0 where the limit was not in amperes."""

    phases: Ints
    ampere_watts: NDArray[np.float64]  # of one ampere on all of those phases
    volts: NDArray[np.float64]  # across a load on one phase
    phase_limit: Ints  # as `phase_limits` gives it, and so never 0

    @classmethod
    def of(cls, limits: Sequence[int | None]) -> "Fuses | None":
        rows = [
            (limit.phases, limit.network.ampere_watts(limit.phases), limit.network.volts)
            if isinstance(limit, Current)
            else (0, 0, 0)
            for limit in limits
        ]
        phases, ampere_watts, volts = np.array(rows, np.float64).T
        return (
            cls(phases.astype(np.int64), ampere_watts, volts, phase_limits(limits)) if phases.any() else None
        )

    def take(self, sites: Ints) -> "Fuses":
        return Fuses(**{name: values[sites] for name, values in vars(self).items()})

    def watts(self, site: int, amperes: float) -> int:
        """The limit that a fuse of this size gives."""
        return whole_watts(amperes, float(self.ampere_watts[site]))

    def amperes(self, site: int, watts: int) -> float:
        """The inverse of `watts`: a limit that was rounded down from 25 A gives 25, and not 24.999."""
        exact = watts / float(self.ampere_watts[site])
        return round(exact, 2) if self.watts(site, round(exact, 2)) == watts else exact

    def phase_watts(self, site: int, amperes: float) -> int:
        """What a fuse of this size lets a one-phase vehicle draw, as `Scenario.phase_limit` takes it."""
        return whole_watts(amperes, float(self.volts[site]))


def held_to_phase(sessions: Sessions, most: Ints) -> Sessions:
    """One-phase sessions draw at most their site's watts in `most`."""
    if (own := sessions.one_phase_power) is None:
        return sessions
    held = np.minimum(own, np.repeat(most, np.diff(sessions.offsets)))
    return replace(sessions, power=np.where(own > 0, held, sessions.power))
