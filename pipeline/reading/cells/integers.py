"""Columns of whole numbers, read exactly."""

import re
from decimal import Decimal
from typing import NoReturn

import polars as pl

from pipeline.reading.files.table import Table, as_text
from pipeline.reading.remarks import shown
from tensorcore.batch import Ints

_GROUPED = re.compile(r"\d{1,3}(([ '\u00a0\u202f\u2019_]\d{3})+|(,\d{3}){2,}|(\.\d{3}){2,})")
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?")


def _whole(text: str, separator: str) -> int | str:
    """The number in a cell such as 3.0, 1e15 or 1 000, or what is wrong with it."""
    if _GROUPED.fullmatch(text):
        text = re.sub(r"\D", "", text)
    if re.fullmatch(r"[1-9]\d{0,2}" + ("[.,]" if separator == ";" else ",") + r"\d{3}", text):
        return "may have a decimal mark or a thousands separator. Write digits only"
    if not _DECIMAL.fullmatch(text):
        return "is not a number. Write a whole number"
    number = Decimal(text.replace(",", "."))
    if number < 0:
        return "is negative. Write 0 or more"
    if number >= 2**63:
        return "would overflow. Use a larger unit"
    if number != number.to_integral_value():
        return "is not a whole number. Use a smaller unit, in which every value is whole"
    return int(number)


def read_integers(table: Table, header: str) -> Ints:
    """A column of whole numbers that are not negative. Any other value is an error."""
    column = table.frame[header]

    def refuse(rows: pl.Series, fault: str) -> NoReturn:
        row = rows.arg_true()[0]
        raise table.origin.error(f"{table.cell([header], row)} in {shown(header)} {fault}.", row)

    if column.dtype.is_float():
        exact = 2**24 if column.dtype == pl.Float32 else 2**53
        if (vague := column.is_finite() & (column >= exact)).any():
            refuse(vague, "is stored as a float, which cannot hold it exactly. Store the column as integers")
    if not column.dtype.is_integer() and column.dtype != pl.String:
        column = as_text(column)
    numbers = column.cast(pl.Int64, strict=False)
    if numbers.has_nulls():
        text = as_text(column)
        if text.has_nulls():
            refuse(text.is_null(), "is missing. Write a whole number")
        numbers = text.str.replace(r"[.,]0{1,2}$", "").cast(pl.Int64, strict=False)
        spelled = {}
        for cell in text.filter(numbers.is_null()).unique(maintain_order=True):
            if isinstance(value := _whole(cell, table.separator), str):
                refuse(text == cell, value)
            spelled[cell] = value
        if spelled:
            numbers = numbers.fill_null(text.replace_strict(spelled, default=None, return_dtype=pl.Int64))
    values = numbers.to_numpy(writable=True)  # or a batch would copy it again
    if values.min(initial=0) < 0:
        refuse(numbers < 0, "is negative. Write 0 or more")
    return values
