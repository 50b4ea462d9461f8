"""Numbers as people write them: decimal commas, thousands separators, and units inside cells."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.reading.files.headers import parse_header, unit_named
from pipeline.reading.files.table import Table, as_text, factorize, is_nothing
from pipeline.reading.remarks import shown
from tensorcore.batch import Flags

Floats = NDArray[np.float64]

# With P for the decimal mark and T for the thousands separator.
_NUMBER = (
    r"^[-+]?([0-9]+P?[0-9]*|P[0-9]+|[1-9][0-9]{0,2}(T[0-9]{2,3})*T[0-9]{3}(P[0-9]*)?)([eE][-+]?[0-9]+)?$"
)
_POINT = _NUMBER.replace("P", r"\.").replace("T", ",")
_COMMA = _NUMBER.replace("P", ",").replace("T", r"\.")
_EITHER = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_UNIT = r"(?i)[0-9. ]([kmg]?wh?)$"
_UNIT_HEADER = "units?|uom|unitmeasure(ment)?|einheit|(male)?enhe[td]|unite|eenheid|unidad"
_DRESSING = r"(?i)\s*[kmg]?wh?$|^[$€£]\s*|\s*[$€£]$|^=?\"|\"$|^'"


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where there is no finite number
    missing: Flags  # where the cell is empty or says so; the rest of the NaNs are unreadable
    units: pl.Series | None = None  # where cells state their own


def _bare(text: pl.Series) -> pl.Series:
    text = text.str.normalize("NFKC").str.replace_all(_DRESSING, "").str.replace("[\u2212\u2013]", "-")
    text = text.str.replace(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$", "-${1}${2}")  # as accountants write them
    return text.str.replace_all(r"[\s'\u2019]([0-9]{3})", "$1")


def _marks_shown(text: pl.Series) -> set[str]:
    """The decimal marks that cells prove by being readable in one way only."""
    point, comma = text.str.contains(_POINT), text.str.contains(_COMMA)
    return {mark for mark, only in (("point", point & ~comma), ("comma", comma & ~point)) if only.any()}


def _settle(table: Table, header: str, text: pl.Series, doubtful: pl.Series) -> str:
    """The decimal mark of cells such as 1,234, which can be read two ways."""
    if table.origin.format.decimal:
        return table.origin.format.decimal
    marks = _marks_shown(text)
    dots_only = not text.filter(doubtful).str.contains(",", literal=True).any()
    if not marks:
        others = [name for name in table.headers[:50] if table.frame[name].dtype == pl.String]
        marks = marks.union(*(_marks_shown(_bare(as_text(table.sample(name)))) for name in others))
        # Commas are the decimal mark beside semicolons, and watts seldom have three decimals.
        foreign = table.separator == ";" or (
            table.separator == "\t" and parse_header(header).unit in ("W", "Wh")
        )
        if dots_only and (not table.separator or not (marks or foreign)):
            return "point"
        # Another column may not turn decimals into thousands unless this one has whole numbers too.
        if marks == {"comma" if dots_only else "point"} and doubtful.sum() == text.count():
            marks = set()
    if len(marks) == 1:
        return marks.pop()
    index, flag = doubtful.arg_true()[0], table.origin.flag("decimal")
    raise table.origin.error(
        f"{shown(text[index])} in {shown(header)} may have a decimal mark or a thousands separator. "
        f"Add {flag} point or {flag} comma.",
        index,
    )


def _from_text(table: Table, header: str) -> Numbers:
    column = table.frame[header]
    column = column if column.dtype == pl.String else as_text(column)
    plain = column.cast(pl.Float64, strict=False)
    if plain.null_count() == column.null_count() and table.origin.format.decimal != "comma":
        head = column.head(1000)
        if "point" in _marks_shown(head) or not column.str.contains(".", literal=True).any():
            return _finite(plain, plain.fill_nan(None).is_null())
    if _marks_shown(column.head(1000)) == {"comma"} and table.origin.format.decimal != "point":
        plain = column.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        if plain.null_count() == column.null_count() and not column.str.contains(".", literal=True).any():
            table.origin.note(f"{shown(header)} has decimal commas.")
            return _finite(plain, plain.fill_nan(None).is_null())
    raw = as_text(column)
    text = _bare(raw)
    by_point = text.str.contains(_POINT).fill_null(False)
    by_comma = text.str.contains(_COMMA).fill_null(False) & ~by_point
    doubtful = text.str.contains(_EITHER).fill_null(False)
    if doubtful.any() and _settle(table, header, text, doubtful) == "comma":
        by_comma |= doubtful
    if by_comma.any():
        table.origin.note(f"{shown(header)} has decimal commas.")
    cell = pl.lit(text)
    digits = pl.when(by_comma).then(cell.str.replace_all(".", "", literal=True).str.replace(",", "."))
    values = pl.select(digits.when(by_point).then(cell.str.replace_all(",", ""))).to_series()
    units = raw.str.extract(_UNIT)
    return _finite(values.cast(pl.Float64, strict=False), is_nothing(raw), units if units.count() else None)


def _finite(values: pl.Series, missing: pl.Series, units: pl.Series | None = None) -> Numbers:
    array = values.to_numpy()
    if np.isinf(array).any():
        array = np.where(np.isinf(array), np.nan, array)
    return Numbers(array, missing.to_numpy(), units)


def read_numbers(table: Table, header: str) -> Numbers:
    column = table.frame[header]
    if not column.dtype.is_numeric():
        return _from_text(table, header)
    # Through text, the float32 nearest 7.2 becomes the float64 nearest 7.2.
    values = (column.cast(pl.String) if column.dtype == pl.Float32 else column).cast(pl.Float64)
    return _finite(values, values.fill_nan(None).is_null())


def holds_numbers(table: Table, header: str) -> bool:
    sample = table.sample(header)
    if sample.dtype != pl.String:
        return sample.dtype.is_numeric() and len(sample) > 0
    text = _bare(as_text(sample))
    return 2 * (text.str.contains(_POINT) | text.str.contains(_COMMA)).sum() > len(text)


def stated_units(table: Table, header: str, numbers: Numbers, unit_column: bool = True) -> pl.Series | None:
    """Each row's unit, from its cell or from a column of units."""
    if numbers.units is not None or not unit_column:
        return numbers.units
    own = re.escape(parse_header(header).name.removesuffix("value"))
    for name in table.headers:
        if re.fullmatch(f"({own})?({_UNIT_HEADER})", parse_header(name).name):
            return table.text(name)
        if re.fullmatch("(read(ing)?|measure(ment)?|value)type", parse_header(name).name):
            units = table.text(name).str.extract(r"(?i)\(([kmg]?wh?)\)")  # as in "Active import (kWh)"
            if units.count():
                return units
    return None


