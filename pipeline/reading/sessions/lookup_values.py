"""The cells of a table of sites, chargers or circuits. An empty one is None."""

import numpy as np
import polars as pl

from pipeline.amperes import Current
from pipeline.attributes import ATTRIBUTES, WATTS
from pipeline.config.files import LookupOptions
from pipeline.config.zones import meaning_of, zone_name
from pipeline.reading.cells.magnitudes import doubt_large_powers
from pipeline.reading.cells.names import name_column
from pipeline.reading.cells.quantities import MissingUnitError, is_current, is_of_the_mains, read_quantity
from pipeline.reading.files.headers import loosely, unit_of
from pipeline.reading.files.table import Table, as_text, first, is_nothing
from pipeline.reading.remarks import listed, shown
from pipeline.text import flag_of
from pipeline.units import JOULES_IN, MAX_BATTERY_JOULES, MAX_BATTERY_WATTS, MAX_WATTS, WATTS_IN

_LARGE_BATTERY = 10_000 * JOULES_IN["kWh"]


def read_names(table: Table, headers: list[str]) -> list[str]:
    """With "" where a row has none."""
    if not headers:
        return [""] * table.frame.height
    return as_text(name_column(table, headers)).fill_null("").to_list()


def note_columns(table: Table, chosen: dict[str, list[str]], units: dict[str, str]) -> None:
    mapping = [
        f"{name} = {listed(headers)} {units.get(name, '')}".strip()
        for name, headers in chosen.items()
        if headers
    ]
    table.origin.note(", ".join(mapping) + ".")


def read_watts(
    table: Table,
    header: str,
    unit: str | None,
    least: int,
    instead: str | None,
    alone: bool,
    may_be_empty: bool = True,
    of_vehicle: bool = False,
    *,
    sites: list[str],
) -> tuple[list[int | None], str]:
    """`alone` says that the option of the unit would bear on no other column. `sites` has each row's.

    A value in amperes is a `Current`.
    """
    numbers, words = read_quantity(
        table, header, WATTS_IN, unit, "unit", instead, pl.Series(sites, dtype=pl.String)
    )
    watts = np.rint(numbers.values)
    if (bad := ~numbers.missing & ~((watts >= least) & (watts <= MAX_WATTS))).any():
        no_charger = ""
        if watts[first(bad)] == 0 and getattr(table.origin.remarks.options, "trips", False):
            no_charger = (
                " If a place has no charger, name the others with --charge-at PLACE, and remove it here."
            )
        raise table.origin.error(
            f"{table.cell([header], first(bad))} in {shown(header)} is not a usable power. Write one such as "
            f"22kW, 3x32A or 50kVA{', or leave the cell empty' if may_be_empty else ''}.{no_charger}",
            first(bad),
        )
    if words.is_assumed and (watts >= 3e6).any():
        remedy = f"add {table.origin.flag('unit')} W" if alone else f"name it {shown(header + ' (W)')}"
        table.origin.doubt(
            "unit-assumed",
            f"{shown(header)} states no unit, and {table.cell([header], first(watts >= 3e6))} in row "
            f"{table.origin.row(first(watts >= 3e6))} is large for kW. If it is in watts, {remedy}.",
        )
    elif not unit:
        doubt_large_powers(table, header, watts, of_vehicle, table.origin.flag("unit") if alone else None)
    values = [None if np.isnan(value) else int(value) for value in watts]
    if currents := numbers.currents:
        for row in np.flatnonzero(currents.phases).tolist():
            values[row] = currents.at(row)
    return values, words


def _take_networks_of_limits(table: Table, sites: list[str], limits: list[int | None]) -> None:
    """A limit such as 3x20A 400V says what the site's other amperes are on too."""
    for site, limit in zip(sites, limits, strict=True):
        if site and isinstance(limit, Current) and limit.states_network and limit.phases == 3:
            table.origin.remarks.networks[loosely(site)] = limit.network


