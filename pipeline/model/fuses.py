"""The connections that were given in amperes, and what a fuse lets one phase carry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pipeline.amperes import Current, Network, phase_limit
from pipeline.model.sessions import Sessions
from pipeline.units import MAX_WATTS
from tensorcore.batch import Flags, Ints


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
        """None if no limit is in amperes."""
        fuses = cls.of_each(limits)
        return fuses if fuses.phases.any() else None

    @classmethod
    def of_each(cls, limits: Sequence[int | None]) -> "Fuses":
        rows = [
            (limit.phases, limit.network.ampere_watts(limit.phases), limit.network.volts)
            if isinstance(limit, Current)
            else (0, 0, 0)
            for limit in limits
        ]
        phases, ampere_watts, volts = np.array(rows, np.float64).T
        return cls(phases.astype(np.int64), ampere_watts, volts, phase_limits(limits))

    def where(self, chosen: Flags, others: "Fuses") -> "Fuses":
        """These at the chosen sites, and the others elsewhere."""
        return Fuses(
            **{name: np.where(chosen, own, getattr(others, name)) for name, own in vars(self).items()}
        )

    def take(self, sites: Ints) -> "Fuses":
        return Fuses(**{name: values[sites] for name, values in vars(self).items()})

    def network(self, site: int, otherwise: Network) -> Network:
        """The one that the site's limit was converted on. A limit on one phase tells only its volts."""
        phases, volts = int(self.phases[site]), float(self.volts[site])
        if phases > 1:
            return Network(volts, is_three_wire=bool(self.ampere_watts[site] < phases * volts))
        return otherwise._replace(volts=volts) if phases else otherwise


def held_to_phase(sessions: Sessions, most: Ints) -> Sessions:
    """One-phase sessions draw at most their site's watts in `most`."""
    if (own := sessions.one_phase_power) is None:
        return sessions
    held = np.minimum(own, np.repeat(most, np.diff(sessions.offsets)))
    return replace(sessions, power=np.where(own > 0, held, sessions.power))
