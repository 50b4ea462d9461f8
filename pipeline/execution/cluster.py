"""Dask: opening a cluster, and running chunks on it as plain futures."""

import importlib
import inspect
import os
import ssl
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker, Security

from pipeline.config.deployment import ClusterOptions, without_password
from pipeline.errors import InputError, RunError
from pipeline.execution.causes import cause_of
from pipeline.execution.local_cluster import local_cluster
from pipeline.execution.worker_checks import (
    PYTHON,
    Needs,
    Probe,
    ask_workers,
    check_worker,
    require_same_python,
    require_same_software,
)
from pipeline.text import listed
from pipeline.version import __version__

Item = TypeVar("Item")
Result = TypeVar("Result")

ATTEMPTS = 3
IN_FLIGHT_PER_THREAD = 3
BACKLOG_SECONDS = 10  # an adaptive cluster grows only while it sees over five seconds of work for each worker
CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 120.0


class DaskExecutor:
    """Runs chunks on a cluster. Each worker is checked before its first chunk, however late it joins."""

    def __init__(
        self, client: Client, *, probe: Probe | None = None, wait_seconds: float = WORKER_WAIT_SECONDS
    ) -> None:
        self.client = client
        self._wait_seconds = wait_seconds
        self._needs = Needs(PYTHON, __version__, probe, uuid.uuid4().hex)

    def check_workers(self) -> None:
        """Wait for a worker, then raise unless all that are there run this version and see the store."""
        require_same_python(self.client)  # first, since waiting sends the scheduler a task
        self._threads()
        require_same_software(self.client)
        ask_workers(self.client, check_worker, self._needs)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[Item, Result]]:
        """Yield each item with its result, in any order."""
        fresh = ((item, 1) for item in items)
        retries: deque[tuple[Item, int]] = deque()
        suspects: deque[tuple[Item, int]] = deque()
        running: dict[Future, tuple[Item, int]] = {}
        finished: SimpleQueue[Future] = SimpleQueue()
        lately: deque[float] = deque()  # when the items of the last BACKLOG_SECONDS finished
        alone = False

        def start(entries: list[tuple[Item, int]]) -> None:
            futures = self._submit(function, [item for item, _ in entries])
            running.update(zip(futures, entries, strict=True))
            for future in futures:
                future.add_done_callback(finished.put)

        threads, counted_at = self._threads(), time.monotonic()
        try:
            while True:
                # Dask blames every chunk that a dying worker held, so each of those runs again by itself.
                if not running and (alone := bool(suspects)):
                    start([suspects.popleft()])
                while lately and lately[0] < time.monotonic() - BACKLOG_SECONDS:
                    lately.popleft()
                if not (alone or suspects):
                    room = max(0, max(IN_FLIGHT_PER_THREAD * threads, len(lately)) - len(running))
                    again = [retries.popleft() for _ in range(min(room, len(retries)))]
                    start([*again, *islice(fresh, room - len(again))])
                if not running:
                    return
                done = [future for future in _drain(finished) if future in running]
                results = self._gather(done)
                for future in done:
                    item, attempt = running.pop(future)
                    try:
                        result = results[future] if future in results else future.result()
                    except (InputError, RunError):
                        raise
                    except KilledWorker:
                        if alone:
                            raise RunError(
                                f"Every worker that took {item} died, most likely for lack of memory. "
                                "Use fewer workers, or give each more memory."
                            ) from None
                        suspects.append((item, attempt))
                    except Exception as error:
                        self._require_scheduler()
                        if attempt == ATTEMPTS:
                            require_same_software(self.client)  # a worker that joined late may lack our code
                            raise RunError(
                                f"{item} failed {ATTEMPTS} times: {type(error).__name__}: {error}"
                            ) from error
                        retries.append((item, attempt + 1))
                    else:
                        lately.append(time.monotonic())
                        yield item, result
                    finally:
                        future.release()
                if time.monotonic() - counted_at > 2:
                    threads, counted_at = self._threads(), time.monotonic()
                    if not done:
                        for future in self._stranded(running):
                            (suspects if alone else retries).append(running.pop(future))
                            future.release()
        finally:
            for future in running:
                future.release()

    def _submit(self, function: Callable[[Item], Any], items: list[Item]) -> list[Future]:
        """In one request, since each costs the scheduler more than a task does."""
        name = getattr(getattr(function, "func", function), "__name__", "chunk").strip("_")
        keys = [f"{name}-{uuid.uuid4().hex}" for _ in items]
        checked = partial(_run_chunk, self._needs, function)
        return self.client.map(checked, items, key=keys) if items else []

    def _gather(self, done: list[Future]) -> dict[Future, Any]:
        """The results that one request can fetch. A future that is left out raises when it is read."""
        good = [future for future in done if future.status == "finished"]
        with suppress(Exception):
            return dict(zip(good, self.client.gather(good) if good else (), strict=True))
        return {}

    def _require_scheduler(self) -> None:
        if self.client.status != "running":
            raise RunError("The connection to the Dask scheduler was lost. Check that it is running.")

    def _paused_workers(self) -> dict[str, bool]:
        """Those that Dask has paused for lack of memory, and whether each still works on a chunk."""
        workers = self.client.scheduler_info(n_workers=-1).get("workers", {})
        return {
            address: bool(worker["metrics"].get("task_counts", {}).get("executing"))
            for address, worker in workers.items()
            if worker["status"] == "paused"
        }

    def _stranded(self, futures: Iterable[Future]) -> list[Future]:
        """Those that wait at a paused worker. Dask would leave the last of them there for ever."""
        idle = [address for address, is_working in self._paused_workers().items() if not is_working]
        if not idle:
            return []
        processing = self.client.processing()
        keys = {key for address in idle for key in processing.get(address, ())}
        return [future for future in futures if future.key in keys]

    def _threads(self) -> int:
        """How many threads of the cluster can take work, once any can."""
        deadline = time.monotonic() + self._wait_seconds
        demand = None
        with ExitStack() as stack:
            while True:
                self._require_scheduler()
                # `client.nthreads()` would count paused workers too.
                if threads := sum(self.client.sync(self.client.scheduler.ncores_running).values()):
                    return threads
                paused = self._paused_workers()
                if any(paused.values()):  # the end of its chunk may free the memory
                    deadline = time.monotonic() + self._wait_seconds
                if time.monotonic() > deadline:
                    raise _no_worker(list(paused), self._wait_seconds)
                if demand is None:  # an adaptive cluster starts no worker until a task waits for one
                    demand = self.client.submit(int, key=f"wake-{uuid.uuid4().hex}")
                    stack.callback(demand.release)
                time.sleep(0.1)


