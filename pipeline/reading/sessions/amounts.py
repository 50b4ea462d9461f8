"""The energy and the power of a log's rows."""

from dataclasses import replace

import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.reading.cells.currents import sites_of_log
from pipeline.reading.cells.durations import read_durations
from pipeline.reading.cells.numbers import Numbers, read_numbers_in_any_unit
from pipeline.reading.cells.quantities import MissingUnitError, read_quantity
from pipeline.reading.cells.stated_units import Stated
from pipeline.reading.files.headers import unit_of
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import listed
from pipeline.units import JOULES_IN, WATTS_IN


def with_difference(table: Table, stop: str, start: str) -> tuple[Table, list[str]]:
    """Add the column that is one meter reading less another. Its header keeps their unit."""
    readings = {header: read_numbers_in_any_unit(table, header) for header in (stop, start)}
    units: set[str | None] = set()
    for header, numbers in readings.items():
        units.update(Stated(numbers, None, numbers.units).in_rows or [unit_of(header)])
    if len(units) > 1:
        raise table.origin.error(f"{listed([stop, start])} state different units. Give both in one.")
    name, unit = f"{stop} - {start}", units.pop()
    if unit_of(name) != unit:
        name += f" ({unit})"
    energy = pl.Series(name, readings[stop].values - readings[start].values)
    return replace(table, frame=table.frame.with_columns(energy)), [name]


def _other_power(table: Table, options: LogOptions) -> str | None:
    """What can stand in for a column of amperes that the user did not ask for."""
    if "power" in options.columns or options.power_unit:
        return None
    return (
        "--power" if options.power else "the table's power" if table.origin.remarks.power_in_tables else None
    )


def read_amounts(
    table: Table, columns: dict[str, list[str]], options: LogOptions
) -> tuple[Numbers, Numbers | None, dict[str, str]]:
    """Joules, watts, and words for the unit of each. All the units that the log lacks are named at once."""
    words: dict[str, str] = {}
    amounts, faults, sites = {}, [], sites_of_log(table, columns["site"])
    for field, sizes, unit, instead in (
        ("energy", JOULES_IN, options.energy_unit, None),
        ("power", WATTS_IN, options.power_unit, _other_power(table, options)),
    ):
        try:
            for header in columns[field]:
                amounts[field], words[field] = read_quantity(
                    table, header, sizes, unit, f"{field}_unit", instead, sites
                )
        except MissingUnitError as fault:
            faults.append(str(fault))
    if faults:
        try:
            for header in columns.get("duration", ()):
                read_durations(table, header, options.duration_unit)
        except InputError as fault:
            faults.append(str(fault))
        raise MissingUnitError("\n".join(faults))
    for field, text in words.items():
        if (symbol := text.split()[-1]) in (*JOULES_IN, *WATTS_IN):
            table.origin.guessed(f"{field}_unit", symbol)
    return amounts["energy"], amounts.get("power"), words
