"""What load balancers with no foresight leave short, and the limits that they need."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pipeline.analyses.gaps import LOAD_UNITS, load_columns
from pipeline.analyses.schedules import SCHEDULE_UNITS, schedule_rows
from pipeline.analyses.sizing import lacks_sites
from pipeline.attributes import NOT_GIVEN
from pipeline.compute.analysis import Analysis, Runs, Shown, Stage
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.compute.least import allowed_by_share, needed_limits
from pipeline.config.control import RULE_NAMES, RULE_NUMBERS, UNCONTROLLED
from pipeline.model.instances import Arrays, maxima_by, owners, rows_of
from pipeline.model.recipe import Recipe
from pipeline.solvers.solver import require
from pipeline.storage.variables import over
from pipeline.units import COUNT, ENERGY, POWER
from tensorcore import replay
from tensorcore.batch import Flags, Ints, Schedule, sums_by
from tensorcore.control import RULES

#: By a rule's number.
RULE_NAME_BY_NUMBER = np.array(
    [RULE_NAMES.get(number, "") for number in range(UNCONTROLLED + 1)], np.dtypes.StringDType()
)
_STORED = over(
    "replay",
    instance=("int", "", "The instance, counted within the chunk. Its first row has its first rule."),
    rule=("int", "", f"From 0: {', '.join(RULES)}; {UNCONTROLLED} for a site with no balancer"),
    short=("int", ENERGY, "The servable energy that the rule leaves short"),
    short_sessions=("int", "", "The sessions that it leaves short"),
    full_limit=("int", "W", "A limit at which it leaves none, while a watt less does (audits)"),
    share_limit=("int", "W", "The same for the given share. Both are -1 where no limit will do."),
    repeats=("int", "", "0 where a repeating day never comes to end as it began"),
)


def _find(case: SiteEvaluation, *, with_limits: bool = True) -> Arrays:
    problem, asked = case.problem, [RULE_NUMBERS[name] for name in case.recipe.control.split(",")]
    own = problem.attribute("control")
    first, parts = np.where(own == NOT_GIVEN, asked[0], own), []
    for rule in dict.fromkeys([*asked, *np.unique(first).tolist()]):
        # A sweep's instance has one rule, and an audit's site has its own and those of the run.
        used = (first == rule) | (rule in asked and case.recipe.is_audit)
        short, short_of_load, repeats = case.solver.shortfalls(rule, np.where(used, problem.limit, -1))
        rows = {"instance": np.arange(len(first)), "rule": np.full(len(first), rule), "short": short}
        rows["short_sessions"] = sums_by(short_of_load > 0, problem.batch.load_offsets)
        if case.recipe.repeating:
            rows["repeats"] = repeats.astype(np.int64)
        if case.recipe.is_audit and with_limits:
            allowed = np.where(used, allowed_by_share(case), -1)
            rows["full_limit"], rows["share_limit"] = needed_limits(case, rule, allowed)
        parts.append({name: values[used] for name, values in rows.items()})
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort((rows["rule"] != first[rows["instance"]], rows["instance"]))
    return {name: values[order] for name, values in rows.items()}


def at_another_limit(case: SiteEvaluation, before: Arrays, instances: Ints) -> Arrays:
    """The stage for some `instances` of the stored one. The limits that a rule needs stay the same."""
    kept = np.isin(before["instance"], instances)
    limits = {name: before[name][kept] for name in ("full_limit", "share_limit")}
    return {**_find(case, with_limits=False), **limits}


def _by_rule(case: SiteEvaluation) -> Iterator[tuple[int, Flags, Arrays]]:
    """Each rule, the instances that it was replayed at, and its results there, with -1 at the others."""
    rows = case.product("control", _find)
    for rule in dict.fromkeys(rows["rule"].tolist()):
        own = rows["rule"] == rule
        spread = {name: np.full(len(case.problem.batch), -1) for name in rows}
        for name, values in rows.items():
            spread[name][rows["instance"][own]] = values[own]
        yield rule, spread["rule"] == rule, spread


def _prove(case: SiteEvaluation) -> None:
    if not (case.recipe.control and case.recipe.replays_can_be_repeated):
        return
    for rule, used, found in _by_rule(case):
        if rule == UNCONTROLLED:  # it keeps to no limit, so there is no schedule to check
            continue
        name = RULES[rule]
        _, short, of_loads, _ = case.solver.replay(rule, np.where(used, case.problem.limit, -1))
        require(~used | (short == found["short"]), f"the rule {name} leaves another shortfall")
        require(~used | (short >= case.solver.bound), f"the rule {name} beats the gap")
        count = sums_by(of_loads > 0, case.problem.batch.load_offsets)
        require(~used | (count == found["short_sessions"]), f"the rule {name} leaves other sessions short")
        if "full_limit" not in found:
            continue
        for limit, allowed in (
            (found["full_limit"], np.zeros_like(count)),
            (found["share_limit"], allowed_by_share(case)),
        ):
            suffices = case.solver.replay(rule, limit).short <= allowed
            require((limit < 0) | suffices, f"a limit for {name} is too low")
            require(
                ~case.solver.replays.is_within(rule, limit - 1, allowed), f"a watt less would do for {name}"
            )


def _warm_up(recipe: Recipe) -> None:
    """An audit's first compile is the shorter for leaving out the queues, unless it names one."""
    for rule in set(RULES).intersection(recipe.control.split(",")):
        replay(0, 1, 1, 1, 1, rule=rule)


