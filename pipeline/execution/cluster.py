"""Dask: opening a cluster, checking its workers, and running chunks on it as plain futures."""

import importlib
import inspect
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker, get_worker, wait

from pipeline.config.deployment import ClusterOptions, without_password
from pipeline.errors import InputError, RunError
from pipeline.execution.local_cluster import local_cluster
from pipeline.version import __version__

Item = TypeVar("Item")
Result = TypeVar("Result")
Probe = Callable[[], object]

ATTEMPTS = 3
IN_FLIGHT_PER_THREAD = 3
CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 120.0


class DaskExecutor:
    """Runs chunks on a cluster. Each worker is checked before its first chunk, however late it joins."""

    def __init__(
        self, client: Client, *, probe: Probe | None = None, wait_seconds: float = WORKER_WAIT_SECONDS
    ) -> None:
        self.client = client
        self._probe = probe
        self._wait_seconds = wait_seconds
        self._token = uuid.uuid4().hex

    def check_workers(self) -> None:
        """Wait for a worker, then raise unless all that are there run this version and see the store."""
        self._threads()

        def installed_version() -> str | None:  # local, so that it is sent by value and needs no package
            try:
                return __import__("pipeline.version").version.__version__
            except (ImportError, AttributeError):
                return None

        versions = {f"worker {address}": found for address, found in self._ask(installed_version).items()}
        versions["scheduler"] = self.client.run_on_scheduler(installed_version)
        for process, found in versions.items():
            if found != __version__:
                raise _other_version(process, found, __version__)
        self._ask(_check_worker, __version__, self._probe, self._token)

    def _ask(self, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        """Each worker's answer, leaving out a worker that has just gone."""
        answers = self.client.run(function, *arguments, on_error="return")
        for answer in answers.values():
            if isinstance(answer, Exception) and not isinstance(answer, OSError):
                raise answer
        return {address: answer for address, answer in answers.items() if not isinstance(answer, OSError)}

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[Item, Result]]:
        """Yield each item with its result, in any order."""
        fresh = ((item, 1) for item in items)
        retries: deque[tuple[Item, int]] = deque()
        suspects: deque[tuple[Item, int]] = deque()
        running: dict[Future, tuple[Item, int]] = {}
        alone = False
        threads, counted_at = self._threads(), time.monotonic()
        try:
            while True:
                # Dask blames every chunk that a dying worker held, so each of those runs again by itself.
                if not running and (alone := bool(suspects)):
                    entry = suspects.popleft()
                    running[self._submit(function, entry[0])] = entry
                while not (alone or suspects) and len(running) < IN_FLIGHT_PER_THREAD * threads:
                    if (following := retries.popleft() if retries else next(fresh, None)) is None:
                        break
                    running[self._submit(function, following[0])] = following
                if not running:
                    return
                for future in _finished(self.client, running):
                    item, attempt = running.pop(future)
                    try:
                        result = future.result()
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
                            raise RunError(
                                f"{item} failed {ATTEMPTS} times: {type(error).__name__}: {error}"
                            ) from error
                        retries.append((item, attempt + 1))
                    else:
                        yield item, result
                    finally:
                        future.release()
                if time.monotonic() - counted_at > 2:
                    threads, counted_at = self._threads(), time.monotonic()
        finally:
            for future in running:
                future.release()

    def _submit(self, function: Callable[[Item], Any], item: Item) -> Future:
        name = getattr(getattr(function, "func", function), "__name__", "chunk").strip("_")
        key = f"{name}-{uuid.uuid4().hex}"
        return self.client.submit(_run_chunk, __version__, self._probe, self._token, function, item, key=key)

    def _require_scheduler(self) -> None:
        if self.client.status != "running":
            raise RunError("The connection to the Dask scheduler was lost. Check that it is running.")

    def _threads(self) -> int:
        """How many threads the cluster has, once it has any."""
        deadline = time.monotonic() + self._wait_seconds
        while True:
            self._require_scheduler()
            if threads := sum(self.client.nthreads().values()):
                return threads
            if time.monotonic() > deadline:
                raise RunError(
                    f"The Dask cluster has had no worker for {self._wait_seconds:g} s. "
                    "Start one, or see its logs."
                )
            time.sleep(0.1)


def _finished(client: Client, futures: Iterable[Future]) -> list[Future]:
    """The futures that are done, after waiting up to a second for one."""
    # A cancelled future raises again when it is read.
    with client.as_current(), suppress(TimeoutError, CancelledError):
        wait(list(futures), timeout=1, return_when="FIRST_COMPLETED")
    return [future for future in futures if future.done()]


def _other_version(process: str, found: str | None, wanted: str) -> RunError:
    problem = f"runs adequacy {found}" if found else "cannot import adequacy"
    return RunError(
        f"The Dask {process} {problem}, but this is version {wanted}. Install that version there, and start "
        "it from a folder that has no 'pipeline' module of its own."
    )


_checked_runs: set[str] = set()


def _check_worker(version: str, probe: Probe | None, token: str, dask_worker: Any = None) -> None:
    if token in _checked_runs and dask_worker is None:
        return
    worker = f"worker {(dask_worker or get_worker()).address}"
    if version != __version__:
        raise _other_version(worker, __version__, version)
    try:
        if probe:
            probe()
    except Exception as error:
        raise RunError(
            f"The Dask {worker} cannot see the archive: {str(error).rstrip('.')}.\n"
            "Put --out on storage that all workers share, and give them its credentials if it is on S3."
        ) from None
    _checked_runs.add(token)


def _run_chunk(
    version: str, probe: Probe | None, token: str, function: Callable[[Item], Result], item: Item
) -> Result:
    _check_worker(version, probe, token)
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


def _connect(target: Any) -> Client:
    try:
        timeout = CONNECT_SECONDS if isinstance(target, str) else 60
        return Client(target, timeout=timeout, set_as_default=False, name="adequacy")
    except (OSError, ValueError, TypeError, AssertionError):
        if not isinstance(target, str):
            raise
        raise RunError(
            f"No Dask scheduler answers at {without_password(target)}. Check the address, which looks like "
            "tcp://host:8786, or leave out --scheduler to use this machine."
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
