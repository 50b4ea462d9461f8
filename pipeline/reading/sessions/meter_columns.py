"""A log's meter readings at the start and the stop of each session."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.reading.cells.columns import best_named
from pipeline.reading.cells.numbers import Floats, holds_numbers, read_numbers_in_any_unit
from pipeline.reading.cells.quantities import in_base_unit
from pipeline.reading.cells.stated_units import ENERGY_UNITS, Stated
from pipeline.reading.files.headers import unit_of
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import Remarks, listed
from pipeline.units import JOULES_IN


@dataclass(frozen=True)
class Meters:
    start: Floats  # joules; NaN where there is no reading
    stop: Floats
    guessed_wh: bool  # no unit is stated, and the readings rise too fast for kWh


def meter_headers(table: Table, free: list[str]) -> list[str]:
    """The stop and the start, or nothing."""
    stop, start = (
        best_named(field, (h for h in free if best_named(field, [h]) and holds_numbers(table, h)))
        for field in ("meter stop", "meter start")
    )
    return stop + start if len(stop) == len(start) == 1 else []


def _unit_by_energy(rise: Floats, energy: Floats) -> str | None:
    """The unit in which most rises are about the energy that their row states."""
    both = (rise > 0) & (energy > 0)
    ratio = np.median(energy[both] / rise[both]) if both.any() else 0
    return next((unit for unit, joules in JOULES_IN.items() if joules / 10 < ratio < joules * 10), None)


def _rises_like_wh(start: Floats, stop: Floats) -> bool:
    rises = (stop - start)[stop > start]
    rises = rises if len(rises) else np.diff(np.unique(start[start > 0]))
    return bool(len(rises) and np.median(rises) >= 1000)


def read_meters(
    table: Table, columns: dict[str, list[str]], energy: Floats, options: LogOptions
) -> Meters | None:
    gives_energy = "meter" in columns
    headers = columns["meter"] if gives_energy else columns["readings"]
    if not headers:
        return None
    quiet = replace(table, origin=replace(table.origin, remarks=Remarks(options)))
    try:
        stop, start = (read_numbers_in_any_unit(quiet, header) for header in headers)
    except InputError as error:
        if options.energy_from:
            raise
        table.origin.remarks.warnings.append(f"{error} Until then, the energy is not checked by the meters.")
        return None
    stated = [unit_of(header) for header in headers]
    if gives_energy and options.energy_unit:
        stated = [options.energy_unit] * 2
    unit = next((unit for unit in stated if unit in ENERGY_UNITS), None)
    unit = unit or _unit_by_energy(stop.values - start.values, energy) or options.energy_unit
    guessed_wh = not unit and start.units is None and _rises_like_wh(start.values, stop.values)
    if guessed_wh and options.energy_from:
        raise table.origin.error(
            f"{listed(headers)} state no unit, and rise fast for kWh. Add --energy-unit Wh or "
            "--energy-unit kWh."
        )
    readings = []
    for numbers, own, header in zip((start, stop), stated[::-1], headers[::-1], strict=True):
        own = own if own and own in ENERGY_UNITS else unit or ("Wh" if guessed_wh else "kWh")
        joules = in_base_unit(quiet, header, Stated(numbers, own, numbers.units), own).values
        readings.append(np.where(np.isfinite(joules), joules, np.nan))
    # Zero stands for no reading, unless the meter starts from zero in each session.
    runs_on = 2 * np.count_nonzero(readings[0] > 0) >= np.count_nonzero(readings[0] >= 0)
    readings[0][(readings[0] == 0) & (runs_on | (readings[1] == 0))] = np.nan
    return Meters(readings[0], readings[1], guessed_wh)
