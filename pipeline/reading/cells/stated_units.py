"""Where a file states the unit of a column: in cells, a column of units, the header or a title."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.config.files import LookupOptions
from pipeline.reading.cells.numbers import Numbers, read_numbers_in_any_unit
from pipeline.reading.files.headers import parse_header, unit_named, unit_of
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import listed, shown
from pipeline.units import JOULES_IN, POWER_UNITS, WATTS_IN

JOULES_IN_SI = {"J": 1, "kJ": 10**3, "MJ": 10**6, "GJ": 10**9}
ENERGY_UNITS = (*JOULES_IN, *JOULES_IN_SI, "VAh", "kVAh", "MVAh")

_UNIT_HEADER = "units?|uom|unitmeasure(ment)?|einheit|(male)?enhe[td]|unite|eenheid|unidad"
_TITLE_UNIT = (
    r"(?i)(?:\b(?:values|load|power|current|energy|consumption|usage) in |^\W*units?\W+)"
    r"([kmg]?wh?|[km]?va(?:r?h|r)?|[kmg]j|amp(?:ere)?s|(?-i:A)(?= *(?:$|[,;)])))\b(?!/)"
)
# As in "0.1 kWh" or "kW x 10". "PV (10 kW)" only tells its size.
_FACTOR = re.compile(
    r"(?i)(?<![\w.,])(0[.,]0*1|1/10+|[x*\u00d7] ?(10+|0[.,]0*1)|10+(?= ?wh)) ?[km]?wh?\b"
    r"|\b[km]?wh? ?[x*\u00d7] ?(10+|0[.,]0*1)\b"
)


@dataclass(frozen=True)
class Stated:
    numbers: Numbers
    unit: str | None  # of the rows that state none
    rows: pl.Series | None  # each row's own unit, as it is written

    @property
    def in_rows(self) -> list[str]:
        return [] if self.rows is None else _units_in(self.rows)


def _units_in(column: pl.Series) -> list[str]:
    return list(dict.fromkeys(filter(None, map(unit_named, column.drop_nulls().unique().sort().head(1000)))))


def unit_column(table: Table, header: str) -> pl.Series | None:
    """The column that may hold the units of `header`. One that is named after it comes first."""
    own = re.escape(parse_header(header).name.removesuffix("value"))
    after = table.headers.index(header) + 1 if header in table.headers else 0
    nearest_first = table.headers[after:] + table.headers[:after][::-1]  # a unit follows its value
    if re.fullmatch(_UNIT_HEADER, parse_header(table.headers[0]).name):
        nearest_first = table.headers[:after][::-1] + table.headers[after:]
    for prefix in (own, ""):
        for name in nearest_first:
            if re.fullmatch(f"{prefix}({_UNIT_HEADER})", parse_header(name).name):
                return table.text(name)
    for name in table.headers:
        if re.fullmatch("(read(ing)?|measure(ment)?|value)type", parse_header(name).name):
            # As in "Active import (kWh)", but not "Actual (A)".
            units = table.text(name).str.extract(r"(?i)\(([kmg]?wh?|[km]?va(?:r?h|r)?|[kmg]j)\)")
            if units.count():
                return units
    return None


def unit_in_titles(lines: list[str], units: Collection[str] | None = None) -> str | None:
    """The one unit that lines around a table give it, as in "Load in kWh" or "Unit: kW"."""
    found = {unit_named(unit) for line in lines for unit in re.findall(_TITLE_UNIT, line)}
    found = {unit for unit in found if units is None or unit in units}
    return found.pop() if len(found) == 1 else None


def _usable_column(table: Table, header: str, column: pl.Series, units: Collection[str], flag: str) -> bool:
    """A column that is only called "unit" may be another column's, or may name chargers A and B."""
    found, names = _units_in(column), column.drop_nulls().unique().sort()
    if any(unit in units for unit in found if unit != "A"):
        return True
    its_own = not re.fullmatch(_UNIT_HEADER, parse_header(column.name).name)
    if not len(names) or not (its_own or all(map(unit_named, names))):
        return False
    if any(unit in units for unit in found):
        return True
    if its_own or not set(found) & {*POWER_UNITS, *ENERGY_UNITS}:
        raise table.origin.error(
            f"{shown(column.name)} says that {shown(header)} is in {listed(names, 5)}, which cannot be used "
            f"for it. Use another column or, if that is wrong, give the true unit with {flag}."
        )
    return False


