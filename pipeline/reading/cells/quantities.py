"""Columns of power and energy, in watts and joules."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import polars as pl

from pipeline.amperes import Network
from pipeline.errors import InputError
from pipeline.reading.cells.currents import row_networks
from pipeline.reading.cells.magnitudes import doubt_large_powers
from pipeline.reading.cells.numbers import (
    Currents,
    Floats,
    Numbers,
    holds_numbers,
    read_numbers,
    split_networks,
)
from pipeline.reading.cells.stated_units import (
    ENERGY_UNITS,
    JOULES_IN_SI,
    Stated,
    read_stated,
    unit_column,
    unit_in_titles,
    unit_setting,
)
from pipeline.reading.files.headers import parse_header, unit_named, unit_of
from pipeline.reading.files.table import Table, as_text, factorize, first
from pipeline.reading.files.vocabulary import names_in_other_units, tier
from pipeline.reading.remarks import shown
from pipeline.text import counted
from pipeline.units import JOULES_IN, PHASES, POWER_UNITS, VOLT_AMPERES_IN, WATTS_IN, in_kilowatts
from tensorcore.batch import Flags

_FIXED_SIZES = WATTS_IN | JOULES_IN | JOULES_IN_SI
_OF_THE_MAINS = ("A", *VOLT_AMPERES_IN)
_MOST_LISTED = 12
PHASE_COUNT = "(number|num|no|n)?phases|phasecount|phasen|fasen|faser"
_ONE_PHASE = r"(?i)^(l[123]$|(ac.?)?(1|single)($|.?p))"
_THREE_PHASES = r"(?i)^(l1.?l2.?l3$|(ac.?)?(3|three).?p)"


class MissingUnitError(InputError):
    """A file may lack several units, and all are named at once."""


def missing_unit(table: Table, message: str, index: int | None = None) -> MissingUnitError:
    return MissingUnitError(str(table.origin.error(message, index)))


def _beside(table: Table, name: str) -> str | None:
    return next((h for h in table.headers if re.fullmatch(name, parse_header(h).name)), None)


def _phases(table: Table, numbers: Numbers, rows: Flags) -> Floats:
    """Each row's, from its cell, else from a column of phases, else from the option; NaN for none."""
    phases = np.full(len(rows), np.nan) if numbers.phases is None else numbers.phases
    if header := _beside(table, PHASE_COUNT):
        text = table.text(header).str.to_lowercase()
        count = text.str.replace_many({"single": "1", "three": "3"}).str.extract(r"^([123])(\.0|\D*)$")
        stated = count.cast(pl.Float64).to_numpy()
        if (bad := rows & np.isnan(phases) & np.isnan(stated) & ~read_numbers(table, header).missing).any():
            cell = table.cell([header], first(bad))
            raise table.origin.error(f"{cell} in {shown(header)} is no count. Write 1, 2 or 3.", first(bad))
        phases = np.where(np.isnan(phases), stated, phases)
    if np.isnan(phases[rows]).any():
        table.origin.remarks.used_options.add("phases")
    return np.where(np.isnan(phases), table.origin.remarks.options.phases or np.nan, phases)


def _if_uniform(key: str, values: Floats, least: float, most: float) -> dict[str, float]:
    """The config key with the one value that all rows have, if that is in its range."""
    if (values == values[0]).all() and least <= values[0] <= most:
        return {key: float(values[0])}
    return {}


