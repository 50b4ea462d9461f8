"""The one rule for the columns that a reader passes over, in a table of any kind.

Each that holds numbers or states a unit is named. It is a doubt if its header is like something that bears
on the result, and its values would make a difference.
"""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pipeline.reading.cells.columns import filled
from pipeline.reading.cells.numbers import Floats, holds_numbers, read_numbers_in_any_unit
from pipeline.reading.cells.quantities import PHASE_COUNT, is_current, is_of_the_mains
from pipeline.reading.files.headers import parse_header, unit_of
from pipeline.reading.files.registers import are_parts_of_one
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table, as_text, first
from pipeline.reading.files.vocabulary import fit, names_in_other_units
from pipeline.reading.remarks import Remarks, Understood, argument, listed, shown
from pipeline.units import POWER_UNITS

_MOST_COLUMNS = 200
_POWER_OF_TEN = ".*power(ten|10)multiplier"
_MULTIPLIER = (
    "(meter(ing)?|billing|register|read(ing)?|usage|ct|pt|vt)*(multiplier|mult|multiplikator|multiplicateur|"
    "multiplicador|(multiplication|multiplying|scale|scaling)factor)|(meter|billing)(constant|factor)|"
    f"(ct|pt|vt|transformer)+(ratio|factor)|(wandler|za(e)?hler|maler)(faktor|konstante?)|{_POWER_OF_TEN}"
    "|fa[ck]tor|scale"
)
_HOW_MANY = "count|quantity|qty|anzahl|aantal|antall?|nombre|cantidad"
_COUNTED = "vehicles|buses|busses|trucks|vans|cars|evs|sessions|trips|loads|units|batteries"
_COUNT = (
    f"{_HOW_MANY}|({_HOW_MANY}|number|num|no|nr|n)?({_COUNTED})|fleetsize|"
    f"(vehicle|bus|truck|van|car|ev|session|trip|load|unit|battery)s?({_HOW_MANY})"
)
_EFFICIENCY = ".*(efficiency|wirkungsgrad|rendement|virkningsgrad).*|(charg(e|er|ing))?(loss(es)?|eff|eta)"
_USABLE = (
    ".*(usable|useable|nutzbar|derat|reserve|depthdischarge|statehealth).*|(battery)?(dod?|soh?)(pct|percent)?"
    "|(battery)?(minimum|min)soc|socmin(imum)?"
)
_CONSUMPTION = ".*(consum|verbrauch|verbruik|forbru|baseload|buildingload|auxiliary|heating|hvac).*"
NOT_OF_THE_LIMIT = "solar|pv|batter|storage|spaces|bays|vehicles|count|price|tarif|factor|export|feedin"
INVERTER = "inverter|wechselrichter|omvormer|pcs"
_MONEY = r"(?i)[$€£¥]|cost|price|fee|tarif|\b(eur|usd|gbp)\b"


@dataclass(frozen=True)
class _Unused:
    """A column that is passed over, among those that are read."""

    table: Table
    header: str
    chosen: Mapping[str, list[str]]
    lacking: str  # "limit" or "power", if a table of sites or chargers has no column for it

    @property
    def name(self) -> str:
        return parse_header(self.header).name

    @property
    def input(self) -> str:
        return self.table.origin.input

    def option(self, key: str) -> Any:
        """Of this file, or else of the run."""
        origin = self.table.origin
        return getattr(origin.format, key, getattr(origin.remarks.options, key, None))

    def is_open(self, field: str) -> bool:
        """Whether the user has neither named a column for a field, nor said that there is none."""
        return field not in getattr(self.table.origin.format, "columns", ())

    def values(self) -> Floats:
        """Cells such as 1,234 that could be read two ways are no reason to stop."""
        origin = self.table.origin
        options = origin.format.model_copy(update={"decimal": origin.format.decimal or "point"})
        cells = self.table.text(self.header).str.strip_chars_end("% ")
        quiet = Table(Origin(origin.name, options, remarks=Remarks()), cells.to_frame())
        return read_numbers_in_any_unit(quiet, self.header).values

    def only_value(self) -> float | None:
        values = self.values()
        return float(values[0]) if (values == values[0]).all() else None

    def naming(self, field: str) -> "_Advice":
        origin = self.table.origin
        flag = f"{origin.flag('column')} {argument(f'{field}={self.header}')}"
        return _Advice(f"If it is the {field}, add {flag}.", origin.setting("columns", {field: self.header}))


class _Advice(NamedTuple):
    text: str
    other_reading: Mapping[str, Any] = {}
    neutral: Collection[float] = (0,)  # the values with which the column changes nothing


def is_multiplier(header: str) -> bool:
    return bool(re.fullmatch(_MULTIPLIER, parse_header(header).name))


