"""What is asked for, what is supplied, and how much is missing."""

from collections.abc import Iterator

from pipeline.compute.analysis import Analysis, InWhatIf, Runs, Shown
from pipeline.compute.evaluation import Evaluation, SiteEvaluation
from pipeline.model.instances import Arrays, owners, rows_of
from pipeline.model.recipe import Recipe
from pipeline.units import COUNT, ENERGY, FILE, POWER, TIME
from tensorcore.batch import Flags, Ints, sums_by

ANALYSIS = Analysis()
LOAD_UNITS = {"file": FILE, "arrival": TIME, "departure": TIME, "rate": POWER}
LOAD_UNITS |= {"energy": ENERGY, "unservable": ENERGY}


def lacks_loads(recipe: Recipe) -> str | None:
    reason = "the sweep kept its loads only as pooled classes. Run it with allocations = true under [keep]"
    return reason if recipe.pooled else None


def _lacks_sessions(recipe: Recipe) -> str | None:
    reason = "each sample of a sweep has sessions of its own. Audit the log, and export them from there"
    return reason if recipe.of_sites and not recipe.is_audit else lacks_loads(recipe)


def load_columns(case: Evaluation, loads: Ints) -> Arrays:
    energy = case.problem.batch.energy[loads] + case.instances["unservable"][loads]
    rate = case.problem.batch.rate[loads] // case.problem.seconds
    amounts = {"energy": energy, "rate": rate, "unservable": case.solver.unservable[loads]}
    return {**case.load_names(loads), **case.load_windows(loads), **amounts}


@ANALYSIS.table("sessions", LOAD_UNITS, refusal=_lacks_sessions)
def _sessions(case: Evaluation, chosen: Ints) -> Iterator[Arrays]:
    """A session that was audited, or a load"""
    loads = case.problem.stays_among(rows_of(case.problem.batch.load_offsets, chosen))
    yield {
        "instance": owners(case.problem.batch.load_offsets, loads),
        **load_columns(case, loads),
        **case.load_labels(loads),
    }


@ANALYSIS.result("loads", COUNT, "Sessions", shown=Shown.ALWAYS, what_if=InWhatIf.SAME)
def _loads(case: Evaluation) -> Ints:
    """The number of sessions or loads"""
    return case.instances["loads" if "loads" in case.instances else "load_count"]


@ANALYSIS.result("demand", ENERGY, "Demand", shown=Shown.ALWAYS, what_if=InWhatIf.SAME)
def _demand(case: Evaluation) -> Ints:
    """All that is asked for, unservable energy included"""
    return sums_by(case.problem.batch.energy + case.instances["unservable"], case.problem.batch.load_offsets)


@ANALYSIS.result("unservable", ENERGY, "Unservable", shown=Shown.QUERY | Shown.REPORT, what_if=InWhatIf.SAME)
def _unservable(case: Evaluation) -> Ints:
    """What no supply could deliver, being more than power times stay. It is no part of the gap"""
    return sums_by(case.solver.unservable, case.problem.batch.load_offsets)


@ANALYSIS.result("gap", ENERGY, "Gap", shown=Shown.ALWAYS)
def _gap(case: Evaluation) -> Ints:
    """The least energy that any schedule leaves unserved"""
    return case.solver.gap


@ANALYSIS.result("gap_bound", ENERGY, "Gap at least", runs=Runs.AUDITS, shown=Shown.NOWHERE)
def _bound(case: SiteEvaluation) -> Ints | None:
    """With a battery, a gap that no schedule can beat. With losses it is within 0.01 kWh, and else the gap"""
    return case.solver.bound if case.recipe.has_batteries else None


@ANALYSIS.result("circuit_gap", ENERGY, "Gap at any limit", runs=Runs.OF_SITES, shown=Shown.ALWAYS)
def _circuit_gap(case: SiteEvaluation) -> Ints | None:
    """With circuits, the gap that stays at any limit of the site"""
    return case.solver.circuit_gap if case.recipe.circuits else None


@ANALYSIS.result("adequate", "", "Adequate", sources=("gap",), shown=Shown.TREND)
def _adequate(gap: Ints) -> Flags:
    """Whether the gap is zero"""
    return gap == 0
