"""A column of meter constants. It is not applied, since some exports have applied it already."""

import re

from pipeline.reading.cells.numbers import holds_numbers, read_numbers
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import shown
from pipeline.reading.series.tables import place, suspect
from tensorcore.batch import Ints

_POWER_OF_TEN = ".*power(ten|10)multiplier"
_MULTIPLIER = re.compile(
    "(meter(ing)?|billing|register|read(ing)?|usage|ct|pt|vt)*(multiplier|mult|multiplikator|multiplicateur|"
    "multiplicador|(multiplication|multiplying|scale|scaling)factor)|(meter|billing)(constant|factor)|"
    f"(ct|pt|vt|transformer)+(ratio|factor)|(wandler|za(e)?hler|maler)(faktor|konstante?)|{_POWER_OF_TEN}"
)


def is_multiplier(header: str) -> bool:
    return bool(_MULTIPLIER.fullmatch(parse_header(header).name))


def check_multipliers(table: Table, headers: list[str], rows: Ints, scale: float | None) -> None:
    """A given scale settles the doubt, unless it is -1, which only changes the sign."""
    if scale not in (None, -1):
        return
    for header in headers:
        if not holds_numbers(table, header):
            continue
        factors = read_numbers(table, header).values[rows]
        if re.fullmatch(_POWER_OF_TEN, parse_header(header).name):
            factors = 10 ** factors.clip(-12, 12)
        if not (other := (factors > 0) & (factors != 1)).any():
            continue
        row, flag = int(rows[other][0]), table.origin.flag("scale")
        apply = "multiply each by its own in the file, and remove that column"
        applied = {}
        if (factors == factors[0]).all():
            product = float(factors[0] * (scale or 1))
            apply, applied = f"add {flag} {product:.10g}", table.origin.setting("scale", product)
        settle = "remove that column" if scale else f"add {flag} 1"
        suspect(
            table.origin,
            "unused-column",
            f"{shown(header)} has {table.cell([header], row)} in {place(table.origin, row)}, and is not "
            f"applied. If the values are still to be multiplied, {apply}. If they include it, {settle}.",
            at=rows[other],
            other_reading=applied,
        )
