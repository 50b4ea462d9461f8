"""Firings of the real flow, in this process, against the shared server. All logs are synthetic."""

import json
import os
import re
import shutil
import sys
import threading

import pipeline
from flows import alerts, scheduled, settling
from flows.server import DEFAULTS
from pipeline.reading.assemble import LogReader
from tests.flows.depot import HEADER, morning_after, stay
from tests.flows.processes import Shell, files_of
from tests.pipeline.old_runs import command

KILLED_AT_THE_SEAL = """
import argparse, datetime, os, sys
from flows import scheduled
from pipeline.storage import seal

write = seal.write_seal
seal.write_seal = lambda *given: (write(*given), os.kill(os.getpid(), 9))
scheduled.flow_run = argparse.Namespace(scheduled_start_time=datetime.datetime.fromisoformat(sys.argv[2]))
scheduled.scheduled_audit(sys.argv[1])
"""


def test_late_logs_are_audited_and_what_they_replace_is_kept(depot):
    depot.export("b.csv", stay(1, 10))
    assert depot.fire(1) == []
    first = files_of(depot.history.archive(morning_after(1)))
    assert depot.fire(2) == [("no-sessions", 2)]
    assert depot.state.message.startswith("No session overlaps 2025-09-02 00:00:00+00:00 to 2025-09-03 00:")
    assert depot.trend() == ([(1, 0)], [(2, "no-sessions")])

    depot.export("a.csv", stay(2, 20), stay(1, 5).replace("-09-", "-08-"))  # it renumbers files and slots
    assert depot.fire(3) == [("gap-found", 2), ("control-short", 2), ("no-sessions", 3)]
    assert files_of(depot.history.archive(morning_after(1))) == first

    depot.export("c.csv", stay(1, 9, hours=(13, 14)))
    assert depot.fire(5) == [
        ("gap-found", 1),
        ("control-short", 1),
        ("period-revised", 1),
        ("no-sessions", 4),
        ("no-sessions", 5),
    ]
    assert files_of(depot.sent[0][1]["replaces"]) == first
    assert depot.trend() == ([(1, 5), (2, 6)], [(3, "no-sessions"), (4, "no-sessions"), (5, "no-sessions")])
    told = command("query", "history", "--trend")[1]
    assert "A hole from 2025-09-03T00:00:00+00:00 to 2025-09-06T00:00:00+00:00: it has no session." in told
    assert pipeline.query("history")["sessions"].sum() == 3

    (depot.folder / "exports/b.csv").unlink()  # old exports are cleared, which mends no gap
    (depot.folder / "exports/a.csv").unlink()
    assert depot.fire(5) == []
    assert depot.trend()[0] == [(1, 5), (2, 6)]


def test_a_failed_period_is_told_once_and_tried_again_while_it_is_recent(depot, monkeypatch):
    depot.configure(schedule='period = "1d"\nlook_back = 1\ncatch_up = 2')
    depot.export("bad.csv", "1,2", header="no,use")
    assert depot.fire(1, "FAILED") == [("audit-failed", 1)]
    assert "bad.csv" in depot.sent[0][1]["message"]
    assert "its audit failed" in command("query", "history", "--trend", status=2)[1]
    assert depot.fire(2, "FAILED") == [("audit-failed", 2)]
    depot.export("bad.csv", stay(1, 10), stay(2, 10))
    assert depot.fire(3) == [("no-sessions", 3)]
    assert depot.trend() == ([(2, 0)], [(1, "failed"), (3, "no-sessions")])

    monkeypatch.setenv("ADEQUACY_SERVED", "")
    scheduled.Served(depot.history.location, [], morning_after(1).isoformat()).announce()
    depot.configure("not toml")
    assert depot.fire(4, "FAILED") == [("audit-failed", 4)]


def test_an_alert_outlives_a_kill_after_the_seal_and_a_server_that_refuses_it(
    depot, connected, api, monkeypatch
):
    depot.configure(schedule='period = "1d"\nlook_back = 0')
    depot.export("log.csv", stay(1, 20))
    dying = Shell(depot.folder, (sys.executable, "-P", "-c", KILLED_AT_THE_SEAL), **connected.variables)
    dying.using(**DEFAULTS).run(depot.folder / "audit.toml", morning_after(1), status=-9)
    assert depot.history.audited() == depot.history.pending() == [morning_after(1)]

    with monkeypatch.context() as refusing:
        refusing.setattr(alerts, "PATIENCE_SECONDS", 0)
        assert depot.fire(2, "FAILED") == []
    assert depot.fire(3) == [("gap-found", 1), ("control-short", 1), ("no-sessions", 2), ("no-sessions", 3)]
    assert depot.history.pending() == []

    # They are stored by now, so no kill of the server can lose them.
    wanted = {"resource": {"id": [f"adequacy.history.{depot.history.location}"]}, "order": "ASC"}
    event, *others = api.post("/events/filter", json={"filter": wanted}).json()["events"]
    assert len(others) == 3
    assert (event["event"], event["payload"]["gap_kwh"]) == ("adequacy.gap-found", 6)
    assert "flow-run" in {each["prefect.resource.role"] for each in event["related"]}


