"""The column of a series that holds its values, and their unit."""

import re
from dataclasses import dataclass

import numpy as np

from pipeline.config.series import SeriesOptions
from pipeline.reading.cells.columns import refuse_absent, refuse_tie
from pipeline.reading.cells.numbers import Floats, holds_numbers, read_numbers, scales_of, stated_units
from pipeline.reading.files.headers import parse_header, unit_named
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import shown
from pipeline.units import JOULES_IN, WATTS_IN
from tensorcore.batch import Flags

_KIND_WORDS = {
    "supply": "supply|solar|pv|generat|produc|output|yield|wind|erzeug|opwek|available|^p$",
    "base_load": "load|consum|demand|usage|import|building|verbrauch|verbruik|forbruk|bezug",
    "prices": "pri[cs]|prei|prij|prix|preci|tarif|spot|lmp|rate",
}
_NO_VALUE = re.compile(
    r"column\d+|(unnamed\d*|index|id|row|no|nr|year|month|day|hour|minute|week(day)?)|.*(reactive|irradian|temperat).*"
    "|.*(serial|number|meterid|punktsid|mprn|mpan|code)|identif.*"
)
_PLAIN_VALUES = ("value", "valeur", "wert", "waarde", "verdi", "valor")
_TITLE_UNIT = r"(?i)(?:\b(?:values|load|power|energy|consumption|usage) in |^\W*units?\W+)([kmg]?wh?)\b(?!/)"
_CURRENCIES = r"EUR|USD|GBP|NOK|SEK|DKK|CHF|PLN|CZK|HUF|RON|CAD|AUD|NZD|JPY|CNY|INR|BRL|ZAR"
_SYMBOLS = {"€": "EUR", "£": "GBP", "$": "$", "euro": "EUR"}
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "rp": "CHF", "rappen": "CHF", "eurocent": "EUR"} | dict.fromkeys(
    ("c", "ct", "cts", "cent", "cents", "ore", "snt"), ""
)


@dataclass(frozen=True)
class Values:
    values: Floats  # watts, joules or the price of a kWh; NaN where there is none
    unreadable: Flags
    scale: float  # of a number in the file's unit
    is_energy: bool
    unit: str  # in words
    doubt: str = ""  # why the unit is unknown, unless intervals are an hour long


def choose_value(table: Table, options: SeriesOptions, kind: str, free: list[str]) -> str:
    flag = table.origin.flag("column")
    if options.column:
        header, *others = table.named(options.column, flag)
        if others:
            raise table.origin.error(f"{flag} names several columns. Name one.")
        return header
    numeric = [h for h in free if holds_numbers(table, h)]
    numeric = [h for h in numeric if not _NO_VALUE.fullmatch(parse_header(h).name)] or numeric
    if not numeric:
        refuse_absent(table, "the values", flag, free)

    def merit(header: str) -> tuple[bool, bool, bool]:
        parsed = parse_header(header)
        priced = bool(
            _money(header) != ("", 1)
            or re.search(_KIND_WORDS["prices"] + "|cost", parsed.name.replace("generat", ""))
        )
        named = bool(re.search(_KIND_WORDS[kind], parsed.name)) and priced == (kind == "prices")
        return named, bool(parsed.unit) and priced == (kind == "prices"), parsed.name in _PLAIN_VALUES

    best = [header for header in numeric if merit(header) == max(map(merit, numeric))]
    if len(best) > 1:
        refuse_tie(table, "the values", best, flag)
    return best[0]


def _money(text: str) -> tuple[str, int]:
    """The currency that a text names, and how many of its unit make one."""
    words = parse_header(text).words
    named = [word.upper() for word in words if re.fullmatch(_CURRENCIES, word.upper())]
    named += [
        code for symbol, code in _SYMBOLS.items() if symbol in words or (len(symbol) == 1 and symbol in text)
    ]
    small = [
        word
        for word in words
        if word in _HUNDREDTHS and (len(word) > 1 or parse_header(text).unit in JOULES_IN)
    ]
    currency = next(iter(named), "") or (_HUNDREDTHS[small[0]] if small else "")
    return currency, 100 if small or "¢" in text else 1


