"""What load balancers with no foresight leave short, and the limits that they need."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pipeline.analyses.gaps import LOAD_UNITS, load_columns
from pipeline.analyses.schedules import SCHEDULE_UNITS, schedule_rows
from pipeline.analyses.sizing import allowed_by_share, lacks_sites
from pipeline.compute.analysis import Analysis, Shown, Stage
from pipeline.compute.model import Model, require
from pipeline.compute.network_models import NetworkModel
from pipeline.compute.recipe import Recipe
from pipeline.compute.site_models import AuditModel, SiteModel
from pipeline.model.instances import Arrays, maxima_by, owners, rows_of
from pipeline.storage.variables import over
from pipeline.units import COUNT, ENERGY, POWER
from tensorcore import replay
from tensorcore.batch import Flags, Ints, Schedule, sums_by
from tensorcore.control import RULES

_NAMES = np.array(RULES, np.dtypes.StringDType())
_STORED = over(
    "replay",
    instance=("int", "", "The instance, counted within the chunk. Its first row has its first rule."),
    rule=("int", "", f"From 0: {', '.join(RULES)}"),
    short=("int", ENERGY, "The servable energy that the rule leaves short"),
    short_sessions=("int", "", "The sessions that it leaves short"),
    full_limit=("int", "W", "A limit at which it leaves none, while a watt less does (audits)"),
    share_limit=("int", "W", "The same for the given share. Both are -1 where no limit will do."),
    repeats=("int", "", "0 where a repeating day never comes to end as it began"),
)


def _find(model: SiteModel) -> Arrays:
    listed = [RULES.index(name) for name in model.recipe.control.split(",")]
    first, replays, offsets = model.own("rule", listed[0]), model.replays, model.batch.load_offsets
    parts = []
    for rule in dict.fromkeys([*listed, *np.unique(first).tolist()]):
        # A sweep's instance has one rule, and an audit's site has its own and those of the run.
        used = (first == rule) | (rule in listed and isinstance(model, AuditModel))
        limit = np.where(used, model.instances["limit"], -1)
        if isinstance(model, NetworkModel):
            _, total, short = model.checked_replay(rule, limit)
        else:
            total = sums_by(short := replays.short(rule, limit), offsets)
        rows = {"instance": np.arange(len(first)), "rule": np.full(len(first), rule)}
        rows |= {"short": total, "short_sessions": sums_by(short > 0, offsets)}
        if isinstance(model, NetworkModel) and model.recipe.repeating:
            rows["repeats"] = model.replays.repeats.astype(np.int64)
        if isinstance(model, AuditModel):
            rows["full_limit"] = full = replays.full_limit(rule, used)
            rows["share_limit"] = replays.share_limit(rule, np.where(used, allowed_by_share(model), -1), full)
        parts.append({name: values[used] for name, values in rows.items()})
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort((rows["rule"] != first[rows["instance"]], rows["instance"]))
    return {name: values[order] for name, values in rows.items()}


def _by_rule(model: SiteModel) -> Iterator[tuple[int, Flags, Arrays]]:
    """Each rule, the instances that it was replayed at, and its results there, with -1 at the others."""
    rows = model.cached_product("control", _find)
    for rule in dict.fromkeys(rows["rule"].tolist()):
        own = rows["rule"] == rule
        spread = {name: np.full(len(model.batch), -1) for name in rows}
        for name, values in rows.items():
            spread[name][rows["instance"][own]] = values[own]
        yield rule, spread["rule"] == rule, spread


def _prove(model: Model) -> None:
    if not (isinstance(model, SiteModel) and model.recipe.control):
        return
    for rule, used, found in _by_rule(model):
        name, limit = RULES[rule], np.where(used, model.instances["limit"], -1)
        _, short, of_loads = model.checked_replay(rule, limit)
        require(~used | (short == found["short"]), f"the rule {name} leaves another shortfall")
        require(~used | (short >= model.bound), f"the rule {name} beats the gap")
        count = sums_by(of_loads > 0, model.batch.load_offsets)
        require(~used | (count == found["short_sessions"]), f"the rule {name} leaves other sessions short")
        if "full_limit" not in found:
            continue
        for limit, allowed in (
            (found["full_limit"], 0 * count),
            (found["share_limit"], allowed_by_share(model)),
        ):
            suffices = model.checked_replay(rule, limit)[1] <= allowed
            require((limit < 0) | suffices, f"a limit for {name} is too low")
            require(~model.replays.is_within(rule, limit - 1, allowed), f"a watt less would do for {name}")


def _warm_up(recipe: Recipe) -> None:
    """An audit's first compile is the shorter for leaving out the queues, unless it names one."""
    for rule in filter(None, recipe.control.split(",")):
        replay(0, 1, 1, 1, 1, rule=rule)


ANALYSIS = Analysis(Stage("control", _find, _STORED, lambda recipe: bool(recipe.control)), _prove, _warm_up)


def first_rule(model: SiteModel, name: str) -> Ints | None:
    if not model.recipe.control:
        return None
    rows = model.cached_product("control", _find)
    return rows[name][np.searchsorted(rows["instance"], np.arange(len(model.batch)))]


@ANALYSIS.result("control_rule", "", "", of=SiteModel)
def _rule(model: SiteModel) -> Ints | None:
    """The first rule, numbered as in `chunks/N/control`"""
    return first_rule(model, "rule")


