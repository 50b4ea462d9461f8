"""How much is enough: what a sweep's grid says about a parameter that one decides."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.report.parts import MOST_ROWS, Column, Table, Tile, words
from pipeline.report.risk_charts import Measure, Parameter, grid_columns, setting_of
from pipeline.report.text import percent
from pipeline.text import counted, listed

#: The parameters that an operator decides, and what a sentence calls each.
DECIDED = {
    "limit": "limit",
    "limit_scale": "limit",
    "supply": "supply",
    "battery": "battery",
    "circuit_limit": "circuit limit",
    "circuit_scale": "circuit limit",
    "fleet_size": "fleet",
}
_FEWER_IS_SAFER = ("fleet_size",)
_SMALL_CHANCES, _LEADING = (10, 5, 1), 5  # percent
_MOST_CASES_NAMED = 3


class Finding(NamedTuple):
    verdict: str
    sentences: list[str]
    tiles: list[Tile]
    table: Table | None = None


def _needed(chance: NDArray[Any], most: int) -> NDArray[Any]:
    """For each column, the first row from which the chance stays small; past the last if there is none."""
    too_high = chance > most + 1e-9
    return (too_high * np.arange(1, len(chance) + 1)[:, np.newaxis]).max(axis=0)


class _Decision:
    """Steps run from the riskiest value of the first parameter to its safest. A case sets all the others."""

    def __init__(self, varied: list[Parameter]) -> None:
        self.varied, self.x, self.others = varied, varied[0], varied[1:]
        self.noun, self.falls = DECIDED[self.x.name], self.x.name in _FEWER_IS_SAFER
        self.order = slice(None, None, -1 if self.falls else 1)
        self.steps = self.x.shown[self.order]
        self.shape = [len(each.values) for each in self.others]
        self.cases = math.prod(self.shape)

    def by_step_and_case(self, measure: Measure) -> NDArray[Any]:
        return measure.over(*self.varied).reshape(3, len(self.steps), -1)[:, self.order]

    def value(self, step: int) -> str:
        if step == len(self.steps):
            return f"{'under' if self.falls else 'over'} {self.steps[-1]}"
        return f"up to {self.steps[step]}" if self.falls else self.steps[step]

    def phrase(self, step: int) -> str:
        """As in "limit of 64 kW"."""
        return f"{self.noun} of {self.value(step)} {self.x.unit}"

    def case(self, flat: int) -> str:
        return setting_of(self.others, np.unravel_index(flat, self.shape))

    def named(self, cases: NDArray[Any]) -> str:
        return listed(
            [f"\u201c{self.case(at)}\u201d" for at in np.flatnonzero(cases).tolist()], _MOST_CASES_NAMED
        )

    def tile(self, label: str, step: int, remark: str) -> Tile:
        if step == len(self.steps):
            remark = "nothing in the grid is enough"
        if self.x.unit.startswith("times"):
            return Tile(label, self.value(step), "times", f"{self.x.unit.removeprefix('times ')}; {remark}")
        return Tile(label, self.value(step), self.x.unit, remark)

    def table(self, chance: NDArray[Any], with_balancer: NDArray[Any] | None) -> Table:
        rows = np.arange(min(self.cases, MOST_ROWS))
        columns = grid_columns(self.others, rows) or [words("Setting", ["As configured"])]
        shown = [*self.steps, self.value(len(self.steps))]  # bare numbers, so that they sort
        title = f"Largest {self.noun}" if self.falls else self.x.title
        asked = [(f"{title} for a chance of {most}% or less", chance, most) for most in _SMALL_CHANCES]
        if with_balancer is not None:
            asked.append((f"With the balancer, for {_LEADING}% or less", with_balancer, _LEADING))
        for header, chances, most in asked:
            columns.append(Column(header, self.x.unit, [shown[at] for at in _needed(chances, most)[rows]]))
        return Table(columns, self.cases)


def _nothing_is_enough(decision: _Decision, chance: NDArray[Any]) -> list[str]:
    safest = f"{decision.noun} of {decision.steps[-1]} {decision.x.unit}"
    least = percent(chance[-1].min() / 100)
    if decision.cases > 1:
        least = f"at least {least}"
    further = "smaller" if decision.falls else "larger"
    return [f"Even with a {safest}, the chance is {least}. Add {further} values to the grid."]


def _scope(decision: _Decision, needed: NDArray[Any], met: NDArray[Any]) -> list[str]:
    """Which cases the verdict holds in, and where less would do."""
    sentences, step, easiest = [], needed[met].max(), int(needed.argmin())
    if not met.all():
        sentences.append(f"Nothing in the grid is enough for {decision.named(~met)}.")
    elif decision.cases > 1:
        sentences.append(f"That holds in each of the {decision.cases:,} cases below.")
    if needed[easiest] < step:
        sentences.append(
            f"For \u201c{decision.case(easiest)}\u201d, a {decision.phrase(needed[easiest])} is enough."
        )
    if step == 0:
        end, beyond = ("largest", "more") if decision.falls else ("smallest", "less")
        sentences.append(f"It is the {end} value in the grid, so {beyond} may do too.")
    return sentences


def _balancer(decision: _Decision, needed: NDArray[Any], met: NDArray[Any]) -> str:
    aim = f"to keep the chance of leaving a vehicle short at {_LEADING}% or less"
    lacking = met & (needed == len(decision.steps))
    if not lacking.any():
        cases = "" if met.all() else f" in {met.sum():,} of {decision.cases:,} cases"
        return f"The balancer needs a {decision.phrase(needed[met].max())} {aim}{cases}."
    where = f" for {decision.named(lacking)}" if (needed < len(decision.steps)).any() else ""
    return f"With the balancer, no {decision.noun} in the grid is enough {aim}{where}."


def what_serves_the_input(gaps: list[Measure], varied: list[Parameter]) -> Finding:
    """The same where nothing is random. `gaps` has the best schedule's, and then any balancer's."""
    decision = _Decision(varied)
    best, *under_rule = (_needed(decision.by_step_and_case(each)[0], 0) for each in gaps)
    met = best < len(decision.steps)
    if not met.any():
        return Finding(f"No {decision.noun} in the grid serves the input as it is", [], [])
    step = int(best[met].max())
    verdict = f"A {decision.phrase(step)} serves the input as it is"
    if not met.all():
        verdict += f" in {met.sum():,} of {decision.cases:,} cases"
    tiles = [decision.tile(f"{decision.x.title}, at best", step, "with the best possible schedule")]
    tiles += [
        decision.tile("With the balancer", int(its[met].max()), "with no foresight") for its in under_rule
    ]
    return Finding(verdict, _scope(decision, best, met), tiles)


def how_much_is_enough(statistics: list[Measure], varied: list[Parameter], samples: int) -> Finding:
    """The first of `varied` is decided. The verdict names one value for all the cases that have any."""
    decision = _Decision(varied)
    chance, _, high = decision.by_step_and_case(statistics[0])
    balancer = next((decision.by_step_and_case(each)[0] for each in statistics if each.of_balancer), None)
    needed, aim = _needed(chance, _LEADING), f"keeps the chance of a gap at {_LEADING}% or less"
    met = needed < len(decision.steps)
    covered = met if met.any() else ~met
    step = int(needed[covered].max())
    if met.any():
        verdict = f"A {decision.phrase(step)} {aim}"
        if not met.all():
            verdict += f" in {met.sum():,} of {decision.cases:,} cases"
        sentences = _scope(decision, needed, met)
    else:
        verdict, sentences = f"No {decision.noun} in the grid {aim}", _nothing_is_enough(decision, chance)
    tiles = [decision.tile(f"{decision.x.title}, at best", step, "with the best possible schedule")]
    if balancer is not None:
        its = _needed(balancer, _LEADING)
        tiles.append(decision.tile("With the balancer", int(its[covered].max()), "with no foresight"))
        sentences += [_balancer(decision, its, met)] if met.any() else []
    if met.any() and (reach := high[step, met].max()) > _LEADING:
        sentences.append(
            f"With {counted(samples, 'sample')} at each point, the true chance of a gap may be as high as "
            f"{percent(reach / 100)}. More samples would narrow that."
        )
    return Finding(verdict, sentences, tiles, decision.table(chance, balancer))