def _check_voltage(table: Table, rows: Flags, phases: int, network: Network) -> None:
    """A column of volts is not obeyed, since it does not say whether they are between two phases."""
    if not (header := _beside(table, "(nominal|rated|supply|grid)?(voltage|volts?|spannung)v?")):
        return
    volts = read_numbers(table, header).values
    # 208 V is within a tenth of 230, but is another system: 120 V a phase.
    ratio, near = volts / network.volts, np.where(volts == 208, 0.05, 0.1)
    may_be_between_phases = (phases > 1 and not network.is_three_wire) & (abs(ratio / 3**0.5 - 1) <= 0.1)
    is_from_options = not table.origin.remarks.options.network and not table.origin.remarks.networks
    if (other := rows & (abs(ratio - 1) > near) & ~may_be_between_phases).any():
        table.origin.doubt(
            "other-voltage",
            f"amperes are taken at {network.volts:g} V, but {shown(header)} has "
            f"{table.cell([header], first(other))} in row {table.origin.row(first(other))}. Give the volts "
            "between phases with --network or in a column 'network' of the sites, or those across one "
            "phase's load with --voltage, or give powers in kW.",
            at=other,
            # On three phases the column may be either voltage.
            other_reading=_if_uniform("voltage", volts[rows], 50, 10**6)
            if phases == 1 and is_from_options
            else {},
        )


def _check_power_factor(table: Table, rows: Flags) -> None:
    header = _beside(table, "powerfactor|pf|cos(phi|φ)|leistungsfaktor")
    if not header or table.origin.remarks.options.power_factor or not holds_numbers(table, header):
        return
    if (
        other := rows & ~np.isin(factor := read_numbers(table, header).values, (1, 100)) & (factor > 0)
    ).any():
        table.origin.doubt(
            "unused-column",
            f"kVA are taken at a power factor of 1, but {shown(header)} has "
            f"{table.cell([header], first(other))} in row {table.origin.row(first(other))}. Give it with "
            "--power-factor or, if it differs by row, give powers in kW.",
            at=other,
            other_reading=_if_uniform(
                "power_factor", np.where(factor > 1, factor / 100, factor)[rows], 0.1, 1
            ),
        )


def _check_phases(table: Table, rows: Flags, phases: int) -> None:
    """A column such as "poles" is no count of phases, but it can contradict the one that is used."""
    header = _beside(table, "phase|(no|number)?poles|(supply|connection|power|phase)type")
    if not header or _beside(table, PHASE_COUNT):
        return
    says = table.text(header).str.contains(_THREE_PHASES if phases == 1 else _ONE_PHASE).fill_null(False)
    if (other := rows & says.to_numpy()).any():
        table.origin.doubt(
            "unused-column",
            f"amperes are taken on {counted(phases, 'phase')}, but {shown(header)} has "
            f"{table.cell([header], first(other))} in row {table.origin.row(first(other))}. Give each row's "
            "count in a column named phases.",
            at=other,
        )


def _converted(
    table: Table, header: str, values: Floats, unit: str, phases: int = 0, network: Network | None = None
) -> Floats:
    """Values that are all in one unit of the mains, rounded down. A note tells the conversion."""
    mains, power_unit = table.origin.remarks.options.mains, unit.removesuffix("h")
    if network:
        size, terms = network.ampere_watts(phases), mains.terms(network, phases)
    else:
        table.origin.remarks.used_options.add("power_factor")
        size, terms = float(mains.watts_in(power_unit)), mains.power_factor_terms
    size *= 1 if unit == power_unit else 3600

    def whole(amounts: Floats) -> Floats:
        return np.floor(np.round(amounts * size, 5))  # 16.4 x 230 is just under 3,772 as a float

    distinct = np.unique(values)
    examples = distinct if len(distinct) <= _MOST_LISTED else np.ones(1)
    told = ", ".join(
        f"{f'{phases}x' if phases else ''}{amount:g}{unit} is "
        + (in_kilowatts(made) if unit == power_unit else in_kilowatts(made / 3600) + "h")
        for amount, made in zip(examples, whole(examples), strict=True)
    )
    table.origin.note(f"in {shown(header)}, {told}, {terms}.")
    return whole(values)