def read_powers(
    table: Table, chosen: dict[str, list[str]], options: LookupOptions, key: str
) -> dict[str, tuple[list[int | None], str]]:
    """The limits and the powers. The option of the unit is for the columns that state none, if any."""
    fields = [name for name, attribute in ATTRIBUTES.items() if attribute.quantity is WATTS]
    headers = {name: chosen[name][0] for name in fields if chosen.get(name)}
    bare = [name for name, header in headers.items() if not unit_of(header, table.headers)]
    if options.unit == "A":
        bare = [n for n in bare if is_current(headers[n]) or is_of_the_mains(table, headers[n])] or bare
    has_other_use = len(headers) + bool(chosen["tz"]) > 1
    sites = read_names(table, chosen["site"])
    found, faults = {}, []
    for name, header in headers.items():
        unit = options.unit if name in bare or not (bare or name == "battery_power") else None
        spare = has_other_use and name not in options.columns and not unit
        instead = flag_of(name) if spare and getattr(table.origin.remarks.options, name, None) else None
        if spare and (key, name) == ("charger", "limit"):
            instead = "no shared limit"
        alone, of_vehicle = (bare or list(headers)) == [name], name in ("power", "min_power")
        alone &= bool(bare) or name != "battery_power"
        try:
            found[name] = read_watts(
                table, header, unit, int(name == "power"), instead, alone, of_vehicle=of_vehicle, sites=sites
            )
            if (key, name) == ("site", "limit"):
                _take_networks_of_limits(table, sites, found[name][0])
        except MissingUnitError as fault:
            faults.append(str(fault))
    if faults:
        raise MissingUnitError("\n".join(faults))
    return found


def read_zones(table: Table, header: str) -> list[str | None]:
    zones: list[str | None] = []
    text = table.text(header)
    for index, (name, blank) in enumerate(zip(text, is_nothing(text), strict=True)):
        try:
            zones.append(None if blank else zone_name(name))
        except ValueError as error:
            raise table.origin.error(f"{shown(name)} in {shown(header)}: {error}.", index) from None
    for meaning in filter(None, map(meaning_of, sorted(set(filter(None, zones))))):
        table.origin.note(meaning)
    return zones


def read_capacities(table: Table, header: str, is_guessed: bool) -> tuple[list[int | None], str]:
    """Of batteries, in joules."""
    if (unit := unit_of(header)) in WATTS_IN:
        raise table.origin.error(
            f"{shown(header)} is in {unit}, and a battery's size is an energy. Name a column in kWh, or give "
            f"this one as {table.origin.flag('column')} battery_power=HEADER."
        )
    numbers, words = read_quantity(table, header, JOULES_IN, None, "unit")
    joules = np.rint(numbers.values)
    if (bad := ~numbers.missing & ~((joules >= 0) & (joules <= MAX_BATTERY_JOULES))).any():
        raise table.origin.error(
            f"{table.cell([header], first(bad))} in {shown(header)} is not a usable size of a battery. Write "
            "one such as 50kWh, of at most 1 GWh, or leave the cell empty.",
            first(bad),
        )
    if words.is_assumed and (large := joules >= _LARGE_BATTERY).any():
        table.origin.doubt(
            "unit-assumed",
            f"{shown(header)} states no unit, and {table.cell([header], first(large))} in row "
            f"{table.origin.row(first(large))} is large for kWh. Name it {shown(header + ' (Wh)')} or "
            f"{shown(header + ' (kWh)')}.",
            at=large,
        )
    elif words.is_assumed and is_guessed:
        table.origin.doubt(
            "unit-assumed",
            f"{shown(header)} states no unit, and is taken as a battery in kWh, which makes its sites look "
            f"better. If it is one, name it {shown(header + ' (kWh)')}. If it is something else, add "
            f"{table.origin.flag('column')} battery=.",
            at=joules > 0,
            other_reading=table.origin.setting("columns", {"battery": ""}),
        )
    return [None if np.isnan(value) else int(value) for value in joules], words


def usable_battery_powers(
    table: Table, header: str, powers: list[int | None], capacities: list[int | None]
) -> list[int | None]:
    """A power of 0 beside no capacity only says that the site has no battery."""
    for index, (watts, joules) in enumerate(zip(powers, capacities, strict=True)):
        if (watts == 0 and joules) or (watts or 0) > MAX_BATTERY_WATTS:
            raise table.origin.error(
                f"{table.cell([header], index)} in {shown(header)} is not a usable power of a battery. Write "
                "one above 0 and of at most 1 GW, or leave the cell empty.",
                index,
            )
    return [watts or None for watts in powers]
