"""One job's way through the stages into one archive."""

import contextlib
import errno
from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property, partial
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import ArchiveError, InputError, RunError
from pipeline.executor import DirectExecutor, Executor
from pipeline.jobs.base import Job
from pipeline.plan import Chunk, read_chunks, write_plan
from pipeline.stages import Stage, chunk_stages, stored_results, tasks_of
from pipeline.storage import seal
from pipeline.storage.arrays import mark_group, marker, read, write_variable
from pipeline.storage.lock import LEASE_FOLDER, writer_lock
from pipeline.storage.store import LocalStore, Store, open_store
from pipeline.storage.variables import FORMAT
from pipeline.version import __version__
from pipeline.warm_up import warm_up

Progress = Callable[[int, int], None]


def _see(store: Store, fingerprint: str) -> None:
    if (seal.read_header(store) or {}).get("fingerprint") != fingerprint:
        raise FileNotFoundError(errno.ENOENT, "This run's archive is not there", store.location)


class Run:
    """Enter it to claim the archive, and then execute each of `stages`. Finished chunks are not redone."""

    def __init__(self, job: Job, out: str | PathLike[str], *, overwrite: bool = False) -> None:
        self.job, self.store, self._overwrite = job, open_store(out), overwrite
        self._exit = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            try:
                self._is_resumable()  # refuses a stranger's folder before the lock could write to it
                stack.enter_context(writer_lock(self.store))
                if not self._is_resumable():
                    self._start_afresh()
            except OSError as error:
                raise InputError(
                    f"The archive {self.store.location} cannot be written: {error.strerror or error}. "
                    "Choose another --out, or check your access to it."
                ) from None
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def _is_resumable(self) -> bool:
        store = self.store
        header = seal.read_header(store)
        if header is None:
            is_file = isinstance(store, LocalStore) and store.is_file()
            if self._overwrite and seal.has_our_seal(store):
                return False
            if is_file or set(store.names()) - {LEASE_FOLDER}:
                raise InputError(
                    f"{store.location} exists and is not an adequacy archive, so it is left as it is, even "
                    "with --overwrite. Give --out a new path or an empty folder."
                )
            return False
        if self._overwrite or not header.get("fingerprint"):
            return False
        if header["fingerprint"] != self.job.fingerprint or header[seal.FORMAT_KEY] != FORMAT:
            raise ArchiveError(
                f"{store.location} holds another run: its input or settings differ. Choose another --out, or "
                "add --overwrite to replace it."
            )
        if seal.is_sealed(store):
            seal.open_sealed(store)
        return True

    def _start_afresh(self) -> None:
        job, store = self.job, self.store
        if stale := sorted(set(store.names()) & set(seal.OWN_FOLDERS), key=seal.OWN_FOLDERS.index):
            # With no fingerprint, a half-removed archive is still ours but never resumes.
            mark_group(store, "", **{seal.FORMAT_KEY: FORMAT})
            for name in stale:
                store.remove(name)
        header = {
            seal.FORMAT_KEY: FORMAT,
            "adequacy_version": __version__,
            "kind": job.kind,
            "fingerprint": job.fingerprint,
            "config": job.config.recorded(),
            "recipe": asdict(job.recipe),
            "notes": list(job.notes),
            "warnings": list(job.warnings),
        }
        mark_group(store, "", **header, **job.facts())

    @property
    def stages(self) -> list[str]:
        """The stages to execute, in order; none if the archive is sealed."""
        return [] if seal.is_sealed(self.store) else ["plan", *chunk_stages(self.job.recipe), "seal"]

    @property
    def probe(self) -> Callable[[], None]:
        """Raises on a worker that cannot see this archive."""
        return partial(_see, self.store, self.job.fingerprint)

    def warm_up(self) -> None:
        """Compile the kernels now, so that workers find them in the cache."""
        warm_up(self.job.recipe)

    def execute(self, stage: str, executor: Executor, progress: Progress | None = None) -> None:
        report = progress or (lambda done, total: None)
        try:
            if stage == "plan":
                self._plan()
                report(1, 1)
            elif stage == "seal":
                self._seal(executor)
                report(1, 1)
            else:
                self._map(stage, executor, report)
        except OSError as error:
            raise RunError(
                f"The {stage} stage cannot write {self.store.location}: {error}. Mend that, and run the same "
                "command again to resume."
            ) from error

    def _plan(self) -> None:
        # A resumed run keeps its first plan, whatever chunk cost it is given now.
        if self.store.get(marker("plan")) is None:
            job, unit = self.job, self.job.recipe.energy_unit
            job.write_inputs(self.store)
            write_variable(self.store, "", "instance", job.labels, unit)
            write_plan(self.store, job.plan, job.labels, unit, job.recipe.keep_tensors)

    @cached_property
    def _chunks(self) -> list[Chunk]:
        return read_chunks(self.store)

    def _map(self, stage: str, executor: Executor, report: Progress) -> None:
        job, store = self.job, self.store
        tasks = tasks_of(stage, self._chunks)
        undone = [
            task for task in tasks if store.get(marker(task.chunk.stage_path(stage, task.block))) is None
        ]
        function = Stage(stage, store, job.recipe, job.make if stage == "instances" else None)
        if function.make and job.in_memory:
            executor = DirectExecutor()
        done = len(tasks) - len(undone)
        report(done, len(tasks))
        for count, _ in enumerate(executor.map(function, undone), done + 1):
            report(count, len(tasks))

    def _seal(self, executor: Executor) -> None:
        order = read(self.store, "plan/index")
        results: dict[str, NDArray[Any]] = {}
        for chunk, rows in executor.map(partial(stored_results, self.store), self._chunks):
            for name, values in rows.items():
                if name not in results:
                    results[name] = np.empty(len(order), values.dtype)
                results[name][order[chunk.start : chunk.stop]] = values
        for name, values in results.items():
            write_variable(self.store, "", name, values, self.job.recipe.energy_unit)
        self.job.write_statistics(self.store, results)
        seal.write_seal(self.store)
