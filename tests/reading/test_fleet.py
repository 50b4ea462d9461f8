import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from benchmarks.harness import DATA
from pipeline.errors import NoSessionsError
from tensorcore.batch import sums_by
from tests.reading.samples import (
    CLEAN,
    HEADER,
    KWH,
    OSLO,
    cells,
    doubt_of,
    fleet_of,
    refusal,
    sessions_of,
    text,
)

GOOD = ["A", "2024-03-02 08:00", "2024-03-02 18:00", 10, 7]


def changed(**fields):
    return [fields.get(name.partition("_")[0], cell) for name, cell in zip(HEADER, GOOD, strict=True)]


@pytest.mark.parametrize(
    ("row", "reason", "kwh"),
    [
        (changed(site=" "), "site is missing", 10),
        (changed(arrival="2024-02-30 08:00"), "arrival is missing or unreadable", 10),
        (changed(arrival="2024-03-02 25:00"), "arrival is missing or unreadable", 10),
        (changed(departure="NA"), "departure is missing or unreadable", 10),
        (changed(energy="ten"), "energy is missing or unreadable", 0),
        (changed(energy="inf"), "energy is missing or unreadable", 0),
        (changed(energy=-1), "energy is negative", 0),
        (changed(departure=GOOD[1]), "departure is not after arrival", 10),
        (changed(departure="2099-01-01 00:00"), "stay is over 31 days", 10),
    ],
)
@pytest.mark.parametrize("place", [0, 20])
def test_dirty_rows_are_set_aside(write, row, reason, kwh, place):
    path = write(text([GOOD] * place + [row] + [GOOD] * (20 - place)))
    fleet = fleet_of(path)
    aside = fleet.set_aside
    assert (fleet.rows_read, len(fleet.sessions.row)) == (21, 20)
    assert (aside.row.tolist(), aside.reasons[aside.reason[0]], aside.energy[0]) == (
        [place + 1],
        reason,
        kwh * KWH,
    )
    assert f"log.csv, row {place + 1}" in refusal(path, strict=True)


def test_too_much_dirt_stops_the_run(write):
    path = write(text([GOOD] * 9 + [changed(energy="?")]))
    assert "--max-set-aside 10%" in refusal(path)
    assert len(fleet_of(path, max_set_aside="10%").sessions.row) == 9
    assert "leaves none" in refusal(path, max_stay="1h", max_set_aside="100%")


def test_alike_rows_are_kept_unless_they_repeat_an_id(write):
    rows = [[*GOOD, 1], [*GOOD, 2], [*GOOD, 1], [*changed(energy=3), 1], [*GOOD, ""], [*GOOD, ""]]
    assert fleet_of(write(text(rows, [*HEADER, "Session ID"])), max_set_aside=1).set_aside.row.tolist() == [3]


def test_power_is_the_rows_then_the_chargers_then_the_sites_then_the_options(write):
    rows = [
        [*GOOD, "c1"],
        [*changed(power=""), "C1"],
        [*changed(power="NA"), "c2"],
        [*changed(site="B", power=""), "c3"],
    ]
    path = write(text(rows, [*HEADER, "Charger"]))
    tables = {
        "sites": write("site;Limit (kW);power\na;40,5;11\n", "s.csv"),
        "chargers": write("charger,W\nc1,3700\n", "c.csv"),
    }
    fleet = fleet_of(path, power=50, **tables)
    assert fleet.sessions.power.tolist() == [7000, 3700, 11000, 50000]
    assert fleet.limit.tolist() == [40500, 22000]
    assert "row 4: no power" in refusal(path, **tables)
    both = write("site,charger,limit,power\nA,c1,9,1\nA,c2,9,2\nB,c3,8,3\n", "b.csv")
    assert fleet_of(path, sites=both).sessions.power.tolist() == [7000, 1000, 2000, 3000]


def test_zero_power_is_not_replaced(write):
    fleet = fleet_of(write(text([changed(power=0)])), power=7)
    assert fleet.sessions.power == [0]
    assert "power is zero" in doubt_of(fleet, "zero-power")


def test_each_site_has_its_own_zone(write):
    path = write(text([GOOD, changed(site="007")]))
    sites = pd.DataFrame(
        {"name": ["A", "007"], "limit": ["1.5 MW", "11kW"], "timezone": ["America/Denver", "UTC"]}
    )
    fleet = fleet_of(path, sites=sites, tz=None, limit=None)
    assert (fleet.zones, fleet.limit.tolist()) == (["UTC", "America/Denver"], [11_000, 1_500_000])
    assert np.diff(fleet.sessions.arrival) == np.diff(fleet.origin) == [7 * 3600]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("site,limit\nA,lots\n", "row 1: 'lots'"),
        ("site,limit\nA,-1\n", "row 1: '-1'"),
        ("site,limit\nA,1\nA,2\n", "row 2: 'A' is listed again"),
        ("site,limit,tz\nA,1,Oslo\n", "Europe/Oslo"),
        ("site,Limit (A)\nA,32\n", "is in A"),
        ("site,size\nA,32\n", "--sites-column limit=size"),
        ("site,limit\nB,1\n", "No limit is given for 'A'"),
    ],
)
def test_bad_tables_of_sites(write, table, words):
    assert words in refusal(write(text([GOOD])), sites=write(table, "sites.csv"), limit=None)


