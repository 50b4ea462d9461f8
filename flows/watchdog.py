"""A small process that outlives a killed command, to tell Prefect that its flow run has crashed.

It is also run as a script, which waits for standard input to close and imports Prefect only then.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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


def _mark_crashed(flow_run: UUID) -> None:
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
    from prefect.states import Crashed

    message = "The command was killed. Run it again to resume."
    with get_client(sync_client=True) as client:
        for task in client.read_task_runs(flow_run_filter=FlowRunFilter(id=FlowRunFilterId(any_=[flow_run]))):
            if not (task.state and task.state.is_final()):
                client.set_task_run_state(task.id, Crashed(message=message), force=True)
        client.set_flow_run_state(flow_run, Crashed(message=message), force=True)


if __name__ == "__main__":
    sys.stdin.read()
    giving_up = threading.Timer(_PATIENCE_SECONDS, os._exit, [1])
    giving_up.daemon = True
    giving_up.start()
    _mark_crashed(UUID(sys.argv[1]))
