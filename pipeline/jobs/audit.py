"""A fleet's session log: one instance for each site."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from pipeline.compute.chunking import Sizes
from pipeline.compute.evaluation import evaluate
from pipeline.config.inputs import LogOptions
from pipeline.config.runs import AuditConfig
from pipeline.jobs.base import Job, stem_of
from pipeline.jobs.neighbours import overturned_by_neighbours, read_around
from pipeline.jobs.site_settings import (
    balancer_options,
    check_prices,
    notes_on_losses,
    recipe_fields,
    require_balancer,
    unused_by_purchases,
    unused_columns,
    with_defaults,
)
from pipeline.jobs.weighing import weighed
from pipeline.model.doubts import Doubt
from pipeline.model.fleet import Fleet
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.reading.assemble import LogReader, read_fleet
from pipeline.reading.cells.zones import seconds_of
from pipeline.reading.remarks import listed
from pipeline.solvers.choice import choose_solvers
from pipeline.storage.inputs import fleet_groups, read_sites, write_fleet
from pipeline.storage.store import Store
from tensorcore.batch import Ints, sums_by

_BRIEF_SLOTS = 4


def site_sizes(fleet: Fleet) -> tuple[Ints, Ints]:
    """For each site, about how many slots it has, and its cost."""
    sessions, seconds = fleet.sessions, fleet.slot_seconds
    window_slots = sums_by((sessions.departure - sessions.arrival) // seconds + 2, sessions.offsets)
    span = fleet.calendar.slot_counts
    slots = np.where(fleet.has_battery, span, np.minimum(window_slots, span))
    return slots, window_slots + 2 * slots


def fleet_facts(fleet: Fleet, options: LogOptions) -> dict[str, Any]:
    def utc(seconds: np.integer) -> str:
        return datetime.fromtimestamp(int(seconds), UTC).isoformat()

    return {
        "files": fleet.files,
        "rows_read": fleet.rows_read,
        "reasons": fleet.set_aside.reasons,
        "clock_changes": fleet.clock_changes,
        "currency": fleet.currency,
        "period": [
            options.from_.isoformat() if options.from_ else utc(fleet.sessions.arrival.min()),
            options.to.isoformat() if options.to else utc(fleet.sessions.departure.max()),
        ],
    }


def fleet_identity(fleet: Fleet, options: LogOptions) -> dict[str, Any]:
    facts = fleet_facts(fleet, options)
    return {"input": fleet_groups(fleet), **{key: facts[key] for key in ("rows_read", "currency", "period")}}


def slot_notes(fleet: Fleet) -> list[str]:
    """Within a slot, one vehicle may use what was on offer before it came or after it left."""
    sessions = fleet.sessions
    is_brief = sessions.departure - sessions.arrival < _BRIEF_SLOTS * fleet.slot_seconds
    is_brief &= sessions.power > 0  # a timetable also has pauses at no charger
    brief, whole = (
        sums_by(each, sessions.offsets) for each in (np.where(is_brief, sessions.energy, 0), sessions.energy)
    )
    if fleet.slot_seconds <= 60 or not len(at := np.flatnonzero(brief > whole // 2)):
        return []
    return [
        f"At {listed([fleet.sites[site] for site in at], 5)} most energy is in stays of under {_BRIEF_SLOTS} "
        f"slots. The gap takes the limit as an average over {fleet.slot_seconds / 60:g} minutes. "
        "If it must hold over less, add --slot 1min."
    ]


def period_of(zones: list[str], options: LogOptions) -> Ints | None:
    ends = (options.from_, -(2**40)), (options.to, 2**40)
    by_zone = {zone: [seconds_of(at, zone) if at else never for at, never in ends] for zone in set(zones)}
    return np.array([by_zone[zone] for zone in zones]) if options.from_ or options.to else None


def audit_instances(store: Store, recipe: Recipe, indices: Ints) -> Arrays:
    return evaluate(read_sites(store, indices, recipe), Scenario(), recipe).only.instances


class AuditJob(Job):
    kind = "audit"
    config: AuditConfig

    def __init__(self, config: AuditConfig, frame: Any = None, reader: LogReader | None = None) -> None:
        self.config = config
        if config.from_ or config.to:  # the sessions around the period are looked at too
            reader = reader or LogReader(config, frame)
        self.fleet = fleet = with_defaults(read_fleet(config, frame, reader), config.values())
        self.name = stem_of(config.logs[0] if config.logs else None, "audit")
        self.recipe = recipe = Recipe(
            **recipe_fields(fleet, config.values()),
            share=config.share,
            control=config.rules,
            cheapest=config.charging == "cheapest",
            is_audit=True,
            keep_remedies=True,
        )
        for_balancer = balancer_options(config)
        if config.fail_on_control_short:
            for_balancer.insert(0, "--fail-on-control-short")
        require_balancer(recipe, for_balancer)
        check_prices(fleet, recipe)
        solvers = choose_solvers(fleet, recipe)
        self.labels = fleet.sites
        self.warnings = [*fleet.warnings, *unused_by_purchases(fleet, recipe, solvers)]
        if "entry_budget" in config.model_fields_set:
            self.warnings.append("--entry-budget has no effect on an audit, which always stores sections.")
        self.notes = [*fleet.notes, *unused_columns(fleet, recipe), *notes_on_losses(fleet, recipe, solvers)]
        self.notes += slot_notes(fleet)
        self.asks_for_balancer = bool(config.rules and (config.fail_on_control_short or config.control))
        self.doubts, settled = weighed(fleet, config, recipe, frame, reader)
        self.notes += settled
        self.make = audit_instances
        self.sizes = Sizes.of_sections(*site_sizes(fleet), solvers)
        if reader and (period := period_of(fleet.zones, config)) is not None:
            self.doubts = [*self.doubts, *self.edge_doubts(reader, period)]

    def edge_doubts(self, reader: LogReader, period: Ints) -> list[Doubt]:
        return overturned_by_neighbours(self.fleet, period, read_around(reader, self.config), self.recipe)

    def identity(self) -> dict[str, Any]:
        return fleet_identity(self.fleet, self.config)

    def facts(self) -> dict[str, Any]:
        return fleet_facts(self.fleet, self.config)

    def write_inputs(self, store: Store) -> None:
        write_fleet(store, replace(self.fleet, period=period_of(self.fleet.zones, self.config)))
