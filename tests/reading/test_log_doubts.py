"""Synthetic logs that read well and mislead. Each doubt's own advice must lead to the right result."""

import argparse
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from benchmarks.harness import DATA
from flows.cli import main
from flows.commands import input_flags
from flows.commands.flags import add_groups, values_of
from pipeline.config.doubts import DOUBT_KINDS
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.reading.assemble import read_fleet
from tests.reading.samples import HEADER, KWH, assert_clean, cells, doubt_of, fleet_of, refusal, text, utc

ROOT = Path(__file__).parents[2]
CASES = Path(__file__).parent / "misleading"
PARSER = argparse.ArgumentParser()
add_groups(PARSER, input_flags.ALL)


def advice(message):
    """The flags that a message first says to add or use."""
    word = r"""(?:'[^']*'|"[^"]*"|[^\s'",;])+"""
    flags = re.search(rf"\b(?:[Aa]dd|use)((?: --[a-z-]+(?: (?!--){word})?)+)", message)[1]
    return shlex.split(flags.removesuffix("."))


def follow(logs, kind, **options):
    """The fleet that the advice of the only doubt leads to."""
    assert kind in DOUBT_KINDS
    flags = values_of(PARSER.parse_args(advice(doubt_of(fleet_of(logs, **options), kind))), input_flags.ALL)
    fleet = fleet_of(logs, **options | {key: value for key, value in flags.items() if value is not None})
    assert not fleet.doubts
    return fleet


def kwh(fleet):
    return (fleet.sessions.energy / KWH).tolist()


def stay(day, start="08:00", end="12:00"):
    return f"2025-03-{day:02} {start},2025-03-{day:02} {end}"


def lines(*rows):
    return "\n".join(rows) + "\n"


@pytest.fixture
def audit(tmp_path, capsys, monkeypatch):
    def run(case, flags):
        monkeypatch.chdir(CASES / case)
        out = ["--out", str(tmp_path / "run.zarr"), "--overwrite"]
        assert main(["audit", *flags, "--tz", "Europe/Berlin", "--direct", "--json", *out]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("case", "command", "kind", "site", "gap", "least"),
    [
        ("adequate-but-unservable", "log.csv --limit 22 --power 7.2", "unservable-energy", "Depot", 126, 90),
        ("all-zero-energy", "log.csv --limit 3 --power 11", "zero-energy", "log", 37, 7.75),
        ("duration-mm-ss", "log.csv --limit 50", "duration-format", "Hub", 44.93, 125.417),
        ("energy-disagrees", "log.csv --limit 3 --power 11", "energy-disagrees-with-meters", "log", 0, 2),
        ("lifetime-meter", "log.csv --limit 4 --power 11", "corrupt-rows", "log", 0, 2),
        ("overlapping-exports", "mar.csv apr.csv --limit 11 --power 11", "repeated-rows", "mar", 0, 6.667),
        ("renamed-site", "log.csv --limit 7 --power 7", "renamed-site", "Mill Yard", 12, 10),
        ("same-id-twice", "log.csv --limit 11 --power 11", "repeated-rows", "log", 0, 9.957),
        (
            "shared-charger",
            "log.csv --limit 100 --chargers chargers.csv",
            "shared-charger-power",
            "Yard",
            40,
            90,
        ),
        ("station-id-as-site", "log.csv --limit 7 --power 6.6", "chargers-taken-for-sites", "log", 32, 15),
    ],
)
def test_the_advice_leads_to_the_right_result(audit, case, command, kind, site, gap, least):
    flags = command.split()
    (doubt,) = audit(case, flags)["doubts"]
    assert doubt["kind"] == kind
    assert doubt["sites"]
    more = advice(doubt["message"])
    for flag in set(more) & set(flags) & {"--limit", "--power"}:
        del flags[flags.index(flag) : flags.index(flag) + 2]
    result = audit(case, flags + more)
    (found,) = result["sites"]
    assert (result["doubts"], found["site"]) == ([], site)
    assert (found["gap_kwh"], found["min_limit_kw"]) == pytest.approx((gap, least), abs=0.005)


def test_the_example_raises_no_doubt():
    assert not read_fleet(load_settings(AuditConfig, ROOT / "configs/example/audit.toml")).doubts


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data is absent")
def test_the_stations_of_a_real_garage_are_doubted():
    assert (
        len(follow(str(DATA / "caltech-autumn.csv.gz"), "chargers-taken-for-sites", power=6.656).sites) == 1
    )


