"""Series that change their step, repeat, come in blocks or add up, and the advice when they are unclear."""

import argparse
import itertools
import re
import shlex
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from flows.commands import side_flags
from pipeline.config.inputs import LogOptions
from pipeline.config.loading import load_settings
from pipeline.errors import InputError
from pipeline.model.series import Series, added
from tests.reading.samples import KWH, fleet_of, text, utc
from tests.reading.test_series import DAY, HOUR, HOURS, PLAIN, QUARTERS, YEAR, energy_between, kw, table

PARSER = argparse.ArgumentParser()
side_flags.add_arguments(PARSER)
NAMES = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
RIGHT = pytest.approx([kw(t) for t in HOURS])


@pytest.fixture
def read(write, tmp_path, monkeypatch):
    """The fleet under some flags, or the error. Keywords are files to write."""
    monkeypatch.chdir(tmp_path)

    def read(flags, start=DAY, hours=48, sites="A", **files):
        for name, content in files.items():
            write(content, f"{name}.csv")
        log = write(text([[site, start, start + hours * HOUR, 10, 7] for site in sites]))
        try:
            return fleet_of(log, **side_flags.overrides(PARSER.parse_args(shlex.split(flags))))
        except InputError as error:
            return str(error)

    return read


def hourly(series, start=DAY, hours=48, site=0):
    return [
        energy_between(series, start + i * HOUR, start + (i + 1) * HOUR, site) / KWH for i in range(hours)
    ]


def advice(message):
    """The flags that a message names, each with its value."""
    found = re.findall(r"--(?:supply|base-load|prices)-[a-z0-9-]+ (?:'[^']*'|[^\s,]+)", message)
    return [" " + flag.rstrip(".") for flag in found]


def the_doubt(fleet, kind):
    (doubt,) = fleet.doubts
    assert doubt.kind == kind and not fleet.warnings
    return doubt.message


