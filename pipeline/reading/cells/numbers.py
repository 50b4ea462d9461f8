"""Numbers as people write them: decimal commas, thousands separators, and units inside cells."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.amperes import Current, Network, split_network
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table, as_text, is_nothing
from pipeline.reading.remarks import shown
from pipeline.units import PHASES
from tensorcore.batch import Flags, Ints

Floats = NDArray[np.float64]

# With P for the decimal mark and T for the thousands separator.
_NUMBER = (
    r"^[-+]?([0-9]+P?[0-9]*|P[0-9]+|[1-9][0-9]{0,2}(T[0-9]{2,3})*T[0-9]{3}(P[0-9]*)?)([eE][-+]?[0-9]+)?$"
)
_POINT = _NUMBER.replace("P", r"\.").replace("T", ",")
_COMMA = _NUMBER.replace("P", ",").replace("T", r"\.")
_EITHER = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_UNIT = r"(?i)[0-9. ]([kmg]?wh?)$"
_OTHER_UNIT = r"(?i)([0-9.])\s*([km]?vah?|[kmg]?j|a|amps?|amperes?)$"
_DRESSING = r"(?i)\s*[kmg]?wh?$|^[$€£]\s*|\s*[$€£]$|^=?\"|\"$|^'"


@dataclass(frozen=True)
class Currents:
    """The rows of a column that were in amperes. Row r was on `networks[network[r]]`."""

    amperes: Floats
    phases: Ints  # 0 in the other rows
    network: Ints
    networks: list[Network]
    states_network: Flags

    def at(self, row: int) -> Current:
        network = self.networks[self.network[row]]
        return Current.of(
            float(self.amperes[row]), int(self.phases[row]), network, bool(self.states_network[row])
        )

    @property
    def on_one_phase(self) -> Flags:
        is_three_wire = np.array([each.is_three_wire for each in self.networks])[self.network]
        return (self.phases == 1) | ((self.phases == 2) & is_three_wire)


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where there is no finite number
    missing: Flags  # where the cell is empty or says so; the rest of the NaNs are unreadable
    units: pl.Series | None = None  # where cells state their own
    phases: Floats | None = None  # where cells state them, as in 3x63A
    networks: pl.Series | None = None  # likewise, as in 3x20A 400V
    currents: Currents | None = None  # what watts were converted from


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


def _note_commas(table: Table, header: str) -> None:
    table.origin.note(f"{shown(header)} has decimal commas.")
    table.origin.guessed("decimal", "comma")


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
            _note_commas(table, header)
            return _finite(plain, plain.fill_nan(None).is_null())
    raw = as_text(column)
    text = _bare(raw)
    by_point = text.str.contains(_POINT).fill_null(False)
    by_comma = text.str.contains(_COMMA).fill_null(False) & ~by_point
    doubtful = text.str.contains(_EITHER).fill_null(False)
    if doubtful.any() and _settle(table, header, text, doubtful) == "comma":
        by_comma |= doubtful
    if by_comma.any():
        _note_commas(table, header)
    elif doubtful.any():
        table.origin.guessed("decimal", "point")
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


def split_networks(text: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    """The cells without the network that some state beside their amperes, and those networks."""
    likely = text.filter(text.str.contains(r"(?i)[0-9]\s*v|\b(it|tn|tt)")).unique()
    found = {cell: parts for cell in likely if (parts := split_network(cell))[1]}
    if not found:
        return text, None
    currents, networks = ({cell: parts[side] for cell, parts in found.items()} for side in (0, 1))
    return text.replace(currents), text.replace_strict(networks, default=None, return_dtype=pl.String)


def _without_other_units(text: pl.Series) -> pl.Series:
    return text.str.replace(f"^{PHASES}", "").str.replace(_OTHER_UNIT, "${1}")


def read_numbers_in_any_unit(table: Table, header: str) -> Numbers:
    """Also cells such as 3x63A, 50 kVA and 40 MJ. Outside a power or an energy, "1A" is only a name."""
    numbers = read_numbers(table, header)
    if not (np.isnan(numbers.values) & ~numbers.missing).any():
        return numbers
    text, networks = split_networks(table.text(header).str.normalize("NFKC"))
    phases, units = text.str.extract(f"^{PHASES}").cast(pl.Float64), text.str.extract(_OTHER_UNIT, 2)
    if not (phases.count() or units.count()):
        return numbers
    bare = read_numbers(replace(table, frame=table.frame.with_columns(_without_other_units(text))), header)
    units = units if bare.units is None else units.fill_null(bare.units)
    return Numbers(bare.values, bare.missing, units if units.count() else None, phases.to_numpy(), networks)


def holds_numbers(table: Table, header: str, any_unit: bool = False) -> bool:
    sample = table.sample(header)
    if sample.dtype != pl.String:
        return sample.dtype.is_numeric() and len(sample) > 0
    text = _bare(_without_other_units(split_networks(as_text(sample))[0]) if any_unit else as_text(sample))
    return 2 * (text.str.contains(_POINT) | text.str.contains(_COMMA)).sum() > len(text)