ANALYSIS = Analysis(Stage("control", _find, _STORED, lambda recipe: bool(recipe.control)), _prove, _warm_up)


def of_own_rule(case: SiteEvaluation, name: str) -> Ints | None:
    if not case.recipe.control:
        return None
    rows = case.product("control", _find)
    return rows[name][np.searchsorted(rows["instance"], np.arange(len(case.problem.batch)))]


@ANALYSIS.result("control_rule", "", "", runs=Runs.OF_SITES)
def _rule(case: SiteEvaluation) -> Ints | None:
    """The first rule, numbered as in `chunks/N/control`"""
    return of_own_rule(case, "rule")


@ANALYSIS.result("control", "", "Balancer", runs=Runs.OF_SITES, sources=("control_rule",), shown=Shown.QUERY)
def _rule_name(rule: Ints) -> Any:
    """The balancer's rule: the site's own, or else the first that was asked for"""
    return RULE_NAME_BY_NUMBER[rule]


@ANALYSIS.result("control_short", ENERGY, "Balancer short", runs=Runs.OF_SITES, shown=Shown.ALWAYS)
def _short(case: SiteEvaluation) -> Ints | None:
    """The servable energy that this rule leaves short. It is never below the gap"""
    return of_own_rule(case, "short")


@ANALYSIS.result("control_repeats", "", "", runs=Runs.OF_SITES)
def _repeats(case: SiteEvaluation) -> Ints | None:
    """0 where a repeating day, under that rule, never comes to end as it began"""
    return of_own_rule(case, "repeats") if case.recipe.repeating else None


@ANALYSIS.result("starved", "", "", runs=Runs.AUDITS)
def _starved(case: SiteEvaluation) -> Flags | None:
    """1 where some session wants energy, and the minimum power of each is above all that is ever on offer"""
    if not case.recipe.control:
        return None
    batch, min_power = case.problem.batch, case.problem.attribute("min_power")
    offer = maxima_by(batch.supply, batch.slot_offsets) // case.problem.seconds
    able = (batch.energy > 0) & (
        batch.rate // case.problem.seconds <= np.repeat(offer, np.diff(batch.load_offsets))
    )
    is_out_of_reach = (min_power > offer) & (case.problem.batteries.capacity == 0)  # a battery may lift it
    return is_out_of_reach & (sums_by(able, batch.load_offsets) == 0) & (case.solver.min_limit > 0)


