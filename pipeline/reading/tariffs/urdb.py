"""What the fields of a URDB record mean. Where the database leaves a choice, NREL's SAM is followed."""

import math
import re
from itertools import groupby, pairwise
from typing import Any

from pipeline.model.tariff import (
    MONTHS,
    USUAL_WINDOW,
    WEEKDAYS,
    WEEKENDS,
    DemandCharge,
    EnergyCharge,
    Periodic,
    Ratchet,
    Span,
    Tariff,
    Tiers,
)
from pipeline.reading.remarks import listed, shown
from pipeline.reading.tariffs.urdb_record import Record, has_amount
from pipeline.units import DAY

_HOUR = 3600
_NO_BOUND = 1e12  # a larger `max` stands for none
_ENERGY_UNITS = ("kwh", "kwh daily", "kwh/kw", "kwh/kw daily")
_PERIODS = {"$/day": "daily", "$/month": "monthly", "$/year": "yearly"}
_OF_A_TIER = {"rate", "adj", "max", "unit", "sell"}
#: Fields that say who may have the tariff, where it is from, or what a second meter or reactive power costs.
_NO_PART_OF_A_BILL = re.compile(
    r"label|id|uri|eia(id)?|name|ratename|utility.*|sector|description|source.*|.*date|supers?[cs]edes|revisions"
    r"|latestupdate|.*comments|.*labels|peakkw.*|voltage.*|phasewiring|(demand|energy|service)(min|max)"
    r"|(min|max)(demand|energy)|fixedchargeeaaddl|demandreact.*|coincidentrate(schedule|unit)|coincidentschedule"
)
_FREE_TEXT = re.compile(".*(attrs|keyvals)")


def _tiers(record: Record, name: str, period: list[dict[str, Any]]) -> Tiers:
    prices, bounds = [], []
    for tier in period or [{}]:
        if others := [key for key in tier if key not in _OF_A_TIER and has_amount(tier[key])]:
            record.doubt(f"{listed(others)} in a tier of {name} is not modelled, so bills leave it out.")
        if "rate" in tier and tier["rate"] in (None, ""):
            record.doubt(f"a tier of {name} has an empty rate, which counts as 0. Write its rate, or 0.")
        prices.append(sum(record.as_number(tier.get(key), f"{key} in {name}") for key in ("rate", "adj")))
        bound = record.as_number(tier.get("max"), f"max in {name}", math.inf)
        bounds.append(bound if bound < _NO_BOUND else math.inf)
        if bounds[-1] == math.inf:
            break
    if len(bounds) < len(period):
        record.doubt(f"a tier of {name} has no max, so the tiers after it are never reached. Give it a max.")
    if any(low > high for low, high in pairwise([0.0, *bounds])):
        record.refuse(f"the tiers of {name} end at {bounds}, and each max must be above the one before")
    return Tiers(tuple(prices), tuple(bounds))


def _period_number(record: Record, value: Any, name: str, count: int) -> int:
    number = record.as_number(value, f"a period in {name}", -1)
    if number not in range(count):
        record.refuse(f"{name} names the period {shown(value)}, but there are only 0 to {count - 1}")
    return int(number)


def _times_of_periods(record: Record, kind: str, count: int) -> dict[int, tuple[Span, ...]]:
    """`kind` is "energy" or "demand". A period that no hour has is left out."""
    months: dict[tuple[int, tuple[int, ...], int, int], list[int]] = {}
    for name, days in ((f"{kind}weekdayschedule", WEEKDAYS), (f"{kind}weekendschedule", WEEKENDS)):
        schedule = record.get(name)
        if not count:
            continue
        if schedule is None and count > 1:
            record.refuse(f"{kind}ratestructure has {count} periods, but there is no {name}")
        rows = record.as_list(schedule or [[0] * 24] * 12, name, 12)
        for month, row in zip(MONTHS, rows, strict=True):
            periods, start = (
                [_period_number(record, at, name, count) for at in record.as_list(row, name, 24)],
                0,
            )
            for period, hours in groupby(periods):
                end = start + len(list(hours)) * _HOUR
                months.setdefault((period, days, start, end), []).append(month)
                start = end
    times: dict[int, tuple[Span, ...]] = {}
    for (period, days, start, end), each in sorted(months.items()):
        times[period] = (*times.get(period, ()), Span(tuple(each), days, start, end))
    return times


