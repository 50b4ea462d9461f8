"""The column of a series that holds its values, and their unit."""

import re
from dataclasses import dataclass

import numpy as np

from pipeline.config.series import SeriesOptions
from pipeline.reading.cells.columns import refuse_absent, refuse_tie
from pipeline.reading.cells.numbers import Floats, holds_numbers, read_numbers
from pipeline.reading.cells.quantities import (
    in_base_unit,
    is_current,
    size_of,
)
from pipeline.reading.cells.stated_units import (
    ENERGY_UNITS,
    read_stated,
    unit_column,
    unit_in_titles,
    unit_setting,
)
from pipeline.reading.cells.unused_columns import is_multiplier
from pipeline.reading.files.headers import parse_header, unit_named, unit_of
from pipeline.reading.files.registers import are_phases_of_one
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import argument, shown
from pipeline.units import JOULES_IN, POWER_UNITS
from tensorcore.batch import Flags

KIND_WORDS = {
    "supply": "supply|solar|pv|generat|produc|output|yield|wind|erzeug|opwek|available|^p$",
    "base_load": "load|consum|demand|usage|import|building|verbrauch|verbruik|forbruk|bezug",
    "prices": "pri[cs]|prei|prij|prix|preci|tarif|spot|lmp|rate",
}
_NO_VALUE = re.compile(
    r"column\d+|(unnamed\d*|index|id|row|no|nr|year|month|day|hour|minute|week(day)?)|.*(reactive|irradian|temperat).*"
    "|.*(serial|number|meterid|punktsid|mprn|mpan|code)|identif.*"
)
_PLAIN_VALUES = ("value", "valeur", "wert", "waarde", "verdi", "valor")
_UNITS = (*POWER_UNITS, *ENERGY_UNITS)
_PER_HOUR = re.compile(r"(?i)wh ?/ ?h\b")  # a mean power, as Nordic utilities write it
_CURRENCIES = r"EUR|USD|GBP|NOK|SEK|DKK|CHF|PLN|CZK|HUF|RON|CAD|AUD|NZD|JPY|CNY|INR|BRL|ZAR"
_SYMBOLS = {"€": "EUR", "£": "GBP", "$": "$", "euro": "EUR"}
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "rp": "CHF", "rappen": "CHF", "eurocent": "EUR"} | dict.fromkeys(
    ("c", "ct", "cts", "cent", "cents", "ore", "snt"), ""
)
# These are also other words, as in "Old Mill", so they count only just before the unit of energy.
_SMALL_COINS = (
    ("gr|grosz[ey]?", "PLN", 100),
    ("hal|haler[ue]?", "CZK", 100),
    ("filler", "HUF", 100),
    ("bani", "RON", 100),
    ("paisa|paise", "INR", 100),
    ("fen", "CNY", 100),
    ("eurocents|eurct|ceur", "EUR", 100),
    ("centimes?|centimos?|centavos?|centesimi|centow|senti|sen|oere|kop|kurus", "", 100),
    ("mills?|mils", "", 1000),
)
_FRACTIONS = {1: "", 100: "hundredths of ", 1000: "thousandths of "}


@dataclass(frozen=True)
class Values:
    values: Floats  # watts, joules or the price of a kWh; NaN where there is none
    unreadable: Flags
    scale: float  # of a number in the file's unit
    is_energy: bool
    unit: str  # in words
    doubt: str = ""  # why the unit is unknown, unless intervals are an hour long
    symbol: str = ""  # of the unit, such as "kW"
    is_assumed: bool = False  # neither the file nor an option states the unit


def _caution(headers: list[str], kind: str, flag: str) -> str:
    """One column of several may be only a part of the values."""
    if len(headers) >= 23 and len({re.sub(r"\d+", "", header) for header in headers}) == 1:
        return "If they are the times of a day, choose none: head each with its start, as in 00:00. "
    if kind == "prices" or len(set(map(unit_of, headers))) > 1:
        return ""
    together = "+".join(headers) if len(headers) <= 8 else "A+B"
    return f"If they add up, join them, as in {flag} {argument(together)}. Otherwise choose one. "


