"""A plan's results for each site, and its table of options."""

import enum
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pipeline.analyses.control import RULE_NAME_BY_NUMBER
from pipeline.analyses.plan_stage import STAGE, TEXT, circuit_text, plan_rows
from pipeline.compute.analysis import Analysis, Result, Runs, Shown
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.compute.margin import Basis
from pipeline.model.doubts import Doubt
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.planning.options import OBSTACLE_WORDS, Obstacle
from pipeline.text import listed
from pipeline.units import COUNT, CURRENCY, ENERGY, POWER
from tensorcore import replay
from tensorcore.batch import Ints

#: The share of sites at which a tested margin held.
TESTED_CHANCE = 0.9


class Action(enum.IntEnum):
    """The one that needs most attention comes first. Archives hold these numbers."""

    NONE_QUALIFIES = 0
    CHANGE = 1
    KEEP = 2

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


def _doubts(results: Arrays, sites: Callable[[], Arrays]) -> Iterator[Doubt]:
    if len(at := np.flatnonzero(results.get("plan_held_back", np.zeros(0)))):
        names = sites()["site"][at].tolist()
        yield Doubt(
            "held-back",
            f"At {listed(list(map(repr, names)), 5)} the log needs from 90% to 100% of the present limit. A "
            "log shows only what was delivered, so the limit may have held the vehicles back, and they may "
            "need more. Ask the drivers, or plan with a larger --margin.",
            names,
        )


def _warm_up(recipe: Recipe) -> None:
    if recipe.plan:
        for rule in ("equal", "first-come"):  # the queues share their kernels
            replay(0, 1, 1, 1, 1, rule=rule)


ANALYSIS = Analysis(STAGE, warm_up=_warm_up, doubts=_doubts)


def _circuits_text(case: SiteEvaluation) -> Any:
    """For each option, as in "Quay to 58 kW; Hall to 20 kW"."""
    rows = plan_rows(case)
    texts: list[list[str]] = [[] for _ in rows["instance"]]
    for option, circuit, watts in zip(
        *(rows[name].tolist() for name in ("circuit_option", "circuit", "circuit_limit")), strict=True
    ):
        names = case.instances["circuit_name"][case.problem.circuits_of(rows["instance"][option])]
        texts[option].append(circuit_text(names[circuit], watts))
    return np.array(["; ".join(each) for each in texts], TEXT)


def _recommended(case: SiteEvaluation, values: Any) -> Any:
    """`values` are of each option. A site where none qualifies gets an empty one."""
    rows = plan_rows(case)
    first = np.searchsorted(rows["instance"], np.arange(len(case)))
    empty: Any = {"T": "", "f": np.nan}.get(values.dtype.kind, -1)
    return np.where(rows["obstacle"][first] == Obstacle.NONE, values[first], empty)


def _action(case: SiteEvaluation) -> Any:
    is_present = _recommended(case, plan_rows(case)["is_present"])
    words = [Action.NONE_QUALIFIES.word, Action.KEEP.word]
    return np.select([is_present < 0, is_present > 0], words, Action.CHANGE.word).astype(TEXT)


def _chance(case: SiteEvaluation) -> Any:
    rows = plan_rows(case)
    is_tested = (rows["margin_basis"] == Basis.TESTED) & (rows["held_back"] == 0)
    return np.where(is_tested & (_action(case) != Action.NONE_QUALIFIES.word), TESTED_CHANCE, np.nan)


def _of_site(name: str) -> Callable[[SiteEvaluation], Any]:
    return lambda case: plan_rows(case)[name]


def _of_depot(name: str) -> Callable[[SiteEvaluation], Any]:
    return lambda case: plan_rows(case)[name] if case.recipe.of_trips else None


def _of_option(name: str) -> Callable[[SiteEvaluation], Any]:
    return lambda case: _recommended(case, plan_rows(case)[name])


def _today(name: str) -> Callable[[SiteEvaluation], Any]:
    return lambda case: (rows := plan_rows(case))[name][rows["is_present"] == 1]


