"""A change to sites: for a sweep, a what-if, a remedy or a plan alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.attributes import NOT_GIVEN, SITE_OVERRIDES
from pipeline.model.circuits import Circuits
from pipeline.model.fuses import Fuses, held_to_phase
from pipeline.model.instances import rows_of
from pipeline.model.series import Series
from pipeline.model.sessions import Sessions
from pipeline.model.sites import Sites, scaled
from pipeline.model.tariff import Tariff
from pipeline.model.variation import Variation, supply_scales, varied_sessions
from pipeline.model.vehicles import with_vehicle_battery, without_stranded
from pipeline.units import DAY, MAX_WATTS
from tensorcore.batch import Flags, Ints, offsets_of

_OF_VEHICLES = ("energy", "power", "battery", "on_board", "first_run", "one_phase_power")


def _changed(before: Ints, after: int | Ints | None) -> Ints:
    return before if after is None else np.where(np.less(after, 0), before, after)


def _with_margin(sites: Sites, margin: NDArray[np.float64]) -> Sites:
    """Series, the site's battery and its circuits stay, but for the circuits that stand for chargers."""
    sessions, circuits, overrides = sites.sessions, sites.circuits, dict(sites.overrides)
    factor = np.repeat(margin, np.diff(sessions.offsets))

    def larger(values: Ints, by: NDArray[np.float64]) -> Ints:
        return np.where(values < 0, values, scaled(values, by))

    columns = sessions.columns()
    changed = {name: larger(columns[name], factor) for name in _OF_VEHICLES if name in columns}
    if "min_power" in overrides:
        overrides["min_power"] = larger(overrides["min_power"], margin)
    if circuits and circuits.is_charger is not None:
        of_circuit = np.where(circuits.is_charger, np.repeat(margin, np.diff(circuits.offsets)), 1.0)
        circuits = replace(circuits, limit=scaled(circuits.limit, of_circuit))
    return replace(sites, sessions=replace(sessions, **changed), circuits=circuits, overrides=overrides)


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
    arriving_from: int | Ints | None = None  # UTC seconds; earlier sessions are left out, but never all
    arriving_before: int | Ints | None = None
    variations: Sequence[Variation] = ()  # one for each site
    vehicle_battery: int | Ints | None = None  # usable joules, for every vehicle of a timetable
    drops_stranded: bool = False  # the vehicles that cannot run; a site must have another
    margin: float | NDArray[np.float64] = 1.0  # on all that vehicles and chargers take, hold and allow
    phase_limit: int | Ints | None = None  # the watts that a new fuse lets one phase carry, before any margin
    fuses: Fuses | None = None  # of the new limits
    power_is_one_phase: bool | Flags = False  # of the attribute `power`
    tariffs: Sequence[Tariff | None] = ()  # one for each site, with None for no change

    def take(self, sites: Ints) -> "Scenario":
        """What it says of the given sites."""

        def of(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: of(each) for key, each in value.items()}
            return value.take(sites) if isinstance(value, np.ndarray | Series | Rewiring | Fuses) else value

        variations = [self.variations[site] for site in sites] if self.variations else ()
        tariffs = [self.tariffs[site] for site in sites] if self.tariffs else ()
        return Scenario(**of(vars(self)) | {"variations": variations, "tariffs": tariffs})

    @property
    def changes_powers(self) -> bool:
        return "power" in self.attributes or self.rewiring is not None or self.phase_limit is not None

    @property
    def changes_only_settings(self) -> bool:
        """Whether the sessions, the series and the tree of circuits all stay as they are."""
        has_period = self.arriving_from is not None or self.arriving_before is not None
        has_margin = np.any(self.margin != 1)
        changes_vehicles = self.variations or self.vehicle_battery is not None or self.drops_stranded
        return not (self.changes_powers or self.series or changes_vehicles or has_period or has_margin)

    def apply(self, sites: Sites) -> Sites:
        if rewiring := self.rewiring:
            circuit = rewiring.circuit if rewiring.circuits else None
            sessions = replace(sites.sessions, circuit=circuit, power=rewiring.power)
            if (own := sessions.one_phase_power) is not None:  # another charger's phases are not known
                is_same = (rewiring.power == own) | (rewiring.power == sites.sessions.power)
                sessions = replace(sessions, one_phase_power=np.where(is_same, own, 0))
            sites = replace(sites, sessions=sessions, circuits=rewiring.circuits)
        sites = replace(sites, sessions=self._in_period(sites.sessions))
        if self.drops_stranded:
            sites = replace(sites, sessions=without_stranded(sites.sessions, sites.repeating))
        if self.variations:
            sites = replace(sites, sessions=varied_sessions(sites.sessions, self.variations))
        if self.tariffs:
            sites = replace(
                sites, tariffs=[new or sites.tariff_of(at) for at, new in enumerate(self.tariffs)]
            )
        if self.vehicle_battery is not None:
            by_site = np.broadcast_to(self.vehicle_battery, len(sites.limit))
            sites = replace(sites, sessions=with_vehicle_battery(sites.sessions, by_site, sites.repeating))
        unset = np.full_like(sites.limit, NOT_GIVEN)
        overrides = {
            name: _changed(sites.overrides.get(name, unset), self.attributes[name])
            for name in SITE_OVERRIDES
            if name in self.attributes
        }
        series: Any = self.series
        sites = replace(
            sites,
            sessions=self._with_powers(sites),
            circuits=sites.circuits and replace(sites.circuits, limit=self._circuit_limits(sites.circuits)),
            limit=scaled(_changed(sites.limit, self.attributes.get("limit")), self.limit_scale),
            overrides={**sites.overrides, **overrides},
            fuses=self.fuses or sites.fuses,
            **series,
        )
        return (
            _with_margin(sites, np.broadcast_to(self.margin, len(unset)))
            if np.any(self.margin != 1)
            else sites
        )

    def _in_period(self, sessions: Sessions) -> Sessions:
        counts = np.diff(sessions.offsets)
        for bound, keeps in ((self.arriving_from, np.greater_equal), (self.arriving_before, np.less)):
            if bound is not None:
                sessions = sessions.where(
                    keeps(sessions.arrival, np.repeat(np.broadcast_to(bound, len(counts)), counts))
                )
                counts = np.diff(sessions.offsets)
        return sessions

    def _with_powers(self, sites: Sites) -> Sessions:
        sessions = replace(sites.sessions, power=self._powers(sites))
        own, counts = sessions.one_phase_power, np.diff(sessions.offsets)
        if "power" in self.attributes and (own is not None or np.any(self.power_is_one_phase)):
            is_new, is_one_phase = (
                np.repeat(np.broadcast_to(each, len(counts)), counts)
                for each in (np.greater_equal(self.attributes["power"], 0), self.power_is_one_phase)
            )
            new = np.where(is_one_phase, sessions.power, 0)
            sessions = replace(sessions, one_phase_power=np.where(is_new, new, 0 if own is None else own))
        if not self.changes_powers:
            return sessions
        present = sites.fuses.phase_limit if sites.fuses else np.full_like(sites.limit, MAX_WATTS)
        return held_to_phase(sessions, _changed(present, self.phase_limit))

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
