"""With a private name of Python, numba or Prefect gone, the work is done in a slower way."""

import json
import signal
import sqlite3
import sys
from contextlib import closing

import pytest

from tests.flows.processes import Command, environment, wait_until

PYTHON = (sys.executable, "-P")
CLUSTER = """
import json, os, sys, time
from multiprocessing import forkserver, resource_tracker, util

def describe():
    return os.getppid(), "pipeline.execution.preload" in sys.modules

if __name__ == "__main__":
    {change}
    from pipeline.execution.local_cluster import local_cluster
    from tests.flows.chunks import square
    from distributed import Client

    try:
        with local_cluster(1) as cluster, Client(cluster) as client:
            parent, preloaded = client.submit(describe).result()
            squares = client.gather(client.map(square, range(4)))
            print(json.dumps([squares, parent == os.getpid(), preloaded]), flush=True)
            time.sleep({linger})
    except KeyboardInterrupt:
        sys.exit(130)
"""
SQUARES = [0, 1, 4, 9]
FLOW = """
import asyncio, sys
from flows.server import PrefectServer, discard_pending

with PrefectServer() as server:
    from prefect import flow, get_run_logger, task
    from prefect.events import worker

    async def late(self, event, handle=worker.EventsWorker._handle):
        await asyncio.sleep(0.5)  # so that events are still waiting when the flow ends
        await handle(self, event)

    worker.EventsWorker._handle = late

    @task
    def double(number):
        get_run_logger().warning("doubling")
        return 2 * number

    server.connect()
    print(flow(lambda: double(21), name="doubling")())
    sys.modules["prefect.events.worker"] = None
    discard_pending()
"""


def cluster(folder, change="pass", linger=0):
    # A folder of its own, as for an installed command: the working folder is then not on the path.
    script = folder / "bin/driver.py"
    script.parent.mkdir()
    script.write_text(CLUSTER.format(change=change, linger=linger))
    (folder / "selectors.py").write_text("raise SystemExit('imported from the working folder')")
    return Command(sys.executable, script, cwd=folder, env=environment())


def answer(command):
    """The squares, whether the worker was spawned, and whether its imports were done for it."""
    assert command.process.wait(120) == 0, command.stderr
    wait_until(lambda: not command.children(), "its processes to end", seconds=10)
    return json.loads(command.finish().stdout)


@pytest.mark.parametrize(
    "change",
    [
        "del forkserver._forkserver",
        "del forkserver._forkserver._forkserver_pid",
        "del forkserver.ForkServer._stop",
        "del resource_tracker._resource_tracker",
        "del resource_tracker.ResourceTracker._stop",
    ],
)
def test_workers_are_spawned_without_a_private_name_of_multiprocessing(tmp_path, change):
    with cluster(tmp_path, change) as command:
        assert answer(command) == [SQUARES, True, False]


def test_workers_are_spawned_without_finalize(tmp_path):
    # Multiprocessing needs it itself, so it is gone only while we look.
    change = (
        "kept = vars(util).pop('Finalize'); import pipeline.execution.local_cluster; util.Finalize = kept"
    )
    with cluster(tmp_path, change) as command:
        assert answer(command) == [SQUARES, True, False]


def test_ctrl_c_ends_spawned_workers(tmp_path):
    with cluster(tmp_path, "del forkserver._forkserver", linger=120) as command:
        command.wait_for(lambda: command.stdout, "it had an answer")
        command.signal_group(signal.SIGINT)
        assert command.process.wait(60) == 130, command.stderr
        wait_until(lambda: not command.children(), "its processes to end", seconds=10)
        assert "Traceback" not in command.stderr


def test_workers_are_still_forked_without_numbas_target(tmp_path):
    site = tmp_path / "site"  # read by every process, so by the fork server too
    site.mkdir()
    (site / "sitecustomize.py").write_text(
        "import sys\n"
        "if 'multiprocessing.forkserver' in sys.orig_argv[-1]:\n"
        "    import pipeline.execution.run, numba.core.registry\n"
        "    numba.core.registry.cpu_target = object()\n"
        "    open('changed', 'w').close()\n"
    )
    with cluster(tmp_path, f"sys.path.insert(0, {str(site)!r})") as command:
        assert answer(command) == [SQUARES, False, True]
    assert (tmp_path / "changed").exists()


@pytest.mark.slow
def test_the_record_is_whole_without_prefects_workers(standalone):
    env = environment(**standalone.variables)
    with Command(*PYTHON, "-c", FLOW, cwd=standalone.cwd, env=env) as command:
        assert command.finish().stdout == "42\n"
    with closing(sqlite3.connect(standalone.cwd / "prefect/prefect.db")) as database:
        assert database.execute("select state_type from task_run").fetchall() == [("COMPLETED",)]
        assert ("doubling",) in database.execute("select message from log").fetchall()


@pytest.mark.parametrize("instances", ["del service._instances", "service._instances = {0: object()}"])
def test_giving_up_on_events_needs_no_private_name(shell, instances):
    script = (
        "from prefect._internal.concurrency.services import _QueueServiceBase as service\n"
        "from flows.server import discard_pending\n"
        f"import prefect.events.worker; {instances}\n"
        "discard_pending(); service._instances = {}; print('on')"
    )
    with Command(*PYTHON, "-c", script, cwd=shell.cwd, env=environment(**shell.variables)) as command:
        assert command.finish().stdout == "on\n"
