"""One word for each site."""

import enum
from typing import Any

import numpy as np

from pipeline.analyses.control import of_own_rule
from pipeline.compute.analysis import Analysis, Runs, Shown
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.config.control import UNCONTROLLED, UNCONTROLLED_NAME
from pipeline.model.instances import Arrays
from pipeline.model.vehicles import first_run_excess
from tensorcore.batch import Flags, Ints, sums_by

ANALYSIS = Analysis()


class Status(enum.IntEnum):
    """The worst comes first. Archives hold these numbers."""

    STRANDED = 0
    OVERLOADED = 1
    SHORT = 2
    BALANCER_SHORT = 3
    OK = 4

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


WORDS = np.array([status.word for status in Status], np.dtypes.StringDType())


def status_from(results: Arrays, is_timetable: bool) -> Ints:
    """`results` have `gap` and `unservable`, and may have `overloaded` and `control_short`."""
    never = np.zeros(len(results["gap"]), bool)
    conditions = [
        results["unservable"] > 0 if is_timetable else never,
        results.get("overloaded", never) > 0,
        results["gap"] > 0,
        results.get("control_short", never) > 0,
    ]
    return np.select(conditions, list(Status)[:-1], Status.OK)


def _overloaded(case: SiteEvaluation) -> Flags | None:
    rule = of_own_rule(case, "rule")
    if rule is None or not ("rule" in case.instances or UNCONTROLLED_NAME in case.recipe.control):
        return None
    has_no_balancer = rule == UNCONTROLLED
    return case.solver.on_arrival.overloads(has_no_balancer) if has_no_balancer.any() else has_no_balancer


def status_of(case: SiteEvaluation) -> Ints:
    """Of an audit's sites."""
    sessions, unservable = (
        case.sites.sessions,
        sums_by(case.solver.unservable, case.problem.batch.load_offsets),
    )
    results = {
        "gap": case.solver.gap,
        "unservable": unservable + sums_by(first_run_excess(sessions), sessions.offsets),
        "overloaded": _overloaded(case),
        "control_short": of_own_rule(case, "short"),
    }
    known = {name: values for name, values in results.items() if values is not None}
    return status_from(known, sessions.vehicle is not None)


@ANALYSIS.result("status_number", "", "", runs=Runs.AUDITS)
def _number(case: SiteEvaluation) -> Ints:
    """From 0: stranded, overloaded, short, balancer-short, ok"""
    return status_of(case)


@ANALYSIS.result("status", "", "Status", runs=Runs.AUDITS, sources=("status_number",), shown=Shown.ALWAYS)
def _word(number: Ints) -> Any:
    """The first that holds of `stranded`, `overloaded`, `short`, `balancer-short` and `ok`"""
    return WORDS[number]


@ANALYSIS.result("overloaded", "", "Overloaded", runs=Runs.SWEEPS_OF_SITES)
def _overloaded_in_sweep(case: SiteEvaluation) -> Flags | None:
    """1 where a site has no balancer, and charging on arrival exceeds its supply or a circuit"""
    return _overloaded(case)
