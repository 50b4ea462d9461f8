"""A sweep over random variations of a session log."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.attributes import ATTRIBUTES, BALANCER, SITE_OVERRIDES
from pipeline.compute.chunking import Sizes
from pipeline.config.runs import SweepConfig
from pipeline.config.site_options import needing
from pipeline.config.sweeps import MAX_INSTANCES, LogParameters, SweptLog
from pipeline.errors import InputError
from pipeline.jobs.audit import fleet_facts, fleet_identity, site_sizes, slot_notes
from pipeline.jobs.site_settings import (
    balancer_options,
    recipe_fields,
    require_balancer,
    require_whole_series,
    unused_columns,
    with_defaults,
)
from pipeline.jobs.sweep import SweepJob
from pipeline.model.doubts import Doubt
from pipeline.model.fleet import Fleet
from pipeline.reading.assemble import read_fleet
from pipeline.solvers.choice import choose_solvers
from pipeline.storage.inputs import write_fleet
from pipeline.storage.store import Store
from pipeline.sweeps.resample import Resampler, scenario_of
from pipeline.text import counted
from pipeline.units import JOULES_IN
from tensorcore.batch import MAX_TOTAL, Ints, sums_by

# Under [log] these hold only where a site or a session has none of its own. In the grid they hold for all.
_NOT_FIXED = {*ATTRIBUTES, "consumption", "vehicle_battery"}
#: A fingerprint always has these parameters, and later ones only where they are given.
_OF_FORMAT_1 = (
    "limit",
    "limit_scale",
    "power",
    "solar_scale",
    "energy_scale",
    "growth",
    "arrival_noise",
    "departure_noise",
    "supply_noise",
)


def _check_parameters(fleet: Fleet, points: list[LogParameters]) -> None:
    """Refuse a parameter that has nothing to act on."""
    is_timetable, usual = fleet.sessions.vehicle is not None, LogParameters.model_construct()
    needs = {
        ("circuit_limit", "circuit_scale"): (fleet.circuits, "circuits. Add circuits = FILE under [log]"),
        ("fleet_size",): (is_timetable, "a timetable. For a log, use growth"),
        ("vehicle_battery",): (is_timetable, "a timetable. Add trips = true under [log]"),
        ("growth", "arrival_noise", "departure_noise"): (
            not is_timetable,
            "a log. For trips, use fleet_size",
        ),
    }
    for names, (is_there, what) in needs.items():
        for name in () if is_there else names:
            if any(getattr(point, name) != getattr(usual, name) for point in points):
                raise InputError(f"{name} acts only on {what}.")


def _check_series(fleet: Fleet, points: list[LogParameters]) -> None:
    if fleet.supply is None and any(point.solar_scale != 1 or point.supply_noise for point in points):
        raise InputError(
            "solar_scale and supply_noise act on a supply series. Add supply = FILE under [log]."
        )
    if any(point.growth > 1 or point.arrival_noise or point.departure_noise for point in points):
        remedy = 'Add {key} = "zero" or "previous" under [log]'
        require_whole_series(fleet, "growth or noise can move a session there", remedy)


def _check_totals(fleet: Fleet, points: list[LogParameters], slots: Ints) -> None:
    sessions = fleet.sessions
    energy = float(sums_by(sessions.energy, sessions.offsets).max())
    solar = float(np.abs(fleet.supply.value).sum(dtype=float)) if fleet.supply else 0.0
    for point in points:
        limit = (float(fleet.limit.max()) if point.limit is None else point.limit) * point.limit_scale
        more = max(point.growth, point.fleet_size or 1)
        supply = limit * fleet.slot_seconds * int(slots.max()) * max(1, point.growth)
        supply += solar * point.solar_scale * (1 + 10 * point.supply_noise)
        added = float(sessions.energy.max()) * max(0, more - 1) * int(np.diff(sessions.offsets).max())
        if max(supply, (energy + added) * point.energy_scale) >= MAX_TOTAL / 4:
            raise InputError(
                "At the grid's largest values a site's energy would overflow. Use smaller scales."
            )


def _base_load_doubts(fleet: Fleet, points: list[LogParameters]) -> list[Doubt]:
    by_limit = {(point.limit, point.limit_scale): point for point in points}
    lowest = np.min([scenario_of([point]).apply(fleet).limit for point in by_limit.values()], axis=0)
    peak = fleet.base_peaks()[:, 0]
    if not len(over := np.flatnonzero(peak > lowest)):
        return []
    at = over[np.argmax((peak - lowest)[over])]
    others = f", as at {counted(len(over) - 1, 'other site')}" if len(over) > 1 else ""
    message = (
        f"At {fleet.sites[at]!r} the base load alone needs {peak[at] / 1000:g} kW, and the sweep has a limit "
        f"of {lowest[at] / 1000:g} kW{others}. Such a limit may serve the vehicles, but cannot carry the "
        "building. Raise the limits, or check base_load_unit."
    )
    return [Doubt("base-load-over-limit", message, [fleet.sites[site] for site in over])]


def _reading_notes(fleet: Fleet, axes: dict[str, list[Any]]) -> list[str]:
    """The readers take a swept limit for --limit, which holds only where a table has none."""
    if "limit" not in axes:
        return fleet.notes
    replaced = "The grid's limit replaces every site's own, so the table's limits are not used."
    about_flag = ("so --limit is not used.", "is from --limit.")
    return [replaced if note.endswith(about_flag) else note for note in fleet.notes]


class LogSweepJob(SweepJob):
    make: Resampler

    def __init__(self, config: SweepConfig) -> None:
        assert config.log
        axes = config.axes()
        # A swept limit or power replaces every site's own, so the log need not state one.
        stand_ins: dict[str, Any] = {
            name: max(axes[name])
            for name in ("limit", "power", "consumption", "vehicle_battery")
            if name in axes
        }
        self.options: SweptLog = config.log.model_copy(update=stand_ins)
        # What the grid sets at every site is given here too, so that it is checked as in an audit.
        swept = {name: max(axes[name]) for name in SITE_OVERRIDES if name in axes and name != "control"}
        self.fleet = fleet = with_defaults(read_fleet(self.options), self.options.values() | swept)
        self.warnings = list(fleet.warnings)
        if fleet.prices and not fleet.tariffs:
            self.warnings.append("A sweep with no tariff works out no costs, so its prices have no effect.")
        fixed = {name: getattr(config.log, name) for name in LogParameters.model_fields.keys() - _NOT_FIXED}
        base = LogParameters.model_construct(**fixed)
        self.make = Resampler(
            base,
            axes,
            config.seed,
            config.samples,
            len(fleet.sites),
            self.options.consumption,
        )
        points = self.make.points
        self.counts = len(points), config.samples, len(fleet.sites)
        if (count := math.prod(self.counts)) > MAX_INSTANCES:
            raise InputError(
                f"Points times samples times sites is {count:,}, over the limit of "
                f"{MAX_INSTANCES:,} instances. Split the sweep."
            )
        self._set_up(config, count, control=config.log.rules, **recipe_fields(fleet, config.log.values()))
        for_balancer = [f"grid.{name}" for name in needing(BALANCER, axes)] + balancer_options(config.log)
        require_balancer(self.recipe, for_balancer)
        self.notes = [*_reading_notes(fleet, axes), *unused_columns(fleet, self.recipe), *slot_notes(fleet)]
        self.asks_for_balancer = bool(config.log.rules and config.log.control)
        slots, cost = site_sizes(fleet)
        if "consumption" in axes and np.any(fleet.for_what_ifs["trips"]["own_consumption"]):
            raise InputError("Trips state their own consumption. Sweep energy_scale in place of consumption.")
        _check_parameters(fleet, points)
        _check_series(fleet, points)
        _check_totals(fleet, points, slots)
        self.doubts = [*fleet.doubts, *_base_load_doubts(fleet, points)]
        growth = np.array([point.growth for point in points])[:, np.newaxis, np.newaxis]
        solvers = [choose_solvers(scenario_of([point]).apply(fleet), self.recipe) for point in points]
        self.sizes = Sizes.of_sections(
            np.broadcast_to(slots, self.counts).ravel(),
            np.broadcast_to(cost * growth, self.counts).astype(np.int64).ravel(),
            np.broadcast_to(np.array(solvers)[:, np.newaxis], self.counts).ravel(),
        )

    def identity(self) -> dict[str, Any]:
        values, defaults = self.make.base.model_dump(), dict(LogParameters.model_construct())
        fixed = {
            name: values[name]
            for name in sorted(values)
            if name in _OF_FORMAT_1 or values[name] != defaults[name]
        }
        return {**super().identity(), "fixed": fixed, **fleet_identity(self.fleet, self.options)}

    def coordinates(self) -> dict[str, Ints]:
        point, sample, site = np.unravel_index(np.arange(len(self.labels)), self.counts)
        return {"point": point, "sample": sample, "site": site}

    def point_keys(self) -> list[Hashable]:
        """The scenario tells amperes from watts. A trip's energy is scaled from the highest consumption's."""
        return [
            (*dict(point).values(), repr(scenario_of([point])), self.make.consumption)
            for point in self.make.points
        ]

    def facts(self) -> dict[str, Any]:
        return fleet_facts(self.fleet, self.options)

    def write_inputs(self, store: Store) -> None:
        write_fleet(store, self.fleet)

    def write_statistics(self, store: Store, results: dict[str, NDArray[Any]]) -> None:
        self._write_coordinates(store)
        by_site: dict[str, Any] = {
            name: results[name].reshape(self.counts).swapaxes(1, 2) / JOULES_IN["kWh"]
            for name in ("gap", "unservable", "control_short")
            if name in results
        }
        if "bill" in results:
            by_site["bill"] = results["bill"].reshape(self.counts).swapaxes(1, 2)
        self._write_risk(store, "risk", {name: each.sum(axis=1) for name, each in by_site.items()})
        self._write_risk(store, "site_risk", by_site, site=self.fleet.sites)