_limit_result = partial(ANALYSIS.result, runs=Runs.AUDITS, decimals=3, is_peak=True, may_be_empty=True)


@_limit_result("control_limit", POWER, "Balancer needs", shown=Shown.ALWAYS)
def _limit(case: SiteEvaluation) -> Ints | None:
    """A limit at which it leaves nothing short, while a watt less does; empty where no limit will do"""
    return of_own_rule(case, "full_limit")


@_limit_result("control_share_limit", POWER, "Balancer needs for {share}", shown=Shown.NOWHERE)
def _share_limit(case: SiteEvaluation) -> Ints | None:
    """The same for the given share of the servable energy"""
    return of_own_rule(case, "share_limit")


def _lacks_balancer(recipe: Recipe) -> str | None:
    remedy = "Add --control equal" if recipe.is_audit else 'Run it with control = "equal" under [log]'
    return lacks_sites(recipe) or (None if recipe.control else f"no balancer was replayed. {remedy}")


_table = partial(ANALYSIS.table, refusal=_lacks_balancer)


@_table(
    "control",
    {"short": ENERGY, "short_sessions": COUNT, "full_limit": POWER, "share_limit": POWER},
    may_be_empty=("full_limit", "share_limit"),
    peaks=("full_limit",),
)
def _control(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """A site and a balancer's rule"""
    rows = case.product("control", _find)
    wanted = np.isin(rows["instance"], chosen)
    yield {
        name: (RULE_NAME_BY_NUMBER[values] if name == "rule" else values)[wanted]
        for name, values in rows.items()
    }


def _schedules(case: SiteEvaluation, chosen: Ints) -> Iterator[tuple[Ints, Any, Schedule, Ints]]:
    """Site by site, so that the order of rows does not depend on the chunks."""
    rows, batch = case.product("control", _find), case.problem.batch
    wanted = np.isin(np.arange(len(batch)), chosen)
    schedules, lacks = {}, {}
    for rule, used, found in _by_rule(case):
        delivery, short, lacks[rule], _ = case.solver.replay(
            rule, np.where(used & wanted, case.problem.limit, -1)
        )
        schedules[rule] = delivery.schedule
        is_same = (short == found["short"]) | (not case.recipe.replays_can_be_repeated)
        require(~(used & wanted) | is_same, f"the rule {RULE_NAMES[rule]} leaves another shortfall")
    for at in np.flatnonzero(wanted[rows["instance"]]):
        site, whole = rows["instance"][at : at + 1], schedules[rows["rule"][at]]
        own = slice(*np.searchsorted(whole.load, batch.load_offsets[site[0] :][:2]))
        yield (
            site,
            RULE_NAME_BY_NUMBER[rows["rule"][at : at + 1]],
            Schedule(*(values[own] for values in whole)),
            lacks[rows["rule"][at]],
        )
    if not len(chosen):
        yield chosen, RULE_NAME_BY_NUMBER[:0], Schedule(chosen, chosen, chosen), chosen


@_table("control-sessions", LOAD_UNITS | {"short": ENERGY})
def _sessions(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """A session that a rule leaves short"""
    for site, name, _, short in _schedules(case, chosen):
        loads = rows_of(case.problem.batch.load_offsets, site)
        loads = loads[short[loads] > 0]
        rows = {
            "instance": owners(case.problem.batch.load_offsets, loads),
            "rule": np.repeat(name, len(loads)),
        }
        yield {**rows, **load_columns(case, loads), "short": short[loads], **case.load_labels(loads)}


@_table("control-schedule", SCHEDULE_UNITS)
def _schedule(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """A session and a slot in which a rule charges it"""
    for site, name, schedule, _ in _schedules(case, chosen):
        for rows in schedule_rows(case, site, [schedule]):
            yield {"instance": rows["instance"], "rule": np.repeat(name, len(rows["instance"])), **rows}