def choose_values(table: Table, options: SeriesOptions, kind: str, free: list[str]) -> list[str]:
    """One column, or several that are read together."""
    flag = table.origin.flag("column")
    if options.column:
        return list(dict.fromkeys(table.named(options.column, flag)))
    numeric = [h for h in free if holds_numbers(table, h)]
    if kind != "prices":  # cells such as "16A", which under another header could be names
        named = [h for h in free if re.search(KIND_WORDS[kind] + "|power|energy|current|value", h.lower())]
        others = [h for h in (named if numeric else free) if h not in numeric]
        numeric += [h for h in others if holds_numbers(table, h, any_unit=True)]
    numeric = [
        h for h in numeric if not (_NO_VALUE.fullmatch(parse_header(h).name) or is_multiplier(h))
    ] or numeric
    if not numeric:
        refuse_absent(table, "the values", flag, free)

    def merit(header: str) -> tuple[bool, ...]:
        parsed = parse_header(header)
        priced = bool(
            _money(header) != ("", 1)
            or re.search(KIND_WORDS["prices"] + "|cost", parsed.name.replace("generat", ""))
        )
        named = bool(re.search(KIND_WORDS[kind], parsed.name)) and priced == (kind == "prices")
        measured = bool(parsed.unit) and priced == (kind == "prices")
        converts = kind != "prices" and parsed.foreign_unit in _UNITS
        return named, measured, parsed.name in _PLAIN_VALUES, converts

    best = [header for header in numeric if merit(header) == max(map(merit, numeric))]
    if len(best) == 3 and kind != "prices" and all(are_phases_of_one(best[0], other) for other in best[1:]):
        return best
    if len(best) > 1:
        refuse_tie(table, "the values", best, flag, _caution(best, kind, flag))
    return best


def _money(text: str) -> tuple[str, int]:
    """The currency that a text names, and how many of its unit make one."""
    words = parse_header(text).words
    named = [word.upper() for word in words if re.fullmatch(_CURRENCIES, word.upper())]
    named += [
        code for symbol, code in _SYMBOLS.items() if symbol in words or (len(symbol) == 1 and symbol in text)
    ]
    for coin, code, parts in () if re.search("(?i)co[2₂]|carbon|emis", text) else _SMALL_COINS:
        if re.search(rf"\b({coin}) (per |za )?[km]wh\b", " ".join(words)):
            return next(iter(named), code), parts
    small = [
        word
        for word in words
        if word in _HUNDREDTHS and (len(word) > 1 or parse_header(text).unit in JOULES_IN)
    ]
    currency = next(iter(named), "") or (_HUNDREDTHS[small[0]] if small else "")
    return currency, 100 if small or "¢" in text else 1


def _prices(table: Table, header: str, options: SeriesOptions) -> Values:
    numbers, origin, flag = read_numbers(table, header), table.origin, table.origin.flag("unit")
    column = unit_column(table, header) if numbers.units is None else numbers.units
    in_rows = [] if column is None else column.drop_nulls().unique().to_list()
    in_prose = {match[0] for line in table.prose if (match := re.search(r"(?i)\S+ ?(/|per) ?[kM]Wh", line))}
    texts = [options.unit] if options.unit else [header, *table.legend(header)]
    texts += [] if options.unit else [next(iter(found)) for found in (in_rows, in_prose) if len(found) == 1]
    text = next((text for text in texts if parse_header(text).unit in JOULES_IN), None)
    usual = (
        np.median(np.abs(numbers.values[~np.isnan(numbers.values)]))
        if not np.isnan(numbers.values).all()
        else 0
    )
    other = parse_header(header).foreign_unit in (*ENERGY_UNITS, "therm", "MMBtu", "m3", "%")
    if text is None and (options.unit or usual > 5 or len(in_rows) > 1 or other):
        raise origin.error(
            f"{shown(options.unit or header)} does not say whether prices are for a kWh or a MWh. Add the "
            f"unit, as in {flag} EUR/MWh, {flag} EUR/kWh or {flag} ct/kWh."
        )
    if text is None:
        origin.warn(
            f"{shown(header)} states no unit, so prices are taken as for a kWh. If not, add {flag} EUR/MWh."
        )
    per = str(parse_header(text).unit) if text else "kWh"
    currency, parts = _money(text or header)
    if options.unit and (own := parse_header(header).unit) and (own, _money(header)[1]) != (per, parts):
        origin.warn(f"{shown(header)} is read in {options.unit}, as {flag} says, and not as its header does.")
    for name in table.headers:
        if not currency and parse_header(name).name == "currency" and table.sample(name).n_unique() == 1:
            currency = _money(str(table.sample(name)[0]))[0]
    origin.remarks.currency = currency = currency or _money(header)[0]
    divisor = JOULES_IN[per] / JOULES_IN["kWh"] * parts
    words = f"in {_FRACTIONS[parts]}{currency or 'money'} per {per}"
    return Values(
        numbers.values / divisor, np.isnan(numbers.values) & ~numbers.missing, 1 / divisor, False, words
    )