def _energy_unit(record: Record, period: list[dict[str, Any]], tiers: Tiers) -> str:
    """That of the tiers' bounds."""
    units = [str(tier.get("unit") or "kWh").strip() for tier in period]
    bounded = {unit.lower() for unit, bound in zip(units, tiers.bounds, strict=False) if bound < math.inf}
    if strangers := [unit for unit in units if bounded and unit.lower() not in _ENERGY_UNITS]:
        record.refuse(f"the unit {shown(strangers[0])} in energyratestructure is not modelled")
    mixed = f"the tiers of energyratestructure mix the units {listed(dict.fromkeys(units))}"
    if len(bounded) > 1:
        record.refuse(f"{mixed}, which is not modelled")
    if bounded and len({"/kw" in unit.lower() for unit in units}) > 1:
        record.doubt(f"{mixed}. The last tier is taken to hold for all the energy above the others.")
    return bounded.pop() if bounded else "kwh"


def _energy(record: Record) -> tuple[EnergyCharge, ...]:
    periods, charges = record.structure("energyratestructure"), []
    for number, times in _times_of_periods(record, "energy", len(periods)).items():
        tiers = _tiers(record, "energyratestructure", periods[number])
        unit = _energy_unit(record, periods[number], tiers)
        charges.append(EnergyCharge(tiers, times, "/kw" in unit, "daily" in unit))
    return tuple(charges)


def _tiers_fill_in_order(record: Record, charges: tuple[EnergyCharge, ...]) -> bool:
    """This matters only where tiers and time of use meet in one month."""
    rules, by_month = record.get("dgrules"), []
    for month in MONTHS:
        found = [each for each in charges if any(month in span.months for span in each.times)]
        if len({each.tiers for each in found}) > 1 and not all(each.tiers.is_flat for each in found):
            by_month.append({(each.tiers.bounds, each.bounds_per_kw, each.bounds_per_day) for each in found})
    if any(len(bounds) > 1 for bounds in by_month):
        record.doubt(
            "the periods of one month have tiers with different max in energyratestructure. Each is taken to "
            "count the whole month's energy. Check a bill against an invoice."
        )
    if not by_month or rules not in ("Net Billing Instantaneous", "Net Billing Hourly", "Buy All Sell All"):
        return False
    record.doubt(
        f"energyratestructure has tiers beside time of use, and dgrules is {shown(rules)}. The tiers are "
        "taken to fill in the order of time. Check a bill against an invoice."
    )
    return True


def _window(record: Record) -> int:
    minutes = record.number("demandwindow")
    if minutes and (minutes < 1 or minutes % 1 or DAY % (60 * minutes)):
        record.doubt(f"demandwindow is {minutes:g} minutes, which do not divide a day, so 15 are taken.")
        return USUAL_WINDOW
    return int(60 * minutes) or USUAL_WINDOW


def _doubt_demand_unit(record: Record, name: str, unit_name: str) -> None:
    if record.get(unit_name) is None:
        unit_name = "demandunits"
    units = [(unit_name, record.get(unit_name))]
    units += [(f"a unit in {name}", tier.get("unit")) for period in record.structure(name) for tier in period]
    for field, unit in units:
        if unit and str(unit).strip().lower() != "kw":
            record.doubt(
                f"{field} is {shown(unit)}, which is not modelled. The prices of {name} are taken for each "
                "kW of the month's peak. If that is wrong, write the tariff as TOML."
            )
            return


def _flat_demand(record: Record, window: int) -> list[DemandCharge]:
    name = "flatdemandstructure"
    periods, of_months = record.structure(name), record.get("flatdemandmonths")
    one_by_one = [record.get(f"flatdemandmonth{month}") for month in MONTHS]
    tiers = [_tiers(record, name, period) for period in periods]
    if not any(any(each.prices) for each in tiers):
        return []
    if of_months is None and any(number is not None for number in one_by_one):
        of_months = one_by_one
    if of_months is None:
        if len(periods) > 1:
            record.refuse(f"{name} has {len(periods)} periods, but there is no flatdemandmonths")
        record.doubt(f"there is no flatdemandmonths, so {name} is taken to hold in every month.")
        of_months = [0] * 12
    _doubt_demand_unit(record, name, "flatdemandunit")
    months: dict[int, list[int]] = {}
    for month, number in zip(MONTHS, record.as_list(of_months, "flatdemandmonths", 12), strict=True):
        months.setdefault(_period_number(record, number, "flatdemandmonths", len(periods)), []).append(month)
    return [
        DemandCharge(tiers[number], (Span(tuple(each)),), window=window, has_ratchet=True)
        for number, each in months.items()
        if any(tiers[number].prices)
    ]