def _cannot_be_in(said: str, given: str, numbers: Numbers, units: Collection[str]) -> bool:
    """Whether the file's unit is clearly a mistake: "Energy (kW)", or 20,000 kWh that are `given` as Wh."""
    if said not in units:
        return said.removesuffix("h") == given.removesuffix("h")
    amounts = np.abs(numbers.values[np.nan_to_num(numbers.values) != 0][:100_000])
    if not len(amounts):
        return True  # zero in any unit
    sizes = WATTS_IN if said in WATTS_IN else JOULES_IN
    if said not in sizes or given not in sizes:
        return False
    kilo = sizes["kW" if said in WATTS_IN else "kWh"]
    as_said, as_given = (float(np.median(amounts)) * sizes[unit] / kilo for unit in (said, given))
    return not 0.2 <= as_said < 1000 and 0.2 <= as_given < 1000


def unit_setting(table: Table, option: str, unit: str) -> dict[str, str]:
    """The config key that reads a column in `unit`; empty if the config would be refused."""
    origin = table.origin
    if unit == "A" and not origin.remarks.options.phases:
        return {}
    if isinstance(origin.format, LookupOptions) or option == "power_unit":
        return origin.setting(option, unit) if unit in POWER_UNITS else {}
    if option == "energy_unit" and unit not in JOULES_IN:
        return {}
    return origin.setting(option, unit)


def read_stated(
    table: Table, header: str, units: Collection[str], given: str | None, option: str, title: str | None
) -> Stated:
    """A column, whose unit must be one of `units`.

    That is the cell's own, else the one `given` by `option`, else the header's, else the column of units',
    else the `title`'s.
    """
    origin, flag = table.origin, table.origin.flag(option)
    numbers, own = read_numbers_in_any_unit(table, header), unit_of(header, table.headers)
    unit, column = given or own, unit_column(table, header)
    if unit and unit not in units:
        needed = " or ".join(usual for usual in ("kW", "kWh") if usual in units)
        slip = next((meant for meant in (unit + "h", unit.removesuffix("h")) if meant in units), None)
        remedy = f"add {flag} {slip}" if slip else f"give the true unit with {flag}"
        raise origin.error(
            f"{shown(header)} is in {unit}, but {needed} is needed. Use another column or, if the header is "
            f"wrong, {remedy}."
        )
    said = own or title
    if given and said and said != given and _cannot_be_in(said, given, numbers, units):
        origin.note(f"{shown(header)} is read in {given}, as {flag} says, and not in {said}.")
    elif given and said and said != given:
        origin.doubt(
            "unit-conflict",
            f"the file says that {shown(header)} is in {said}, but it is read in {given}, as {flag} says. "
            + (f"To go by the file, leave out {flag}." if said in units else "If it is, use another column."),
            other_reading=unit_setting(table, option, said) if said in units else {},
        )
    if (factor := _FACTOR.search(header)) and getattr(origin.format, "scale", None) is None:
        can_scale = hasattr(origin.format, "scale")
        origin.doubt(
            "unit-conflict",
            f"{shown(header)} is read in plain {unit}, without its {shown(factor[0])}. "
            + (
                f"Give the factor with {origin.flag('scale')}."
                if can_scale
                else "Convert the values, and take the factor out of the header."
            ),
        )
    rows = numbers.units
    if column is not None and unit:
        alike = WATTS_IN if unit in POWER_UNITS else JOULES_IN
        has_one_unit = len(_units_in(column)) == 1
        rivals = units if has_one_unit and not own else alike  # Wh beside a series that is given as W
        if others := [other for other in _units_in(column) if other in rivals and other not in (unit, "A")]:
            origin.doubt(
                "unit-conflict",
                f"{shown(header)} is read in {unit}, but {shown(column.name)} says {others[0]}. To go by "
                f"that column, {f'leave out {flag}' if given else 'take the unit out of the header'}.",
                other_reading=unit_setting(table, option, others[0]) if has_one_unit and not own else {},
            )
    elif column is not None and _usable_column(table, header, column, units, flag):
        rows = column if rows is None else rows.fill_null(column)
    if not unit and title and title not in units:
        raise origin.error(
            f"a line beside the table says that {shown(header)} is in {title}, which cannot be used for it. "
            f"Use another column or, if that is wrong, give the true unit with {flag}."
        )
    return Stated(numbers, unit or title, rows)
