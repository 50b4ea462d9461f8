"""The service behind `adequacy serve`: one deployment, run by a Prefect runner, one audit at a time."""

import asyncio
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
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
from flows.delivery import Delivery, locked, tag_of
from flows.due import due_firings
from flows.firings import Firings
from flows.rounds import EXPECTED
from flows.schedule_input import load_schedule
from flows.scheduled import Served, scheduled_audit
from flows.server import PrefectServer
from flows.server_checks import refusal
from pipeline.archive.history import History
from pipeline.errors import InputError
from pipeline.execution.local_cluster import same_imports
from pipeline.text import counted

POLL_SECONDS = 2
WATCH_SECONDS = 10
RESEND_SECONDS = 60
#: A firing this long ago with no flow run was missed by the scheduler, as when the machine slept.
OVERDUE = timedelta(minutes=2)
UNFINISHED = [StateType.SCHEDULED, StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]


@contextmanager
def only_service(history: str) -> Iterator[None]:
    """Refuse to start a second service on one history folder."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(history, "serve", timeout=0))
        except locket.LockError:
            raise InputError(
                f"Another 'adequacy serve' writes to {history}. Stop it, or choose another schedule.history."
            ) from None
        yield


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


async def _queue(client: PrefectClient, deployment: UUID, firing: datetime) -> None:
    await client.create_flow_run_from_deployment(deployment, state=Scheduled(scheduled_time=firing))


async def _queue_overdue(
    client: PrefectClient, deployment: UUID, firings: Firings, after: datetime, until: datetime
) -> None:
    """Queue the last firing in that time if it has no flow run. Its run makes up for those before it."""
    for firing in firings.last_firings(min(firings.options.catch_up, 1), until, after):
        if not await _flow_runs(
            client, deployment, expected_start_time={"after_": firing, "before_": firing}
        ):
            terminal.note(f"Catching up on the run of {firing}.")
            await _queue(client, deployment, firing)


def _send_unsent(config_path: str, *, events: bool) -> None:
    """A digest should not wait for the next firing, which may be a month away."""
    with suppress(locket.LockError, *EXPECTED):  # the run that left it has said what is wrong
        options = load_schedule(config_path)[1].options
        delivery = Delivery(options.history, options.notify)
        with delivery.turn(timeout=0):
            if delivery.has_unsent():
                delivery.send(events=events)


def _prepare_for_flow_runs() -> None:
    """Prefect looks for a flow in the working folder first, where users may have a `flows` of their own."""
    os.environ.update(same_imports())
    if "PREFECT_HOME" in os.environ:
        os.environ["PREFECT_HOME"] = str(get_current_settings().home.absolute())
    os.chdir(Path(__file__).parents[1])


class _Service:
    def __init__(self, config_path: str, firings: Firings, server: PrefectServer, since: date | None) -> None:
        self._path, self._firings, self._server = config_path, firings, server
        self._parameters = {"config": config_path} | ({"since": since.isoformat()} if since else {})
        options, stem = firings.options, Path(config_path).stem.translate(dict.fromkeys(b"%&<>", "-"))
        self._name = options.name or f"{stem}-{tag_of(options.history)}"
        self._runner: Runner | None = None
        self._stopping = asyncio.Event()
        self._has_served = self._is_away = False
        self._next_sending = 0.0

    def _stop_on_signals(self) -> None:
        """Ctrl-C is the usual way to end a service, so stop in good order, as on SIGTERM."""
        if os.name == "posix":
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)

    async def _catch_up(
        self, client: PrefectClient, deployment: UUID, began: datetime, now: datetime
    ) -> None:
        """One run makes up for all that was missed, with one reading of the logs and one digest."""
        firings, history = self._firings, History(self._firings.options.history)
        options, known = firings.options, history.firings()
        beyond = firings.last_firings(options.catch_up + 1, now, max(known, default=began))
        if len(beyond) > options.catch_up and not options.since:
            terminal.warn(
                f"The runs up to {firings.local(beyond[0])} are not made up: schedule.catch_up is "
                f"{options.catch_up}. To make them up, add --since DATE."
            )
        due = due_firings(firings, history, now, began)
        missed = [
            each for each in due if not (record := history.record(each)) or record.state != "no-sessions"
        ]
        if missed:
            terminal.note(f"Catching up on {counted(len(missed), 'missed period')}.")
        if waiting := [*missed, *history.pending()]:
            await _queue(client, deployment, max([*waiting, *(each for each in known if each <= now)]))

    async def _watch(self, client: PrefectClient, deployment: UUID, watched_until: datetime) -> None:
        """Returns when the server is back from an absence or has lost the deployment, and no audit runs."""
        while True:
            await self._send_now_and_then()
            await asyncio.sleep(WATCH_SECONDS)
            until = max(watched_until, datetime.now(UTC) - OVERDUE)
            try:
                await self._restart_own_server()
                await client.read_deployment(deployment)
                if not self._is_away:
                    await _queue_overdue(client, deployment, self._firings, watched_until, until)
                    watched_until = until
                    continue
            except ObjectNotFound:
                pass
            except Exception as error:
                self._tell_absence(error)
                continue
            if self._runner and self._runner.has_slots_available():
                return

    async def _send_now_and_then(self) -> None:
        if time.monotonic() >= self._next_sending:
            await asyncio.to_thread(_send_unsent, self._path, events=not self._is_away)
            self._next_sending = time.monotonic() + RESEND_SECONDS

    async def _restart_own_server(self) -> None:
        if self._server.has_stopped:
            terminal.warn("The local Prefect server has stopped. Starting it again.")
            self._is_away = True
            await asyncio.to_thread(self._server.start_again)

    def _tell_absence(self, error: Exception) -> None:
        if not self._is_away:
            self._is_away = True
            problem = refusal(error) or f"does not answer ({type(error).__name__})."
            terminal.warn(f"The Prefect server {problem} The service waits for it, and then catches up.")

    def _tell_start(self, now: datetime) -> None:
        firings, options = self._firings, self._firings.options
        if self._is_away:
            terminal.note("The Prefect server is back.")
        if not self._has_served:
            terminal.say(
                f"Serving {scheduled_audit.name}/{self._name}: '{options.cron}' in {firings.zone.key}."
            )
            terminal.say(f"Next run:   {firings.local(firings.next_firing(now))}")
            terminal.say(f"History:    {options.history}")
            terminal.say(f"Prefect UI: {self._server.ui_url}")
        self._is_away = False

    async def _serve_with_one_runner(self) -> None:
        options = self._firings.options
        # A runner that fails to pause the schedule, as when the server is away, leaves its tasks running.
        runner = Runner(
            name="adequacy",
            query_seconds=POLL_SECONDS,
            prefetch_seconds=POLL_SECONDS,
            limit=1,
            pause_on_shutdown=False,
        )
        definition = await scheduled_audit.ato_deployment(
            name=self._name,
            schedule=Cron(options.cron, timezone=self._firings.zone.key),
            parameters=self._parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment, now = await runner.aadd_deployment(definition), datetime.now(UTC)
        async with get_client() as client:
            await _clear_leftovers(client, deployment, now)
            began = (await client.read_deployment(deployment)).created or now
            Served(options.history, options.notify, began.isoformat()).announce()
            self._tell_start(now)
            try:
                await self._catch_up(client, deployment, began, now)
            except OSError as error:
                if not self._has_served:
                    raise
                terminal.warn(f"The history cannot be read, so the next run catches up instead: {error}")
            self._has_served, self._runner = True, runner
            running = asyncio.create_task(runner.start())
            while not (runner.started or running.done()):
                await asyncio.sleep(0.05)
            self._stop_on_signals()  # the runner has just taken SIGTERM for itself
            watching = asyncio.create_task(self._watch(client, deployment, now))
            stopping = asyncio.create_task(self._stopping.wait())
            await asyncio.wait([running, watching, stopping], return_when=asyncio.FIRST_COMPLETED)
            watching.cancel()
            stopping.cancel()
            if self._stopping.is_set():
                with suppress(httpx.HTTPError, TimeoutError, ObjectNotFound):
                    await asyncio.wait_for(client.pause_deployment(deployment), WATCH_SECONDS)
            if runner.started and not runner.stopping:
                await runner.astop()
            await running

    async def serve(self) -> None:
        _prepare_for_flow_runs()
        if os.name == "posix":
            # Flow runs inherit this thread's mask, and leave Ctrl-C to the runner, which cancels them.
            self._stop_on_signals()
            threading.Thread(target=threading.Event().wait, name="signal receiver", daemon=True).start()
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        while not self._stopping.is_set():
            try:
                await self._restart_own_server()
                await self._serve_with_one_runner()
            except Exception as error:  # Prefect's runner gives up after three failed polls
                if not self._has_served:
                    raise
                if not self._stopping.is_set():
                    self._tell_absence(error)
                    await self._send_now_and_then()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._stopping.wait(), WATCH_SECONDS)


async def serve(config_path: str, firings: Firings, server: PrefectServer, since: date | None) -> None:
    """Register the deployment, queue what was missed, and run until SIGINT or SIGTERM."""
    await _Service(config_path, firings, server, since).serve()
