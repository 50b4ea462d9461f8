"""Dask workers on this machine, forked from one process that has done their imports for them."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from operator import attrgetter
from typing import Any

try:  # multiprocessing has no public way to stop its helpers. Without these names, workers are spawned.
    from multiprocessing import forkserver, resource_tracker, util

    attrgetter("ensure_running", "_forkserver._forkserver_pid", "_forkserver._stop")(forkserver)
    attrgetter("ensure_running", "_resource_tracker._stop")(resource_tracker)
    _CAN_FORK = callable(util.Finalize) and "forkserver" in multiprocessing.get_all_start_methods()
except (ImportError, AttributeError):
    _CAN_FORK = False
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
# Each chunk needs the same large arrays. By default glibc hands them back and faults them in again.
_KEEP_MEMORY = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
}


def same_imports() -> dict[str, str]:
    """Variables under which a child imports what this process would, and not from the working folder."""
    return {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off a first Ctrl-C or SIGTERM until the block ends. A second one acts at once."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    held: list[int] = []

    def hold(number: int, _: object) -> None:
        held.append(number)
        signal.signal(number, handlers[number])

    handlers: dict[int, Any] = {number: signal.getsignal(number) for number in numbers}
    for number in handlers:
        signal.signal(number, hold)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


def _start_forkserver() -> None:
    multiprocessing.set_forkserver_preload(["pipeline.execution.preload"])
    with _environment(same_imports() | _ONE_THREAD | _KEEP_MEMORY):
        with _environment({"PYTHONWARNINGS": "ignore"}):  # it tidies up after a killed driver, and complains
            resource_tracker.ensure_running()
        tracker: Any = resource_tracker._resource_tracker
        util.Finalize(None, tracker._stop, exitpriority=-100)  # or it would outlive us by a moment
        # Workers inherit the mask, so Ctrl-C reaches only the driver, which closes them in order.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            forkserver.ensure_running()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def worker_template(*, wanted: bool = True) -> Iterator[None]:
    """Start, without waiting for it, the process that workers are forked from. Uses may nest."""
    server: Any = forkserver._forkserver if wanted and _CAN_FORK else None
    if server is None or server._forkserver_pid is not None:
        yield
        return

    def stop() -> None:
        os.kill(server._forkserver_pid, signal.SIGKILL)
        server._stop()

    with ExitStack() as stack:
        with _signals_held():  # or Ctrl-C could fall between a process's start and the promise to stop it
            _start_forkserver()
            stack.callback(stop)
        yield


@contextmanager
def local_cluster(workers: int | None = None) -> Iterator[Any]:
    """A cluster of single-threaded worker processes on loopback, by default one for each core."""
    with worker_template() if _CAN_FORK else _environment(same_imports()):
        import dask
        from dask.system import CPU_COUNT
        from distributed import LocalCluster

        config: dict[str, Any] = {
            "distributed.worker.multiprocessing-method": "forkserver" if _CAN_FORK else "spawn",
            "distributed.worker.profile.enabled": False,
            "distributed.scheduler.worker-ttl": None,  # a nanny sees its worker die; a busy one is not dead
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
        }
        if not _CAN_FORK:  # spawned workers inherit no mask, and must leave Ctrl-C to the driver too
            deaf = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
            config["distributed.worker.preload"] = [*dask.config.get("distributed.worker.preload"), deaf]
        with dask.config.set(config), ExitStack() as stack:
            with _signals_held():  # a cluster that is half started cannot be closed
                cluster = LocalCluster(
                    n_workers=workers or CPU_COUNT,
                    threads_per_worker=1,
                    processes=True,
                    memory_limit=0,  # nothing can be spilled, so a paused worker would never resume
                    host="127.0.0.1",
                    protocol="tcp://",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
                stack.enter_context(cluster)
            yield cluster
