"""Numbers, rows and headers that pass for something else, each beside a clean file that is much like it."""

from datetime import datetime

import pytest

from tests.reading.samples import OSLO, doubt_of, fleet_of, refusal
from tests.reading.test_log_doubts import follow, kwh, lines, stay

HEADER = "site,start,end,kWh"
LOG = lines(HEADER, f"A,{stay(13)},20")


@pytest.mark.parametrize("watts", [11000, 3700, 2300])
def test_watts_under_a_header_in_kw(write, watts):
    log = write(lines(f"{HEADER},Power (kW)", f"A,{stay(13)},5,{watts}"))
    assert follow(log, "unit-conflict").sessions.power.tolist() == [watts]
    assert not fleet_of(log, power_unit="kW").doubts


def test_watts_in_some_rows_are_mended_in_their_cells(write):
    def read(cell):
        return fleet_of(write(lines(f"{HEADER},Power (kW)", f"A,{stay(13)},5,11", f"A,{stay(14)},5,{cell}")))

    message = doubt_of(read("11000"), "unit-conflict")
    assert "11000 W" in message
    assert "--power-unit" not in message
    assert (read("11000 W").sessions.power.tolist(), read("11000 W").doubts) == ([11000] * 2, [])


@pytest.mark.parametrize(
    ("key", "table", "wrong", "right"),
    [
        ("sites", "site,limit_kw\nA,", 40000, 8000),
        ("chargers", "charger,power_kw\nC1,", 11000, 3750),
        ("circuits", "circuit,limit_kw\nMain,", 40000, 5000),
    ],
)
def test_watts_in_a_table(write, key, table, wrong, right):
    log = write(lines(f"{HEADER},charger,circuit", f"A,{stay(13)},20,C1,Main"))

    def read(value, **options):
        return fleet_of(log, power="11kW", **{key: {"file": write(f"{table}{value}\n", "t.csv"), **options}})

    assert f"--{key}-unit W" in doubt_of(read(wrong), "unit-conflict")
    assert not read(wrong, unit="W").doubts
    assert not read(right).doubts


def test_a_unit_is_not_advised_where_it_would_reach_another_column(write):
    sites = write("site,limit_kw,power_kw\nA,40000,11\n", "sites.csv")
    assert "--sites-unit" not in doubt_of(fleet_of(write(LOG), sites=sites), "unit-conflict")


@pytest.mark.parametrize("header", ["Multiplier", "Meter constant", "CT ratio", "Wandlerfaktor"])
def test_a_meter_constant(write, header):
    def read(factor, **options):
        rows = (f"2025-03-13 {hour:02}:00,0.1,{factor}" for hour in range(24))
        series = {"file": write(lines(f"time,kW,{header}", *rows), "load.csv"), **options}
        return fleet_of(write(LOG), power="11kW", base_load=series)

    assert "--base-load-scale 40" in doubt_of(read(40), "unused-column")
    assert not (read(40, scale=40).doubts or read(40, scale=1).doubts or read(1).doubts)


@pytest.mark.parametrize("label", ["{} Total", "Total for {}", "Subtotal", "Total", "{} Ergebnis"])
def test_subtotals_with_dates_are_passed_over(write, label):
    span = "2025-03-13 08:00,2025-03-14 12:00"
    rows = [f"A,{stay(13)},20", f"A,{stay(14)},30", f"{label.format('A')},{span},50", f"B,{stay(13)},7"]
    rows += [f"{label.format('B')},{stay(13)},7", f"Grand Total,{span},57"]
    fleet = fleet_of(write(lines(HEADER, *rows)), power="11kW")
    assert (fleet.sites, fleet.sessions.row.tolist(), fleet.doubts) == (["A", "B"], [1, 2, 4], [])


def test_a_total_that_does_not_add_up_is_doubted_and_a_name_is_not(write):
    def read(name):
        rows = [f"A,{stay(13)},20", f"{name},{stay(14)},40", f"A,{stay(15)},10"]
        return fleet_of(write(lines(HEADER, *rows)), power="11kW")

    assert "'A Total' in row 2" in doubt_of(read("A Total"), "repeated-rows")
    for name in ("Total Nord", "Total", "Summer Street"):
        assert (read(name).sites, read(name).doubts) == (["A", name], [])