def test_a_battery_and_circuits_with_empty_results_break_no_alert(depot):
    battery = 'battery = "1kWh"\nbattery_power = "1kW"\nbattery_efficiency = "100%"'
    depot.configure(battery + '\ncircuits = "circuits.csv"\ncolumns = { circuit = "circuit" }')
    (depot.folder / "circuits.csv").write_text("circuit,parent,limit_kw\nRow,,10\n")
    depot.export("1.csv", stay(1, 22) + ",Row", header=HEADER + ",circuit")
    assert {("gap-found", 1), ("control-short", 1)} <= set(depot.fire(1))
    results = pipeline.open_archive(depot.sent[0][1]["archive"]).results()
    assert results.select("control_limit_kw", "min_battery_kwh").rows() == [(None, None)]
    assert (depot.sent[0][1]["gap_kwh"], depot.sent[0][1]["control_short_kwh"]) == (7, 7)

    depot.export("0.csv", stay(9, 1) + ",Row", header=HEADER + ",circuit")
    assert depot.fire(1) == []
    (depot.folder / "circuits.csv").write_text("circuit,parent,limit_kw\nRow,,6\n")
    assert ("period-revised", 1) in depot.fire(1)
    assert depot.sent[0][1]["gap_kwh"] == 10


def test_the_payloads_of_a_short_balancer_and_of_a_doubt(depot):
    too_slow = stay(1, 5, "B").removesuffix("11") + "1"
    # The best schedule serves both at A. Sharing equally, the first gets 7 of its 12 kWh.
    depot.export("log.csv", stay(1, 12), stay(1, 14, hours=(12, 18)), too_slow)
    assert depot.fire(1) == [("doubt-raised", 1), ("control-short", 1)]
    archive = depot.history.archive(morning_after(1))
    doubts = json.loads(command("query", archive, "--json")[0])["doubts"]
    assert [(doubt["kind"], doubt["sites"]) for doubt in doubts] == [("unservable-energy", ["B"])]
    expected = {
        "archive": archive,
        "firing": "2025-09-02T06:00:00+00:00",
        "period": ["2025-09-01T00:00:00+00:00", "2025-09-02T00:00:00+00:00"],
        "replaces": None,
        "gap_kwh": 0,
        "short": [],
        "became_short": [],
        "recovered": [],
        "control_short_kwh": 5,
        "control_short": ["A"],
        "doubts": doubts,
    }
    assert [payload for _, payload in depot.sent] == [expected, expected]


def test_dated_trips_are_audited_and_timetables_with_no_periods_are_refused(depot):
    header, settings = "vehicle,departure,arrival,energy_kwh", 'trips = true\npower = "11kW"'
    depot.configure(settings)
    trips = ["Bus,2025-09-01T08:00Z,2025-09-01T12:00Z,5", "Bus,2025-09-01T14:00Z,2025-09-01T18:00Z,20"]
    depot.export("trips.csv", *trips, header=header)
    assert ("gap-found", 1) in depot.fire(1)
    assert depot.sent[0][1]["gap_kwh"] == 6
    depot.configure(settings + '\nvehicle_battery = "50kWh"')
    assert 'Set schedule.period = "all"' in command("serve", "audit.toml", status=2)[1]

    depot.export("trips.csv", "Bus,08:00,12:00,5", "Bus,14:00,18:00,20", header=header)
    for period in ("all", "1d"):
        depot.configure(settings, f'period = "{period}"')
        assert "their day repeats, and a [schedule]" in command("serve", "audit.toml", status=2)[1]
    assert depot.fire(2, "FAILED") == [("audit-failed", 2)]
    assert "their day repeats, and a [schedule]" in depot.state.message


def test_a_history_of_release_0_1_0_is_left_alone_until_its_input_changes(depot):
    shutil.unpack_archive(os.path.join(os.path.dirname(__file__), "history-0.1.0.tar.gz"), filter="data")
    before = [files_of(depot.history.archive(firing)) for firing in depot.history.audited()]
    assert len(before) == 2
    depot.export("new.csv", stay(9, 1))
    assert depot.fire(4) == [("no-sessions", 4)]
    assert [files_of(depot.history.archive(firing)) for firing in depot.history.audited()] == before

    depot.export("late.csv", stay(2, 1), stay(3, 1, "B"))
    assert [event for event in depot.fire(4) if event[0] == "period-revised"] == [("period-revised", 3)]
    assert depot.history.audited() == [morning_after(day) for day in (1, 2, 3)]


def test_looking_back_is_refused_for_the_whole_log(depot):
    depot.configure(schedule='period = "all"\nlook_back = 3')
    assert "look_back has no meaning" in command("serve", "audit.toml", status=2)[1]


