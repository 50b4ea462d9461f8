"""`serve --once`, its backfill and its digests, against the shared server. All logs are synthetic."""

import logging
import os
import re
import shutil
import sys

import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.server import DEFAULTS
from pipeline.archive.history import History
from pipeline.reading import assemble
from pipeline.storage.store import LocalStore
from tests.flows.depot import morning_after, stay
from tests.flows.processes import ROOT, Shell, files_of
from tests.flows.receivers import mail_server, webhook
from tests.pipeline.old_runs import command

SINCE = "--since", "2025-09-02"  # the firing that audits the first of the month


@pytest.fixture
def hook(depot, monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("DEPOT_HOOK", server.address)
        depot.configure(schedule='period = "1d"\nnotify = ["env:DEPOT_HOOK"]')
        yield server


def test_a_backfill_reads_each_log_once_sends_one_digest_and_is_not_done_twice(depot, hook, monkeypatch):
    depot.export("a.csv", *(stay(day, energy) for day, energy in enumerate([5, 20, 16, 5], 1)))
    depot.export("b.csv", stay(1, 5, "B"), stay(4, 15, "B"), stay(4, 1, "New"))
    read, read_table = [], assemble.read_table
    monkeypatch.setattr(assemble, "read_table", lambda *a, **k: read.append(a[1]) or read_table(*a, **k))
    assert "Audited 4 periods." in depot.once(*SINCE, until=4)
    assert sorted(map(os.path.basename, read)) == ["a.csv", "b.csv"]
    assert depot.trend() == ([(1, 0), (2, 6), (3, 2), (4, 0), (1, 0), (4, 1), (4, 0)], [])
    assert [name for name, _ in depot.sent].count("gap-found") == 3

    (digest,) = hook.received
    assert digest["title"] == "adequacy: B is short, A is ok"
    assert "- B: short in 2025-09-04 (was ok). 1.00 kWh could not be delivered" in digest["message"]
    assert "not ok in 2 of its 4 periods here. The worst was 2025-09-02: 6.00 kWh" in digest["message"]

    before = files_of(depot.history.location)
    assert "Nothing is due" in depot.once(*SINCE, until=4)
    assert (files_of(depot.history.location), len(hook.received), depot.sent) == (before, 1, [])


def test_a_digest_has_only_what_is_new(depot, hook):
    slow = stay(5, 5, "Slow").removesuffix("11") + "1"
    days = [
        stay(1, 20),
        stay(1, 5, "B"),
        stay(2, 5, "B"),
        stay(3, 21),
        stay(3, 13, "B"),
        stay(4, 13, "B"),
        slow,
    ]
    depot.export("log.csv", *days)
    titles = {}
    for day in range(1, 8):
        depot.once(until=day)
        titles[day] = [hook.received.pop()["title"].removeprefix("adequacy: ") for _ in hook.received[:]]
    assert titles == {
        1: ["A is short"],
        2: [],
        3: ["1 site near the limit"],  # A is not new after a day without sessions
        4: [],
        5: ["1 new doubt"],
        6: ["1 failure"],  # the feed has died
        7: [],
    }


def test_a_digest_waits_for_the_address_that_refuses_it_and_no_secret_is_kept(depot, hook, caplog):
    caplog.set_level(logging.DEBUG)
    with mail_server() as mail:
        depot.configure(schedule=f'period = "1d"\nnotify = ["env:DEPOT_HOOK", "{mail.address}"]')
        depot.export("log.csv", stay(1, 20, "<b>Tromsø</b>"))
        hook.refusals = 4
        told = depot.once(until=1, status=1)
        assert "not accepted by env:DEPOT_HOOK: it answers HTTP 500" in told
        assert not hook.received and depot.history.digests.names()
        kept = b"".join(files_of(depot.history.location).values())
        told += depot.once(until=1)
    assert (len(hook.received), len(mail.received), depot.history.digests.names()) == (1, 1, [])
    assert mail.received[0]["Subject"] == "adequacy: <b>Tromsø</b> is short"
    assert "- <b>Tromsø</b>: short in 2025-09-01" in mail.received[0].get_body(["plain"]).get_content()
    assert mail.received[0].get_body(["html"]) is None
    assert "s3cret" not in told + caplog.text and b"s3cret" not in kept and b"example.com" not in kept


def test_a_bad_file_in_a_backfill_is_one_failure_and_its_periods_are_made_up(depot, hook):
    depot.export("log.csv", "1,2", header="no,use")
    assert "log.csv" in depot.once(*SINCE, until=3, status=2)
    assert [digest["title"] for digest in hook.received] == ["adequacy: 1 failure"]
    (hole,) = re.findall("A hole .*", command("query", "history", status=2)[1])
    assert hole.startswith(
        "A hole from 2025-09-01T00:00:00+00:00 to 2025-09-04T00:00:00+00:00: its audit failed"
    )
    depot.export("log.csv", stay(1, 5), stay(2, 5), stay(3, 5))
    depot.once(until=3)
    assert depot.trend() == ([(1, 0), (2, 0), (3, 0)], [])


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_the_digest_and_the_events_arrive_after_a_kill_at_any_write(depot, hook, monkeypatch):
    depot.export("log.csv", stay(1, 20))
    writes_left = 0

    def dying(write):
        def counted(store, *arguments):
            nonlocal writes_left
            if store.location == depot.history.location and (writes_left := writes_left - 1) == 0:
                raise Killed
            return write(store, *arguments)

        return counted

    for name in ("put", "delete", "remove"):
        monkeypatch.setattr(LocalStore, name, dying(getattr(LocalStore, name)))
    for step in range(1, 100):
        shutil.rmtree(depot.history.location, ignore_errors=True)
        hook.received.clear()
        writes_left = step
        try:
            depot.once(until=1)
            break
        except Killed:
            sent = depot.sent
        depot.once(until=1)
        assert any("A: short" in digest["message"] for digest in hook.received), step
        assert "gap-found" in dict(sent + depot.sent), step
        assert not files_of(f"{depot.history.location}/pending"), step
    assert 10 < step < 99


KILLED_WHILE_READING = """
import os, sys
from flows import cli
from pipeline.execution.executor import DirectExecutor
from pipeline.reading import assemble
assemble.read_table = lambda *_, **__: os.kill(os.getpid(), 9)
cli.main()
"""


def test_a_call_that_is_killed_while_it_reads_is_reported_and_audited_again(depot, hook, connected):
    depot.export("log.csv", stay(1, 5), stay(2, 20), stay(3, 20))
    depot.once(until=1)
    dying = Shell(depot.folder, (sys.executable, "-P", "-c", KILLED_WHILE_READING), **connected.variables)
    dying.using(**DEFAULTS).run("serve", "audit.toml", "--once", "--until", "2025-09-04", status=-9)
    depot.once(until=3)
    events = [(name, payload["firing"]) for name, payload in depot.sent]
    assert {(name, morning_after(2).isoformat()) for name in ("audit-failed", "gap-found")} <= set(events)
    assert depot.trend() == ([(1, 0), (2, 6), (3, 6)], [])
    assert [digest["title"] for digest in hook.received] == ["adequacy: 1 failure", "adequacy: A is short"]


def test_without_its_server_a_call_still_audits_and_sends_the_digest(depot, hook, api, monkeypatch):
    depot.export("log.csv", stay(1, 20))
    with temporary_settings({PREFECT_API_URL: str(api.base_url.join("/nowhere"))}):
        assert "their events stay pending" in depot.once(until=1, status=1)
    assert len(hook.received) == 1
    depot.once(until=1)
    assert [name for name, _ in depot.sent] == ["gap-found", "control-short"]


def test_a_history_on_s3(depot, hook, aws, monkeypatch):
    for name, value in (aws | {"AWS_EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(name, value)
    depot.history = History("s3://runs/scheduled/history")
    depot.configure(schedule='period = "1d"\nnotify = "env:DEPOT_HOOK"')
    depot.export("log.csv", stay(1, 5), stay(2, 20), stay(3, 5))
    depot.fire(1)
    with monkeypatch.context() as outage:
        outage.setenv("AWS_ENDPOINT_URL", hook.address.replace("json", "http").rpartition("/")[0])
        assert depot.fire(2, "FAILED") == [("audit-failed", 2)]  # that server knows no GET
    hook.refusals = 3
    assert depot.fire(3, "FAILED") == [("gap-found", 2), ("control-short", 2)]
    assert depot.trend() == ([(1, 0), (2, 6), (3, 0)], [])
    assert "Nothing is due" in depot.once(until=3)
    assert [digest["title"] for digest in hook.received] == ["adequacy: 1 failure", "adequacy: A is ok"]
    assert not (depot.history.pending() or depot.history.digests.names() or depot.history.events.names())


def test_the_options_that_fail_go_by_the_latest_period(depot):
    depot.configure("fail_on_gap = true")
    depot.export("log.csv", stay(1, 20), stay(2, 5))
    depot.once(until=1, status=3)
    depot.once(until=2)


@pytest.mark.parametrize(
    ("schedule", "flags", "words"),
    [
        ('notify = ["env:NOT_SET"]', ["--once"], "env:NOT_SET, but that variable is not set"),
        ('notify = ["nonesuch://s3cret"]', [], "cannot use address 1 of schedule.notify"),
        ('notify = [{ url = "s3cret" }]', [], "cannot use address 1 of schedule.notify"),
        ('notify = ["json://127.0.0.1/s3cret"]\nperiod = "all"\nlook_back = 1', [], "look_back has no"),
        ('period = "all"\nsince = 2025-01-01', [], "the same whole log"),
        ('period = "all"', ["--since", "2025-01-01"], "the same whole log"),
        ('since = "May"', [], "give a date"),
        ("", ["--since", "1.1.2025"], "is not a date"),
        ("", ["--until", "2025-01-01"], "--until needs --once"),
        ("since = 2025-02-01", ["--once", "--until", "2025-01-01"], "is not after the start"),
    ],
)
def test_refusals(depot, schedule, flags, words):
    depot.configure(schedule=schedule)
    told = command("serve", "audit.toml", *flags, status=2)[1]
    assert words in told and "s3cret" not in told


def test_the_config_of_the_docs_sends_a_mail(depot, monkeypatch):
    page = (ROOT / "docs/schedules.md").read_text("utf-8")
    (depot.folder / "audit.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    depot.export("log.csv", *(stay(day, kwh) for day, kwh in [(2, 22), (2, 21), (2, 20), (9, 5)]))
    with mail_server() as mail:
        monkeypatch.setenv("FLEET_MAIL", mail.address)
        depot.once("--since", "2025-09-08", until=14)
    assert "The worst was 2025-09-01 to 2025-09-07: 19.00 kWh" in mail.received[0].get_content()