def _unit_in_prose(table: Table, header: str) -> str | None:
    if unit_of(header):
        return None
    if legend := table.legend(header):
        # A line with a figure, such as "Load: 80%", is of something else.
        units = (parse_header(line).unit if re.search(r"\d", line) else unit_of(line) for line in legend)
        return next(filter(None, units), None)
    return unit_in_titles(table.prose)


def _assumed_unit(table: Table, header: str, numbers: Floats) -> tuple[str, str]:
    """The unit of a column that states none, and why that holds only if intervals are an hour long."""
    name, flag = parse_header(header).name, table.origin.flag("unit")
    if getattr(table.origin.format, "cumulative", False):
        raise table.origin.error(f"{shown(header)} states no unit. Add {flag} kWh or {flag} Wh.")
    unit = "kWh" if "energ" in name else "kW"
    if re.search("consum|usage|verbr|forbru|yield|quantity|volume", name) and "power" not in name:
        return unit, f"{shown(header)} may be power or energy. Add {flag} kW or {flag} kWh."
    if not re.search("power|energ", name):
        others = f"{flag} A with --phases" if is_current(header) else f"{flag} kWh or {flag} W"
        likeliest = "W" if (np.abs(numbers) >= 100).any() else "kWh"
        table.origin.doubt(
            "unit-assumed",
            f"{shown(header)} states no unit, so it is taken as kW. Add {flag} kW, {others}.",
            other_reading=unit_setting(table, "unit", "A" if is_current(header) else likeliest),
        )
    return unit, ""


def _refuse_if_large(table: Table, header: str, numbers: Floats) -> None:
    positive, flag = numbers[numbers > 0][:100_000], table.origin.flag("unit")
    if len(positive) and np.median(positive) >= 1000:
        raise table.origin.error(
            f"{shown(header)} states no unit, and its usual value, {np.median(positive):,.0f}, is large for "
            f"kW or kWh. If it is a power, add {flag} W or {flag} kW. If it is the energy of each interval, "
            f"add {flag} Wh or {flag} kWh."
        )


def read_values(table: Table, header: str, options: SeriesOptions, kind: str) -> Values:
    if kind == "prices":
        return _prices(table, header, options)
    given = unit_named(options.unit) if options.unit else None
    if options.unit and given not in _UNITS:
        raise table.origin.error(
            f"{table.origin.flag('unit')} {shown(options.unit)} is not a unit of power or energy. Use W, kW, "
            "MW, A, kVA, Wh, kWh, MWh or MJ."
        )
    stated = read_stated(table, header, _UNITS, given, "unit", _unit_in_prose(table, header))
    in_rows = sorted((own for own in stated.in_rows if own in _UNITS), key=lambda own: "W" not in own)
    words, doubt = f"in {stated.unit or ' or '.join(in_rows)}", ""
    if not (unit := stated.unit or next(iter(in_rows), None)):
        unit, doubt = _assumed_unit(table, header, stated.numbers.values)
        words = f"taken as {unit}"
        _refuse_if_large(table, header, stated.numbers.values)
    if options.cumulative and unit not in ENERGY_UNITS:
        raise table.origin.error(
            f"{shown(header)} is in {unit}, but {table.origin.flag('cumulative')} is for a running total of "
            f"energy. Leave it out, or give the true unit with {table.origin.flag('unit')}."
        )
    if stated.rows is None and not _PER_HOUR.search(header):
        table.origin.guessed("unit", unit)
    numbers = in_base_unit(table, header, stated, unit)
    unreadable = np.isnan(numbers.values) & ~numbers.missing
    if not given and stated.rows is None and _PER_HOUR.search(header):
        return Values(
            numbers.values / 3600, unreadable, size_of(table, unit, stated) / 3600, False, f"{words}/h"
        )
    size, is_assumed = size_of(table, unit, stated), not (stated.unit or in_rows)
    return Values(numbers.values, unreadable, size, unit in ENERGY_UNITS, words, doubt, unit, is_assumed)
