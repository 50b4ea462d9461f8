"""A grid of parameters times random samples, of slot instances or of a log."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline import reading
from pipeline.config import SweepConfig
from pipeline.errors import InputError
from pipeline.fleet import Fleet
from pipeline.jobs.audit import fleet_facts, fleet_identity, site_sizes
from pipeline.jobs.base import Job
from pipeline.jobs.solve import batch_sizes
from pipeline.plan import Sizes
from pipeline.storage.arrays import write_variable
from pipeline.storage.inputs import write_fleet
from pipeline.storage.store import Store
from pipeline.sweeps.generate import Generator, draw_demands, load_windows, supply_range
from pipeline.sweeps.options import MAX_INSTANCES, LogParameters, SweptLog
from pipeline.sweeps.resample import Resampler
from pipeline.sweeps.risk import risk_of, write_risk
from pipeline.units import JOULES_IN
from pipeline.work import Recipe
from tensorcore.batch import MAX_TOTAL, Ints, sums_by

# How a parameter is shown: its unit, and how many of the config's watts or seconds make one.
_SHOWN_IN = {
    "limit": ("kW", 1000),
    "power": ("kW", 1000),
    "arrival_noise": ("min", 60),
    "departure_noise": ("min", 60),
}


class _SweepJob(Job):
    kind = name = "sweep"
    config: SweepConfig

    def _set_up(self, config: SweepConfig, count: int, **recipe: Any) -> None:
        keep = config.keep
        self.config, self.labels = config, np.arange(count)
        self.recipe = Recipe(
            keep_tensors=keep.tensors,
            keep_purchases=keep.purchases,
            keep_allocations=keep.allocations,
            **recipe,
        )

    def identity(self) -> dict[str, Any]:
        config = self.config
        return {
            "seed": config.seed,
            "samples": config.samples,
            "levels": config.levels,
            "grid": config.axes(),
        }

    def _write_coordinates(self, store: Store, **coordinates: Ints) -> None:
        for name, values in coordinates.items():
            write_variable(store, "", name, values, self.recipe.energy_unit)

    def _write_risk(
        self, store: Store, group: str, gap: Any, unservable: Any, unit: str, **more: list[str]
    ) -> None:
        """`gap` and `unservable` run over grid points, then the dimensions in `more`, then samples."""
        shown = {}
        for name, values in self.config.axes().items():
            own_unit, size = _SHOWN_IN.get(name, ("", None))
            shown[name] = ([value / size for value in values] if size else values, own_unit)
        shown |= {name: (values, "") for name, values in more.items()}
        shape = [*(len(values) for values, _ in shown.values()), self.config.samples]
        risk = risk_of(gap.reshape(shape), unservable.reshape(shape), self.config.levels)
        write_risk(store, group, risk, {**shown, "level": (self.config.levels, "")}, unit)


class SlotSweepJob(_SweepJob):
    make: Generator

    def __init__(self, config: SweepConfig) -> None:
        assert config.generate
        pooled = not config.keep.allocations
        self.make = Generator(config.generate, config.axes(), config.seed, config.samples, pooled)
        self._set_up(config, math.prod(self.make.counts), pooled=pooled)
        self.sizes = self._sizes()

    def _sizes(self) -> Sizes:
        shapes: dict[tuple[int, ...], int] = {}
        rows = []
        for demand in self.make.demands:
            batch, _ = draw_demands(demand, self.config.seed, np.zeros(1, np.int64), self.recipe.pooled)
            one = batch_sizes(batch, self.config.entry_budget)
            shape = shapes.setdefault(one.shapes[0], len(shapes)) if one.shape_of[0] >= 0 else -1
            most_supply = max(int(supply_range(each)[1].sum()) for each in self.make.supplies(demand))
            most_demand = demand.rate * int(np.diff(load_windows(demand), axis=0).sum())
            rows.append(
                (shape, demand.slots, one.cost[0] + demand.loads // 10, max(most_supply, most_demand))
            )
        repeats = len(self.labels) // len(rows)
        return Sizes(list(shapes), *(np.repeat(column, repeats) for column in zip(*rows, strict=True)))

    def identity(self) -> dict[str, Any]:
        whole = self.sizes.shape_of >= 0
        return {**super().identity(), "generate": self.make.base.model_dump(), "whole": whole}

    def write_statistics(self, store: Store, results: dict[str, NDArray[Any]]) -> None:
        counts = self.make.counts
        point = np.broadcast_to(self.make.point_numbers()[:, np.newaxis], counts).ravel()
        sample = np.broadcast_to(np.arange(counts[1])[:, np.newaxis], counts).ravel()
        self._write_coordinates(store, point=point, sample=sample)
        gap = np.empty((counts[0] * counts[2], counts[1]))
        gap[point, sample] = results["gap"]
        self._write_risk(store, "risk", gap, np.zeros_like(gap), "units")


def _check_series(fleet: Fleet, points: list[LogParameters]) -> None:
    if fleet.supply is None and any(point.solar_scale != 1 or point.supply_noise for point in points):
        raise InputError(
            "solar_scale and supply_noise act on a supply series. Add supply = FILE under [log]."
        )
    if not any(point.growth > 1 or point.arrival_noise or point.departure_noise for point in points):
        return
    sessions, step = fleet.sessions, fleet.slot_seconds
    first = sessions.arrival[sessions.offsets[:-1]]
    last = np.maximum.reduceat(sessions.departure, sessions.offsets[:-1])
    first, last = first - (first - fleet.origin) % step, last + (fleet.origin - last) % step
    for name in ("supply", "base_load"):
        series = getattr(fleet, name)
        for site, curve in enumerate(series.curve_of_site if series else ()):
            rows = slice(series.offsets[curve], series.offsets[curve + 1])
            begins = np.maximum(np.concatenate(([first[site]], series.end[rows])), first[site])
            ends = np.minimum(np.concatenate((series.start[rows], [last[site]])), last[site])
            if (begins < ends).any():
                hole = datetime.fromtimestamp(int(begins[np.argmax(begins < ends)]), UTC)
                raise InputError(
                    f"The {name} series has no value for {fleet.sites[site]!r} at {hole.date()} {hole:%H:%M} "
                    f'UTC, and growth or noise can move a session there. Add {name}_fill = "zero" or '
                    '"previous" under [log].'
                )


def _check_totals(fleet: Fleet, points: list[LogParameters], slots: Ints) -> None:
    sessions = fleet.sessions
    energy = float(sums_by(sessions.energy, sessions.offsets).max())
    solar = float(np.abs(fleet.supply.value).sum(dtype=float)) if fleet.supply else 0.0
    for point in points:
        limit = (float(fleet.limit.max()) if point.limit is None else point.limit) * point.limit_scale
        supply = limit * fleet.slot_seconds * int(slots.max()) * max(1, point.growth)
        supply += solar * point.solar_scale * (1 + 10 * point.supply_noise)
        added = float(sessions.energy.max()) * max(0, point.growth - 1) * int(np.diff(sessions.offsets).max())
        if max(supply, (energy + added) * point.energy_scale) >= MAX_TOTAL / 4:
            raise InputError(
                "At the grid's largest values a site's energy would overflow. Use smaller scales."
            )


class LogSweepJob(_SweepJob):
    make: Resampler

    def __init__(self, config: SweepConfig) -> None:
        assert config.log
        axes = config.axes()
        # A swept limit or power replaces every site's own, so the log need not state one.
        stand_ins: dict[str, Any] = {name: max(axes[name]) for name in ("limit", "power") if name in axes}
        self.options: SweptLog = config.log.model_copy(update=stand_ins)
        self.fleet = fleet = reading.read_fleet(self.options)
        unused = ["A sweep works out no costs, so its prices have no effect."] if fleet.prices else []
        self.notes, self.warnings = fleet.notes, fleet.warnings + unused
        fixed = {
            name: getattr(config.log, name) for name in LogParameters.model_fields.keys() - {"limit", "power"}
        }
        base = LogParameters.model_construct(**fixed)
        self.make = Resampler(base, axes, config.seed, config.samples, len(fleet.sites), fleet.slot_seconds)
        points = self.make.points
        self.counts = len(points), config.samples, len(fleet.sites)
        if math.prod(self.counts) > MAX_INSTANCES:
            raise InputError(
                f"Points times samples times sites is {math.prod(self.counts):,}, over the limit of "
                f"{MAX_INSTANCES:,} instances. Split the sweep."
            )
        self._set_up(config, math.prod(self.counts), slot_seconds=fleet.slot_seconds)
        slots, cost = site_sizes(fleet)
        _check_series(fleet, points)
        _check_totals(fleet, points, slots)
        growth = np.array([point.growth for point in points])[:, np.newaxis, np.newaxis]
        self.sizes = Sizes.of_sections(
            np.broadcast_to(slots, self.counts).ravel(),
            np.broadcast_to(cost * growth, self.counts).astype(np.int64).ravel(),
        )

    def identity(self) -> dict[str, Any]:
        fixed = dict(sorted(self.make.base.model_dump().items()))
        return {**super().identity(), "fixed": fixed, **fleet_identity(self.fleet, self.options)}

    def facts(self) -> dict[str, Any]:
        return fleet_facts(self.fleet, self.options)

    def write_inputs(self, store: Store) -> None:
        write_fleet(store, self.fleet)

    def write_statistics(self, store: Store, results: dict[str, NDArray[Any]]) -> None:
        point, sample, site = np.unravel_index(np.arange(len(self.labels)), self.counts)
        self._write_coordinates(store, point=point, sample=sample, site=site)
        by_site = [
            results[name].reshape(self.counts).swapaxes(1, 2) / JOULES_IN["kWh"]
            for name in ("gap", "unservable")
        ]
        self._write_risk(store, "risk", by_site[0].sum(axis=1), by_site[1].sum(axis=1), "kWh")
        self._write_risk(store, "site_risk", by_site[0], by_site[1], "kWh", site=self.fleet.sites)


def sweep_job(config: SweepConfig) -> Job:
    return LogSweepJob(config) if config.log else SlotSweepJob(config)
