"""What an analysis is made of: a stage, results and tables, each defined once."""

import enum
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from pipeline.model.doubts import Doubt
from pipeline.model.instances import Arrays
from pipeline.model.recipe import Recipe
from pipeline.storage.variables import Variable
from pipeline.units import COUNT, CURRENCY, ENERGY
from tensorcore.batch import Ints

#: A group of rows has the sum of each column in these units.
SUMMED_UNITS = (ENERGY, CURRENCY, COUNT)


class Runs(enum.Flag):
    """The runs that something is for."""

    OF_SLOTS = enum.auto()  # solves, and sweeps over slot instances
    SWEEPS_OF_SITES = enum.auto()
    AUDITS = enum.auto()  # a plan begins with one
    PLANS = enum.auto()
    OF_SITES = SWEEPS_OF_SITES | AUDITS
    ALL = OF_SLOTS | OF_SITES

    def include(self, recipe: Recipe) -> bool:
        if not recipe.of_sites:
            return Runs.OF_SLOTS in self
        if recipe.plan and Runs.PLANS in self:
            return True
        return (Runs.AUDITS if recipe.is_audit else Runs.SWEEPS_OF_SITES) in self


class Shown(enum.Flag):
    """Where a result is seen, besides JSON, exports and Python."""

    NOWHERE = 0
    RUN = enum.auto()  # the table that a run prints
    QUERY = enum.auto()  # the table that a query prints, unasked
    TREND = enum.auto()
    REPORT = enum.auto()
    ALWAYS = RUN | QUERY | TREND | REPORT


class InWhatIf(enum.Enum):
    """What becomes of a result under another supply."""

    SAME = enum.auto()
    FOUND_AGAIN = enum.auto()
    LEFT_OUT = enum.auto()


@dataclass(frozen=True)
class Result:
    """One value for each instance. With `sources` it follows from stored results, and else it is stored."""

    name: str
    unit: str
    label: str  # for people; with none, the result is stored but has no column
    meaning: str
    find: Callable[..., NDArray[Any] | None]  # takes an `Evaluation`, or the sources; None for no value
    runs: Runs = Runs.ALL
    sources: tuple[str, ...] = ()
    shown: Shown = Shown.REPORT
    unless_like: str = ""  # it is not shown while it equals this stored result throughout
    decimals: int = 1  # in the report
    may_be_empty: bool = False  # a negative stored value then stands for an empty one
    is_peak: bool = False  # a group of rows has the largest
    what_if: InWhatIf = InWhatIf.FOUND_AGAIN
    column: str = ""  # what its column is named after, if that is not its name
    dtype: str = ""  # "float64" or "text", if it is stored as neither money nor a whole number

    @property
    def stem(self) -> str:
        return self.column or self.name


class Stage(NamedTuple):
    """Work on each chunk that is stored. Where it is not `wanted`, whatever needs it computes it."""

    name: str
    find: Callable[[Any], Arrays]  # takes an `Evaluation`
    variables: dict[str, Variable]
    wanted: Callable[[Recipe], bool]


#: Takes an evaluation and the numbers of its chosen instances, and yields columns at least once, with
#: `instance` first.
Rows = Callable[[Any, Ints], Iterator[Arrays]]


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str  # of one row
    rows: Rows
    units: Mapping[str, str]  # of the columns that have one
    refusal: Callable[[Recipe], str | None] = lambda _: None  # why a run has no such table, and what to do
    may_be_empty: Collection[str] = ()  # columns that are, where their value is negative
    rows_without_purchase: Rows | None = None
    peaks: Collection[str] = ()  # columns of which a group of rows has the largest, and no sum


@dataclass
class Analysis:
    stage: Stage | None = None
    prove: Callable[[Any], None] = lambda _: None  # takes an `Evaluation`, and raises `CertificateError`
    warm_up: Callable[[Recipe], None] = lambda _: None  # compiles kernels that the solver's own does not
    #: Takes a whole run's stored results, and a function that gives its `input/sites`.
    doubts: Callable[[Arrays, Callable[[], Arrays]], Iterable[Doubt]] = lambda *_: ()
    results: list[Result] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)

    def result(self, name: str, unit: str, label: str, **how: Any) -> Callable[[Any], None]:
        """Make a `Result` of a function. Its docstring is the meaning."""
        return lambda find: self.results.append(Result(name, unit, label, find.__doc__ or "", find, **how))

    def table(self, name: str, units: Mapping[str, str], **how: Any) -> Callable[[Rows], None]:
        """Make a `Table` of a function. Its docstring says what a row is."""
        return lambda rows: self.tables.append(Table(name, rows.__doc__ or "", rows, units, **how))