def scales_of(units: pl.Series, sizes: dict[str, int], default: float) -> Floats:
    """The size of each row's unit: `default` where it has none, and NaN where it is not in `sizes`."""
    names, codes = factorize(units)
    return np.array([*(sizes.get(unit_named(name) or "", np.nan) for name in names), default], float)[codes]


def read_quantity(
    table: Table, header: str, sizes: dict[str, int], unit: str | None, option: str
) -> tuple[Numbers, str]:
    """A column in joules or watts, and words for the unit that it was read in.

    The unit is the cell's own, else `unit`, else the header's, else kWh or kW.
    """
    numbers, parsed, flag = read_numbers(table, header), parse_header(header), table.origin.flag(option)
    small, usual = list(sizes)[:2]
    units = stated_units(table, header, numbers, unit_column=not (unit or parsed.unit))
    if units is not None and not any(unit_named(name) in sizes for name in units.drop_nulls().unique()):
        units = numbers.units
    stated = unit or parsed.unit or parsed.foreign_unit
    if stated and stated not in sizes:
        raise table.origin.error(
            f"{shown(header)} is in {stated}, but {usual} is needed. Use another column or, "
            f"if the header is wrong, add {flag} {usual}."
        )
    if units is not None:
        scales = scales_of(units, sizes, sizes[stated or usual])
        return Numbers(numbers.values * scales, numbers.missing), "in the unit that each row states"
    positive = numbers.values[:100_000][numbers.values[:100_000] > 0]
    if not stated and option != "unit" and len(positive) and np.median(positive) >= 1000:
        raise table.origin.error(
            f"{shown(header)} states no unit, and its usual value, {np.median(positive):,.0f}, is large for "
            f"{usual}. Add {flag} {small} or {flag} {usual}."
        )
    with np.errstate(over="ignore"):
        values = numbers.values * sizes[stated or usual]
    return Numbers(values, numbers.missing), f"in {stated}" if stated else f"taken as {usual}"