@ANALYSIS.result("control", "", "Balancer", of=SiteModel, sources=("control_rule",), shown=Shown.QUERY)
def _rule_name(rule: Ints) -> Any:
    """The balancer's rule: the site's own, or else the first that was asked for"""
    return _NAMES[rule]


@ANALYSIS.result("control_short", ENERGY, "Balancer short", of=SiteModel, shown=Shown.ALWAYS)
def _short(model: SiteModel) -> Ints | None:
    """The servable energy that this rule leaves short. It is never below the gap"""
    return first_rule(model, "short")


@ANALYSIS.result("control_repeats", "", "", of=SiteModel)
def _repeats(model: SiteModel) -> Ints | None:
    """0 where a repeating day, under that rule, never comes to end as it began"""
    return first_rule(model, "repeats") if model.recipe.repeating else None


@ANALYSIS.result("starved", "", "", of=AuditModel)
def _starved(model: AuditModel) -> Flags | None:
    """1 where some session wants energy, and the floor of each is above all that is ever on offer"""
    if not model.recipe.control:
        return None
    batch, floor = model.batch, model.own("min_power", model.recipe.min_power)
    offer = maxima_by(batch.supply, batch.slot_offsets) // model.seconds
    able = (batch.energy > 0) & (batch.rate // model.seconds <= np.repeat(offer, np.diff(batch.load_offsets)))
    offer = offer + model.own("battery", 0)  # any battery may lift the offer
    return (floor > offer) & (sums_by(able, batch.load_offsets) == 0) & (model.reduction["min_limit"] > 0)


_limit_result = partial(ANALYSIS.result, of=AuditModel, decimals=3, is_peak=True, may_be_empty=True)


@_limit_result("control_limit", POWER, "Balancer needs", shown=Shown.ALWAYS)
def _limit(model: AuditModel) -> Ints | None:
    """A limit at which it leaves nothing short, while a watt less does; empty where no limit will do"""
    return first_rule(model, "full_limit")


@_limit_result("control_share_limit", POWER, "Balancer needs for {share}", shown=Shown.NOWHERE)
def _share_limit(model: AuditModel) -> Ints | None:
    """The same for the given share of the servable energy"""
    return first_rule(model, "share_limit")


def _lacks_balancer(recipe: Recipe) -> str | None:
    remedy = (
        "Add --control equal" if recipe.share is not None else 'Run it with control = "equal" under [log]'
    )
    return lacks_sites(recipe) or (None if recipe.control else f"no balancer was replayed. {remedy}")


_table = partial(ANALYSIS.table, refusal=_lacks_balancer)


@_table(
    "control",
    {"short": ENERGY, "short_sessions": COUNT, "full_limit": POWER, "share_limit": POWER},
    may_be_empty=("full_limit", "share_limit"),
    peaks=("full_limit",),
)
def _control(model: SiteModel, chosen: Ints) -> Iterator[Arrays]:
    """A site and a balancer's rule"""
    rows = model.cached_product("control", _find)
    wanted = np.isin(rows["instance"], chosen)
    yield {name: (_NAMES[values] if name == "rule" else values)[wanted] for name, values in rows.items()}


def _schedules(model: SiteModel, chosen: Ints) -> Iterator[tuple[Ints, Any, Schedule, Ints]]:
    """Site by site, so that the order of rows does not depend on the chunks."""
    rows, batch = model.cached_product("control", _find), model.batch
    wanted = np.isin(np.arange(len(batch)), chosen)
    schedules, lacks = {}, {}
    for rule, used, found in _by_rule(model):
        limit = np.where(used & wanted, model.instances["limit"], -1)
        schedules[rule], short, lacks[rule] = model.checked_replay(rule, limit)
        require(
            ~(used & wanted) | (short == found["short"]), f"the rule {RULES[rule]} leaves another shortfall"
        )
    for at in np.flatnonzero(wanted[rows["instance"]]):
        site, whole = rows["instance"][at : at + 1], schedules[rows["rule"][at]]
        own = slice(*np.searchsorted(whole.load, batch.load_offsets[site[0] :][:2]))
        yield (
            site,
            _NAMES[rows["rule"][at : at + 1]],
            Schedule(*(values[own] for values in whole)),
            lacks[rows["rule"][at]],
        )
    if not len(chosen):
        yield chosen, _NAMES[:0], Schedule(chosen, chosen, chosen), chosen


@_table("control-sessions", LOAD_UNITS | {"short": ENERGY})
def _sessions(model: SiteModel, chosen: Ints) -> Iterator[Arrays]:
    """A session that a rule leaves short"""
    for site, name, _, short in _schedules(model, chosen):
        loads = rows_of(model.batch.load_offsets, site)
        loads = loads[short[loads] > 0]
        rows = {"instance": owners(model.batch.load_offsets, loads), "rule": np.repeat(name, len(loads))}
        yield {**rows, **load_columns(model, loads), "short": short[loads], **model.load_labels(loads)}


@_table("control-schedule", SCHEDULE_UNITS)
def _schedule(model: SiteModel, chosen: Ints) -> Iterator[Arrays]:
    """A session and a slot in which a rule charges it"""
    for site, name, schedule, _ in _schedules(model, chosen):
        for rows in schedule_rows(model, site, [schedule]):
            yield {"instance": rows["instance"], "rule": np.repeat(name, len(rows["instance"])), **rows}
