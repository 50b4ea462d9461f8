"""Powers that are a thousand times too large, as watts are under a header in kW."""

import numpy as np

from pipeline.reading.cells.numbers import Floats, read_numbers_in_any_unit
from pipeline.reading.files.headers import unit_of
from pipeline.reading.files.table import Table, first
from pipeline.reading.remarks import shown
from pipeline.text import counted
from tensorcore.batch import Flags

_SMALLER = {"kW": "W", "MW": "kW"}
_LARGEST_CHARGER, _LARGEST_DEPOT = 3_750_000, 10_000_000  # watts; the first is the megawatt standard's
_SOCKET_WATTS = (1380, 1840, 2300, 2760, 2990, 3680, 7360, 7400)  # nothing is rated at so many kW


def _too_large(watts: Floats, of_vehicle: bool) -> Flags:
    large = np.isin(watts, np.multiply(_SOCKET_WATTS, 1000))
    if not of_vehicle:
        return large | (watts > _LARGEST_DEPOT)
    at_16_amperes = (watts > 3_200_000) & (watts < _LARGEST_CHARGER)
    return large | at_16_amperes | (watts > _LARGEST_CHARGER)


def doubt_large_powers(table: Table, header: str, watts: Floats, of_vehicle: bool, flag: str | None) -> None:
    """For a column whose unit no option gives. `flag` would give it, and to no other column."""
    unit = unit_of(header, table.headers) or "kW"
    if unit not in _SMALLER or not (watts > 1e6).any() or not (large := _too_large(watts, of_vehicle)).any():
        return
    numbers = read_numbers_in_any_unit(table, header)
    if numbers.units is not None:  # a cell's own unit settles it
        large &= numbers.units.is_null().to_numpy()
    if not large.any():
        return
    row, smaller = first(large), _SMALLER[unit]
    value = f"{numbers.values[row]:.10g}"
    # A flag would also shrink the values that are right.
    if flag and not ((watts > 0) & (watts < 1e6)).any():
        remedy = f"If the column is in {smaller}, add {flag} {smaller}; if it is right, add {flag} {unit}."
        # Only a log, whose flags have no prefix, has both an energy and a power.
        other = table.origin.setting("unit" if table.origin.prefix else "power_unit", smaller)
    else:
        other = {}
        remedy = f"Write the unit in each such cell, as {value} {smaller} or {value} {unit}."
    table.origin.doubt(
        "unit-conflict",
        f"{shown(header)} is read in {unit}, and looks like {smaller} in {counted(int(large.sum()), 'row')}: "
        f"{table.cell([header], row)} in row {table.origin.row(row)} makes {watts[row] / 1e6:,g} MW. "
        + remedy,
        at=large,
        other_reading=other,
    )