def _multiplier(column: _Unused) -> _Advice | None:
    """It is not applied, since some exports have applied it already."""
    origin, scale = column.table.origin, column.option("scale")
    if not is_multiplier(column.header) or scale not in (None, -1):
        return None
    is_exponent = bool(re.fullmatch(_POWER_OF_TEN, column.name))
    apply, settle, other = "multiply each by its own in the file, and remove that column", "remove it", {}
    if hasattr(origin.format, "scale"):
        settle = settle if scale else f"add {origin.flag('scale')} 1"
        if (factor := column.only_value()) is not None:
            product = (10 ** min(max(factor, -12), 12) if is_exponent else factor) * (scale or 1)
            apply, other = f"add {origin.flag('scale')} {product:.10g}", origin.setting("scale", product)
    text = f"If the values are still to be multiplied, {apply}. If they include it, {settle}."
    return _Advice(text, other, (0,) if is_exponent else (0, 1))


def _count(column: _Unused) -> _Advice | None:
    if not re.fullmatch(_COUNT, column.name) or unit_of(column.header):
        return None
    if column.input == "logs" and column.option("trips"):
        is_open = column.is_open("count") and not column.chosen.get("count")
        return column.naming("count")._replace(neutral=(1,)) if is_open else None
    if column.input == "logs":
        return _Advice("Each row counts once. If it stands for several, give each a row.", neutral=(1,))
    if column.input == "sites" and column.chosen.get("battery") and re.search("batter|units", column.name):
        return _Advice("If the battery's size is that of one, give the total.", neutral=(0, 1))
    if re.fullmatch(_HOW_MANY, column.name):
        return _Advice("Each row counts once. If it stands for several, multiply its values.", neutral=(1,))
    return None  # the log says how many vehicles come


def _minimum_power(column: _Unused) -> _Advice | None:
    if fit("min_power", column.header) is None or not column.is_open("min_power"):
        return None
    unit = unit_of(column.header)
    if (column.name == "minimum" and not unit) or column.input not in ("logs", "chargers"):
        return None
    if column.option("min_power") is not None or column.option("control") == "none":
        return None
    most = np.nanmax(column.values(), initial=0)
    if unit in ("W", "kW"):
        floor = f"{most:g}{unit}"
        text = f"If nothing can charge at less, add --min-power {floor}, or give each site's in --sites."
        return _Advice(text, {"min_power": floor})
    return _Advice("If nothing can charge at less, give that with --min-power, as in 1x6A or 4.1kW.")


def _inverter(column: _Unused) -> _Advice | None:
    is_like = re.search(INVERTER, column.name)
    has_battery = column.chosen.get("battery") and not column.chosen.get("battery_power")
    if is_like and has_battery and column.is_open("battery_power") and not re.search("pv|solar", column.name):
        return column.naming("battery_power")
    return None


def _efficiency(column: _Unused) -> _Advice | None:
    unit = unit_of(column.header)
    if not re.fullmatch(_EFFICIENCY, column.name) or (unit and "/" in unit):
        return None
    neutral = (0,) if "loss" in column.name else (0, 1, 100)
    if column.input == "sites" and column.chosen.get("battery") and "charger" not in column.name:
        if column.chosen.get("battery_efficiency") or not column.is_open("battery_efficiency"):
            return None
        return column.naming("battery_efficiency")
    if column.input == "logs" and column.option("trips"):
        text = "If it is the share of a charge that reaches the battery, add --charging-efficiency SHARE."
        return None if column.option("charging_efficiency") else _Advice(text, {}, neutral)
    return _Advice(
        "Energy and power count as drawn from the supply. If they are not, convert them.", {}, neutral
    )


def _usable_share(column: _Unused) -> _Advice | None:
    if not re.fullmatch(_USABLE, column.name) or column.input not in (
        "logs",
        "sites",
        "chargers",
        "circuits",
    ):
        return None
    if column.input == "logs" and not column.option("trips"):
        return None  # a session's energy is what it took, whatever its battery
    return _Advice("Limits and batteries count in full. Give the part that can be used.", neutral=(0, 1, 100))


def _consumption(column: _Unused) -> _Advice | None:
    unit = unit_of(column.header) or ""
    is_rate = bool(re.search(r"(?i)wh.*(km|mi)", unit))
    if not (is_rate or re.fullmatch(_CONSUMPTION, column.name)):
        return None
    if column.input == "sites" and not column.option("base_load") and not is_rate:
        return _Advice("If other loads share the limit, take them off it, or give them with --base-load.")
    if column.input == "base_load" and not (is_rate or column.option("column")):
        both = "+".join([*column.chosen["values"], column.header])
        return _Advice(f"If it comes on top, add {column.table.origin.flag('column')} {argument(both)}.")
    if column.input != "logs":
        return None
    if not column.chosen.get("energy") and column.is_open("energy"):
        if not column.is_open("consumption") or column.chosen.get("consumption"):
            return None
        return _Advice("--consumption holds for every trip. If this does, put kWh/km or kWh in its header.")
    if not is_rate and column.is_open("energy"):
        return _Advice("If it comes on top of the energy, add it to that.")
    return None


