"""The service behind `adequacy serve`: one deployment, run by a Prefect runner, one audit at a time."""

import asyncio
import os
import signal
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import UUID

import httpx
import locket
from prefect.client.orchestration import PrefectClient, get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.deployments.runner import EntrypointType
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.states import Crashed, Scheduled

from flows import terminal
from flows.firings import Firings
from flows.scheduled import HISTORY_VARIABLE, scheduled_audit
from flows.server import PrefectServer
from pipeline.archive.history import History
from pipeline.errors import InputError
from pipeline.execution.local_cluster import same_imports
from pipeline.text import counted

POLL_SECONDS = 2
WATCH_SECONDS = 30
#: A firing this long ago with no flow run was missed by the scheduler, as when the machine slept.
OVERDUE = timedelta(minutes=2)
UNFINISHED = [StateType.SCHEDULED, StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]


def _tag(history: str) -> str:
    return f"{zlib.crc32(history.encode()):08x}"


@contextmanager
def only_service(history: str) -> Iterator[None]:
    """Refuse to start a second service on one history folder."""
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    lock = locket.lock_file(home / f"adequacy-serve-{_tag(history)}.lock", timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise InputError(
            f"Another 'adequacy serve' writes to {history}. Stop it, or choose another schedule.history."
        ) from None
    try:
        yield
    finally:
        lock.release()


async def _flow_runs(client: PrefectClient, deployment: UUID, **conditions: object) -> list[FlowRun]:
    wanted = filters.FlowRunFilter.model_validate({"deployment_id": {"any_": [deployment]}, **conditions})
    runs: list[FlowRun] = []
    while page := await client.read_flow_runs(flow_run_filter=wanted, offset=len(runs)):
        runs += page
    return runs


async def _clear_leftovers(client: PrefectClient, deployment: UUID, now: datetime) -> None:
    """Close the runs that a killed service left, so that each missed period is made up once, by us."""
    for run in await _flow_runs(client, deployment, state={"type": {"any_": UNFINISHED}}):
        with suppress(ObjectNotFound):
            if run.state_type != StateType.SCHEDULED:
                await client.set_flow_run_state(run.id, Crashed(message="The service stopped."), force=True)
            elif run.expected_start_time and run.expected_start_time <= now:
                await client.delete_flow_run(run.id)


async def _catch_up(client: PrefectClient, deployment: UUID, firings: list[datetime]) -> None:
    if firings:
        terminal.note(f"Catching up on {counted(len(firings), 'missed period')}.")
    for firing in firings:
        await client.create_flow_run_from_deployment(deployment, state=Scheduled(scheduled_time=firing))


async def _watch(
    client: PrefectClient, deployment: UUID, firings: Firings, server: PrefectServer, since: datetime
) -> None:
    while True:
        await asyncio.sleep(WATCH_SECONDS)
        server.require_running()
        until = max(since, datetime.now(UTC) - OVERDUE)
        with suppress(httpx.HTTPError):  # tried again next time
            if due := firings.last_firings(firings.options.catch_up, until, since):
                window = {"after_": due[0], "before_": due[-1]}
                runs = await _flow_runs(client, deployment, expected_start_time=window)
                known = {run.expected_start_time.timestamp() for run in runs if run.expected_start_time}
                await _catch_up(client, deployment, [time for time in due if time.timestamp() not in known])
            since = until


def _prepare_for_flow_runs() -> None:
    """Prefect looks for a flow in the working folder first, where users may have a `flows` of their own."""
    os.environ.update(same_imports())
    if "PREFECT_HOME" in os.environ:
        os.environ["PREFECT_HOME"] = str(get_current_settings().home.absolute())
    os.chdir(Path(__file__).parents[1])


def _stop_on_ctrl_c(runner: Runner) -> None:
    """Ctrl-C is the usual way to end a service, so stop in good order, as the runner does on SIGTERM."""
    if os.name == "posix":
        asyncio.get_running_loop().add_signal_handler(signal.SIGINT, runner.handle_sigterm)
        # Flow runs inherit this thread's mask, and leave it to the runner to cancel them.
        threading.Thread(target=threading.Event().wait, name="signal receiver", daemon=True).start()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


async def serve(config_path: str, firings: Firings, server: PrefectServer) -> None:
    """Register the deployment, queue the missed periods, and run until SIGINT or SIGTERM."""
    options = firings.options
    name = (
        options.name
        or f"{Path(config_path).stem.translate(dict.fromkeys(b'%&<>', '-'))}-{_tag(options.history)}"
    )
    _prepare_for_flow_runs()
    os.environ[HISTORY_VARIABLE] = options.history
    runner = Runner(name="adequacy", limit=1, query_seconds=POLL_SECONDS, prefetch_seconds=POLL_SECONDS)
    definition = await scheduled_audit.ato_deployment(
        name=name,
        schedule=Cron(options.cron, timezone=firings.zone.key),
        parameters={"config": config_path},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment = await runner.aadd_deployment(definition)
    started = datetime.now(UTC)
    async with get_client() as client:
        await _clear_leftovers(client, deployment, started)
        history = History(options.history)
        audited = history.audited()
        since = max(audited, default=(await client.read_deployment(deployment)).created or started)
        missed = firings.last_firings(options.catch_up + 1, started, since)
        if len(missed) > options.catch_up:
            skipped = firings.local(missed.pop(0))
            terminal.warn(
                f"The runs up to {skipped} are not made up: schedule.catch_up is {options.catch_up}."
            )
        terminal.say(f"Serving {scheduled_audit.name}/{name}: '{options.cron}' in {firings.zone.key}.")
        terminal.say(f"Next run:   {firings.local(firings.next_firing(started))}")
        terminal.say(f"History:    {options.history}")
        terminal.say(f"Prefect UI: {server.ui_url}")
        await _catch_up(client, deployment, sorted({*missed, *history.pending()}))

        running = asyncio.create_task(runner.start())
        watching = asyncio.create_task(_watch(client, deployment, firings, server, started))
        _stop_on_ctrl_c(runner)
        done, _ = await asyncio.wait([running, watching], return_when=asyncio.FIRST_COMPLETED)
        watching.cancel()
        done.pop().result()
