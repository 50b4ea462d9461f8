"""The energy of trips, and the batteries and charging powers of their rows."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.config.trips import KM_IN, joules_per_km
from pipeline.errors import InputError
from pipeline.reading import bounds
from pipeline.reading.cells.currents import sites_of_log
from pipeline.reading.cells.numbers import Floats, Numbers, read_numbers
from pipeline.reading.cells.quantities import read_quantity
from pipeline.reading.files.headers import parse_header, unit_of
from pipeline.reading.files.table import Table, as_text, factorize, first
from pipeline.reading.remarks import shown
from pipeline.units import JOULES_IN, MAX_BATTERY_JOULES, MAX_WATTS, WATTS_IN

_DISTANCE_UNITS = {
    **dict.fromkeys(("km", "kms", "kilometer", "kilometers", "kilometre", "kilometres"), "km"),
    **dict.fromkeys(("mi", "mile", "miles"), "mi"),
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), "m"),
}
_IN_CELL = rf"(?i)([0-9])\s*({'|'.join(_DISTANCE_UNITS)})$"
_RATE = re.compile(
    r"(?i)(?<![a-z])(?<!\bm[ _.-])(k[ _.-]?|kilo[ _.-]?)?wh"
    r"[ _]*(?:/|per)?[ _]*(100)?[ _]*(km|mi)(?:les?)?(?![a-z])"
)


class Energies(NamedTuple):
    joules: Floats  # of each trip
    rate: Floats  # its joules a kilometre; NaN where neither its row nor the options give any
    by_option: int  # the trips that go by their distance and --consumption
    by_column: int  # those that go by their distance and a consumption of their own


def rate_unit(header: str) -> str | None:
    """As --consumption takes it, if a header states an energy for a distance."""
    match = _RATE.search(header)
    return match and f"{'kWh' if match[1] else 'Wh'}/{match[2] or ''}{match[3]}"


def _checked(table: Table, header: str, numbers: Numbers, least: float, most: float, what: str) -> Floats:
    """NaN where a cell is empty."""
    if (bad := ~numbers.missing & ~((numbers.values >= least) & (numbers.values <= most))).any():
        raise table.origin.error(
            f"{table.cell([header], first(bad))} in {shown(header)} is not a usable {what}.", first(bad)
        )
    return numbers.values


def _kilometres(table: Table, header: str, given: str | None) -> tuple[Floats, str]:
    unit = next(filter(None, map(_DISTANCE_UNITS.get, reversed(parse_header(header).words))), given)
    if given not in (None, unit):
        raise table.origin.error(
            f"{shown(header)} is in {unit}, and --distance-unit says {given}. Leave it out."
        )
    text = as_text(table.frame[header])
    own = text.str.extract(_IN_CELL, 2).str.to_lowercase().replace(_DISTANCE_UNITS)
    bare = replace(table, frame=table.frame.with_columns(text.str.replace(_IN_CELL, "$1")))
    numbers = read_numbers(bare if own.count() else table, header)
    lengths = _checked(table, header, numbers, 0, 1e9, "distance. Write a number, 0 or more")
    sizes = {name: float(km) for name, km in KM_IN.items()}
    size = own.replace_strict(sizes, default=sizes.get(unit or ""), return_dtype=pl.Float64).to_numpy()
    if (np.isnan(size) & ~numbers.missing).any():
        raise table.origin.error(f"{shown(header)} states no unit. Add --distance-unit km, or mi or m.")
    return lengths * size, f"in {unit}" if unit else "in the unit that each row states"


def _own_rates(table: Table, header: str, words: dict[str, str]) -> Floats:
    """Joules a kilometre, in the unit of the header or of each cell."""
    unit, numbers = rate_unit(header), read_numbers(table, header)
    what = "consumption. Write one such as 1.1kWh/km, or put that unit in the header"
    if unit and not (np.isnan(numbers.values) & ~numbers.missing).any():
        size, words["consumption"] = joules_per_km(f"1{unit}"), f"in {unit}"
        return _checked(table, header, numbers, 1 / size, joules_per_km("500kWh/km") / size, what) * size
    cells, codes = factorize(table.text(header))
    rates = np.full(len(cells) + 1, np.nan)
    for code in np.unique(codes[~numbers.missing]).tolist():
        try:
            rates[code] = joules_per_km(cells[code] if rate_unit(cells[code]) else cells[code] + (unit or ""))
        except (ValueError, InputError):
            message = f"{shown(cells[code])} in {shown(header)} is not a usable {what}."
            raise table.origin.error(message, first(codes == code)) from None
    return rates[codes]


def read_energy(
    table: Table, columns: dict[str, list[str]], options: LogOptions, words: dict[str, str]
) -> Energies:
    """A trip's own energy comes first, and then its own consumption. `words` is told the units."""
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
    own = np.full(len(joules), np.nan)
    for header in columns["consumption"]:
        own = _own_rates(table, header, words)
    rate = np.where(np.isnan(own), options.consumption or np.nan, own)
    for header in columns["distance"]:
        if (unknown := lacking & np.isnan(rate)).any():
            raise table.origin.error(
                f"the trip has a distance, in {shown(header)}, and no energy. Add --consumption with what "
                "the vehicles use, such as --consumption 1.1kWh/km.",
                first(unknown),
            )
        kilometres, words["distance"] = _kilometres(table, header, options.distance_unit)
        joules = np.where(lacking, kilometres * rate, joules)
    if (empty := np.isnan(joules)).any():
        header = (columns["distance"] or columns["energy"])[0]
        raise table.origin.error(f"{shown(header)} has no value. Give every trip one.", first(empty))
    by_column = int((lacking & ~np.isnan(own)).sum())
    return Energies(np.rint(joules), rate, int(lacking.sum()) - by_column, by_column)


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
