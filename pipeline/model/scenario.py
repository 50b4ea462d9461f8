"""A change to sites, for sweeps, what-ifs and remedies alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.model.series import Series
from pipeline.model.sites import Sites, scaled
from tensorcore.batch import Ints


def _changed(before: Ints, supposed: int | Ints | None) -> Ints:
    return before if supposed is None else np.where(np.less(supposed, 0), before, supposed)


@dataclass(frozen=True)
class Scenario:
    """Each number holds for all the sites, or has a value for each, with -1 for no change."""

    limit: int | Ints | None = None
    limit_scale: float | NDArray[np.float64] = 1.0
    supply: Series | None = None  # in place of the sites' own
    power: int | Ints | None = None  # of every session that is at a charger
    circuit_limit: int | Ints | None = None  # of every circuit
    circuit_scale: float | NDArray[np.float64] = 1.0
    own: Mapping[str, int | Ints] = field(default_factory=dict)

    def take(self, sites: Ints) -> "Scenario":
        def of(each: Any) -> Any:
            return each.take(sites) if isinstance(each, np.ndarray | Series) else each

        changes = {name: of(each) for name, each in vars(self).items()}
        changes["own"] = {name: of(each) for name, each in self.own.items()}
        return Scenario(**changes)

    def apply(self, sites: Sites) -> Sites:
        sessions, circuits, none = sites.sessions, sites.circuits, np.full_like(sites.limit, -1)
        if self.power is not None:
            power = _changed(sessions.power, np.repeat(_changed(none, self.power), np.diff(sessions.offsets)))
            sessions = replace(
                sessions, power=power if sessions.vehicle is None else power * (sessions.power > 0)
            )
        if circuits:
            site = np.repeat(np.arange(len(none)), np.diff(circuits.offsets))
            limit = _changed(circuits.limit, _changed(none, self.circuit_limit)[site])
            circuits = replace(
                circuits, limit=scaled(limit, np.broadcast_to(self.circuit_scale, len(none))[site])
            )
        own = {name: _changed(sites.own.get(name, none), each) for name, each in self.own.items()}
        return replace(
            sites,
            sessions=sessions,
            circuits=circuits,
            limit=scaled(_changed(sites.limit, self.limit), self.limit_scale),
            supply=self.supply or sites.supply,
            own={**sites.own, **own},
        )
