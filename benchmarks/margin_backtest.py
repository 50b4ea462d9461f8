"""The margin on real logs: plan from the past, and replay what followed. docs/margin.md has the results."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import DATA
from pipeline.compute import margin
from pipeline.compute.evaluation import evaluate
from pipeline.compute.least import proved_shortfall
from pipeline.compute.margin import WEEK, design_start, margin_of, need_of
from pipeline.config.control import RULE_NUMBERS
from pipeline.config.inputs import LogOptions
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.model.sites import Sites
from pipeline.reading.assemble import read_fleet
from tensorcore.balancing import allowed_short

SHARE, CHANCE = 0.99, 0.9
HORIZON_WEEKS = (26, 52)
_FEWEST_SESSIONS = 50  # before the cut, and in the 26 weeks after it
_FLAT_MARGINS = np.arange(100, 301) / 100
_LOCKDOWN = datetime(2020, 3, 15, tzinfo=UTC).timestamp()

_BOULDER = {"logs": "boulder.csv", "tz": "America/Denver", "power": 7.2, "columns": {"site": "Address"}}
_NORWAY = {"logs": "norway.csv", "tz": "Europe/Oslo", "power": 7.2}
_OTHER_LOGS: dict[str, dict[str, Any]] = {
    "Boulder as one site": _BOULDER | {"columns": {"site": ""}},
    "Norway as one site": _NORWAY | {"columns": {"site": ""}},
    "Left out: Boulder by station": _BOULDER | {"columns": {"site": "Station_Name"}},
    "Left out: EPFL": {"logs": "epfl.xlsx", "tz": "Europe/Zurich"},
}


class Window(NamedTuple):
    """One site, cut at one date into a past and a time ahead."""

    site: str
    end: int  # UTC seconds
    signs: margin.Signs | None  # None where the margin is flat
    past: int  # the watts that the design log needs
    advice: int  # the same with the margin
    ahead: int  # the watts that the time ahead needed
    holds: bool  # a replay of that time at the advised limit meets the target


def _first_days_of_months(first: int, last: int) -> list[int]:
    start, end = (np.datetime64(seconds, "s").astype("M8[M]") for seconds in (first, last))
    return np.arange(start + 1, end + 1).astype("M8[s]").astype(np.int64).tolist()


def _meets_target(ahead: Sites, limit: int, rule: int, need: int) -> bool:
    if rule == RULE_NUMBERS["uncontrolled"]:
        return limit >= need  # nothing is short, but the fuse must carry the peak
    case = evaluate(ahead, Scenario({"limit": limit}), Recipe(slot_seconds=ahead.slot_seconds)).only
    return proved_shortfall(case, rule) <= allowed_short(int(case.problem.batch.energy.sum()), SHARE)


def windows_of(sites: Sites, weeks: int, rule: int) -> Iterator[Window]:
    """The time ahead must end within the log, which ends when its last site does."""
    horizon, end = weeks * WEEK, int(sites.sessions.departure.max())
    for number, name in enumerate(sites.sites):
        site = sites.take(np.array([number]))
        arrival = site.sessions.arrival
        for cut in _first_days_of_months(int(arrival.min()), end - horizon):
            before, soon = np.searchsorted(arrival, [cut, cut + 26 * WEEK])
            if min(before, soon - before) < _FEWEST_SESSIONS:
                continue
            past = Scenario(arriving_before=cut).apply(site)
            ahead = Scenario(arriving_from=cut, arriving_before=cut + horizon).apply(site)
            factor = margin_of(past, rule, SHARE, horizon).factor
            needed, advice = (
                need_of(past, Scenario(arriving_from=design_start(past), margin=each), rule, SHARE)
                for each in (1.0, factor)
            )
            need = need_of(ahead, Scenario(), rule, SHARE)
            signs = margin.signs_of(past, rule, SHARE) if margin.why_flat(past) is None else None
            holds = _meets_target(ahead, advice, rule, need)
            yield Window(name, cut + horizon, signs, needed, advice, need, holds)


def _losses(windows: Sequence[Window], limits: Any) -> Any:
    """The pinball loss on the logarithm: too little costs nine times as much as too much."""
    lack = np.log(np.array([each.ahead for each in windows]) / limits)
    return np.maximum(CHANCE * lack, (CHANCE - 1) * lack)


def _best_flat(windows: Sequence[Window]) -> float:
    past = np.array([each.past for each in windows])
    return float(min(_FLAT_MARGINS, key=lambda flat: _losses(windows, flat * past).mean()))


class Score(NamedTuple):
    coverage: float
    oversize: float  # the median of the limit over the need, less 1
    loss: float

    def __str__(self) -> str:
        return f"{self.coverage:.0%} | {self.oversize:.0%} | {self.loss:.4f}"


def _score(windows: Sequence[Window], limits: Any) -> Score:
    over = limits / np.array([each.ahead for each in windows])
    return Score(np.mean(over >= 1), np.median(over) - 1, _losses(windows, limits).mean())


def score_of_rule(windows: Sequence[Window]) -> Score:
    score = _score(windows, np.array([each.advice for each in windows]))
    return score._replace(coverage=float(np.mean([each.holds for each in windows])))


def score_of_flat(windows: Sequence[Window], flat: float) -> Score:
    return _score(windows, flat * np.array([each.past for each in windows]))


def _limits_with(windows: Sequence[Window], weeks: int, numbers: tuple[float, float]) -> Any:
    """By the rule, with another allowance and another full load factor."""
    factors = [
        each.signs.factor(weeks * WEEK, *numbers) if each.signs else margin.FLAT_MARGIN for each in windows
    ]
    return np.array(factors) * [each.past for each in windows]


def _each_site_left_out(windows: Sequence[Window], weeks: int) -> tuple[Score, Score]:
    """The rule and a flat margin, whose numbers are the best ones for all the other sites."""
    choices = list(product((0.1, 0.15, 0.2, 0.25, 0.3, 0.4), (1 / 5, 1 / 4, 1 / 3, 1 / 2, 1)))
    site, past = np.array([each.site for each in windows]), np.array([each.past for each in windows])
    scores = []
    for limits in (
        np.array([_limits_with(windows, weeks, each) for each in choices]),
        np.outer(_FLAT_MARGINS, past),
    ):
        losses, chosen = _losses(windows, limits), np.empty(len(windows))
        for name in set(site):
            chosen[site == name] = limits[losses[:, site != name].sum(axis=1).argmin(), site == name]
        scores.append(_score(windows, chosen))
    return scores[0], scores[1]


def _read(options: dict[str, Any]) -> Sites:
    return read_fleet(LogOptions(**options | {"logs": DATA / options["logs"], "limit": 0}))


def _tables(weeks: int) -> Iterator[str]:
    def found(options: dict[str, Any], rule: str = "equal") -> list[Window]:
        return list(windows_of(_read(options), weeks, RULE_NUMBERS[rule]))

    boulder, norway = found(_BOULDER), found(_NORWAY)
    both = boulder + norway
    best = _best_flat(both)
    yield f"\n| {weeks} weeks, {len(both)} windows | Held | Median oversize | Loss |\n|---|--:|--:|--:|"
    yield f"| The rule | {score_of_rule(both)} |"
    for flat in sorted({1, 1.1, 1.25, 1.5, best}):
        name = f"Flat {flat:g}, the best" if flat == best else f"Flat {flat:g}"
        yield f"| {name} | {score_of_flat(both, flat)} |"
    for name, score in zip(("The rule", "Flat"), _each_site_left_out(both, weeks), strict=True):
        yield f"| {name}, fitted without the site | {score} |"

    parts = {
        "Boulder": boulder,
        "Boulder, ending before the lockdown": [each for each in boulder if each.end < _LOCKDOWN],
        "Norway": norway,
        "Both, where a chance is claimed": [each for each in both if each.signs],
        **{name: found(options) for name, options in _OTHER_LOGS.items()},
        "Left out: both under `first-come`": found(_BOULDER, "first-come") + found(_NORWAY, "first-come"),
        "Left out: both with no balancer": found(_BOULDER, "uncontrolled") + found(_NORWAY, "uncontrolled"),
    }
    yield f"\n| {weeks} weeks | Windows | Held | Median oversize | Loss | Best flat there | Its loss |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    for name, part in parts.items():
        if part:
            flat = _best_flat(part)
            loss = score_of_flat(part, flat).loss
            yield f"| {name} | {len(part)} | {score_of_rule(part)} | {flat:g} | {loss:.4f} |"


def record() -> str:
    return "\n".join(line for weeks in HORIZON_WEEKS for line in _tables(weeks)) if DATA.is_dir() else ""


if __name__ == "__main__":
    print(record())
