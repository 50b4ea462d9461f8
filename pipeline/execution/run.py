"""One job's way through the stages into one archive."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pipeline.compute.chunking import Chunk, read_chunks, write_chunking
from pipeline.errors import ArchiveError, ProofError, RunError
from pipeline.execution.executor import DirectExecutor, Executor
from pipeline.execution.mending import mend, note_inputs, require_whole
from pipeline.execution.stages import ChunkWork, chunk_stages, stored_results, warm_up, waves_of
from pipeline.jobs.base import Job
from pipeline.model.recipe import Recipe
from pipeline.storage import seal
from pipeline.storage.arrays import marker, read, write_variable
from pipeline.storage.claim import claimed, require_own
from pipeline.storage.files import DRAWS, Files
from pipeline.storage.store import Store, open_store

Progress = Callable[[int, int], None]


def _reporting(
    executor: Executor, report: Progress, work: Callable[[Any], Any], items: Sequence[Any]
) -> Iterator[tuple[Any, Any]]:
    report(0, len(items))
    for count, done in enumerate(executor.map(work, items), 1):
        report(count, len(items))
        yield done


class Run:
    """Enter it to claim the archive, and then execute each of `stages`. Finished chunks are not redone.

    `store` is where it writes. That is not `location` while it is to replace a sealed archive there.
    """

    def __init__(self, job: Job, out: str | PathLike[str], *, overwrite: bool = False) -> None:
        self.job, self.store, self._overwrite = job, open_store(out), overwrite
        self.location = self.store.location
        self._exit = contextlib.ExitStack()
        self.notes: list[str] = []

    def __enter__(self) -> Self:
        job = self.job
        job.check_place(self.store)
        entries = job.whole_entries if job.recipe.keep_tensors and not job.draws_first else 0
        self._claim = self._exit.enter_context(
            claimed(
                self.store, job.header(), overwrite=self._overwrite, tensor_entries=entries, mend=self._mend
            )
        )
        self.store = self._claim.store
        try:
            if seal.is_sealed(self.store):
                self.notes += job.check_unchanged(self.store)
        except BaseException:
            self._exit.close()
            raise
        self.notes += self._claim.notes
        # A run that an older release began is finished as it was begun.
        self.header = seal.read_header(self.store) or {}
        self.recipe = Recipe.from_stored(self.header["recipe"])
        if job.asks_for_balancer and not self.recipe.control:
            self._exit.close()
            raise ArchiveError(
                f"{self.store.location} is from a release that replayed no balancer. Add --overwrite, choose "
                "another --out, or ask it with 'adequacy query --control RULE'."
            )
        return self

    def _mend(self, store: Store) -> tuple[str | None, bool]:
        fault, resumes = mend(store)
        try:
            self.notes += self.job.check_unchanged(store) if resumes else []
        except ArchiveError:
            if not self._overwrite:
                raise
            return None, False
        return fault, resumes

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        with self._exit, contextlib.suppress(OSError):
            if isinstance(error, ProofError):
                self._claim.note_failed_proof()

    @property
    def how_to_resume(self) -> str:
        """What a stop at this moment leaves behind, and what to do then."""
        if self._claim.is_finished:
            return f"The archive {self.location} is complete."
        kept = f"Finished chunks are kept in {self.store.location}. Run the same command to resume."
        return f"The old archive is as it was. {kept}" if self._claim.spares_old else kept

    @property
    def stages(self) -> list[str]:
        """The stages to execute, in order; none if the archive is sealed."""
        if seal.is_sealed(self.store):
            return []
        first = ["draw", "plan"] if self.job.draws_first else ["plan"]
        return [*first, *chunk_stages(self.recipe), "seal"]

    @property
    def phases(self) -> list[tuple[str, ...]]:
        """`stages`, grouped so that a chunk goes through a phase without waiting for the other chunks."""
        if not (stages := self.stages):
            return []
        # Instances that only this process holds are stored first.
        alone = stages.index("instances" if self.job.in_memory else "plan") + 1
        return [*((stage,) for stage in stages[:alone]), tuple(stages[alone:-1]), (stages[-1],)]

    @property
    def probe(self) -> Callable[[], None]:
        """Raises on a worker that cannot see this archive."""
        return partial(require_own, self.store, self.job.fingerprint)

    def warm_up(self) -> None:
        self.job.prepare_for_workers()
        warm_up(self.recipe, self.job.solvers)

    def execute(
        self, phase: str | tuple[str, ...], executor: Executor, progress: Progress | None = None
    ) -> dict[str, float]:
        """Execute one of `phases` or of `stages`. Returns the seconds that chunks spent in each stage."""
        stages = (phase,) if isinstance(phase, str) else phase
        report = progress or (lambda done, total: None)
        try:
            if stages == ("draw",):
                self.job.draw(self.store, partial(_reporting, executor, report))
            elif stages == ("plan",):
                self._plan()
            elif stages == ("seal",):
                self._seal(executor)
            else:
                return self._map(stages, executor, report)
        except OSError as error:
            raise RunError(
                f"The {stages[0]} stage cannot write {self.store.location}: {error}. Mend that, and run the "
                "same command again to resume."
            ) from error
        return {}

    def _plan(self) -> None:
        # A resumed run keeps its first plan, whatever chunk cost it is given now.
        if self.store.get(marker("plan")) is None:
            job, unit = self.job, self.recipe.units.stored
            for folder in ("chunks", "tensors"):  # a stopped run may have copied some from another archive
                self.store.remove(folder)
            job.write_inputs(self.store)
            note_inputs(self.store)
            write_variable(self.store, "", "instance", job.labels, unit)
            write_chunking(self.store, job.plan(self.store), job.labels, unit, self.recipe.keep_tensors)

    @cached_property
    def _chunks(self) -> list[Chunk]:
        return read_chunks(self.store)

    def _map(self, stages: tuple[str, ...], executor: Executor, report: Progress) -> dict[str, float]:
        job = self.job
        work = ChunkWork(
            self.store, job.fingerprint, self.recipe, job.make if "instances" in stages else None
        )
        if work.make and job.in_memory:
            executor = DirectExecutor()
        waves = waves_of(stages, self._chunks)
        seconds, total = dict.fromkeys(stages, 0.0), sum(map(len, waves))
        report(0, total)
        for count, (_, spent) in enumerate((each for wave in waves for each in executor.map(work, wave)), 1):
            seconds |= {stage: seconds[stage] + more for stage, more in spent.items()}
            report(count, total)
        return seconds

    def _seal(self, executor: Executor) -> None:
        order = read(self.store, "plan/index")
        results: dict[str, NDArray[Any]] = {}
        missing, counts = set(self._chunks), Counter[str]()
        for chunk, rows in executor.map(partial(stored_results, self.store), self._chunks):
            missing.discard(chunk)
            counts.update(rows.keys())
            for name, values in rows.items():
                if name not in results:
                    results[name] = np.empty(len(order), values.dtype)
                results[name][order[chunk.start : chunk.stop]] = values
        if missing:
            raise RunError(
                f"The results of {missing.pop()} never arrived. Run the same command again to resume."
            )
        # Chunks that an older release certified lack newer results.
        results = {name: values for name, values in results.items() if counts[name] == len(self._chunks)}
        unit = self.recipe.units.stored
        self.store.each(lambda name: write_variable(self.store, "", name, results[name], unit), results)
        self.job.write_statistics(self.store, results)
        require_whole(files := Files(self.store), self._chunks)
        self.store.remove(DRAWS)
        self.store = self._claim.finish(files)