def places(header, *rows):
    return lines(f"{header},arrival,departure,kWh,kW", *(f"{row},5,7" for row in rows))


def test_what_settles_chargers_taken_for_sites(write):
    path = write(places("Station Name", f"A,{stay(17)}", f"A,{stay(17, '09:00')}", f"B,{stay(17)}"))
    assert follow(path, "chargers-taken-for-sites").sites == ["log"]
    assert not fleet_of(path, columns={"site": "Station Name"}).doubts
    assert not fleet_of(path, sites=write("site,limit\nA,7\nB,7\n", "sites.csv")).doubts
    path = write(places("Location", *(f"Charger {n},{stay(17)}" for n in (1, 2))))
    assert follow(path, "chargers-taken-for-sites").sites == ["log"]
    path = write(places("Station,Garage group", *(f"{row},{stay(17)}" for row in ("a,N", "b,N", "c,S"))))
    assert follow(path, "chargers-taken-for-sites").sites == ["N", "S"]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("site", ["Home 1", "Home 2"]),
        ("station", ["A", "A", "A", "B", "B", "B"]),
        ("station,charger", ["A,a1", "A,a2", "B,b1", "B,b2"]),
        ("station name,address", ["A,High St", "B,Low St"]),
        ("site", ["Depot", "Depot North", "1-11", "11-1"]),
        ("site", ["Mart", '"Mart, Leeds"', '"Mart, York"']),
        ("site,charger", ["Depot,1", "Depot North,1"]),  # one charger cannot be in use at both
        ("site,charger", ["Mart,a", '"Mart, Leeds",b']),
    ],
)
def test_real_sites_raise_no_doubt(write, header, names):
    assert not fleet_of(write(places(header, *(f"{name},{stay(17)}" for name in names)))).doubts


def two_names(one, other, chargers):
    a, b = chargers
    rows = f'"{one}",{a},{stay(17)}', f'"{other}",{a},{stay(18)}', f'"{one}",{b},{stay(18)}'
    return places("site,charger", *rows, f'"{one}",{a},{stay(16)}', f'"{other}",{b},{stay(19)}')


@pytest.mark.parametrize(
    ("one", "other", "chargers"),
    [
        ("Mill Street", "Mill St", "12"),
        ("Harbour Yard", "Harbor Yard", "12"),
        ("Café", "Cafe", "12"),
        ("Joe's x=y", "Joe's x=y (old)", "12"),
        ("Riverside", "Old Mill", ["50914", "50915"]),
    ],
)
def test_one_site_under_two_names(write, one, other, chargers):
    assert follow(write(two_names(one, other, chargers)), "renamed-site").sites == [one]


@pytest.mark.parametrize("names", [("Depot North", "Depot South"), ("Depot A", "Depot B"), ("Hub", "Hub 2")])
def test_sites_may_number_their_chargers_alike(write, names):
    assert not fleet_of(write(two_names(*names, "12"))).doubts


def test_merging_sites(write):
    path = write(places("site", *(f"{name},{stay(17)}" for name in "ABC")))
    assert fleet_of(path, merge_sites={"a": "B", "b": "New"}).sites == ["C", "New"]
    table = write("site,limit\nB,5\nC,6\n", "sites.csv")
    assert fleet_of(path, merge_sites={"A": "b"}, sites=table).limit.tolist() == [5000, 6000]
    assert "'D', which is no site" in refusal(path, merge_sites={"D": "A"})
    assert "circle" in refusal(path, merge_sites={"A": "B", "B": "A"})
    assert "one new name" in refusal(path, merge_sites={"A": ["B", "C"]})


def test_files_side_by_side_may_be_sites(write):
    def logs(*days):
        rows = [[f"{stay(day)},{5 + i},7" for day in some] for i, some in enumerate(days)]
        return [write(lines("start,end,kWh,kW", *some), f"{i}.csv") for i, some in enumerate(rows)]

    assert "audit each file alone" in doubt_of(fleet_of(logs([1, 2], [1, 2])), "sites-taken-for-one")
    assert not fleet_of(logs([1, 2], [1, 2]), columns={"site": ""}).doubts
    assert not fleet_of(logs([1, 2], [3, 4])).doubts


def test_repeats_across_files_leave_each_files_own_twins(write):
    logs = [write(places("site", *[f"A,{stay(17)}"] * n), f"{n}.csv") for n in (2, 3, 1)]
    assert len(follow(logs, "repeated-rows", strict=True).sessions.row) == 3