def _add(column: str, unit: str, label: str, meaning: str, find: Callable[[Any], Any], **how: Any) -> None:
    """Stored under a name of its own, since an audit has results with some of these columns."""
    name = f"plan_{how.pop('name', column)}"
    how = {"shown": Shown.NOWHERE, "may_be_empty": True, **how}
    ANALYSIS.results.append(Result(name, unit, label, meaning, find, Runs.PLANS, column=column, **how))


_LEADS: dict[str, Any] = {"shown": Shown.RUN | Shown.QUERY}
_FLOAT: dict[str, Any] = {"dtype": "float64"}
_add("action", "", "Action", "`keep`, `change` or `none-qualifies`", _action, dtype="text", **_LEADS)
_add("margin", "", "Margin", "The factor on the design log", _of_site("margin"), **_FLOAT, **_LEADS)
_add(
    "need",
    POWER,
    "Own rule needs",
    "The limit that the site's own rule and battery need, with the margin",
    _of_site("own_need"),
    **_LEADS,
)
_add("planned", POWER, "Planned", "The recommended connection", _of_option("connection"), name="connection")
_add(
    "planned",
    "",
    "Connection",
    "The same as `--limit` takes it",
    _of_option("connection_text"),
    dtype="text",
    **_LEADS,
)
_add(
    "control",
    "",
    "Rule",
    "The recommended rule",
    lambda case: _recommended(case, RULE_NAME_BY_NUMBER[plan_rows(case)["rule"]]),
    dtype="text",
    **_LEADS,
)
_add("battery", ENERGY, "Battery", "The recommended battery", _of_option("battery"), **_LEADS)
_add(
    "set_point",
    POWER,
    "Set point",
    "What to enter in the balancer, for the whole site",
    _of_option("set_point"),
    **_LEADS,
)
_add(
    "yearly_cost",
    CURRENCY,
    "Yearly cost",
    "The bill for a year, and what is bought, spread over its life",
    _of_option("yearly_cost"),
    **_LEADS,
)
_add(
    "yearly_cost_today",
    CURRENCY,
    "Today",
    "The same for what the site has, set to its connection",
    _of_site("yearly_cost_today"),
    **_LEADS,
)
_add("cost_once", CURRENCY, "Cost once", "What is paid once", _of_option("cost_once"))
_add(
    "fully_priced",
    "",
    "Fully priced",
    "1 if all that the recommendation needs has a price",
    _of_option("is_fully_priced"),
)
_add(
    "circuits",
    "",
    "Circuits",
    "The circuits that must grow",
    lambda case: _recommended(case, _circuits_text(case)),
    dtype="text",
)
_add("battery_power", POWER, "Battery power", "The recommended battery's power", _of_option("battery_power"))
_add(
    "set_point_a",
    "",
    "Set point, A",
    "The set point in amperes, rounded up to a tenth, where the connection is a fuse",
    _of_site("set_point_amperes"),
    **_FLOAT,
)
_add(
    "set_point_otherwise",
    POWER,
    "At other times",
    "The set point outside the hours in which demand is charged",
    _of_option("set_point_otherwise"),
)
_add(
    "free_set_point",
    POWER,
    "Free up to",
    "How far the set point can rise at no cost",
    _of_site("free_set_point"),
)
_add(
    "unmetered_set_point",
    POWER,
    "With no meter",
    "With a base load or a supply series: the chargers' own set point, if the balancer has no meter",
    _of_site("unmetered_set_point"),
)
_add(
    "unmetered_share",
    "",
    "Served with no meter",
    "The share that such a balancer serves",
    _of_site("unmetered_share"),
    **_FLOAT,
)
_add(
    "served_share",
    "",
    "Served",
    "The share of the servable energy that the recommendation serves, with the margin",
    _of_option("served_share"),
    **_FLOAT,
)
_add(
    "short_sessions",
    COUNT,
    "Sessions short",
    "The sessions that it leaves short",
    _of_option("short_sessions"),
)
_add("worst_short", ENERGY, "Worst shortfall", "The most that one of them lacks", _of_option("worst_short"))
_add(
    "worst_month_share",
    "",
    "Worst month",
    "The lowest share in a month",
    _of_option("worst_month_share"),
    **_FLOAT,
)
_add(
    "served_share_today",
    "",
    "Served as it is",
    "The share that is served if nothing is done",
    _of_site("share_today"),
    **_FLOAT,
)
_add(
    "short_sessions_today",
    COUNT,
    "Short as it is",
    "The sessions that are then left short",
    _of_site("short_sessions_today"),
)
_add(
    "worst_short_today",
    ENERGY,
    "Worst as it is",
    "The most that one of them lacks",
    _of_site("worst_short_today"),
)
_add(
    "growth_room",
    "",
    "Room to grow",
    "The share of vehicles that can be added to the log, with no margin, before what the site has "
    "fails: 0.3 is 30%, and 4 is the most that is tried",
    _of_site("growth_room"),
    **_FLOAT,
)
_add("chance", "", "Chance", "0.9 where the margin is a tested one; else empty", _chance, **_FLOAT)
_add(
    "others_planned",
    "",
    "For the others",
    "At a stranded depot, the connection for the vehicles that can run",
    _of_depot("others_connection_text"),
    dtype="text",
    shown=Shown.RUN,
)
_add("others_set_point", POWER, "Their set point", "The set point for those", _of_depot("others_set_point"))
_add(
    "others_yearly_cost", CURRENCY, "Their cost", "The yearly cost for those", _of_depot("others_yearly_cost")
)
_add("margin_basis", "", "", "As in `chunks/N/options`", _of_site("margin_basis"))
_add("charged_times", "", "", "As in `chunks/N/options`", _of_site("charged_times"), dtype="text")
_add("bill_note", "", "", "As in `chunks/N/options`", _of_site("bill_note"), dtype="text")
_add("held_back", "", "", "As in `chunks/N/options`", _of_site("held_back"))
_add(
    "connection_today",
    "",
    "",
    "The present connection, as `--limit` takes it",
    _today("connection_text"),
    dtype="text",
)
_add("battery_today", ENERGY, "", "The site's own battery", _today("battery"))
_add(
    "obstacle_today",
    "",
    "",
    "Why the present equipment does not qualify, as in `chunks/N/options`",
    _today("obstacle"),
)


