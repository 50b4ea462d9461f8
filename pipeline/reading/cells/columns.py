"""Which column of a table holds a field."""

from collections.abc import Iterable, Mapping
from typing import NoReturn

import polars as pl

from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table
from pipeline.reading.files.vocabulary import fit
from pipeline.reading.remarks import argument, listed, shown


def best_named(field: str, headers: Iterable[str]) -> list[str]:
    """The headers that name a field best."""
    fits = {header: found for header in headers if (found := fit(field, header)) is not None}
    return [header for header, found in fits.items() if found == min(fits.values())]


def _is_filled(column: pl.Series) -> bool:
    if column.null_count() == len(column) or column.dtype.is_nested():
        return False
    return column.dtype != pl.String or bool((column[0] or "").strip() or column.str.contains(r"\S").any())


def filled(table: Table, headers: Iterable[str]) -> list[str]:
    """The columns that hold something."""
    return [header for header in headers if _is_filled(table.frame[header])]


def named_by_user(table: Table, columns: Mapping[str, str]) -> dict[str, list[str]]:
    """The headers of each field that the options name. An empty name stands for no column."""
    flag = table.origin.flag("column")
    return {field: table.named(name, f"{flag} {field}") if name else [] for field, name in columns.items()}


def refuse_several(table: Table, chosen: Mapping[str, list[str]], *fields: str) -> None:
    """Amounts cannot be joined from several columns, as names and times can."""
    for field in fields:
        if len(chosen.get(field, [])) > 1:
            raise table.origin.error(
                f"{table.origin.flag('column')} {field} names several columns. Name one."
            )


def unchosen(table: Table, chosen: Mapping[str, list[str]]) -> list[str]:
    return [header for header in table.headers if not any(header in used for used in chosen.values())]


def choice_text(chosen: Mapping[str, list[str]], fields: Iterable[str], units: Mapping[str, str]) -> str:
    """As in "site = 'Depot', energy = 'Used' in kWh"."""
    return ", ".join(
        f"{field} = {' + '.join(map(shown, chosen[field]))} {units.get(field, '')}".strip()
        for field in fields
        if chosen.get(field)
    )


def refuse_tie(table: Table, field: str, headers: list[str], flag: str, why: str = "") -> NoReturn:
    """Stop, with `flag` as the start of each remedy, such as "--column site="."""
    name, _, prefix = flag.partition(" ")
    remedies = " or ".join(f"{name} {argument(prefix + header)}" for header in headers[:6])
    raise table.origin.error(f"{listed(headers)} fit {field} equally. {why}Add {remedies}.")


def refuse_absent(table: Table, field: str, flag: str, candidates: list[str], why: str = "") -> NoReturn:
    name, _, prefix = flag.partition(" ")
    choices = [f"{name} {argument(prefix + header)}" for header in candidates[:4]]
    example = f", such as {' or '.join(choices)}" if choices else ""
    raise table.origin.error(
        f"no column is known as {field}. {why}If a column has it, add {name} {prefix}HEADER{example}. "
        f"The columns are {table.listing()}"
    )


def _agree(table: Table, field: str, headers: list[str]) -> bool:
    """Whether the choice among these columns changes nothing but names."""
    frame = pl.DataFrame([table.text(header) for header in headers])
    if field in ("site", "charger", "vehicle"):
        return {column.n_unique() for column in frame} == {frame.n_unique()}
    same_unit = len({parse_header(header).unit for header in headers}) == 1
    return same_unit and all(column.equals(frame.to_series()) for column in frame)


def _finer(table: Table, headers: list[str]) -> str:
    """A caution against a column that would split the sites into their chargers."""
    sizes = {header: table.text(header).n_unique() for header in headers}
    finest = max(sizes, key=sizes.__getitem__)
    if fit("charger", finest) is None or sizes[finest] == min(sizes.values()):
        return ""
    return f"A site is all that shares one supply, and {shown(finest)} may name single chargers. "


def only_one(table: Table, field: str, headers: list[str], flag: str) -> list[str]:
    """At most one of the columns that fit equally. If it matters which, stop."""
    if len(headers) > 1 and not _agree(table, field, headers):
        refuse_tie(table, field, headers, flag, _finer(table, headers) if field == "site" else "")
    return sorted(headers, key=lambda header: "name" not in parse_header(header).words)[:1]