def _from_amperes(
    table: Table, header: str, numbers: Numbers, rows: Flags, instead: str | None, sites: pl.Series | None
) -> tuple[Floats, Currents]:
    watts, phases = np.full(len(rows), np.nan), _phases(table, numbers, rows)
    if (lacking := rows & np.isnan(phases)).any():
        row = first(lacking)
        seen = f"{table.cell([header], row)} in {shown(header)} is in A, on an unknown number of phases"
        remedy = "Add --phases 1 or --phases 3, or write each as in 3x63A."
        if instead is None:
            raise missing_unit(table, f"{seen}. {remedy}", row)
        table.origin.doubt(
            "unused-column",
            f"in row {table.origin.row(row)}, {seen}, so {instead} is used. {remedy}",
            at=lacking,
        )
    remarks, networks, network_of = table.origin.remarks, [Network()], np.zeros(len(rows), np.int64)
    for count in (1, 2, 3):
        if not (here := rows & (phases == count)).any():
            continue
        found = row_networks(table, header, numbers, here, count, sites)
        for code in np.flatnonzero(np.bincount(found.code[here])).tolist():
            same, network = here & (found.code == code), found.networks[code]
            watts[same] = _converted(table, header, numbers.values[same], "A", count, network)
            network_of[same] = len(networks)
            networks.append(network)
            if code == 0:
                remarks.used_options |= {"voltage", "network"}
                remarks.doubt_voltage(remarks.options.mains.line_voltage_doubt(count))
            _check_voltage(table, same, count, network)
        _check_phases(table, here if numbers.phases is None else here & np.isnan(numbers.phases), count)
    counts = np.where(np.isnan(watts), 0, phases).astype(np.int64)
    is_stated = np.zeros_like(rows) if numbers.networks is None else numbers.networks.is_not_null().to_numpy()
    return watts, Currents(numbers.values, counts, network_of, networks, is_stated)


def size_of(table: Table, unit: str, stated: Stated) -> float:
    """The watts or joules in a bare 1 of `unit`. Where the phases vary, on the fewest."""
    if unit in _FIXED_SIZES:
        return _FIXED_SIZES[unit]
    mains = table.origin.remarks.options.mains
    if unit != "A":
        return float(mains.watts_in(unit.removesuffix("h"))) * (3600 if unit.endswith("h") else 1)
    known = ~np.isnan(stated.numbers.values)
    phases = _phases(table, stated.numbers, known)[known]
    return mains.network.ampere_watts(int(phases.min()) if len(phases) else mains.phases or 1)


def in_base_unit(
    table: Table,
    header: str,
    stated: Stated,
    unit: str,
    instead: str | None = None,
    sites: pl.Series | None = None,
) -> Numbers:
    """Watts or joules, with `unit` for rows that state none. A row of the other kind is unreadable.

    Amperes with no phases are refused, unless something can stand in for them `instead`. They follow
    the networks of the rows' `sites`.
    """
    numbers, kind = stated.numbers, POWER_UNITS if unit in POWER_UNITS else ENERGY_UNITS
    units: list[str | None] = [unit]
    codes = np.zeros(1, np.int64)
    if stated.rows is not None:
        names, codes = factorize(stated.rows)
        units = [own if (own := unit_named(name)) in kind else None for name in names] + units
    with np.errstate(over="ignore"):
        values = (
            numbers.values * np.array([_FIXED_SIZES.get(own or "", np.nan) for own in units], float)[codes]
        )
        if numbers.phases is not None:
            values[~np.isnan(numbers.phases)] = np.nan  # 2x22 kW could be two of 22, or 44
        missing, currents = numbers.missing, None
        for other in sorted(set(filter(None, units)) - _FIXED_SIZES.keys()):
            rows = np.array([own == other for own in units])[codes] & ~np.isnan(numbers.values)
            if other == "A":
                watts, currents = _from_amperes(table, header, numbers, rows, instead, sites)
                values[rows] = watts[rows]
                missing = missing | (rows & np.isnan(values))
                continue
            if numbers.phases is not None:
                rows &= np.isnan(numbers.phases)
            if rows.any():
                values[rows] = _converted(table, header, numbers.values[rows], other)
                _check_power_factor(table, rows)
    return Numbers(values, missing, currents=currents)