def stepped(coarse, unit, ending=False):
    """A steady 4 kW, by the hour in the hours `coarse`, and else by the quarter."""
    spans = [(t, 1 if i // 4 in coarse else 0.25) for i, t in enumerate(QUARTERS)]
    rows = [[t + h * HOUR * ending, 4 * h if unit == "kWh" else 4] for t, h in spans if h < 1 or not t.minute]
    return text(rows, ["end" if ending else "time", unit])


@pytest.mark.parametrize("unit", ["kW", "kWh"])
@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("coarse", [range(4), range(44, 48), range(47), range(1, 48), range(10, 30)])
def test_a_clean_change_of_step(read, coarse, unit, ending):
    fleet = read("--base-load s.csv", s=stepped(coarse, unit, ending))
    assert (hourly(fleet.base_load), fleet.doubts) == (pytest.approx([4] * 48), [])


@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize(
    ("coarse", "unit"), [(range(9, 13), "kW"), (range(9, 11), "kWh"), (range(46, 48), "kWh")]
)
def test_an_unclear_change_of_step(read, coarse, unit, ending):
    error = read("--base-load s.csv", s=stepped(coarse, unit, ending))
    filled = "--base-load s.csv --base-load-fill zero"
    message = the_doubt(read(filled), "series-step")
    for flags in ("--base-load s.csv" + advice(error)[0], filled + advice(message)[0]):
        fleet = read(flags)
        assert (hourly(fleet.base_load), fleet.doubts) == (pytest.approx([4] * 48), [])
    holes = read(filled + advice(message)[1])
    assert not holes.doubts and hourly(holes.base_load)[coarse[0]] == (1 if unit == "kW" else 4)


def test_lost_rows_are_no_change_of_step(read):
    kept = [t for i, t in enumerate(QUARTERS) if i not in (5, 20, 22, 60, 61, 62, 100)]
    assert "no value for 2024-03-20T01:15" in read(
        "--supply s.csv", s=table("time,kWh", lambda t: [t, 1], kept)
    )
    fleet = read("--supply s.csv --supply-fill previous")
    assert (hourly(fleet.supply), fleet.doubts) == (pytest.approx([4] * 48), [])
    # Spaced like hours, but with the energy of quarters.
    thin = table("time,kWh", lambda t: [t, 1], HOURS[:4] + QUARTERS[16:])
    fleet = read("--supply s.csv" + "".join(advice(read("--supply s.csv", s=thin))[i] for i in (1, 3)))
    assert (hourly(fleet.supply), fleet.doubts) == (pytest.approx([4] * 48), [])


def weekly(day, hour):
    return (9 if day > 4 else 6) - 2 * (hour >= 17)


CHANGES = [(day, hour) for day in range(7) for hour in (0, 17)]
WEEKS = {
    "names": table("weekday,time,kW", lambda c: [NAMES[c[0]], f"{c[1]}:00", weekly(*c)], CHANGES),
    "one cell": table("time,kW", lambda c: [f"{NAMES[c[0]]} {c[1]}:00", weekly(*c)], CHANGES),
    "German hours of energy": table(
        "Tag,Stunde,kWh",
        lambda c: ["MoDiMiDoFrSaSo"[2 * c[0] :][:2], c[1] + 1, weekly(*c)],
        [(day, hour) for day in range(7) for hour in range(24)],
    ),
    "ranges": "days,from,to,kW\nMon-Fri,00:00,17:00,6\nMon-Fri,17:00,24:00,4\nweekend,00:00,17:00,9\n"
    "Sat/Sun,17:00,00:00,7\n",
    "a column for each day": text(
        [[f"{h}:00", *(weekly(d, h) for d in range(7))] for h in (0, 17)],
        ["time", *(f"{n} (kW)" for n in NAMES)],
    ),
    "a column for each hour": text(
        [[NAMES[d], "kW", *(weekly(d, h) for h in range(24))] for d in range(7)],
        ["day", "unit", *(f"{h:02}:00" for h in range(24))],
    ),
}


@pytest.mark.parametrize("form", WEEKS)
@pytest.mark.parametrize("start", [datetime(2024, 12, 27), datetime(1999, 7, 1)])
def test_a_typical_week(read, form, start):
    fleet = read("--supply s.csv", start, 240, s=WEEKS[form])
    right = [weekly(t.weekday(), t.hour) for t in (start + i * HOUR for i in range(240))]
    assert (hourly(fleet.supply, start, 240), fleet.doubts) == (pytest.approx(right), [])


def test_odd_weeks(read):
    saturday = datetime(2024, 3, 23)
    assert "no value for 2024-03-23T00:00" in read(
        "--supply s.csv", saturday, s="day,time,kW\nMon-Fri,00:00,5\nMon-Fri,17:00,3\n"
    )
    assert hourly(read("--supply s.csv", saturday, s="day,kW\nMon-Sat,5\nSun,3\n").supply, saturday)[
        23:25
    ] == [5, 3]
    numbered = table("weekday,time,kW", lambda c: [c[0] + 1, f"{c[1]}:00", weekly(*c)], CHANGES)
    assert "Write days by name" in read("--supply s.csv", s=numbered)
    assert "row 15: 'Holiday'" in read("--supply s.csv", s=WEEKS["names"] + "Holiday,00:00,1\n")
    dated = table("weekday,time,kW", lambda t: [NAMES[t.weekday()], t, kw(t)])
    assert hourly(read("--supply s.csv", s=dated).supply) == RIGHT


@pytest.mark.parametrize(("first", "count"), [(1, 8760), (0, 8760), (1, 8784), (0, 8784)])
def test_hours_of_the_year(read, first, count):
    times = [datetime(2023 + (count > 8760), 1, 1) + i * HOUR for i in range(count)]
    rows = text([[i, t.day + t.hour / 100] for i, t in enumerate(times, first)], ["Hour", "kW"])
    for start in (datetime(2025, 2, 28), datetime(2024, 12, 31)):
        fleet = read("--base-load s.csv", start, s=rows)
        right = [t.day + t.hour / 100 for t in (start + i * HOUR for i in range(48))]
        assert (hourly(fleet.base_load, start), fleet.doubts) == (pytest.approx(right), [])


def test_some_hours_of_the_year_do_not_show_the_first(read):
    start = datetime(2024, 1, 3)
    fleet = read("--supply s.csv", start, 5, s=text([[i, i] for i in range(40, 140)], ["Hour", "kW"]))
    assert hourly(fleet.supply, start, 2) == [49, 50]
    fleet = read("--supply s.csv" + advice(the_doubt(fleet, "series-clock"))[0], start, 5)
    assert (hourly(fleet.supply, start, 2), fleet.doubts) == ([48, 49], [])


def test_a_typical_year_in_summer(read):
    july, rows = (
        datetime(2024, 7, 1),
        table("Month,Day,Hour,kW", lambda t: [t.month, t.day, t.hour, t.hour], YEAR),
    )
    assert not read("--supply s.csv", s=rows).doubts
    fleet = read("--supply s.csv" + advice(the_doubt(read("--supply s.csv", july), "series-clock"))[0], july)
    assert (hourly(fleet.supply, july)[13], fleet.doubts) == (12, [])


@pytest.mark.parametrize("start", [datetime(2024, 3, 30), datetime(2024, 10, 26)])
def test_a_meter_that_keeps_standard_time(read, start):
    times = [start + i * HOUR for i in range(-2, 52)]
    first = read("--base-load s.csv", start, s=table("time,kW", lambda t: [t, t.hour + 1], times))
    message = first if isinstance(first, str) else the_doubt(first, "series-clock")
    fleet = read("--base-load s.csv" + advice(message)[0], start)
    moment = utc(start + 36 * HOUR)
    assert (energy_between(fleet.base_load, moment, moment + HOUR), fleet.doubts) == (
        (moment.hour + 2) * KWH,
        [],
    )


def blocks(ways, header="Energy {way} time period,Usage {way} (kWh),Quality", title="Day starting {day}"):
    lines = ["Usage report", "Name,A Customer", "Account,123", ""]
    for day in HOURS[::24]:
        for way in ways:
            lines += [title.format(day=day.date(), way=way), header.format(way=way)]
            for t in (day + i * HOUR for i in range(24)):
                value = 2 if way == "Received" else kw(t) + 2 * (len(ways) > 1)
                lines.append(f"{t} to {t + HOUR},{value}," if "period" in header else f"{t:%H:%M},{value}")
            lines += ["Total,99", ""]
    return "\n".join(lines)


@pytest.mark.parametrize(
    "content",
    [
        blocks(["Delivered", "Received"]),
        blocks(["Received", "Delivered"], title=""),
        blocks(["Delivered"]),
        blocks(["Delivered", "Received"], "time,kWh", "{way} on {day}"),
    ],
    ids=["both", "no titles", "one direction", "dates in titles"],
)
def test_daily_blocks(read, content):
    fleet = read("--base-load s.csv", s=content)
    assert (hourly(fleet.base_load), fleet.doubts) == (RIGHT, [])


def test_blocks_as_a_supply_need_a_direction(read):
    error = read("--supply s.csv", s=blocks(["Delivered", "Received"]))
    assert hourly(read("--supply s.csv" + advice(error)[0]).supply) == [2] * 48


@pytest.mark.parametrize("kind", ["supply", "base_load"])
@pytest.mark.parametrize("scale", [None, 0.5])
def test_a_wrong_sign(read, kind, scale):
    flag = "--" + kind.replace("_", "-")
    flags = f"{flag} s.csv" + f" {flag}-scale {scale}" * bool(scale)
    fleet = read(flags, s=table("time,kW", lambda t: [t, -kw(t) / (scale or 1)]))
    fleet = read(flags + advice(the_doubt(fleet, "series-sign"))[0])
    assert (hourly(getattr(fleet, kind)), fleet.doubts) == (RIGHT, [])
    assert not read(f"{flag} s.csv {flag}-scale 1").doubts


def test_signs_that_are_right_or_wrong_at_one_site(read):
    sunny = table("time,kW", lambda t: [t, 30 if 7 <= t.hour < 19 else -0.3])
    exporting = table("time,kW", lambda t: [t, -30 if 7 <= t.hour < 19 else 2])
    assert not read(
        "--supply s.csv --base-load b.csv --prices b.csv --prices-unit EUR/MWh", s=sunny, b=exporting
    ).doubts
    fleet = read("--base-load s.csv", sites="AB", s=table("time,A (kW),B (kW)", lambda t: [t, 1, -1]))
    assert not advice(the_doubt(fleet, "series-sign")) and fleet.doubts[0].sites == ("B",)


def test_a_scale_reaches_the_fill_and_prices(read):
    short = table("time,kW", lambda t: [t, 1], HOURS[:47])
    assert hourly(read("--supply s.csv --supply-fill 2 --supply-scale 3", s=short).supply)[46:] == [3, 6]
    prices = read("--prices p.csv --prices-scale 1.25", p=table("time,EUR/kWh", lambda t: [t, 2])).prices
    assert set(prices.value) == {2.5}
    assert "scale" in read("--supply s.csv --supply-scale nan")


def test_advice_reaches_only_the_file_that_it_is_about(read):
    flags = "--base-load a.csv --base-load b.csv"
    error = read(flags, a=PLAIN, b=table("time,power", lambda t: [t, 3000], QUARTERS))
    flags += advice(error)[0]
    fleet = read(flags, a=table("time,kW", lambda t: [t, -17 - kw(t)]))
    fleet = read(flags + advice(the_doubt(fleet, "series-sign"))[0])
    assert (hourly(fleet.base_load), fleet.doubts) == (pytest.approx([kw(t) + 20 for t in HOURS]), [])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--prices a.csv --prices b.csv", "--prices takes one file"),
        ("--sites a.csv --sites b.csv", "--sites takes one file"),
        ("--chargers a.csv --chargers b.csv", "--chargers takes one file"),
        ("--supply a.csv --supply-unit W --supply b.csv", "--supply-1-unit"),
        ("--supply a.csv --supply b.csv --supply-unit W --supply-unit kW", "--supply-2-unit"),
        ("--supply a.csv --supply-2-unit W", "has only 1"),
        ("--supply a.csv --supply '[ab].csv'", "shares 'a.csv'"),
        ("--supply '[ab].csv'", "give --supply once for each"),
        ("--supply a.csv --supply-step 2h", "closer together than --supply-step"),
        ("--supply a.csv --supply-step 1h --supply-spacing step", "Give one"),
    ],
)
def test_refused_by_name(read, flags, words):
    assert words in read(flags, a=PLAIN, b=table("time,kW", lambda t: [t, 1]))


