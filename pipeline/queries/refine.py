"""Filter, group, sort and SQL over lazy tables, with mistakes told in the user's terms."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from pipeline.analyses import RESULTS, TABLES
from pipeline.analyses.plans import Action
from pipeline.analyses.status import WORDS as STATUS_WORDS
from pipeline.compute.analysis import SUMMED_UNITS, Table
from pipeline.errors import InputError
from pipeline.model.recipe import LOG_UNITS, WHOLE_UNITS
from pipeline.queries.question import Question
from pipeline.queries.tables import table_meanings, table_name
from pipeline.text import did_you_mean


@contextmanager
def explained() -> Iterator[None]:
    """What Polars cannot parse or compute is a mistake in the question."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).split("\n\n")[0].strip().rstrip(".")
        raise InputError(
            f"The query cannot be answered: {reason}. Write text in single quotes and a column bare or in "
            "double quotes, as in: site = 'North' and gap_kwh > 0"
        ) from None


def gap_column(names: Sequence[str]) -> str | None:
    return next((name for name in ("gap_kwh", "gap") if name in names), None)


def known(frame: pl.LazyFrame, flag: str, wanted: Sequence[str]) -> list[str]:
    names = frame.collect_schema().names()
    for name in wanted:
        if name not in names:
            remedy = " Text goes in single quotes." if flag == "--where" else ""
            raise InputError(
                f"{flag}: there is no column {name!r}.{did_you_mean(name, names) or remedy} "
                f"The columns are: {', '.join(names)}."
            )
    return list(dict.fromkeys(wanted))


def _filtered(frame: pl.LazyFrame, text: str) -> pl.LazyFrame:
    condition = pl.sql_expr(text)
    known(frame, "--where", condition.meta.root_names())
    # A stray last word would be taken for the condition's name.
    is_named = condition.meta.undo_aliases().meta.ne(condition)
    if is_named or frame.select(condition).collect_schema().dtypes() != [pl.Boolean]:
        raise InputError(f"--where {text!r} is not a condition. Write one such as: gap_kwh > 0")
    return frame.filter(condition)


def _grouped(
    frame: pl.LazyFrame, keys: list[str], source: Table | None, labels: Collection[str]
) -> pl.LazyFrame:
    schema = frame.collect_schema()
    totals = [pl.len().cast(pl.Int64).alias("count")]
    if "adequate" in schema:
        totals.append((~pl.col("adequate")).sum().cast(pl.Int64).alias("short"))
    units = [(each.stem, each.unit) for each in RESULTS.values()]
    units += [pair for table in TABLES.values() for pair in table.units.items()]
    summed = {
        shown.column(*pair) for pair in units if pair[1] in SUMMED_UNITS for shown in (LOG_UNITS, WHOLE_UNITS)
    }
    peaks = [LOG_UNITS.column(each.name, each.unit) for each in RESULTS.values() if each.is_peak]
    if source:
        own = [LOG_UNITS.column(name, source.units[name]) for name in source.peaks]
        summed, peaks = summed - set(own), peaks + own
    for name, dtype in schema.items():
        values, is_gap = pl.col(name), name == gap_column(schema.names())
        # An episode's `battery` is text, unlike the result.
        if name in keys or name in labels or not dtype.is_numeric():
            continue
        if name in summed:
            whole = values.cast(pl.Int128).sum().cast(pl.Int64)  # an overflow fails, and never wraps
            totals.append(whole if dtype.is_integer() else values.sum().round(9))
        if is_gap:
            totals.append(values.mean().round(9).alias(f"mean_{name}"))
        if is_gap or name in peaks:
            totals.append(values.max().alias(f"max_{name}"))
    return frame.group_by(keys).agg(totals).sort(keys)


def _sorted(frame: pl.LazyFrame, orders: Sequence[str]) -> pl.LazyFrame:
    names, descending = [], []
    for order in orders:
        name, *direction = re.split(r"[\s:]+(?=(?:asc|desc)$)", order, flags=re.IGNORECASE)
        names.append(name.removeprefix("-"))
        descending.append(name.startswith("-") or "".join(direction).lower() == "desc")
    known(frame, "--sort", names)
    return frame.sort(names, descending=descending, nulls_last=True, maintain_order=True)


def refined(frame: pl.LazyFrame, question: Question, labels: Collection[str] = ()) -> pl.LazyFrame:
    """Apply --where, --group-by, --sort, --top and --columns, in that order. `labels` are never summed."""
    if question.where is not None:
        frame = _filtered(frame, question.where)
    if question.group_by:
        source = TABLES.get(table_name(question.table)) if question.table else None
        frame = _grouped(frame, known(frame, "--group-by", question.group_by), source, labels)
    if question.sort:
        frame = _sorted(frame, question.sort)
    elif question.top is not None and question.sql is None and not question.trend:
        names = frame.collect_schema().names()
        # The best remedies come first as they are.
        worst = gap_column(names) or ("short_kwh" if "short_kwh" in names and "remedy" not in names else None)
        frame = _sorted(frame, [f"-{worst}"]) if worst else frame
        if "action" in names and "site" in names:
            frame = frame.sort(
                pl.col("action").cast(pl.Enum([each.word for each in Action])), maintain_order=True
            )
        elif "status" in names and "site" in names:
            frame = frame.sort(pl.col("status").cast(pl.Enum(STATUS_WORDS.tolist())), maintain_order=True)
    if question.top is not None:
        frame = frame.head(min(question.top, 2**32 - 1))
    return frame.select(known(frame, "--columns", question.columns)) if question.columns else frame


def run_sql(text: str, table: Callable[[str], pl.LazyFrame]) -> pl.LazyFrame:
    """Only the tables that the statement names are opened."""
    if not re.match(r"(?:[\s(]|--.*\n|/\*[^*]*\*/)*(?:select|with|from|values)\b", text, re.IGNORECASE):
        raise InputError(
            "--sql takes one SELECT, such as: select site, gap_kwh from summary. "
            f"The tables are: {', '.join(table_meanings()).replace('-', '_')}."
        )
    opened: dict[str, pl.LazyFrame] = {}
    while True:
        try:
            frame = pl.SQLContext(opened).execute(text, eager=False)
            frame.collect_schema()
            return frame
        except FileNotFoundError as error:
            raise InputError(f"--sql: {str(error).splitlines()[0]}. Check the path.") from None
        except pl.exceptions.SQLInterfaceError as error:
            missing = re.match(r"relation '(.*)' was not found", str(error))
            if not missing or missing[1] in opened:
                raise
            name = missing[1]
        opened[name] = table(name)
