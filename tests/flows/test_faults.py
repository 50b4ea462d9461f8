"""Whatever stops a run, the same command finishes it, and the archive is the same to the byte."""

import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.flows.processes import files_of

OUT = "run.zarr"


@pytest.fixture
def command(sweep):
    return ("sweep", sweep, "--workers", "2", "--out", OUT)


def done_markers(shell, stage):
    return {path: path.stat().st_mtime_ns for path in shell.cwd.glob(f"{OUT}/chunks/*/{stage}/zarr.json")}


def reach(running, shell, stage):
    """Wait until one more chunk has passed the stage."""
    before = len(done_markers(shell, stage))
    running.wait_for(lambda: len(done_markers(shell, stage)) > before, f"a chunk of {stage}")
    running.children()


@pytest.mark.slow
def test_a_driver_that_is_killed_again_and_again(standalone, connected, api, command, undisturbed):
    for shell, stage in ((standalone, "instances"), (connected, "tensors"), (connected, "allocate")):
        with shell.start(*command) as running:
            reach(running, connected, stage)
            running.process.kill()
            running.finish(-signal.SIGKILL)
    with closing(sqlite3.connect(standalone.cwd / "prefect/prefect.db")) as database:
        assert database.execute("select state_type from flow_run").fetchall() == [("CRASHED",)]
        assert ("RUNNING",) not in database.execute("select state_type from task_run").fetchall()
    runs = api.post("/flow_runs/filter").json()
    ours = [run for run in runs if run["parameters"].get("archive") == str(connected.cwd / OUT)]
    assert [run["state_type"] for run in ours] == ["CRASHED"] * 2
    assert "unsealed" in connected.run("verify", OUT, status=2).stderr
    finished = done_markers(connected, "*")
    connected.run(*command)
    assert finished.items() <= done_markers(connected, "*").items()
    assert files_of(connected.cwd / OUT) == files_of(undisturbed)


def test_a_killed_worker_does_not_stop_the_run(connected, command, undisturbed):
    with connected.start(*command) as running:
        reach(running, connected, "instances")
        worker = next(child for child in running.children() if child.ppid() != running.process.pid)
        worker.kill()
        running.finish()
    assert files_of(connected.cwd / OUT) == files_of(undisturbed)


@pytest.mark.slow
def test_the_result_outlives_the_prefect_server(standalone, command, undisturbed):
    with standalone.using(PREFECT_CLIENT_MAX_RETRIES=0).start(*command) as running:
        reach(running, standalone, "instances")
        next(child for child in running.children() if "server_process" in child.cmdline()[-1]).kill()
        running.finish()
    assert "The archive is complete" in running.stderr
    assert files_of(standalone.cwd / OUT) == files_of(undisturbed)


@pytest.mark.slow
def test_ctrl_c_and_sigterm_stop_in_good_order(standalone, command, undisturbed):
    for stage, number in ((None, signal.SIGINT), ("instances", signal.SIGTERM), ("tensors", signal.SIGINT)):
        with standalone.start(*command) as running:
            # Python itself takes a signal while it starts.
            running.wait_for(lambda: len(running.children()) >= 3, "its processes")
            if stage:
                reach(running, standalone, stage)
            running.signal_group(number)
            running.finish(128 + number)
        assert "Run the same command to resume" in running.stderr
    with closing(sqlite3.connect(standalone.cwd / "prefect/prefect.db")) as database:
        assert database.execute("select state_type from flow_run").fetchall() == [("CRASHED",)] * 2
        tasks = set(database.execute("select state_type from task_run"))
        assert tasks == {("COMPLETED",), ("CRASHED",)}
    standalone.run(*command, "--direct")
    assert files_of(standalone.cwd / OUT) == files_of(undisturbed)


def test_a_second_writer_is_refused(shell, command):
    with shell.start(*command, "--direct") as first:
        reach(first, shell, "instances")
        first.process.send_signal(signal.SIGSTOP)
        assert "Another run is writing" in shell.run(*command, "--overwrite", status=2).stderr
        first.process.send_signal(signal.SIGCONT)
        first.finish()


def test_a_failing_write_names_its_chunk_and_fails_the_flow(connected, api, command, undisturbed):
    archive = shutil.copytree(undisturbed, connected.cwd / OUT)
    blocked = next(archive.glob("chunks/*3/allocate"))
    for folder in (archive / "seal", blocked, *archive.glob("chunks/*/certify")):
        shutil.rmtree(folder)
    blocked.write_text("a file where a folder must go")
    failed = connected.run(*command, status=1)
    assert "chunk 3" in failed.stderr
    assert "resume" in failed.stderr
    runs = api.post("/flow_runs/filter").json()
    assert [run["state_type"] for run in runs if run["parameters"] == {"archive": str(archive)}] == ["FAILED"]
    blocked.unlink()
    connected.run(*command, "--direct")
    assert files_of(archive) == files_of(undisturbed)