def test_a_credit_record_is_no_session(write):
    def read(*rows, charger="evse_id"):
        header = f"id,{HEADER},{charger},credit,credit_reference_id"
        log = write(lines(header, f"1,A,{stay(13)},20,E1,false,", *rows))
        return fleet_of(log, power="11kW", strict=True)

    for reference in ("1", ""):
        credit = f"1-C,A,{stay(13)},20,E1,true,{reference}"
        assert (kwh(read(credit)), read(credit).doubts) == ([20], [])
        again = f"2,A,{stay(13)},18,E1,false,"
        assert (kwh(read(credit, again)), read(credit, again).doubts) == ([18], [])
        assert "credit record" in doubt_of(read(credit, again, charger="note"), "repeated-rows")
    assert kwh(read(f"0-C,A,{stay(14)},9,E1,true,0")) == [20, 9]


@pytest.mark.parametrize(("one", "other"), [("007", "7"), ("Depot 01", "Depot 1"), ("7.0", "7")])
def test_names_that_differ_by_zeros(write, one, other):
    log = write(lines(HEADER, f"{one},{stay(13)},20", f"{other},{stay(14)},20"))
    assert len(follow(log, "renamed-site", power="11kW").sites) == 1
    log = write(lines(HEADER, f"{one},{stay(13)},20", f"{other}1,{stay(14)},20", f"70,{stay(14)},20"))
    assert not fleet_of(log, power="11kW").doubts


@pytest.mark.parametrize(
    "layout", ["%y%m%d%H%M", "%y%m%d%H%M%S", "%Y%m%d%H", "%d%m%Y%H%M", "%d%m%y%H%M", "epoch"]
)
def test_digits_that_spell_a_time(write, layout):
    times = [datetime(2025, 3, day, hour, tzinfo=OSLO) for day in (13, 14) for hour in (8, 17)]
    cells = [f"{t.timestamp():.0f}" if layout == "epoch" else t.strftime(layout) for t in times]
    log = write(lines(HEADER, "A,{},{},1".format(*cells[:2]), "A,{},{},1".format(*cells[2:])))
    may_be_epoch = layout == "%d%m%y%H%M"
    fleet = follow(log, "date-order", power="11kW") if may_be_epoch else fleet_of(log, power="11kW")
    assert (fleet.sessions.departure.tolist(), fleet.doubts) == ([t.timestamp() for t in times[1::2]], [])


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Cena (gr/kWh)", 50), ("Price (mills/kWh)", 500), ("centimes/kWh", 50), ("Old Mill (EUR/kWh)", 0.5)],
)
def test_prices_in_small_coins(write, header, cell):
    def read(header, cell):
        prices = write(lines(f"time,{header}", *(f"2025-03-13 {h:02}:00,{cell}" for h in range(24))), "p.csv")
        return repr(fleet_of(write(LOG), power="11kW", prices=prices).prices)

    assert read(header, cell) == read("EUR/kWh", 0.5)


@pytest.mark.parametrize(
    ("form", "cell"), [("d:h:m", "1:02:00"), ("d:h:m:s", "1:2:0:0"), ("h:m", "26:00"), ("d:h", "1:02")]
)
def test_a_stay_in_single_letters(write, form, cell):
    fleet = fleet_of(write(f"start,kWh,Connected time ({form})\n2025-03-13 17:00,3,{cell}\n"), power="11kW")
    assert ((fleet.sessions.departure - fleet.sessions.arrival).tolist(), fleet.doubts) == ([26 * 3600], [])


def test_a_start_is_not_offered_as_the_departure(write):
    log = write("start,kWh,Connected time (rounded)\n2025-03-13 17:00,3,1:02:00\n")
    assert "departure=start" not in refusal(log, power="11kW")