def test_a_run_that_left_no_trace_is_made_up_by_the_next(depot):
    depot.export("log.csv", stay(1, 10), stay(2, 20), stay(3, 10))
    depot.fire(1)
    assert depot.fire(3) == [("gap-found", 2), ("control-short", 2)]
    assert depot.trend() == ([(1, 0), (2, 6), (3, 0)], [])


def test_another_cron_line_makes_no_audited_day_due_again(depot):
    depot.export("log.csv", *(stay(day, 10) for day in (1, 2, 3)))
    depot.once("--since", "2025-09-02", until=2)
    config = depot.folder / "audit.toml"
    config.write_text(config.read_text().replace("0 6 * * *", "0 5 * * *"))
    depot.once("--since", "2025-09-02", until=3)
    assert depot.trend() == ([(1, 0), (2, 0), (3, 0)], [])


def test_a_site_whose_export_was_cleared_keeps_its_verdict(depot, capsys):
    for day in (1, 2):
        depot.export(f"north-{day}.csv", stay(day, 20, "North"))
        depot.export(f"south-{day}.csv", stay(day, 10, "South", hours=(7, 10)))
    depot.fire(1)
    first = files_of(depot.history.archive(morning_after(1)))
    (depot.folder / "exports/north-1.csv").unlink()
    assert depot.fire(2) == [("gap-found", 2), ("control-short", 2)]
    assert depot.sent[0][1]["became_short"] == []
    assert "no longer have the sessions of 'North'" in capsys.readouterr().err

    depot.export("south-late.csv", stay(1, 1, "South", hours=(4, 5)))  # this must not pass in silence
    assert depot.fire(2) == [("audit-failed", 1)]
    assert depot.fire(2) == []
    assert depot.trend()[1] == [(1, "out-of-date")]
    assert files_of(depot.history.archive(morning_after(1))) == first


def test_a_renamed_site_is_not_taken_for_a_cleared_one(depot):
    depot.export("log.csv", stay(1, 20, "Nrth"))
    depot.fire(1)
    depot.export("log.csv", stay(1, 20, "North"))
    assert ("period-revised", 1) in depot.fire(1)


def test_a_shortfall_across_two_days_is_shown_once(depot):
    evening, night = (
        "A,2025-09-01T18:00Z,2025-09-02T00:00Z,42,22",
        "A,2025-09-02T00:00Z,2025-09-02T06:00Z,42,22",
    )
    depot.configure('control = "none"')
    depot.export("1.csv", evening)
    depot.export("2.csv", "A,2025-09-01T18:00Z,2025-09-02T06:00Z,42,22", night, stay(3, 1))
    assert depot.fire(1) == []
    assert depot.fire(2) == [("gap-found", 2), ("doubt-raised", 2)]
    assert depot.sent[0][1]["short_across_periods_kwh"] == 3 * 42 - 12 * 7
    (depot.folder / "exports/1.csv").unlink()  # which takes nothing off the record
    assert depot.fire(3) == []

    answer = json.loads(command("query", "history", "--trend", "--json")[0])
    assert [doubt["kind"] for doubt in answer["doubts"]] == ["short-across-periods"]
    assert "'A' (42 kWh)" in command("query", "history", "--trend")[0]
    command("report", "history", "-o", "history.html")
    assert re.search(
        r"Another <b>42(\.0+)? kWh</b> is short across", (depot.folder / "history.html").read_text()
    )


def test_a_log_that_is_being_written_is_waited_for(depot, monkeypatch):
    monkeypatch.setattr(settling, "QUIET_SECONDS", 0.1)
    log = depot.folder / "exports/log.csv"
    log.write_text("site,arrival,departure,power_kw,energy_kwh\nA,2025-09-01T12:00Z,2025-09-01T14:00Z,11,1")
    writer = threading.Timer(1.5, log.write_text, [log.read_text() + "8.5\n"])
    writer.start()
    assert depot.fire(1)[0] == ("gap-found", 1)
    assert depot.sent[0][1]["gap_kwh"] == 4.5


def test_a_log_that_changes_while_it_is_read_is_read_again(depot, monkeypatch):
    depot.export("log.csv", stay(1, 1))

    def overtaken(config):
        reader = LogReader(config)
        depot.export("log.csv", stay(1, 20))
        return reader

    monkeypatch.setattr("flows.schedule_input.LogReader", overtaken)
    assert depot.fire(1)[0] == ("gap-found", 1)


def test_a_bad_file_is_no_news_of_an_earlier_empty_period(depot):
    depot.export("log.csv", stay(2, 5))
    assert depot.fire(1) == [("no-sessions", 1)]
    depot.export("bad.csv", "1,2", header="no,use")
    assert depot.fire(2, "FAILED") == [("audit-failed", 2)]
    (depot.folder / "exports/bad.csv").unlink()
    assert depot.fire(2) == []
