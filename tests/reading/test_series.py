import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from pipeline.config.series import SeriesOptions
from pipeline.reading.series.read import read_series
from tests.reading.samples import KWH, OSLO, fleet_of, refusal, text, utc

DAY = datetime(2024, 3, 20)
HOUR = timedelta(hours=1)
HOURS = [DAY + i * HOUR for i in range(48)]


def kw(moment):
    return (moment.hour * 7) % 11 + 0.5


def energy_between(series, start, end, site=0):
    curve = series.curve_of_site[site]
    mine = slice(series.offsets[curve], series.offsets[curve + 1])
    low, high = (t.timestamp() if t.tzinfo else utc(t).timestamp() for t in (start, end))
    a, b = series.start[mine], series.end[mine]
    return (series.value[mine] * (b.clip(low, high) - a.clip(low, high)) / (b - a)).sum()


@pytest.fixture
def log(write):
    return write(text([[site, DAY + 8 * HOUR, DAY + 26 * HOUR, 10, 7] for site in "AB"]))


def table(header, row, times=HOURS, separator=","):
    return text([row(t) for t in times], header.split(","), separator)


QUARTERS = [DAY + i * HOUR / 4 for i in range(192)]
YEAR = [datetime(2023, 1, 1) + i * HOUR for i in range(8760)]
PLAIN = table("time,kW", lambda t: [t, kw(t)])
FORMS = {
    "power": PLAIN,
    "watts": table("Timestamp,Solar (W)", lambda t: [t, kw(t) * 1000]),
    "energy by the quarter": table("time,energy_kwh", lambda t: [t, kw(t) / 4], QUARTERS),
    "changing resolution": table("time,kW", lambda t: [t, kw(t)], HOURS[:20] + QUARTERS[80:]),
    "newest first": table("time,kW", lambda t: [t, kw(t)], HOURS[::-1]),
    "shuffled, with repeats": table("time,kW", lambda t: [t, kw(t)], HOURS[1::2] + HOURS[::2] + HOURS[:9]),
    "utc header": table("Time (UTC),kW", lambda t: [t - HOUR, kw(t)]),
    "epoch": table("ts,kW", lambda t: [int(utc(t).timestamp()), kw(t)]),
    "interval in a cell": table(
        "MTU,MW", lambda t: [f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}", kw(t) / 1000]
    ),
    "start and end": table("From,To,kWh", lambda t: [t, t + HOUR, kw(t)]),
    "end alone": table("Interval end,kWh", lambda t: [t + HOUR, kw(t)]),
    "date and time": table("Date,Time,kW", lambda t: [f"{t:%m/%d/%Y}", f"{t:%I:%M %p}", kw(t)]),
    "date and hours": table(
        "Date,Hours,kW", lambda t: [t.date(), f"{t:%H} - {t + HOUR:%H}", kw(t)], separator=";"
    ),
    "hours 1 to 24": table("Date,Hour,kW", lambda t: [t.date(), t.hour + 1, kw(t)]),
    "calendar columns": table(
        "Year,Month,Day,Hour,Minute,kW", lambda t: [*t.timetuple()[:5], kw(t)], QUARTERS
    ),
    "meter export": "Name,A Customer\nAddress,1 Main St\n\n"
    + table(
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS",
        lambda t: ["Electric", t.date(), f"{t:%H:%M}", f"{t:%H}:{t.minute + 14}", kw(t) / 4, "kWh"],
        QUARTERS,
    ),
    "a column for each half hour": text(
        [[day.date(), "kWh", *(kw(t) / 2 for t in QUARTERS[:96:2])] for day in HOURS[::24]],
        ["Date", "Unit", *(f"{t + HOUR / 2:%H:%M}" for t in QUARTERS[:96:2])],
    ),
    "unit in a legend": "Latitude:\t59.9\n\n"
    + table("time,P,G(i),T2m", lambda t: [f"{utc(t):%Y%m%d:%H%M}", kw(t) * 1000, 1, 2])
    + "\nP: PV system power (W)\nG(i): Irradiance (W/m2)\n\nA model (c) A publisher, 2001-2024\n",
    "typical year": table("Month,Day,Hour,kW", lambda t: [t.month, t.day, t.hour, kw(t)], YEAR)
    + "Totals, , ,99\n",
    "typical year in a cell": table("time,kW", lambda t: [f"{t:%b %d %H:%M}", kw(t)], YEAR),
    "numbered half hours": table(
        "Date,Period,kWh", lambda t: [t.date(), t.hour * 2 + t.minute // 30 + 1, kw(t) / 2], QUARTERS[::2]
    ),
    "zone in a note": "# time in UTC, output in W\n"
    + table("time,output", lambda t: [t - HOUR, kw(t) * 1000]),
    "under a summary": "Meter,Start date,End date\n1,2024-03-20,2024-03-21\n"
    + table("Horodate,kW", lambda t: [t, kw(t)]),
    "clocks up to 24:00": table("Date,Time,kW", lambda t: [t.date(), f"{t.hour + 1}:00", kw(t)]),
    "typical day": table("time,kW", lambda t: [f"{t:%H:%M}", kw(t)], HOURS[:24]),
    "json": json.dumps({"data": [{"start": utc(t).isoformat(), "power_kw": kw(t)} for t in HOURS]}),
    "by site": text(
        [[s, t, kw(t) + (s != "a")] for t in HOURS for s in ("a", "B", "other")], ["site", "time", "kW"]
    ),
    "a column for each site": table("time,B (kW),A (kW)", lambda t: [t, 1, kw(t)]),
    "beside a load": table("time,load_kw,solar_kw,price", lambda t: [t, 1, kw(t), 2]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_supply(log, write, form):
    supply = fleet_of(log, supply=write(FORMS[form], "s.csv")).supply
    assert [energy_between(supply, t, t + HOUR) for t in HOURS] == pytest.approx([kw(t) * KWH for t in HOURS])


def test_a_frame_and_the_reader_alone(log):
    fleet = fleet_of(log, base_load=pd.Series(map(kw, HOURS), pd.DatetimeIndex(HOURS), name="kW"))
    alone = read_series(
        SeriesOptions(file=pd.DataFrame({"t": HOURS, "x": [kw(t) * 1000 for t in HOURS]}), unit="W"),
        kind="supply",
        sites=fleet.sites,
        zones=fleet.zones,
        origin=fleet.origin,
        slot_seconds=900,
        sessions=fleet.sessions,
    )
    assert alone.value.tolist() == fleet.base_load.value.tolist() == [kw(t) * KWH for t in HOURS]


def test_stamps_at_the_end(log, write):
    supply = fleet_of(log, supply=write(PLAIN, "s.csv"), supply_stamp="end").supply
    assert energy_between(supply, HOURS[8], HOURS[9]) == kw(HOURS[9]) * KWH


def test_rounding_does_not_drift(log, write):
    supply = fleet_of(log, supply=write(table("time,Wh", lambda t: [t, 0.0001], QUARTERS), "s.csv")).supply
    assert supply.value.sum() == round(192 * 0.36)


@pytest.mark.parametrize("hole", [[], [[HOURS[10], ""]], [[HOURS[10], "n/e"]]])
def test_a_hole_matters_only_with_a_vehicle_plugged_in(log, write, hole):
    path = write(
        text([[t, kw(t)] for t in HOURS if t not in (HOURS[3], HOURS[10])] + hole, ["time", "kW"]), "s.csv"
    )
    assert "2024-03-20T10:00:00+01:00" in refusal(log, supply=path)
    for fill, level in (("zero", 0), ("previous", kw(HOURS[9])), (2.5, 2.5)):
        supply = fleet_of(log, supply={"file": path, "fill": fill}).supply
        assert energy_between(supply, HOURS[10], HOURS[11]) == level * KWH
    assert (
        len(fleet_of(log, supply=write(PLAIN.replace(f"{HOURS[3]},", f"{HOURS[2]},"), "t.csv")).supply.value)
        == 46
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table("time,kW", lambda t: [t, 1], HOURS[:20]), "no value for 2024-03-20T20:00:00+01:00"),
        (PLAIN + f"{HOURS[9]},99\n", "different values for 2024-03-20T09:00"),
        (PLAIN.replace(str(HOURS[2]), "soon 1"), "row 3: the time 'soon 1'"),
        (table("time,DC (W),AC (W)", lambda t: [t, 2, 1]), "--supply-column 'AC (W)'"),
        (table("time,power", lambda t: [t, 35000]), "--supply-unit W"),
        (table("time,kvar", lambda t: [t, 2]), "--supply-unit"),
        (table("time,consumption", lambda t: [t, 2], QUARTERS), "--supply-unit kWh"),
        (table("time,kWh", lambda t: [t, t.timestamp() / 1000]), "running total"),
        (table("time,kW", lambda t: [t, 1], HOURS[:1]), "--supply-step"),
        (table("time,kW", lambda t: [t, 1e18]), "counted exactly"),
        (table("site,time,kW", lambda t: ["A", t, 1]), "nothing for 'B'"),
        (table("site,time,kW", lambda t: ["Z", t, 1]), "--supply-site"),
    ],
)
def test_bad_series(log, write, content, words):
    assert words in refusal(log, supply=write(content, "s.csv"))


def test_a_supply_series_may_stand_in_for_the_limit(log, write):
    assert fleet_of(log, supply=write(PLAIN, "s.csv"), limit=None).limit.tolist() == [0, 0]
    assert "--limit" in refusal(log, limit=None)


@pytest.mark.parametrize(("day", "hours"), [(datetime(2024, 3, 31), 23), (datetime(2024, 10, 27), 25)])
@pytest.mark.parametrize("form", ["stamps", "reversed", "ranges", "ends"])
def test_days_of_23_and_25_hours(write, day, hours, form):
    log = write(text([["A", day, day + 24 * HOUR, 10, 7]]))
    local = [(utc(day) + i * HOUR).astimezone(OSLO).replace(tzinfo=None) for i in range(hours + 1)]
    stamps = {"ranges": [f"{t} - {t + HOUR}" for t in local], "ends": local[1:]}.get(form, local)
    rows = [[stamp, i] for i, stamp in enumerate(stamps[:hours])]
    path = write(
        text(rows[::-1] if form == "reversed" else rows, ["end" if form == "ends" else "time", "kW"]), "s.csv"
    )
    supply = fleet_of(log, supply=path).supply
    assert supply.value.tolist() == [i * KWH for i in range(hours)]
    assert (supply.start - utc(day).timestamp()).tolist() == [i * 3600 for i in range(hours)]


@pytest.mark.parametrize("ending", [0, 1])
def test_a_typical_year_covers_leap_days_new_years_and_clock_changes(write, ending):
    days = ["1970-01-01", "2023-12-31", "2024-02-28", "2024-02-29", "2024-03-30", "2024-10-26", "2025-02-28"]
    log = write(
        text(
            [
                ["A", day, datetime.fromisoformat(day) + 50 * HOUR, 1, 7]
                for day in (f"{d} 12:00" for d in days)
            ]
        )
    )
    path = write(
        table("Month,Day,Hour,kW", lambda t: [t.month, t.day, t.hour + ending, t.day], YEAR), "s.csv"
    )
    supply = fleet_of(log, supply=path).supply
    assert (supply.start[1:] >= supply.end[:-1]).all()
    for day, kwh in (
        ("2024-02-29", 28 * 24),
        ("2024-03-01", 24),
        ("2025-03-01", 24),
        ("2024-03-31", 31 * 23),
        ("2024-10-27", 27 * 25),
    ):
        start = datetime.fromisoformat(day)
        assert energy_between(supply, start, start + 24 * HOUR) == kwh * KWH


@pytest.mark.parametrize(
    ("header", "scale", "currency"),
    [
        ("Day-ahead Price [EUR/MWh]", 1000, "EUR"),
        ("price_per_kwh", 1, ""),
        ("Unit rate (p/kWh)", 100, "GBP"),
        ("Pris (øre/kWh)", 100, ""),
        ("€/kWh", 1, "EUR"),
        ("price", 1, ""),
    ],
)
def test_prices_are_for_a_kwh(log, write, header, scale, currency):
    prices = [(kw(t) - 2) / 50 for t in HOURS]
    path = write(
        text([[t, price * scale] for t, price in zip(HOURS, prices, strict=True)], ["time", header]), "p.csv"
    )
    fleet = fleet_of(log, prices=path)
    assert (fleet.prices.value, fleet.currency) == (pytest.approx(np.array(prices)), currency)


def test_large_prices_with_no_unit_are_not_guessed(log, write):
    path = write(table("time,price", lambda t: [t, 45.5]), "p.csv")
    assert "--prices-unit EUR/MWh" in refusal(log, prices=path)
    assert set(fleet_of(log, prices=path, prices_unit="NOK/MWh").prices.value) == {0.0455}


def test_a_series_may_be_for_a_site_that_is_idle_in_the_period(write):
    log = write(text([["A", HOURS[1], HOURS[2], 1, 7], ["B", HOURS[30], HOURS[31], 1, 7]]))
    supply = {"file": write(table("site,time,kW", lambda t: ["B", t, 1]), "s.csv"), "fill": "zero"}
    assert fleet_of(log, supply=supply, to="2024-03-21").supply.value.tolist() == [0]


def test_a_tariff_holds_until_its_next_change(log, write):
    prices = fleet_of(log, prices=write("time,EUR/kWh\n06:00,0.3\n22:00,(0.1)\n", "p.csv")).prices
    at = (
        np.searchsorted(prices.start, [utc(HOURS[i]).timestamp() for i in (5, 6, 21, 22, 29)], side="right")
        - 1
    )
    assert prices.value[at].tolist() == [-0.1, 0.3, 0.3, -0.1, -0.1]
