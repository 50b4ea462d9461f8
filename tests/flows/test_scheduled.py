"""Firings of the real flow, in this process, against the shared server. All logs are synthetic."""

import json
import os
import shutil
import sys
from argparse import Namespace
from datetime import UTC, datetime

import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings

import pipeline
from flows import alerts, scheduled
from flows.server import DEFAULTS, _send_pending
from pipeline.archive.history import History
from tests.flows.processes import Shell, files_of, wait_until
from tests.pipeline.old_runs import command

CONFIG = """
logs = ["exports/*.csv"]
limit = "7kW"
tz = "UTC"
direct = true
{settings}

[schedule]
cron = "0 6 * * *"
history = "history"
{schedule}
"""
KILLED_AT_THE_SEAL = """
import argparse, datetime, os, sys
from flows import scheduled
from pipeline.storage import seal

write = seal.write_seal
seal.write_seal = lambda *given: (write(*given), os.kill(os.getpid(), 9))
scheduled.flow_run = argparse.Namespace(scheduled_start_time=datetime.datetime.fromisoformat(sys.argv[2]))
scheduled.scheduled_audit(sys.argv[1])
"""
HEADER = "site,arrival,departure,energy_kwh,power_kw"


def stay(day, energy, site="A", hours=(12, 14)):
    """At 7 kW, two hours give 14 kWh."""
    return f"{site},2025-09-{day:02}T{hours[0]:02}:00Z,2025-09-{day:02}T{hours[1]:02}:00Z,{energy},11"


def morning_after(day):
    return datetime(2025, 9, day + 1, 6, tzinfo=UTC)


class Depot:
    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch, self.sent = folder, monkeypatch, []
        self.history = History(str(folder / "history"))
        (folder / "exports").mkdir()
        self.configure()
        deliver = alerts.deliver

        def watched(names, history, payload):
            deliver(names, history, payload)
            self.sent += [(name.removeprefix("adequacy."), payload) for name in names]

        monkeypatch.setattr(alerts, "deliver", watched)

    def configure(self, settings="", schedule='period = "1d"'):
        (self.folder / "audit.toml").write_text(CONFIG.format(settings=settings, schedule=schedule))

    def export(self, name, *rows, header=HEADER):
        (self.folder / "exports" / name).write_text("\n".join([header, *rows, ""]))

    def fire(self, day, state="COMPLETED"):
        """Run the firing that audits a day. Returns its events, each with the day that it is about."""
        self.sent = []
        self.monkeypatch.setattr(scheduled, "flow_run", Namespace(scheduled_start_time=morning_after(day)))
        self.state = scheduled.scheduled_audit(str(self.folder / "audit.toml"), return_state=True)
        assert self.state.type.value == state, self.state.message
        return [(name, datetime.fromisoformat(payload["firing"]).day - 1) for name, payload in self.sent]

    def trend(self):
        answer = json.loads(command("query", "history", "--trend", "--json")[0])
        holes = [(int(hole["period_start"][8:10]), hole["reason"]) for hole in answer["holes"]]
        return [(int(row["period_start"][8:10]), row["gap_kwh"]) for row in answer["rows"]], holes


@pytest.fixture(scope="module")
def reporting(api):
    with temporary_settings({PREFECT_API_URL: str(api.base_url).rstrip("/")}):
        yield
        _send_pending()


@pytest.fixture
def depot(reporting, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return Depot(tmp_path, monkeypatch)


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
        ("no-sessions", 5),
    ]
    assert files_of(depot.sent[0][1]["replaces"]) == first
    assert depot.trend() == ([(1, 5), (2, 6)], [(3, "no-sessions"), (4, "not-audited"), (5, "no-sessions")])
    told = command("query", "history", "--trend")[1]
    assert "A hole from 2025-09-03T00:00:00+00:00 to 2025-09-04T00:00:00+00:00: it has no session." in told
    assert pipeline.query("history")["sessions"].sum() == 3

    (depot.folder / "exports/b.csv").unlink()  # old exports are cleared, which mends no gap
    (depot.folder / "exports/a.csv").unlink()
    assert depot.fire(5) == []
    assert depot.trend()[0] == [(1, 5), (2, 6)]


def test_a_failed_period_is_told_once_and_tried_again_while_it_is_recent(depot, monkeypatch):
    depot.configure(schedule='period = "1d"\nlook_back = 1')
    depot.export("bad.csv", "1,2", header="no,use")
    assert depot.fire(1, "FAILED") == [("audit-failed", 1)]
    assert "bad.csv" in depot.sent[0][1]["message"]
    assert "its audit failed" in command("query", "history", "--trend", status=2)[1]
    assert depot.fire(2, "FAILED") == [("audit-failed", 2)]
    depot.export("bad.csv", stay(1, 10), stay(2, 10))
    assert depot.fire(3) == [("no-sessions", 3)]
    assert depot.trend() == ([(2, 0)], [(1, "failed"), (3, "no-sessions")])

    monkeypatch.setenv(scheduled.HISTORY_VARIABLE, depot.history.location)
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

    def stored():
        wanted = {"resource": {"id": [f"adequacy.history.{depot.history.location}"]}, "order": "ASC"}
        events = api.post("/events/filter", json={"filter": wanted}).json()["events"]
        return len(events) == 4 and events

    event = wait_until(stored, "the server to store the events", seconds=60)[0]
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
        "period": ("2025-09-01T00:00:00+00:00", "2025-09-02T00:00:00+00:00"),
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
