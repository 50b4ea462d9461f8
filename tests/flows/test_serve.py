import asyncio
import signal
import socket
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import psutil
import pytest
from prefect.client.orchestration import PrefectClient

from flows import service
from flows.firings import Firings
from pipeline.archive.history import History, Record
from pipeline.config.deployment import ScheduleOptions
from tests.flows.conftest import _server
from tests.flows.processes import Shell
from tests.flows.receivers import webhook
from tests.flows.schedules import CONFIG, export


@pytest.mark.slow
def test_missed_periods_are_caught_up_once(connected, api):
    history = connected.cwd / "history"
    past = History(str(history))
    due = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=1)
    days = [due - timedelta(days=back) for back in (3, 2, 1, 0)]
    config = CONFIG.format(cron=f"{due.minute} {due.hour} * * *", catch_up=2).replace('"2d"', '"all"')
    (connected.cwd / "audit.toml").write_text("direct = true" + config)
    export(connected.cwd, "log.csv", A=20)
    connected.run("audit", "audit.toml", "--out", history / f"{days[0]:%Y-%m-%dT%H%M%SZ}.zarr")

    with connected.start("serve", "audit.toml") as service:
        service.wait_for(lambda: "Archive:" in service.stdout and len(past.audited()) == 3, "it caught up")
        service.wait_for(lambda: not past.events.names(), "it sent the events")
        assert "Another 'adequacy serve'" in connected.run("serve", "audit.toml", status=2).stderr
        service.process.terminate()
        service.finish()
    assert "are not made up" in service.stderr
    assert past.audited() == [days[0], *days[2:]]

    past.write(days[0], Record("audited", None))  # as a kill between the seal and the alert leaves it
    past.mark_pending(days[0])
    with connected.start("serve", "audit.toml") as service:
        service.wait_for(lambda: not (past.pending() or past.events.names()), "it sent what was pending")
        service.signal_group(signal.SIGINT)
        service.finish()
    deployments = api.post("/deployments/filter").json()
    assert [each["paused"] for each in deployments if str(connected.cwd) in str(each["parameters"])] == [True]
    runs = api.post("/flow_runs/filter").json()
    ours = [run for run in runs if run["parameters"] == {"config": str(connected.cwd / "audit.toml")}]
    assert sorted(datetime.fromisoformat(run["expected_start_time"]) for run in ours) == [days[3], days[3]]


def test_a_firing_that_the_scheduler_slept_through_is_queued_once(api):
    due = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=1)
    firings = Firings(ScheduleOptions(cron=f"{due.minute} {due.hour} * * *", history="unused"))

    async def wake_up():
        async with PrefectClient(str(api.base_url), httpx_settings={"trust_env": False}) as client:
            deployment = await client.create_deployment(
                await client.create_flow_from_name("asleep"), "asleep"
            )
            for _ in range(2):
                await service._queue_overdue(client, deployment, firings, due - timedelta(days=3), due)
            return await service._flow_runs(client, deployment)

    assert [run.expected_start_time for run in asyncio.run(wake_up())] == [due]


def _child(command, word):
    def has_word(process):
        with suppress(psutil.Error):
            return word in " ".join(process.cmdline())

    return command.wait_for(lambda: next(filter(has_word, command.children()), None), f"it started {word}")


def _daily(folder, hook):
    """A schedule whose last firing was an hour ago. Returns that, and a `--since` that makes it due."""
    due = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=1)
    config = CONFIG.format(cron=f"{due.minute} {due.hour} * * *", catch_up=2).replace('period = "2d"', "")
    (folder / "audit.toml").write_text(f'direct = true{config}period = "3d"\nnotify = ["{hook.address}"]')
    export(folder, "log.csv", A=20)
    return due, str(due.date())


@pytest.mark.slow
def test_a_run_that_is_killed_before_its_first_write_is_reported(connected, api):
    history = History(str(connected.cwd / "history"))
    with webhook() as hook:
        due, since = _daily(connected.cwd, hook)
        with connected.start("serve", "audit.toml", "--since", since) as service:
            _child(service, "prefect.engine").kill()
            service.wait_for(lambda: hook.received and not history.events.names(), "it reported the kill")
            service.process.terminate()
            service.finish()
    assert "The run was stopped" in hook.received[0]["message"]
    assert history.record(due).state == "failed"
    wanted = {"resource": {"id": [f"adequacy.history.{history.location}"]}}
    events = api.post("/events/filter", json={"filter": wanted}).json()["events"]
    assert [event["event"] for event in events] == ["adequacy.audit-failed"]


COUNTS_RUNNERS = """
start = service.Runner.start
async def watched(runner):
    try:
        await start(runner)
    except BaseException:
        print("a runner gave up", flush=True)
        raise
service.Runner.start = watched
"""
IMPATIENT = """
import sys
from flows import cli, server
server.set_defaults()
from flows import service
service.WATCH_SECONDS = service.RESEND_SECONDS = service.POLL_SECONDS = 0.5
sys.exit(cli.main())
"""


@pytest.mark.slow
def test_the_service_starts_its_own_server_again_and_sends_what_was_refused(standalone):
    impatient = Shell(standalone.cwd, (sys.executable, "-P", "-c", IMPATIENT), **standalone.variables)
    with webhook() as hook:
        _, since = _daily(standalone.cwd, hook)
        hook.refusals = 1000
        with impatient.start("serve", "audit.toml", "--since", since) as service:
            service.wait_for(lambda: "HTTP 500" in service.stderr, "it ran")
            _child(service, "server_process").kill()
            service.wait_for(lambda: "is back" in service.stderr, "its server was back")
            hook.refusals = 0
            service.wait_for(lambda: hook.received, "the digest arrived")
            service.process.terminate()
            service.finish()


@pytest.mark.slow
def test_the_service_outlives_a_server_that_is_away_until_the_runner_gives_up(standalone):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    variables = {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api", "PREFECT_CLIENT_MAX_RETRIES": 0}
    program = IMPATIENT.replace("sys.exit", COUNTS_RUNNERS + "sys.exit")
    impatient = Shell(
        standalone.cwd, (sys.executable, "-P", "-c", program), **standalone.variables, **variables
    )
    home = standalone.cwd / "prefect"
    with webhook() as hook, _server(home, port) as first:
        due, _ = _daily(standalone.cwd, hook)
        first.wait_for(lambda: first.stdout, "it was ready")
        with impatient.start("serve", "audit.toml") as service:
            service.wait_for(lambda: "Prefect UI" in service.stdout, "it served")
            first.process.kill()
            service.wait_for(lambda: "a runner gave up" in service.stdout, "its runner gave up")
            History(str(standalone.cwd / "history")).write(due, Record("failed", None, "Missed."))
            with _server(home, port):
                service.wait_for(lambda: hook.received, "it caught up")
                service.process.terminate()
                service.finish()
    assert "The service waits for it" in service.stderr and "is back" in service.stderr


def test_a_port_that_is_taken_is_bad_input(shell):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = f"port = {taken.getsockname()[1]}"
        (shell.cwd / "audit.toml").write_text(
            CONFIG.format(cron="0 6 * * *", catch_up=0).replace("port = 0", port)
        )
        refused = shell.run("serve", "audit.toml", status=2)
    assert f"schedule.{port} is in use" in refused.stderr
    assert "warning: A run would fail on the files as they are now" in refused.stderr