def test_a_stay_that_one_export_cut_short(write):
    head = "site,charger,arrival,departure,kWh,kW"
    early = write(lines(head, f"A,c1,{stay(17, end='10:00')},5,7"), "early.csv")
    late = write(lines(head, f"A,C1,{stay(17)},9,7", f"A,c2,{stay(17)},8,7"), "late.csv")
    assert kwh(follow([early, late], "repeated-rows")) == [9, 8]


def test_what_one_id_may_stand_for(write):
    def log(*rows):
        return write(lines("session_id,charger,arrival,departure,kWh,kW", *(f"{row},7" for row in rows)))

    assert kwh(follow(log(f"1,a,{stay(17)},5", f"1,a,{stay(17, '08:02', '13:00')},6"), "repeated-rows")) == [
        6
    ]
    assert kwh(fleet_of(log(f"1,a,{stay(17)},5", f"1,a,{stay(17, end='13:00')},0"), drop_repeats=True)) == [5]
    for other in (f"1,b,{stay(17)},6", f"1,a,{stay(17, '12:00', '14:00')},5", f"2,a,{stay(17)},5"):
        assert not fleet_of(log(f"1,a,{stay(17)},5", other)).doubts


def test_many_copies_stop_the_run_and_name_the_flag(write):
    path = write(text([[*row, i] for i, row in enumerate(cells())] * 2, [*HEADER, "Session ID"]))
    assert advice(refusal(path)) == ["--drop-repeats"]
    assert fleet_of(path, drop_repeats=True).sessions.row.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("seed", range(5))
def test_overlapping_exports_add_up_to_the_whole_log(write, seed):
    random = np.random.default_rng(seed)
    rows = [f"A,{stay(day)},{random.integers(1, 3)},7" for day in range(1, 9) for _ in range(3)]
    cuts = [(0, random.integers(4, 7)), (random.integers(1, 4), 7), (random.integers(3, 7), 8)]
    logs = [write(lines(",".join(HEADER), *rows[3 * a : 3 * b]), f"{i}.csv") for i, (a, b) in enumerate(cuts)]
    found = follow(logs, "repeated-rows").sessions
    whole = fleet_of(write(lines(",".join(HEADER), *rows))).sessions
    assert sorted(zip(found.arrival, found.energy, strict=True)) == sorted(
        zip(whole.arrival, whole.energy, strict=True)
    )


def metered(header, *readings):
    rows = (f"c,{stay(day)},{cells},50" for day, cells in enumerate(readings, 1))
    return lines(f"charger,start,stop,{header},kW", *rows)


@pytest.mark.parametrize(
    ("header", "readings", "right"),
    [
        ("meterStart,meterStop,kWh", ["1000,9000,8", "9000,15000,14", "15000,20000,5"], [8, 6, 5]),
        ("Meter start (Wh),Meter stop (kWh),kWh", ["1000,9,8", "9000,15,14", ",,5"], [8, 6, 5]),
        ("Meter start (kWh),Meter stop (kWh)", ["1,9", "9,9", "15,20"], [8, 6, 5]),
    ],
)
def test_energy_that_disagrees_with_the_meters(write, header, readings, right):
    assert kwh(follow(write(metered(header, *readings)), "energy-disagrees-with-meters")) == right


@pytest.mark.parametrize(
    ("header", "readings", "right"),
    [
        ("meterStart,meterStop,kWh", ["1000,9000,0", "9000,15000,0"], [8, 6]),
        ("meterStart,meterStop", ["1000,1000", "9000,9000"], [8, 0]),
    ],
)
def test_no_energy_beside_meters_with_no_unit(write, header, readings, right):
    assert kwh(follow(write(metered(header, *readings)), "zero-energy")) == right


@pytest.mark.parametrize(
    "readings",
    [["10,18,8.4", "18,18,0", "18,24,5.6"], ["0,0,8", "0,0,6"], ["0,8,8", "0,6,6"], ["90,98,8", "98,3,6"]],
)
def test_meters_that_agree_or_say_nothing(write, readings):
    assert not fleet_of(write(metered("Meter start (kWh),Meter stop (kWh),kWh", *readings))).doubts


def test_energy_from_meters_is_refused_where_it_cannot_work(write):
    assert "--column energy=STOP-START" in refusal(write(text()), energy_from="meters")
    path = write(metered("Meter start (kWh),Meter stop (kWh),user", "1,1,a", "9,9,b", "15,15,a"))
    assert "'user'" in refusal(path, energy_from="next-start", only={"user": "a"})
    assert kwh(fleet_of(path, energy_from="next-start", only={"charger": "c"})) == [8, 6, 0]