def _prices(table: Table, header: str, options: SeriesOptions) -> Values:
    numbers, origin, flag = read_numbers(table, header), table.origin, table.origin.flag("unit")
    column = stated_units(table, header, numbers)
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
    if text is None and (options.unit or usual > 5 or len(in_rows) > 1):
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
    for name in table.headers:
        if not currency and parse_header(name).name == "currency" and table.sample(name).n_unique() == 1:
            currency = _money(str(table.sample(name)[0]))[0]
    origin.remarks.currency = currency = currency or _money(header)[0]
    divisor = JOULES_IN[per] / JOULES_IN["kWh"] * parts
    words = f"in {'hundredths of ' * (parts > 1)}{currency or 'money'} per {per}"
    return Values(
        numbers.values / divisor, np.isnan(numbers.values) & ~numbers.missing, 1 / divisor, False, words
    )


def _title_units(table: Table) -> list[str]:
    """The one unit that the lines round a table give it, as in "Load in kWh" or "Unit: kW"."""
    units = {unit.lower() for line in table.prose for unit in re.findall(_TITLE_UNIT, line)}
    return list(units) if len(units) == 1 else []


def read_values(table: Table, header: str, options: SeriesOptions, kind: str) -> Values:
    if kind == "prices":
        return _prices(table, header, options)
    numbers, parsed, flag = read_numbers(table, header), parse_header(header), table.origin.flag("unit")
    if options.unit and not unit_named(options.unit):
        raise table.origin.error(
            f"{flag} {shown(options.unit)} is not a unit. Use W, kW, MW, Wh, kWh or MWh."
        )
    legend = [parse_header(line).unit for line in table.legend(header) or _title_units(table)]
    unit = unit_named(options.unit) if options.unit else parsed.unit or next(filter(None, legend), None)
    if not options.unit and (parsed.foreign_unit or re.search(r"(?i)wh? ?/ ?(m\^?[2²]|kwp)", header)):
        raise table.origin.error(
            f"{shown(header)} is not in a unit of power or energy. Name another column with "
            f"{table.origin.flag('column')} HEADER or, to take it as it is, add {flag} kW."
        )
    units = stated_units(table, header, numbers, unit_column=unit is None)
    in_rows = [] if units is None else list(filter(None, map(unit_named, units.drop_nulls().unique().sort())))
    words, doubt = f"in {unit or ' or '.join(in_rows)}", ""
    if not (unit := unit or next(iter(in_rows), None)):
        unit = "kWh" if re.search("energ", parsed.name) else "kW"
        words = f"taken as {unit}"
        positive = numbers.values[numbers.values > 0]
        if len(positive) and np.median(positive) >= 1000:
            raise table.origin.error(
                f"{shown(header)} states no unit, and its usual value, {np.median(positive):,.0f}, is large "
                f"for {unit}. Add {flag} {unit[1:]} or {flag} {unit}."
            )
        if (
            re.search("consum|usage|verbr|forbru|yield|quantity|volume", parsed.name)
            and "power" not in parsed.name
        ):
            doubt = f"{shown(header)} may be power or energy. Add {flag} kW or {flag} kWh."
        elif not re.search("power|energ", parsed.name):
            table.origin.warn(
                f"{shown(header)} states no unit, so it is taken as kW. If it is not, add {flag} UNIT."
            )
    sizes = JOULES_IN if unit in JOULES_IN else WATTS_IN
    with np.errstate(over="ignore"):
        values = numbers.values * (
            scales_of(units, sizes, sizes[unit]) if in_rows and units is not None else sizes[unit]
        )
    return Values(values, np.isnan(values) & ~numbers.missing, sizes[unit], unit in JOULES_IN, words, doubt)