def refuse_if_large(table: Table, header: str, numbers: Numbers, unit: str, option: str) -> None:
    """A column that states no unit is taken as kW or kWh, unless it looks like W or Wh."""
    positive, flag = numbers.values[numbers.values > 0][:100_000], table.origin.flag(option)
    if len(positive) and np.median(positive) >= 1000:
        raise missing_unit(
            table,
            f"{shown(header)} states no unit, and its usual value, {np.median(positive):,.0f}, is large for "
            f"{unit}. Add {flag} {unit[1:]} or {flag} {unit}.",
        )


def is_current(header: str) -> bool:
    return tier("current", header) is not None


class UnitWords(str):
    """What a note says of a column's unit, such as "in kWh"."""

    is_assumed = False  # neither the file nor an option states it


def read_quantity(
    table: Table,
    header: str,
    sizes: Collection[str],
    unit: str | None,
    option: str,
    instead: str | None = None,
    sites: pl.Series | None = None,
) -> tuple[Numbers, UnitWords]:
    """A column in joules or watts, as `sizes` is `JOULES_IN` or `WATTS_IN`, and words for its unit.

    `unit` is what `option` says. With no unit anywhere, it is in kWh or kW.
    """
    usual, units = ("kW", POWER_UNITS) if "kW" in sizes else ("kWh", ENERGY_UNITS)
    titles = [line for line in table.prose if not re.search(r"\d", line)]  # a total may have another unit
    title = None if unit_of(header) else unit_in_titles(titles, units)
    stated = read_stated(table, header, units, unit, option, title)
    if stated.rows is not None:
        bare = stated.rows.is_null().to_numpy() & ~np.isnan(stated.numbers.values)
        if bare.any() and not stated.unit and set(stated.in_rows) & set(_OF_THE_MAINS):
            flag, own = table.origin.flag(option), stated.in_rows[0]
            table.origin.doubt(
                "unit-assumed",
                f"some cells of {shown(header)} are in {own}, and those with no unit are taken as {usual}. "
                f"If they are in {own} too, add {flag} {own}.",
                at=bare,
                other_reading=unit_setting(table, option, own),
            )
        words = UnitWords("in the unit that each row states")
    else:
        words = UnitWords(f"in {stated.unit}" if stated.unit else f"taken as {usual}")
        words.is_assumed = not stated.unit
        if not stated.unit and option != "unit":
            refuse_if_large(table, header, stated.numbers, usual, option)
        if not stated.unit and usual == "kW" and is_current(header):
            flag = table.origin.flag(option)
            table.origin.doubt(
                "unit-assumed",
                f"{shown(header)} states no unit and is taken as kW, but it is named like a current. Add "
                f"{flag} A with --phases, or {flag} kW.",
                other_reading=unit_setting(table, option, "A"),
            )
    numbers = in_base_unit(table, header, stated, stated.unit or usual, instead, sites)
    if option == "power_unit" and not unit:
        doubt_large_powers(table, header, numbers.values, True, table.origin.flag(option))
    return numbers, words


def is_of_the_mains(table: Table, header: str) -> bool:
    """Whether a column is in amperes or kVA, by its header, its cells or its own column of units."""
    if not holds_numbers(table, header, any_unit=True):
        return False
    if unit := unit_of(header, table.headers):
        return unit in _OF_THE_MAINS
    cells, _ = split_networks(as_text(table.sample(header)))
    if cells.str.contains(rf"(?i)^{PHASES}|(a|amps?|amperes?)$").any():
        return True
    column = unit_column(table, header)
    return column is not None and column.count() > 0 and unit_named(column.drop_nulls()[0]) in _OF_THE_MAINS


def named_in_other_units(table: Table, field: str, free: Iterable[str]) -> list[str]:
    """The columns that give the "limit" or the "power" in amperes or kVA."""
    return [h for h in free if names_in_other_units(field, h) and is_of_the_mains(table, h)]


def usable_powers(table: Table, named: list[str], free: Iterable[str]) -> list[str]:
    """Of the columns `named` as a power, not one of "AC" or "Rapid". Amperes count only if none is in kW."""
    numeric = [h for h in named if parse_header(h).unit or holds_numbers(table, h)]
    in_watts = [header for header in numeric if not parse_header(header).foreign_unit]
    return in_watts or named_in_other_units(table, "power", free)