def _lacks_plan(recipe: Recipe) -> str | None:
    return None if recipe.plan else "it is not a plan. Make one with 'adequacy plan'"


_POWERS = ("planned", "set_point", "need", "battery_power")


@ANALYSIS.table(
    "options",
    {**dict.fromkeys(_POWERS, POWER), "battery": ENERGY, "worst_short": ENERGY},
    refusal=_lacks_plan,
    may_be_empty=("set_point", "need"),
)
def _options(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """In a plan, a connection with a rule and a battery; at each site the recommended one is first"""
    rows = plan_rows(case)
    columns = {
        "instance": rows["instance"],
        "qualifies": rows["obstacle"] == Obstacle.NONE,
        "planned": rows["connection"],
        "planned_text": rows["connection_text"],
        "control": RULE_NAME_BY_NUMBER[rows["rule"]],
        **{
            name: rows[name]
            for name in ("battery", "set_point", "yearly_cost", "short_sessions", "worst_short")
        },
        **{name: rows[name] for name in ("worst_month_share", "served_share", "need", "battery_power")},
        **{name: rows[name] for name in ("bill", "cost_once")},
        "fully_priced": rows["is_fully_priced"] == 1,
        "is_present": rows["is_present"] == 1,
        "circuits": _circuits_text(case),
        "why_not": np.array([OBSTACLE_WORDS[each] for each in Obstacle], TEXT)[rows["obstacle"]],
    }
    wanted = np.isin(rows["instance"], chosen)
    yield {name: values[wanted] for name, values in columns.items()}
