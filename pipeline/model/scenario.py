"""The only way to change sites: for a sweep, a what-if or a remedy alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.attributes import NOT_GIVEN, SITE_OVERRIDES
from pipeline.model.circuits import Circuits
from pipeline.model.instances import rows_of
from pipeline.model.series import Series
from pipeline.model.sites import Sites, scaled
from pipeline.model.variation import Variation, supply_scales, varied_sessions
from pipeline.units import DAY
from tensorcore.batch import Ints, offsets_of


def _changed(before: Ints, after: int | Ints | None) -> Ints:
    return before if after is None else np.where(np.less(after, 0), before, after)


class Rewiring(NamedTuple):
    """Other circuits and chargers. Site s has the sessions `offsets[s]:offsets[s + 1]`."""

    circuits: Circuits | None
    offsets: Ints
    circuit: Ints  # of each session
    power: Ints

    def take(self, sites: Ints) -> "Rewiring":
        rows, offsets = rows_of(self.offsets, sites), offsets_of(np.diff(self.offsets)[sites])
        circuits = self.circuits and self.circuits.take(sites)
        return Rewiring(circuits, offsets, self.circuit[rows], self.power[rows])


@dataclass(frozen=True)
class Scenario:
    """Each number holds for all the sites, or has a value for each, with `NOT_GIVEN` for no change."""

    attributes: Mapping[str, int | Ints] = field(default_factory=dict)  # by their names in `ATTRIBUTES`
    limit_scale: float | NDArray[np.float64] = 1.0
    series: Mapping[str, Series | None] = field(default_factory=dict)  # in place of the sites' own
    rewiring: Rewiring | None = None
    circuit_limit: int | Ints | None = None  # of every circuit
    circuit_limits: Mapping[int, int | Ints] = field(default_factory=dict)  # by number within the site
    circuit_scale: float | NDArray[np.float64] = 1.0
    variations: Sequence[Variation] = ()  # one for each site

    def take(self, sites: Ints) -> "Scenario":
        """What it says of the given sites."""

        def of(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: of(each) for key, each in value.items()}
            return value.take(sites) if isinstance(value, np.ndarray | Series | Rewiring) else value

        variations = [self.variations[site] for site in sites] if self.variations else ()
        return Scenario(**of(vars(self)) | {"variations": variations})

    @property
    def changes_powers(self) -> bool:
        return "power" in self.attributes or self.rewiring is not None

    @property
    def changes_only_settings(self) -> bool:
        """Whether the sessions, the series and the tree of circuits all stay as they are."""
        return not (self.changes_powers or self.series or self.variations)

    def apply(self, sites: Sites) -> Sites:
        if rewiring := self.rewiring:
            circuit = rewiring.circuit if rewiring.circuits else None
            sessions = replace(sites.sessions, circuit=circuit, power=rewiring.power)
            sites = replace(sites, sessions=sessions, circuits=rewiring.circuits)
        if self.variations:
            sites = replace(sites, sessions=varied_sessions(sites.sessions, self.variations))
        unset = np.full_like(sites.limit, NOT_GIVEN)
        overrides = {
            name: _changed(sites.overrides.get(name, unset), self.attributes[name])
            for name in SITE_OVERRIDES
            if name in self.attributes
        }
        series: Any = self.series
        return replace(
            sites,
            sessions=replace(sites.sessions, power=self._powers(sites)),
            circuits=sites.circuits and replace(sites.circuits, limit=self._circuit_limits(sites.circuits)),
            limit=scaled(_changed(sites.limit, self.attributes.get("limit")), self.limit_scale),
            overrides={**sites.overrides, **overrides},
            **series,
        )

    def _powers(self, sites: Sites) -> Ints:
        sessions = sites.sessions
        if "power" not in self.attributes:
            return sessions.power
        by_site = np.broadcast_to(self.attributes["power"], len(sites.limit))
        power = _changed(sessions.power, np.repeat(by_site, np.diff(sessions.offsets)))
        if sessions.vehicle is None:
            return power
        return np.where(sessions.power > 0, power, 0)  # a timetable's stay with no power is at no charger

    def _circuit_limits(self, circuits: Circuits) -> Ints:
        counts = np.diff(circuits.offsets)

        def by_circuit(by_site: Any) -> Any:
            return np.repeat(np.broadcast_to(by_site, len(counts)), counts)

        limits = circuits.limit
        if self.circuit_limit is not None:
            limits = _changed(limits, by_circuit(self.circuit_limit))
        if self.circuit_limits:
            numbers = np.arange(len(limits)) - by_circuit(circuits.offsets[:-1])
            for number, watts in self.circuit_limits.items():
                limits = np.where(numbers == number, _changed(limits, by_circuit(watts)), limits)
        return scaled(limits, by_circuit(self.circuit_scale))

    def supply_scale(self, sites: Sites, site: Ints, slot_start: Ints) -> NDArray[np.float64] | float:
        """The factor on the supply series in the given slots."""
        if not self.variations:
            return 1.0
        return supply_scales(self.variations, site, (slot_start - sites.origin[site]) // DAY)