def _timed_demand(record: Record, window: int) -> list[DemandCharge]:
    name = "demandratestructure"
    tiers = [_tiers(record, name, period) for period in record.structure(name)]
    count = len(tiers) if any(any(each.prices) for each in tiers) else 0
    charges = [
        DemandCharge(tiers[number], times, window=window)
        for number, times in _times_of_periods(record, "demand", count).items()
        if any(tiers[number].prices)
    ]
    if charges:
        _doubt_demand_unit(record, name, "demandrateunit")
    if any(span.start % window or span.end % window for each in charges for span in each.times):
        record.doubt(f"a demandwindow crosses the periods of {name}. It counts in the one where it starts.")
    return charges


def _ratchet(record: Record) -> Ratchet | None:
    share, months_back = record.number("lookbackpercent"), record.number("lookbackrange")
    marks = record.as_list(record.get("lookbackmonths") or [False] * 12, "lookbackmonths", 12)
    if not share:
        return None
    if not 0 < share <= 1:
        record.refuse(f"lookbackpercent is {share:g}, and must be a share such as 0.8")
    if months_back < 0 or months_back % 1:
        record.refuse(f"lookbackrange is {months_back:g}, and must be a number of months")
    words = [str(mark).lower() for mark in marks]
    if not set(words) <= {"true", "false", "1", "0", "1.0", "0.0", "none"}:
        record.refuse(f"lookbackmonths is {shown(marks)}, and must be true or false for each month")
    among = tuple(month for month, word in zip(MONTHS, words, strict=True) if word in ("true", "1", "1.0"))
    return Ratchet(share, int(months_back) or 11, among or MONTHS)


def _periodic(record: Record, name: str, unit_name: str, **older_names: str) -> Periodic:
    amount, unit = record.number(name), record.get(unit_name)
    older = {period: record.number(older_name) for period, older_name in older_names.items()}
    if not amount:
        return Periodic(**older)
    if unit is None:
        record.doubt(f"there is no {unit_name}, so {name} is taken as a charge for each month.")
    period = _PERIODS.get(str(unit or "$/month").replace(" ", "").lower())
    if period is None:
        record.refuse(f"{unit_name} is {shown(unit)}, and must be one of {', '.join(_PERIODS)}")
    for older_period, value in older.items():
        if value and (older_period, value) != (period, amount):
            record.doubt(f"{older_names[older_period]} is not used, since there is also {name}. Keep one.")
    return Periodic(**{period: amount})


def _remark_on_the_rest(record: Record) -> None:
    for name, value in record.unasked().items():
        if _FREE_TEXT.fullmatch(name):
            record.origin.note(f"{shown(name)} is free text, which bills do not follow. Read it in the file.")
        elif has_amount(value) and not _NO_PART_OF_A_BILL.fullmatch(name):
            record.doubt(
                f"{shown(name)} is not modelled, so bills leave it out. To price it, write a TOML tariff."
            )


def urdb_tariff(record: Record) -> Tariff:
    window, energy, ratchet = _window(record), _energy(record), _ratchet(record)
    timed = _timed_demand(record, window)
    if ratchet and timed:
        record.doubt(
            "lookbackpercent is a ratchet beside the time-of-use demand of demandratestructure. It is "
            "applied to the flat demand charge alone, so bills may be too low."
        )
    is_american = str(record.get("country") or "USA").upper() in ("USA", "US", "UNITED STATES")
    tariff = Tariff(
        currency="USD" if is_american else "",
        energy=energy,
        demand=(*_flat_demand(record, window), *timed),
        fixed=_periodic(record, "fixedchargefirstmeter", "fixedchargeunits", monthly="fixedmonthlycharge"),
        minimum=_periodic(
            record, "mincharge", "minchargeunits", monthly="minmonthlycharge", yearly="annualmincharge"
        ),
        ratchet=ratchet,
        window=window,
        tiers_fill_in_order=_tiers_fill_in_order(record, energy),
    )
    _remark_on_the_rest(record)
    return tariff
