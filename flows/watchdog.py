"""A small process that outlives a killed command, to tell Prefect that its flow run has crashed.

It is also run as a script, which waits for standard input to close and imports Prefect only then.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from uuid import UUID

_PATIENCE_SECONDS = 60


@contextmanager
def watched(flow_run: str, api_url: str, lifelines: Sequence[int]) -> Iterator[None]:
    """It holds the descriptors in `lifelines` open, so that a server which stops with them waits for it."""
    is_posix = os.name == "posix"
    with subprocess.Popen(
        [sys.executable, "-P", __file__, flow_run],
        env={**os.environ, "PREFECT_API_URL": api_url},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=lifelines if is_posix else (),
        start_new_session=is_posix,
    ) as watchdog:
        try:
            yield
        finally:
            watchdog.kill()


def open_tasks(client: Any, flow_run: str) -> list[UUID]:
    """The task runs that the server does not know to have ended."""
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId

    tasks = client.read_task_runs(flow_run_filter=FlowRunFilter(id=FlowRunFilterId(any_=[UUID(flow_run)])))
    return [task.id for task in tasks if not (task.state and task.state.is_final())]


def _mark_crashed(flow_run: str) -> None:
    from prefect.client.orchestration import get_client
    from prefect.states import Crashed

    message = "The command was killed. Run it again to resume."
    with get_client(sync_client=True) as client:
        for task in open_tasks(client, flow_run):
            client.set_task_run_state(task, Crashed(message=message), force=True)
        client.set_flow_run_state(flow_run, Crashed(message=message), force=True)


if __name__ == "__main__":
    sys.stdin.read()
    giving_up = threading.Timer(_PATIENCE_SECONDS, os._exit, [1])
    giving_up.daemon = True
    giving_up.start()
    _mark_crashed(sys.argv[1])