def test_a_period_takes_whole_every_session_that_overlaps_it(write):
    path = write(text())
    fleet = fleet_of(path, from_="2024-03-31", to="2024-04-13T00:05")
    assert (sessions_of(fleet), fleet.rows_read) == (CLEAN[1:2], 4)
    assert sessions_of(fleet_of(path, from_="2024-10-27T05:59:59Z")) == CLEAN[3:]
    with pytest.raises(NoSessionsError, match="2024-03-02 to 2024-10-27"):
        fleet_of(path, from_="2024-10-27T06:00:00Z")
    assert "not after" in refusal(path, from_="2024-05-01", to="2024-05-01")


@pytest.mark.parametrize("year", ["0014", "1970", "2099"])
def test_a_stray_year_is_a_doubt_and_leaves_the_origin_alone(write, year):
    fleet = fleet_of(write(text([*cells(), ["NA", f"{year}-01-01 08:00", f"{year}-01-01 09:00", 1, 7]])))
    assert set(fleet.origin) == {datetime(2024, 3, 2, tzinfo=OSLO).timestamp()}
    assert year in doubt_of(fleet, "implausible-year")


def test_energy_in_the_wrong_unit_is_a_doubt(write):
    assert "--energy-unit Wh" in doubt_of(fleet_of(write(text([changed(energy=90000)]))), "unservable-energy")


def test_overflow_is_refused(write):
    assert "row 1: '1e20'" in refusal(write(text([changed(energy="1e20")])))
    assert "--limit" in refusal(
        write(text([changed(departure="2026-01-01 00:00")])), limit="100GW", max_stay="999d"
    )


def test_swapped_days_and_months_are_named_and_can_be_undone(write):
    def rows(spell):
        starts = [datetime(2024, 1, 1, 22) + timedelta(days=i) for i in range(120)]
        return text(
            [["A", spell(t), spell(t + timedelta(hours=8)), 9, 7, "c", 1] for t in starts],
            [*HEADER, "CP", "Port"],
        )

    right = sessions_of(fleet_of(write(rows(str))))
    path = write(rows(lambda t: t.strftime("%Y-%d-%m %H:%M") if t.day <= 12 else t))
    assert "Day and month look swapped" in refusal(path)
    assert "swapped" in fleet_of(path, max_set_aside=1).doubts[0].message
    assert "--max-set-aside" not in refusal(path)
    assert sessions_of(fleet_of(path, date_order="swapped")) == right


def test_overlaps_on_a_connector_are_a_doubt(write):
    def fleet(connectors):
        rows = [[*changed(arrival=f"2024-03-02 08:{5 * i:02}"), "c", n] for i, n in enumerate(connectors)]
        return fleet_of(write(text(rows, [*HEADER, "Charger", "Connector"])))

    assert "8 sessions overlap" in doubt_of(fleet([1] * 9), "overlapping-stays")
    assert not fleet(range(9)).doubts


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data is absent")
@pytest.mark.parametrize("name", ["norway.csv", "boulder.csv", "epfl.xlsx", "dundee.csv"])
def test_public_logs(name):
    answer = json.loads((DATA / "answers.json").read_text())[name]
    columns = {"site": "Address"} if name == "boulder.csv" else {}
    fleet = fleet_of(str(DATA / name), tz=answer["tz"], power=answer.get("power_kw"), columns=columns)
    assert (fleet.rows_read, len(fleet.set_aside.row)) == (answer["rows_read"], answer["rows_set_aside"])
    assert (fleet.sites, fleet.warnings) == (sorted(answer["sites"]), [])
    # Dundee has a hub that first went by a test site's name, and 1,430 kWh on a 7 kW charger.
    true = ["renamed-site", "corrupt-rows"] if name == "dundee.csv" else []
    assert [doubt.kind for doubt in fleet.doubts] == true
    s = fleet.sessions
    unservable = np.maximum(s.energy - s.power * (s.departure - s.arrival), 0)
    for key, values in (("demand_kwh", s.energy), ("unservable_kwh", unservable)):
        expected = [answer["sites"][site][key] for site in fleet.sites]
        assert sums_by(values, s.offsets) / KWH == pytest.approx(expected, abs=2e-6)


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data is absent")
def test_public_logs_that_are_wrong():
    assert (
        "swapped"
        in fleet_of(str(DATA / "dundee-swapped-dates.csv"), tz="Europe/London", power=50).doubts[0].message
    )
    assert "departure" in refusal(str(DATA / "cary-no-departure.csv"))


def test_a_power_that_few_rows_state_is_used(write):
    path = write(text([changed(power="NA")] * 1000 + [GOOD], [*HEADER[:4], "power"]))
    assert fleet_of(path, power=11).sessions.power[-2:].tolist() == [11000, 7000]
