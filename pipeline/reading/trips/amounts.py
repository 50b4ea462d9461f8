"""The energy of trips, and the batteries and charging powers of their rows."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.config.trips import KM_IN
from pipeline.reading import bounds
from pipeline.reading.cells.currents import sites_of_log
from pipeline.reading.cells.numbers import Floats, Numbers, read_numbers
from pipeline.reading.cells.quantities import read_quantity
from pipeline.reading.files.headers import parse_header, unit_of
from pipeline.reading.files.table import Table, as_text, first
from pipeline.reading.remarks import shown
from pipeline.units import JOULES_IN, MAX_BATTERY_JOULES, MAX_WATTS, WATTS_IN

_DISTANCE_UNITS = {
    **dict.fromkeys(("km", "kms", "kilometer", "kilometers", "kilometre", "kilometres"), "km"),
    **dict.fromkeys(("mi", "mile", "miles"), "mi"),
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), "m"),
}
_IN_CELL = rf"(?i)([0-9])\s*({'|'.join(_DISTANCE_UNITS)})$"


def _checked(table: Table, header: str, numbers: Numbers, least: float, most: float, what: str) -> Floats:
    """NaN where a cell is empty."""
    if (bad := ~numbers.missing & ~((numbers.values >= least) & (numbers.values <= most))).any():
        raise table.origin.error(
            f"{table.cell([header], first(bad))} in {shown(header)} is not a usable {what}.", first(bad)
        )
    return numbers.values


def _kilometres(table: Table, header: str) -> tuple[Floats, str]:
    unit = next(filter(None, map(_DISTANCE_UNITS.get, reversed(parse_header(header).words))), None)
    text = as_text(table.frame[header])
    own = text.str.extract(_IN_CELL, 2).str.to_lowercase().replace(_DISTANCE_UNITS)
    bare = replace(table, frame=table.frame.with_columns(text.str.replace(_IN_CELL, "$1")))
    numbers = read_numbers(bare if own.count() else table, header)
    lengths = _checked(table, header, numbers, 0, 1e9, "distance. Write a number, 0 or more")
    sizes = {name: float(km) for name, km in KM_IN.items()}
    size = own.replace_strict(sizes, default=sizes.get(unit or ""), return_dtype=pl.Float64).to_numpy()
    if (np.isnan(size) & ~numbers.missing).any():
        raise table.origin.error(
            f"{shown(header)} states no unit. Name the column distance_km, distance_mi or distance_m."
        )
    return lengths * size, f"in {unit}" if unit else "in the unit that each row states"


def read_energy(
    table: Table, columns: dict[str, list[str]], options: LogOptions, words: dict[str, str]
) -> tuple[Floats, int]:
    """Each trip's joules, and how many are from a distance. `words` is told the units."""
    joules = np.full(table.frame.height, np.nan)
    for header in columns["energy"]:
        numbers, unit = read_quantity(table, header, JOULES_IN, options.energy_unit, "energy_unit")
        words["energy"] = unit
        what = "energy. Write one such as 45.5kWh, 0 or more"
        joules = _checked(table, header, numbers, 0, bounds.MAX_ROW_JOULES, what)
        if columns["distance"] and unit.is_assumed and "energy" not in options.columns:
            table.origin.doubt(
                "unit-assumed",
                f"{shown(header)} states no unit, and is taken as the kWh of a whole trip. If it is for each "
                "km or mile, add --column energy= with no header, and give that rate with --consumption.",
            )
    lacking = np.isnan(joules)
    if not lacking.any():
        columns["distance"] = []
    for header in columns["distance"]:
        if options.consumption is None:
            raise table.origin.error(
                f"the trip has a distance, in {shown(header)}, and no energy. Add --consumption with what "
                "the vehicles use, such as --consumption 1.1kWh/km.",
                first(lacking),
            )
        kilometres, words["distance"] = _kilometres(table, header)
        joules = np.where(lacking, kilometres * options.consumption, joules)
    if (empty := np.isnan(joules)).any():
        header = (columns["distance"] or columns["energy"])[0]
        raise table.origin.error(f"{shown(header)} has no value. Give every trip one.", first(empty))
    return np.rint(joules), int(lacking.sum())


def read_power(
    table: Table, columns: dict[str, list[str]], options: LogOptions, words: dict[str, str]
) -> Numbers:
    header, sites = columns["power"][0], sites_of_log(table, columns["site"])
    numbers, words["power"] = read_quantity(
        table, header, WATTS_IN, options.power_unit, "power_unit", sites=sites
    )
    _checked(table, header, numbers, 0, MAX_WATTS, "power. Write one such as 150kW, or leave the cell empty")
    return numbers


def read_batteries(table: Table, header: str, options: LogOptions, words: dict[str, str]) -> Floats:
    unit = None if unit_of(header) else options.energy_unit
    numbers, words["battery"] = read_quantity(table, header, JOULES_IN, unit, "energy_unit")
    what = "battery. Write one such as 400kWh, or leave the cell empty"
    return np.rint(_checked(table, header, numbers, 1, MAX_BATTERY_JOULES, what))