def energies(*rows):
    return lines(
        ",".join(HEADER), *(f"{site},{stay(i % 28 + 1)},{kwh},7" for i, (site, kwh) in enumerate(rows))
    )


def test_a_fault_at_one_site_is_not_hidden_by_the_others(write):
    others = [("Big", 20)] * 200
    for rows, kind in (
        ([("Small", 0)] * 5, "zero-energy"),
        ([("Small", 90)], "unservable-energy"),
        ([("Small", 400)] * 3, "unservable-energy"),  # usual there, so not corrupt
        ([("Small", 9), ("Small", "?")], "rows-set-aside"),
    ):
        fleet = fleet_of(write(energies(*rows, *others)))
        assert "row" in doubt_of(fleet, kind)
        assert fleet.doubts[0].sites == ("Small",)
    assert "'Gone'" in doubt_of(fleet_of(write(energies(("Gone", "?"), *others))), "rows-set-aside")
    assert not fleet_of(write(energies(("Small", 0), ("Big", "?"), *others))).doubts


def test_corrupt_rows(write):
    path = write(energies(("A", 9), ("A", 5000), ("A", 8)))
    assert "row 2 has 5,000.0 kWh" in doubt_of(fleet_of(path), "corrupt-rows")
    aside = follow(path, "corrupt-rows", strict=True).set_aside
    assert (aside.row.tolist(), aside.reasons) == ([2], ["energy is corrupt"])
    path = write(energies(("A", 1400), *[("A", 9)] * 20))
    assert len(follow(path, "corrupt-rows", columns={"power": ""}, power=400).sessions.row) == 20
    path = write(energies(("A", 9), ("A", "1e20"), ("A", 8)))
    assert advice(refusal(path)) == ["--drop-corrupt"]
    assert kwh(fleet_of(path, drop_corrupt=True)) == [9, 8]


def test_rows_outside_the_period_raise_no_doubt(write):
    path = write(energies(("A", 5000), ("A", 90), ("A", "?"), *[("A", 9)] * 20))
    assert fleet_of(path, to="2025-03-05").doubts
    assert not fleet_of(path, from_="2025-03-04").doubts


def test_advice_on_powers_and_units(write):
    assert follow(write(energies(("A", 80))), "unservable-energy").sessions.power == [20_000]
    assert kwh(follow(write(energies(("A", 20000))), "unservable-energy")) == [20]
    assert kwh(follow(write(energies(*[("A", 0.02)] * 5)), "tiny-energy")) == [20] * 5


def lengths(*cells, header="Plugged-in time", kw=50):
    return lines(f"start,{header},kWh,kW", *(f"2025-03-13 12:00,{cell},10,{kw}" for cell in cells))


@pytest.mark.parametrize(
    ("written", "seconds"),
    [(["45:30", "1:02:03"], [2730, 3723]), (["45:30:00", "20:10"], [2730, 1210]), (["75:00"], [4500])],
)
def test_minutes_and_seconds(write, written, seconds):
    sessions = follow(write(lengths(*written)), "duration-format").sessions
    assert (sessions.departure - sessions.arrival).tolist() == seconds


@pytest.mark.parametrize(("unit", "seconds"), [("h:mm", 163_800), ("h", 163_800), ("min", 2730)])
def test_a_stated_form_settles_it(write, unit, seconds):
    fleet = fleet_of(write(lengths("45:30")), duration_unit=unit)
    assert (fleet.sessions.departure - fleet.sessions.arrival, fleet.doubts) == ([seconds], [])


def test_hours_and_minutes_that_are_plain(write):
    fleet = fleet_of(write(lengths("8:30", "12:05", kw=7)))
    assert "as h:mm" in fleet.notes[0]
    assert not fleet.doubts
    assert not fleet_of(write(lengths("45:30", header="Plugged-in time (hh:mm)"))).doubts
    assert "plain numbers" in refusal(write(lengths("45")), duration_unit="mm:ss")


