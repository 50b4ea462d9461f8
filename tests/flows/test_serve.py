import asyncio
import signal
import socket
from datetime import UTC, datetime, timedelta

import pytest
from prefect.client.orchestration import PrefectClient

from flows import service
from flows.firings import Firings
from flows.server import PrefectServer
from pipeline.archive.history import History, Record
from pipeline.config.deployment import ScheduleOptions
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
        service.wait_for(lambda: service.stdout.count("Archive:") == 2 and not past.pending(), "it caught up")
        assert "Another 'adequacy serve'" in connected.run("serve", "audit.toml", status=2).stderr
        service.process.terminate()
        service.finish()
    assert "are not made up" in service.stderr
    assert past.audited() == [days[0], *days[2:]]

    past.write(days[0], Record("audited", None))  # as a kill between the seal and the alert leaves it
    past.mark_pending(days[0])
    with connected.start("serve", "audit.toml") as service:
        service.wait_for(lambda: not past.pending(), "it sent what was pending")
        service.signal_group(signal.SIGINT)
        service.finish()
    runs = api.post("/flow_runs/filter").json()
    ours = [run for run in runs if run["parameters"] == {"config": str(connected.cwd / "audit.toml")}]
    assert sorted(datetime.fromisoformat(run["expected_start_time"]) for run in ours) == [days[0], *days[2:]]


def test_firings_that_the_scheduler_slept_through_are_queued_once(api, monkeypatch):
    monkeypatch.setattr(service, "WATCH_SECONDS", 0)
    due = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=1)
    days = [due - timedelta(days=back) for back in (2, 1, 0)]
    firings = Firings(ScheduleOptions(cron=f"{due.minute} {due.hour} * * *", history="unused"))

    class ThreeRounds(PrefectServer):
        rounds = iter(range(3))

        def require_running(self):
            if next(self.rounds, None) is None:
                raise TimeoutError

    async def wake_up():
        async with PrefectClient(str(api.base_url), httpx_settings={"trust_env": False}) as client:
            deployment = await client.create_deployment(
                await client.create_flow_from_name("asleep"), "asleep"
            )
            await service._catch_up(client, deployment, days[:1])
            with pytest.raises(TimeoutError):
                await service._watch(client, deployment, firings, ThreeRounds(), due - timedelta(days=3))
            return await service._flow_runs(client, deployment)

    assert sorted(run.expected_start_time for run in asyncio.run(wake_up())) == days


def test_a_port_that_is_taken_is_bad_input(shell):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = f"port = {taken.getsockname()[1]}"
        (shell.cwd / "audit.toml").write_text(
            CONFIG.format(cron="0 6 * * *", catch_up=0).replace("port = 0", port)
        )
        refused = shell.run("serve", "audit.toml", status=2)
    assert f"schedule.{port} is in use" in refused.stderr
    assert "warning: A run would fail on the files as they are now" in refused.stderr