def test_a_file_that_is_named_twice(read):
    flags = "--supply a.csv --supply ./a.csv"
    fleet = read(flags, a=table("time,kW", lambda t: [t, kw(t) / 2]))
    fleet = read(flags + advice(the_doubt(fleet, "series-repeats"))[0])
    assert (hourly(fleet.supply), fleet.doubts) == (RIGHT, [])


def test_lists_in_a_config_and_from_python(write, tmp_path):
    config = write(
        'supply = ["a.csv", {file = "b.csv", unit = "W"}]\n[base_load]\nfile = "c"\nunit = "W"', "c.toml"
    )
    flags = PARSER.parse_args(shlex.split("--supply-fill 0 --supply-2-scale 2 --base-load d --base-load e"))
    options = load_settings(LogOptions, config, side_flags.overrides(flags))
    assert options.model_dump(exclude_none=True, include={"supply", "base_load"}) == {
        "supply": [
            {"file": str(tmp_path / "a.csv"), "fill": 0},
            {"file": str(tmp_path / "b.csv"), "fill": 0, "unit": "W", "scale": 2},
        ],
        "base_load": [{"file": "d", "unit": "W"}, {"file": "e", "unit": "W"}],
    }
    assert [line.split()[0] for line in side_flags.replaced_files(flags, config)] == ["--base-load"]
    half = pd.Series([kw(t) / 2 for t in HOURS], pd.DatetimeIndex(HOURS), name="kW")
    log = write(text([["A", HOURS[0], HOURS[9], 1, 7]]))
    assert hourly(fleet_of(log, supply=(half, {"file": half})).supply) == RIGHT