def _no_worker(paused: list[str], seconds: float) -> RunError:
    if not paused:
        return RunError(f"The Dask cluster has had no worker for {seconds:g} s. Start one, or see its logs.")
    return RunError(
        f"Every Dask worker has been paused for lack of memory for {seconds:g} s: {listed(paused, 3)}. "
        "Start the workers again with a higher --memory-limit, and run the same command to resume."
    )


def _drain(finished: SimpleQueue[Future]) -> list[Future]:
    """The futures that are done, after waiting up to a second for one."""
    try:
        first = finished.get(timeout=1)
    except Empty:
        return []
    return [first, *(finished.get() for _ in range(finished.qsize()))]


def _run_chunk(needs: Needs, function: Callable[[Item], Result], item: Item) -> Result:
    check_worker(needs)
    return function(item)


def cluster_class(options: ClusterOptions) -> type:
    """The class that `[cluster]` names. Nothing is started."""
    module, _, name = options.class_name.rpartition(".")
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"cluster.class = {options.class_name!r}: {error}. Check the name, and install its package."
        ) from None
    if not (inspect.isclass(found) and hasattr(found, "scale") and hasattr(found, "close")):
        raise InputError(
            f"cluster.class = {options.class_name!r} is not a Dask cluster class. "
            'Name one such as "dask_jobqueue.SLURMCluster".'
        )
    return found


@contextmanager
def _named_cluster(options: ClusterOptions, workers: int | None) -> Iterator[Any]:
    kind = cluster_class(options)
    keywords = options.options
    if kind.__name__ == "LocalCluster":  # its own defaults listen on every interface
        keywords = {"dashboard_address": "127.0.0.1:0", **keywords}
        if not keywords.keys() & {"host", "interface", "ip"}:
            keywords = {"host": "127.0.0.1", "protocol": "tcp://", **keywords}
    try:
        cluster = kind(**keywords)
    except Exception as error:
        reason = options.hide_values(f"{type(error).__name__}: {error}")
        raise RunError(f"{options.class_name} did not start: {reason}\nCheck [cluster.options].") from None
    try:
        if workers:
            cluster.scale(workers)
        elif not (getattr(cluster, "worker_spec", None) or cluster.scheduler_info.get("workers")):
            cluster.scale(1)
        yield cluster
    finally:
        cluster.close()


def _require_certificates(address: str) -> None:
    security: Any = Security()
    files = {
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": security.tls_ca_file,
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT": security.tls_client_cert,
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY": security.tls_client_key or security.tls_client_cert,
    }
    start = f"The Dask scheduler at {without_password(address)} needs TLS certificates, and"
    if unset := [name for name, file in files.items() if not file]:
        raise RunError(f"{start} some are not set. Set {', '.join(unset)}, or their keys in Dask's config.")
    for name, file in files.items():
        if "-----" not in file and not os.path.isfile(file):  # Dask also takes the PEM text itself
            raise RunError(f"{start} there is no file {file}. Correct {name}, or its key in Dask's config.")


def _connect(target: Any) -> Client:
    if not isinstance(target, str):
        return Client(target, timeout=60, set_as_default=False, name="adequacy")
    if target.startswith("tls://"):
        _require_certificates(target)
    try:
        return Client(target, timeout=CONNECT_SECONDS, set_as_default=False, name="adequacy")
    except (OSError, ValueError, TypeError, AssertionError) as error:
        if tls := cause_of(error, ssl.SSLError):
            raise RunError(
                f"TLS with the Dask scheduler at {without_password(target)} fails: {tls}. Check that the "
                "certificates under distributed.comm.tls in Dask's config are those of that cluster."
            ) from None
        raise RunError(
            f"No Dask scheduler answers at {without_password(target)}. Check the address, which looks like "
            "tcp://host:8786 or tls://host:8786, or leave out --scheduler to use this machine."
        ) from None


@contextmanager
def open_executor(
    *,
    scheduler: str | None = None,
    cluster: ClusterOptions | None = None,
    workers: int | None = None,
    probe: Probe | None = None,
) -> Iterator[DaskExecutor]:
    """An executor on the scheduler at an address, on a named class of cluster, or on local processes."""
    with ExitStack() as stack:
        target: Any = scheduler or stack.enter_context(
            _named_cluster(cluster, workers) if cluster else local_cluster(workers)
        )
        client = _connect(target)
        stack.callback(client.close)
        wait_seconds = cluster.wait_seconds if cluster else WORKER_WAIT_SECONDS
        executor = DaskExecutor(client, probe=probe, wait_seconds=wait_seconds)
        executor.check_workers()
        yield executor