def _other_register(column: _Unused) -> _Advice | None:
    """Of a log. A series can add up its own, in `series.registers`."""
    for used in column.chosen.get("energy", ()) if column.is_open("energy") else ():
        if are_parts_of_one(used, column.header):
            return _Advice(
                f"{shown(used)} is taken as all the energy. If columns hold parts of it, add them up in a "
                f"new one first. If it is the whole, add --column {argument('energy=' + used)}."
            )
    return None


def _limit_or_power(column: _Unused) -> _Advice | None:
    table, header, name = column.table, column.header, column.name
    unit = unit_of(header, table.headers)
    if not column.lacking or (unit and unit not in POWER_UNITS) or fit("min_power", header) is not None:
        return None
    is_electrical = unit or is_current(header) or is_of_the_mains(table, header)
    if not (is_electrical or re.search("power|limit|rat[ei]|capac|max", name)):
        return None
    of_the_site = names_in_other_units("limit", header) or re.search("transformer|grid|contract", name)
    if re.search(NOT_OF_THE_LIMIT, name) or (column.lacking == "power" and of_the_site):
        return None
    return column.naming(column.lacking)._replace(neutral=())


#: What a column may be. The first that fits gives the advice.
_LOOKALIKES: tuple[Callable[[_Unused], _Advice | None], ...] = (
    _multiplier,
    _count,
    _minimum_power,
    _efficiency,
    _inverter,
    _usable_share,
    _consumption,
    _other_register,
    _limit_or_power,
)


def _doubt(column: _Unused) -> bool:
    """Whether the column is a doubt, which is then raised."""
    if re.search(_MONEY, column.header) and not is_multiplier(column.header):
        return False
    if not (advice := next(filter(None, (like(column) for like in _LOOKALIKES)), None)):
        return False
    table, values = column.table, column.values()
    amounts = [header for role in ("energy", "values") for header in column.chosen.get(role, ())]
    if unit_of(column.header) and any(table.text(h).equals(table.text(column.header)) for h in amounts):
        return False  # the same under two names
    if not (matters := ~np.isnan(values) & ~np.isin(values, list(advice.neutral))).any():
        return False
    row = first(matters)
    table.origin.doubt(
        "unused-column",
        f"{shown(column.header)} is not used, and has {table.cell([column.header], row)} in "
        f"{table.origin.place(row)}. {advice.text}",
        at=matters,
        other_reading=advice.other_reading,
    )
    return True


def _looks_meaningful(table: Table, header: str) -> bool:
    if unit_of(header) or holds_numbers(table, header, any_unit=True):
        return True
    return bool(as_text(table.sample(header)).str.contains(r"^[0-9.,]+ ?%$").any())


def account_for_columns(table: Table, chosen: Mapping[str, list[str]], lacking: str = "") -> None:
    """Record the role of each column, and remark on the others. `chosen` has the headers of each field."""
    origin = table.origin
    roles = {field: headers for field, headers in chosen.items() if headers}
    phases = [
        header
        for header in table.headers[:_MOST_COLUMNS]
        if re.fullmatch(PHASE_COUNT, parse_header(header).name)
    ]
    if phases and any(is_of_the_mains(table, header) for headers in roles.values() for header in headers):
        roles["phases"] = phases[:1]
    if selecting := list(filter(None, map(table.find, origin.format.only or ()))):
        roles["chooses rows"] = selecting
    origin.remarks.understood.append(
        Understood(origin.input, origin.prefix, origin.name, table.headers, roles)
    )
    used = {header for headers in roles.values() for header in headers}
    unused = filled(table, [header for header in table.headers if header not in used][:_MOST_COLUMNS])
    # Readers speak of some columns themselves, such as one of phases beside a current.
    said = [each for each in origin.remarks.doubts if origin.name in each.files]
    said_of = " ".join(each.message for each in said if each.kind in ("unused-column", "other-voltage"))
    passed_over = [
        header
        for header in unused
        if shown(header) not in said_of
        and _looks_meaningful(table, header)
        and not _doubt(_Unused(table, header, roles, lacking))
    ]
    if passed_over:
        origin.note(f"{listed(passed_over, 12)} {'is' if len(passed_over) == 1 else 'are'} not used.")
