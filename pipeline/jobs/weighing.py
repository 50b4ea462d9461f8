"""Weigh each doubt by solving its other reading. People stop reading doubts that cannot matter."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pipeline.analyses.control import of_own_rule
from pipeline.analyses.status import Status, status_of
from pipeline.compute.evaluation import SiteEvaluation, evaluate
from pipeline.config.loading import merged
from pipeline.config.runs import AuditConfig
from pipeline.errors import InputError
from pipeline.jobs.site_settings import recipe_fields, with_defaults
from pipeline.model.doubts import Doubt, Remark, as_remark
from pipeline.model.fleet import Fleet
from pipeline.model.instances import maxima_by
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.reading.assemble import LogReader, read_fleet
from pipeline.reading.remarks import listed, shown
from pipeline.text import energy_text, kilowatts_text
from pipeline.units import JOULES_IN
from tensorcore.batch import Ints, sums_by

#: A size that moves by less than this share is the same.
TOLERANCE = 0.02
#: What all the weighing of one audit may take: rows that are read again, and slots of stays that are solved.
MOST_ROWS, MOST_SLOTS = 200_000, 2_000_000
_TOO_LARGE = "the input is too large to solve twice"

#: A schedule weighs the doubts of many periods, and reads the logs once for each other reading.
_OTHER_READERS: WeakKeyDictionary[LogReader, dict[str, LogReader]] = WeakKeyDictionary()


class _NotWeighedError(Exception):
    """Its text says why."""


class _Answer(NamedTuple):
    status: int
    gap: int
    least_limit: int
    balancer_need: int  # -1 if no balancer is replayed, or if no limit will do
    base_peak: int
    unservable: int
    demand: int


def _answers_of(case: SiteEvaluation) -> Ints:
    batch, need = case.problem.batch, of_own_rule(case, "full_limit")
    columns = (
        status_of(case),
        case.solver.gap,
        case.solver.min_limit,
        np.full(len(case), -1) if need is None else need,
        case.instances["base_peak"],
        sums_by(case.solver.unservable, batch.load_offsets),
        sums_by(batch.energy + case.instances["unservable"], batch.load_offsets),
    )
    return np.column_stack(columns)


def _kw(watts: int) -> str:
    return f"{kilowatts_text(watts / 1000)} kW" if watts >= 0 else "more than any limit"


def _kwh(joules: int) -> str:
    return energy_text(joules / JOULES_IN["kWh"])


def _changes(now: _Answer, other: _Answer) -> list[str]:
    """What the other reading would say of a site, where that differs."""
    changes = []
    if other.status != now.status:
        changes.append(f"status {Status(other.status).word}, not {Status(now.status).word}")
    sizes = [
        ("gap", other.gap, now.gap, _kwh),
        ("least limit", other.least_limit, now.least_limit, _kw),
        ("balancer needs", other.balancer_need, now.balancer_need, _kw),
    ]
    if other.base_peak > other.least_limit or now.base_peak > now.least_limit:
        sizes.append(("base load's peak", other.base_peak, now.base_peak, _kw))
    if abs(other.unservable - now.unservable) >= TOLERANCE * now.demand:
        sizes.append(("unservable", other.unservable, now.unservable, _kwh))
    for name, new, old, words in sizes:
        if new != old and abs(new - old) >= TOLERANCE * abs(old):
            changes.append(f"{name} {words(new)}, not {words(old)}")
    return changes


class _Outcome(NamedTuple):
    sites: list[str]  # whose answers differ
    changes_status: bool
    words: str  # the other answer, or why there is no other


class _Scales:
    """Solves other readings of one audit, until its bounds are used up."""

    def __init__(
        self, fleet: Fleet, config: AuditConfig, recipe: Recipe, frame: Any, reader: LogReader | None
    ) -> None:
        self._fleet, self._config, self._frame = fleet, config, frame
        self._recipe = replace(recipe, cheapest=False, control=recipe.control.partition(",")[0])
        self._readers = _OTHER_READERS.setdefault(reader, {}) if reader else {}
        self._rows, self._slots = MOST_ROWS, MOST_SLOTS
        self._as_read: dict[str, _Answer] = {}

    def _solve(self, fleet: Fleet, names: Sequence[str], config: AuditConfig) -> dict[str, _Answer]:
        if not names:
            return {}
        number = {name: at for at, name in enumerate(fleet.sites)}
        sites = fleet.take(np.array([number[name] for name in names]))
        self._slots -= self._cost(fleet, names)
        recipe = replace(self._recipe, **recipe_fields(fleet, config.values()))
        answers = evaluate(sites, Scenario(), recipe).gather(_answers_of)
        return {name: _Answer(*answer) for name, answer in zip(names, answers.tolist(), strict=True)}

    def _cost(self, fleet: Fleet, names: Sequence[str]) -> int:
        stays = fleet.sessions
        slots = sums_by((stays.departure - stays.arrival) // fleet.slot_seconds + 2, stays.offsets)
        slots += np.where(fleet.has_battery, fleet.calendar.slot_counts, 0)
        return int(slots[np.isin(fleet.sites, names)].sum())

    def _check_room(self, sites: Sequence[str], other: Fleet, other_sites: Sequence[str]) -> None:
        unsolved = [site for site in sites if site not in self._as_read]
        if self._cost(self._fleet, unsolved) + self._cost(other, other_sites) > self._slots:
            raise _NotWeighedError(_TOO_LARGE)

    def _now(self, sites: Sequence[str]) -> dict[str, _Answer]:
        unsolved = [site for site in sites if site not in self._as_read]
        self._as_read |= self._solve(self._fleet, unsolved, self._config)
        return {site: self._as_read[site] for site in sites}

    def _read(self, keys: Mapping[str, Any]) -> tuple[Fleet, AuditConfig]:
        if self._config.reads_a_pipe:
            raise _NotWeighedError("a pipe can be read only once")
        series = filter(None, (self._fleet.supply, self._fleet.base_load, self._fleet.prices))
        rows = self._fleet.rows_read + sum(len(each.start) for each in series) // 10  # those are quicker
        if rows > self._rows:
            raise _NotWeighedError(_TOO_LARGE)
        self._rows -= rows
        config, key = self._config.with_keys(keys), json.dumps(keys, sort_keys=True)
        if key not in self._readers:
            self._readers[key] = LogReader(config, self._frame)
        return with_defaults(read_fleet(config, reader=self._readers[key]), config.values()), config

    def _compare(self, sites: Sequence[str], other: Fleet, config: AuditConfig) -> _Outcome:
        known, asked = set(self._fleet.sites), set(sites)
        other_sites = [site for site in other.sites if site in asked or site not in known]
        self._check_room(sites, other, other_sites)
        now, then = self._now(sites), self._solve(other, other_sites, config)
        if now.keys() != then.keys():
            name, worst = min(
                then.items(), key=lambda item: (item[1].status, -item[1].gap), default=("", None)
            )
            words = f"The other reading has other sites: {listed(other_sites or other.sites, 3)}."
            if worst:
                words += (
                    f" At {shown(name)} it gives: status {Status(worst.status).word}; gap {_kwh(worst.gap)}; "
                    f"least limit {_kw(worst.least_limit)}."
                )
            return _Outcome(list(sites), True, words)
        changes = {site: found for site in sites if (found := _changes(now[site], then[site]))}
        if not changes:
            words = f"The other reading changes no status, and no size by {TOLERANCE:.0%}."
            is_priced = self._fleet.tariffs or self._fleet.prices
            return _Outcome([], False, f"{words} Costs were not compared." if is_priced else words)
        overturned = [site for site in changes if now[site].status != then[site].status]
        site = (overturned or list(changes))[0]
        words = f"At {shown(site)} the other reading gives: {'; '.join(changes[site])}."
        if others := [each for each in changes if each != site]:
            words += f" It also changes the answer at {listed(others, 3)}."
        return _Outcome(
            list(changes), bool(overturned), words if overturned else f"{words} No status changes."
        )

    def by_keys(self, sites: Sequence[str], keys: Mapping[str, Any]) -> _Outcome:
        self._check_room(sites, self._fleet, sites)  # the other reading is about as large
        try:
            return self._compare(sites, *self._read(keys))
        except InputError:
            raise _NotWeighedError("that reading alone is refused, with advice of its own") from None

    def _with_powers(self, sites: Sequence[str]) -> _Outcome:
        """Sessions with a power of zero get the highest at their site, or what their stay needs."""
        stays = self._fleet.sessions
        highest = np.repeat(maxima_by(stays.power, stays.offsets), np.diff(stays.offsets))
        needed = -(-stays.energy // (stays.departure - stays.arrival))
        power = np.where(stays.power == 0, np.maximum(highest, needed), stays.power)
        return self._compare(sites, replace(self._fleet, sessions=replace(stays, power=power)), self._config)

    def _with_longer_stays(self, sites: Sequence[str]) -> _Outcome:
        """Nobody knows how much longer. But more time only helps, unless it makes more energy servable."""
        self._check_room(sites, self._fleet, [])
        now = self._now(sites)
        if open_sites := [site for site in sites if now[site].status != Status.OK or now[site].unservable]:
            return _Outcome(open_sites, True, "")
        return _Outcome([], False, "All is served already, so longer stays could only lower the sizes.")

    def weigh(self, doubt: Doubt) -> _Outcome | None:
        """None if no other reading is known."""
        if doubt.other_reading:
            return self.by_keys(doubt.sites, doubt.other_reading)
        if doubt.kind == "zero-power":
            return self._with_powers(doubt.sites)
        if doubt.kind == "stays-may-be-longer":
            return self._with_longer_stays(doubt.sites)
        return None

    def matter_together(self, doubts: Sequence[Doubt]) -> bool:
        """Doubts that change nothing alone may do so together."""
        doubts, keys = [doubt for doubt in doubts if doubt.other_reading], dict[str, Any]()
        if len(doubts) < 2:
            return False
        for doubt in doubts:
            keys = merged(keys, doubt.other_reading)
        try:
            return bool(self.by_keys(sorted({site for doubt in doubts for site in doubt.sites}), keys).sites)
        except _NotWeighedError:
            return False


def _adding(doubt: Doubt, words: str) -> Remark:
    remark = as_remark(doubt.message)
    return Remark.about(f"{remark.statement} {words}".strip(), remark.file, doubt.input)


def weighed(
    fleet: Fleet, config: AuditConfig, recipe: Recipe, frame: Any, reader: LogReader | None
) -> tuple[list[Doubt], list[str]]:
    """The doubts that matter or were not weighed, and a note for each of the others.

    `frame` and `reader` are those from which the fleet was read.
    """
    scales = _Scales(fleet, config, recipe, frame, reader)
    doubts, harmless, notes = [], [], list[str]()
    for doubt in fleet.doubts:
        try:
            outcome = None if doubt.kind in config.accept else scales.weigh(doubt)
        except _NotWeighedError as why:
            outcome = _Outcome(list(doubt.sites), True, f"This doubt was not weighed, since {why}.")
        if outcome is None:
            doubts.append(doubt)
        elif outcome.sites:
            doubts.append(doubt._replace(message=_adding(doubt, outcome.words), sites=outcome.sites))
        else:
            harmless.append((doubt, outcome.words))
    if scales.matter_together([doubt for doubt, _ in harmless]):
        words = "Alone it changes no answer, but together with the other doubts it does."
        doubts += [doubt._replace(message=_adding(doubt, words)) for doubt, _ in harmless]
    else:
        notes += [_adding(doubt, words) for doubt, words in harmless]
    for suspicion in (each for each in fleet.suspicions if each.kind not in config.accept):
        try:
            outcome = scales.by_keys(suspicion.sites, suspicion.other_reading)
        except _NotWeighedError as why:
            outcome = _Outcome([], False, f"This was not weighed, since {why}.")
        if outcome.changes_status:
            doubts.append(suspicion._replace(message=_adding(suspicion, outcome.words), sites=outcome.sites))
        else:
            notes.append(_adding(suspicion, outcome.words))
    return doubts, notes