def test_a_sum_is_the_sum_in_every_second():
    rng = np.random.default_rng(0)
    for _ in range(30):
        terms, watts = [], np.zeros((3, 2, 60))
        for each in watts:
            each[:], rows = np.nan, []
            for _ in range(2):
                edges = np.unique(rng.integers(0, 61, 12))
                spans = [span for span in itertools.pairwise(edges) if rng.random() < 0.9]
                rows.append([(a, b, rng.integers(-9, 9) * (b - a)) for a, b in spans])
            chosen = rng.integers(0, 2, 2)
            for site, curve in enumerate(chosen):
                for a, b, joules in rows[curve]:
                    each[site, a:b] = joules / (b - a)
            offsets = np.cumsum([0, *map(len, rows)])
            terms.append(Series(chosen, offsets, *np.array(rows[0] + rows[1]).T))
        total = added(terms)
        for site in range(2):
            found = np.full(60, np.nan)
            for a, b, joules in zip(*total.curve(total.curve_of_site[site]), strict=True):
                found[a:b] = joules / (b - a)
            np.testing.assert_array_equal(found, watts[:, site].sum(axis=0))


def test_the_files_of_a_glob(read):
    def part(times, value=kw, title=""):
        return title + table("time,meter,kWh", lambda t: [t, "x", value(t)], times)

    fleet = read("--supply 's?.csv'", s1=part(HOURS[:25]), s2=part(HOURS[24:]))
    assert (hourly(fleet.supply), fleet.doubts) == (RIGHT, [])
    fleet = read("--supply 's?.csv' --supply-only meter=x", s3=part(HOURS).replace(",x,", ",y,"))
    assert hourly(fleet.supply) == RIGHT and "s3.csv" in fleet.warnings[0]
    assert "--supply-only meter=x" in the_doubt(read("--supply 's?.csv'"), "series-repeats")
    assert "once for each" in the_doubt(read("--supply 't?.csv'", t1=PLAIN, t2=PLAIN), "series-repeats")
    error = read("--supply 's[12].csv'", s2=part(HOURS[24:], lambda t: 99))
    assert error.startswith("s1.csv, row 25: this row and s2.csv, row 1 give")
    error = read("--supply 's[12].csv'", s2=part(HOURS[25:], title="All times are in UTC\n"))
    assert "same unit and zone" in error


