"""A plan: an audit of what each site has, and a stage that weighs its options."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pipeline.amperes import Network
from pipeline.compute.chunking import Sizes
from pipeline.config.plans import PlanConfig, PlanOptions
from pipeline.errors import InputError
from pipeline.jobs.audit import AuditJob, audit_instances, period_of, site_sizes
from pipeline.jobs.base import Job
from pipeline.jobs.site_settings import require_whole_series
from pipeline.model.doubts import Doubt
from pipeline.model.fleet import Fleet
from pipeline.model.plan_settings import BATTERY, PlanSettings
from pipeline.model.recipe import Recipe
from pipeline.planning.design import SAMPLES
from pipeline.reading.offers import read_offers
from pipeline.reading.slot_counts import check_spans
from pipeline.solvers.choice import choose_solvers
from pipeline.storage.inputs import fleet_groups, write_fleet
from pipeline.storage.store import Store
from pipeline.units import Mains
from tensorcore.batch import MAX_TOTAL, sums_by

#: A site's options take about this many times the work of its audit, so a plan has smaller chunks.
_WORK = 10
_MOST_SESSIONS = 50_000_000
_MOST_JOULES = MAX_TOTAL // 4  # with room for a margin that is not known yet


class Audited(NamedTuple):
    """What a plan starts from, whether it was read from logs or from an audit's archive."""

    name: str
    fleet: Fleet
    recipe: Recipe
    config: dict[str, Any]  # as the archive records it
    facts: dict[str, Any]
    mains: Mains
    notes: list[str]
    warnings: list[str]
    doubts: list[Doubt]
    accepted: list[str]


def audited_logs(config: PlanConfig, frame: Any = None) -> Audited:
    job = AuditJob(config, frame)
    return Audited(
        job.name,
        replace(job.fleet, period=period_of(job.fleet.zones, config)),
        job.recipe,
        config.recorded(),
        job.facts(),
        config.mains,
        list(job.notes),
        list(job.warnings),
        list(job.doubts),
        accepted=[],
    )


def _networks(fleet: Fleet, mains: Mains) -> dict[str, Network]:
    """Each site's: that of its limit in amperes, or the one that it states, or else the run's."""
    stated, networks = fleet.for_what_ifs.get("networks"), {}
    for at, site in enumerate(fleet.sites):
        network = mains.network
        if stated and stated["volts"][at]:
            network = Network(float(stated["volts"][at]), bool(stated["is_three_wire"][at]))
        networks[site] = fleet.fuses.network(at, network) if fleet.fuses else network
    return networks


def _check_growth(fleet: Fleet, config: PlanConfig) -> None:
    sessions = fleet.sessions
    if config.growth is not None and sessions.vehicle is not None:
        raise InputError("--growth acts only on a log. For a timetable, give --fleet-size.")
    if config.fleet_size is not None and sessions.vehicle is None:
        raise InputError(
            "--fleet-size acts only on a timetable. For a log, give --growth, such as --growth 2."
        )
    growth, margin = config.growth or 1, config.margin or 1
    if growth > 1:
        require_whole_series(fleet, "--growth can move a session there", "Add {flag} zero or previous")
    energy = float(sums_by(sessions.energy, sessions.offsets).max()) * max(growth, config.fleet_size or 1)
    has_too_many = growth > 1 and np.diff(sessions.offsets).max() * growth * SAMPLES > _MOST_SESSIONS
    if energy * margin * SAMPLES >= _MOST_JOULES or has_too_many:
        raise InputError("With this growth and margin a site is too large to plan. Give smaller ones.")


class PlanJob(Job):
    kind = "plan"
    config: PlanConfig

    def __init__(self, config: PlanConfig, audited: Audited) -> None:
        self.config, self._audited, self.fleet = config, audited, audited.fleet
        fleet, self.name = audited.fleet, f"{audited.name}-plan"
        _check_growth(fleet, config)
        self.notes, self.warnings, self.doubts = audited.notes, audited.warnings, audited.doubts
        self._currency, offers = audited.facts["currency"], None
        if config.options:
            offers, currency = read_offers(config.options, _networks(fleet, audited.mains), audited.mains)
            self._currency = self._agreed(currency)
            if any(offer.kind == BATTERY for offer in offers):
                check_spans(fleet)
        if not audited.recipe.control:
            self.notes = [*self.notes, "The audit replayed no balancer, so the plan takes the rule equal."]
        settings = PlanSettings(
            config.horizon, config.margin, config.growth, config.fleet_size, config.usable, offers
        )
        self.recipe = replace(
            audited.recipe,
            share=self._share(),
            control=audited.recipe.control or "equal",
            cheapest=False,
            keep_remedies=False,
            settles_days=True,
            plan=replace(settings, on_first_charge=self._on_first_charge()),
        )
        self.labels, self.make = fleet.sites, audit_instances
        slots, cost = site_sizes(fleet)
        work = _WORK * (SAMPLES if settings.adds_vehicles else 1)
        self.sizes = Sizes.of_sections(slots, cost * work, choose_solvers(fleet, self.recipe))

    def _agreed(self, currency: str) -> str:
        if self._currency and self._currency.upper() != currency.upper():
            raise InputError(
                f"{self.config.options} is in {currency!r}, and the tariff or the prices are in "
                f"{self._currency!r}. Give them in one currency."
            )
        return self._currency or currency

    def _on_first_charge(self) -> tuple[str, ...]:
        if "first-charge" in self.accepted:
            return ()
        doubts = [doubt for doubt in self.doubts if doubt.kind == "first-charge"]
        return tuple(sorted({site for doubt in doubts for site in doubt.sites or self.fleet.sites}))

    def _share(self) -> float:
        if "share" in self.config.model_fields_set:
            return self.config.share
        if self._audited.recipe.share not in (None, self.config.share):  # the audit was given its own
            return self._audited.recipe.share or 0
        return self.config.share if self.fleet.sessions.vehicle is None else 1.0

    @property
    def accepted(self) -> list[str]:
        return sorted({*super().accepted, *self._audited.accepted})

    def identity(self) -> dict[str, Any]:
        facts = self.facts()
        return {"input": fleet_groups(self.fleet), "period": facts["period"], "currency": facts["currency"]}

    def facts(self) -> dict[str, Any]:
        own = self.config.model_dump(mode="json", include=set(PlanOptions.model_fields), exclude_none=True)
        return self._audited.facts | {"config": self._audited.config | own, "currency": self._currency}

    def write_inputs(self, store: Store) -> None:
        write_fleet(store, self.fleet)
