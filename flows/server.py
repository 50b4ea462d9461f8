"""The Prefect server that a flow reports to: the user's own, or one that lives as long as the command."""

import atexit
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from typing import Any, Self, cast

from flows.server_checks import require_answer
from pipeline.config.deployment import without_password
from pipeline.errors import InputError, RunError
from pipeline.zone_rules import use_in_whole_process

START_SECONDS = 600
STOP_SECONDS = 20

DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    # The server still gets every log line. The terminal gets ours alone.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
    "DASK_LOGGING": "{'distributed': 'critical', 'distributed.client': 'critical'}",
}


def set_defaults() -> None:
    """Turn off telemetry and log noise. Prefect and Dask read these when they are first imported."""
    use_in_whole_process()  # the time zone rules, which a server that we start inherits
    for name, value in DEFAULTS.items():
        if not (os.environ.get("ADEQUACY_DEBUG") and "LOGGING" in name):
            os.environ.setdefault(name, value)


class PrefectServer:
    """Entering starts a server if none is configured, and returns at once. `connect` waits for it.

    With a `port`, the server has the UI and the scheduler; 0 stands for any free port.
    """

    def __init__(self, port: int | None = None, *, or_any_port: bool = False) -> None:
        self._arguments = [] if port is None else [str(port), *(["0"] if or_any_port else [])]
        self._process: subprocess.Popen[str] | None = None
        self._settings = ExitStack()
        self.ui_url: str | None = None

    def __enter__(self) -> Self:
        set_defaults()
        if not os.environ.get("PREFECT_API_URL"):
            self._start()
        return self

    def _start(self) -> None:
        self._log = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115  (`_stop` closes it)
        self._process = subprocess.Popen(
            [
                sys.executable,
                "-P",
                os.path.join(os.path.dirname(__file__), "server_process.py"),
                *self._arguments,
            ],
            stdin=subprocess.PIPE,  # closed by our exit or our death, which stops the server
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            process_group=0 if os.name == "posix" else None,  # it must outlive Ctrl-C, to record it
        )

    def connect(self) -> None:
        """Return once the server answers, with Prefect pointed at it."""
        from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

        settings = get_current_settings()
        if settings.api.url:  # from the environment, a profile or a file
            self._stop()
            require_answer(settings.api.url)
            self.ui_url = without_password(settings.ui_url or settings.api.url.removesuffix("/api"))
            return
        self.ui_url = self._address()
        bypass = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        os.environ["no_proxy"] = f"{bypass},127.0.0.1" if bypass else "127.0.0.1"
        self._settings.enter_context(temporary_settings({PREFECT_API_URL: f"{self.ui_url}/api"}))
        if settings.server.api.auth_string:
            require_answer(f"{self.ui_url}/api")

    @property
    def lifelines(self) -> list[int]:
        """A server that was started here runs while any process holds these descriptors open."""
        return [self._process.stdin.fileno()] if self._process and self._process.stdin else []

    @property
    def has_stopped(self) -> bool:
        """Whether the server that was started here has ended by itself."""
        return self._process is not None and self._process.poll() is not None

    def start_again(self) -> None:
        """On the same port, since Prefect's clients keep their address. Returns once it answers."""
        assert self.ui_url
        self._stop()
        self._arguments = [self.ui_url.rpartition(":")[2]]
        self._start()
        self._address()

    def _address(self) -> str:
        assert self._process and self._process.stdout
        timer = threading.Timer(START_SECONDS, self._process.kill)
        timer.start()
        try:
            answer = self._process.stdout.readline().strip()
        finally:
            timer.cancel()
        if answer == "busy":
            raise InputError(
                f"schedule.port = {self._arguments[0]} is in use. Choose another, or set PREFECT_API_URL "
                "if a Prefect server listens there."
            )
        if not answer:
            raise self._failure("did not start")
        return answer

    def _failure(self, what: str) -> RunError:
        self._log.seek(0)
        lines = [line for line in self._log.read().splitlines() if line.strip()]
        reason = next((line for line in reversed(lines) if "Error: " in line), "it gave no reason")
        return RunError(
            f"The local Prefect server {what}: {without_password(reason.strip())}\n"
            "Set PREFECT_HOME to a new folder, set PREFECT_API_URL to a running server, or use --direct."
        )

    def _stop(self) -> None:
        if process := self._process:
            self._process = None
            try:
                process.communicate(timeout=STOP_SECONDS)
            except subprocess.TimeoutExpired:
                pass
            finally:
                process.kill()
                process.wait()
                self._log.close()

    def __exit__(self, *_: object) -> None:
        with ExitStack() as stopping, self._settings:
            stopping.callback(self._stop)
            if self._process and self.ui_url and not _send_pending():
                atexit.register(stopping.pop_all().close)  # runs after Prefect's own sending at exit


def _send_pending() -> bool:
    """Have Prefect send now the task states and logs that it would send at exit. False if it cannot."""
    with suppress(Exception):  # its workers are internal
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        for worker in (EventsWorker, APILogWorker):
            worker.drain_all(timeout=STOP_SECONDS)
        return True
    return False


def discard_pending() -> None:
    """With its server gone, Prefect would hold up our exit by ten seconds for each event left to send."""
    with suppress(Exception):  # it has no public way to give up, so failing this we wait
        from prefect.events.worker import EventsWorker

        for worker in list(cast(Any, EventsWorker)._instances.values()):
            worker._queue.queue.clear()