def test_rows_keep_their_numbers_under_only(read):
    rows = text(
        [[t, m, kw(t) if (t, m) != (HOURS[2], "y") else "x1"] for t in HOURS for m in "xy"],
        ["time", "m", "kW"],
    )
    assert "row 6: 'x1'" in read("--supply s.csv --supply-only m=y", s=rows)
    assert "in row 6" in the_doubt(
        read("--supply s.csv --supply-only m=y --supply-fill 0"), "series-unreadable"
    )
    assert not read("--supply s.csv --supply-only m=y --supply-fill 0", HOURS[5], 9).doubts


def test_a_series_for_another_site(read):
    fleet = read("--supply s.csv", s=table("site,time,kW", lambda t: ["Z", t, kw(t)]))
    assert not read("--supply s.csv" + advice(the_doubt(fleet, "series-site"))[0]).doubts
    two = text([[s, t, kw(t) + (s == "Z")] for t in HOURS for s in "YZ"], ["site", "time", "kW"])
    fleet = read("--supply s.csv" + "".join(advice(read("--supply s.csv", s=two))[1:]))
    assert (hourly(fleet.supply), fleet.doubts) == (RIGHT, [])


def test_rising_energy_keeps_its_unit(read):
    error = read("--supply s.csv", s=table("time,Wh", lambda t: [t, 1000 * ((t - DAY) / HOUR)]))
    totals, intervals = advice(error)
    assert hourly(read("--supply s.csv" + intervals).supply) == list(range(48))
    assert hourly(read("--supply s.csv --supply-fill zero" + totals).supply) == [1] * 47 + [0]