def test_trips_are_named(write):
    path = write(lines("vehicle,departure_time,arrival_time,kWh,kW", f"Van,{stay(17)},5,7"))
    assert "look like trips" in refusal(path)
    assert "Add --trips" in refusal(path)
    assert refusal(path).count("--") == 1
    swapped = {"arrival": "departure_time", "departure": "arrival_time"}
    assert "while they drive" in doubt_of(fleet_of(path, columns=swapped), "trips-not-stays")
    path = write(lines("trip_id,start,end,kWh,kW", f"1,{stay(17)},5,7"))
    assert "'trip_id'" in doubt_of(fleet_of(path), "trips-not-stays")


def test_a_column_of_zones_is_followed_at_both_ends(write):
    rows = [[*row, "UTC", "UTC"] for row in cells(time=lambda t: utc(t).replace(tzinfo=None))]
    assert_clean(follow(write(text(rows, [*HEADER, "End Time Zone", "Start Time Zone"])), "time-zone"))
    path = write(text([[*row, "Europe/Berlin"] for row in cells()], [*HEADER, "Time Zone"]))
    assert not fleet_of(path).doubts
    assert_clean(follow(path, "time-zone", tz="UTC"))


def test_an_order_of_dates_does_not_settle_a_mix(write):
    days = ["13/02/2024", "14/02/2024", "02/15/2024", "02/16/2024", "03/04/2024"]
    path = write(text([["A", f"{day} 08:00", f"{day} 09:00", 1, 7] for day in days]))
    assert "--date-order" not in refusal(path)
    assert "either" in doubt_of(fleet_of(path, date_order="dmy", max_set_aside=1), "date-order")


def test_only_may_leave_a_file_no_row(write):
    one = write(energies(("A", 1), ("A", 2)), "one.csv")
    other = write(energies(("A", 3), ("B", 4), ("B", 5000), ("B", 5)), "other.csv")
    fleet = fleet_of([one, other], only={"site": "b"})
    assert (fleet.files, fleet.sessions.row.tolist()) == ([other], [2, 3, 4])
    assert "other.csv, row 3" in doubt_of(fleet, "corrupt-rows")
    assert "one.csv: --only keeps none" in fleet.notes[0]
    assert "No other log has such a row" in refusal([one, other], only={"site": "C"})


@pytest.mark.parametrize("parts", ["Grid energy (kWh),Solar energy (kWh)", "Standard kWh,Peak kWh"])
def test_one_part_of_the_energy_is_doubted(write, parts):
    log = write(lines(f"start,end,{parts}", f"{stay(3)},10,20"))
    assert "add them up" in doubt_of(fleet_of(log, power="11kW"), "unused-column")
    assert kwh(follow(log, "unused-column", power="11kW")) == [10]
    whole = fleet_of(write(lines(f"start,end,{parts},Total kWh", f"{stay(3)},10,20,30")), power="11kW")
    assert (kwh(whole), whole.doubts) == ([30], [])


@pytest.mark.parametrize("parts", ["kWh HT,kWh NT", "Peak energy (kWh),Off-peak energy (kWh)"])
def test_a_choice_among_parts_of_the_energy_says_to_add_them(write, parts):
    assert "add them up" in refusal(write(lines(f"start,end,{parts}", f"{stay(3)},10,20")), power="11kW")


def test_rows_by_tariff_are_not_only_offered_for_dropping(write):
    log = write(lines("Session ID,start,end,kWh", f"1,{stay(3)},10", f"1,{stay(3)},20"))
    assert "add them up instead" in doubt_of(fleet_of(log, power="11kW"), "repeated-rows")


def test_a_total_that_spans_the_period_is_no_session(write):
    def energy(label, last):
        rows = f"A,{stay(3)},10", f"A,{stay(4)},20", f"{label},2025-03-03 08:00,2025-03-04 12:00,{last}"
        return kwh(fleet_of(write(lines("site,start,end,kWh", *rows)), power="11kW"))

    assert energy("Total", 30) == [10, 20]
    assert energy("Total", 25) == [10, 20, 25]
    assert energy("Total Nord", 30) == [10, 20, 30]


def test_chargers_named_after_their_site_are_doubted_as_sites(write):
    log = write(lines("Location,start,end,kWh", *(f"Depot-CP{i},{stay(3)},10" for i in (1, 2, 3))))
    assert len(follow(log, "chargers-taken-for-sites", power="11kW").sites) == 1


def test_energy_used_over_a_distance_is_a_trip(write):
    log = write(lines("Vehicle,Start,End,Distance (km),Energy used (kWh)", f"A,{stay(3)},50,10"))
    assert "'Distance (km)'" in doubt_of(fleet_of(log, power="11kW"), "trips-not-stays")
