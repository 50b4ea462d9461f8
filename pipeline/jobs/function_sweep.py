"""A sweep over the slot instances that a function draws, one at a time."""

import re
import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.compute.chunking import Sizes, read_chunks
from pipeline.config.designs import UserFunction
from pipeline.config.runs import SweepConfig
from pipeline.errors import ArchiveError, RunError
from pipeline.jobs.base import RunTasks
from pipeline.jobs.solve import batch_sizes
from pipeline.jobs.sweep import SweepJob
from pipeline.solvers.tensors import Shape, agreed
from pipeline.storage.arrays import mark_group, marker, read, write_group
from pipeline.storage.claim import require_own
from pipeline.storage.seal import read_header
from pipeline.storage.store import Store
from pipeline.sweeps.design import Case, Design, Drawn
from pipeline.sweeps.draws import DrawFile, FromDraws, draw_keys, read_draws, write_draws
from pipeline.sweeps.generate import draw_instance
from pipeline.sweeps.risk import read_parameters
from pipeline.sweeps.user_code import UserCode
from tensorcore.batch import Ints

_STORED = "input/draws"
#: Enough tasks to keep workers busy, however slow the function is, and none so long that a stop loses much.
_FEWEST_TASKS, _MOST_IN_TASK, _SECONDS_TO_FILE = 32, 4096, 10
#: How many stored instances are drawn again: at least so many, more if the function's text has changed, and
#: one at each point up to the most.
_FEWEST_CHECKED, _CHECKED_AFTER_EDIT, _MOST_CHECKED = 8, 256, 256
_POINTS_IN_DRY_RUN = 32


class _Filed(NamedTuple):
    """What the driver needs to know of one file of draws."""

    file: DrawFile
    number: Ints
    digest: Ints
    is_random: Ints
    has_prices: NDArray[np.bool_]
    sizes: Sizes

    @classmethod
    def of(cls, file: DrawFile, drawn: Drawn, entry_budget: int) -> "_Filed":
        has_prices = ~np.isnan(drawn.price[drawn.batch.slot_offsets[:-1]])
        sizes = batch_sizes(drawn.batch, entry_budget)
        return cls(file, drawn.number, drawn.digest, drawn.is_random, has_prices, sizes)


@dataclass(frozen=True)
class _Cases:
    """Instance numbers count points, and then samples."""

    numbers: Ints
    points: dict[int, dict[str, Any]]
    samples: int

    def __iter__(self) -> Iterator[Case]:
        for number in self.numbers.tolist():
            yield Case(number, self.points[number // self.samples], number % self.samples)

    def __str__(self) -> str:
        return f"the draws from {next(iter(self))} on"


@dataclass(frozen=True)
class _DrawWork:
    store: Store
    fingerprint: str
    design: Design
    entry_budget: int
    most_loads: int  # in one file

    def _file(self, parts: list[Drawn]) -> _Filed:
        require_own(self.store, self.fingerprint)
        drawn = Drawn.of(parts)
        return _Filed.of(write_draws(self.store, drawn), drawn, self.entry_budget)

    def __call__(self, cases: _Cases) -> list[_Filed]:
        filed: list[_Filed] = []
        parts: list[Drawn] = []
        loads, began = 0, time.monotonic()
        try:
            for drawn in self.design.draw(cases):
                parts.append(drawn)
                loads += len(drawn.batch.energy)
                if loads >= self.most_loads or time.monotonic() - began > _SECONDS_TO_FILE:
                    filed.append(self._file(parts))
                    parts, loads, began = [], 0, time.monotonic()
        except RunError:
            if parts:
                self._file(parts)
            raise
        return [*filed, self._file(parts)] if parts else filed


def _spread(numbers: Ints, count: int) -> Ints:
    """One from each of `count` equal runs, and not always from the same place in it."""
    random = np.random.default_rng(0)
    return np.array([random.choice(run) for run in np.array_split(numbers, min(count, len(numbers)))])


def _merged_sizes(count: int, parts: list[tuple[Ints, Sizes]]) -> Sizes:
    """Of `count` instances, from the sizes of those with the given numbers."""
    shapes = sorted({shape for _, sizes in parts for shape in sizes.shapes})
    place: dict[Shape, int] = {shape: at for at, shape in enumerate(shapes)}
    columns = np.zeros((4, count), np.int64)
    for numbers, sizes in parts:
        shape_of = np.array([*map(place.__getitem__, sizes.shapes), -1])[sizes.shape_of]
        columns[:, numbers] = shape_of, sizes.slots, sizes.cost, sizes.largest_total
    shape_of, slots, cost, total = columns
    return Sizes(shapes, shape_of, slots, cost, total, segments=agreed(sizes.segments for _, sizes in parts))


class FunctionSweepJob(SweepJob):
    """The function is the user's or, for a list of points, our own generator."""

    draws_first = True

    def __init__(self, config: SweepConfig) -> None:
        assert config.generate
        self.points, pooled = config.point_values(), not config.keep.allocations
        self._set_up(config, len(self.points) * config.samples, pooled=pooled)
        if isinstance(config.generate, UserFunction):
            code = UserCode.find(config.generate)
            code.check_takes(list(self.points[0]))
            self.name = re.sub(r"\W+", "", re.split("[:.]", code.name)[-1])[:40] or self.name
        else:
            code = UserCode("The generator", partial(draw_instance, config.generate))
        self.design = Design(code, config.seed, pooled)
        self._digest, self._is_random = np.zeros((2, len(self.labels)), np.int64)

    def identity(self) -> dict[str, Any]:
        """No fingerprint can tell what a function does. `check_unchanged` tries it."""
        config, fixed = self.config, self.config.recorded()["generate"]
        generator = "function" if isinstance(fixed, str) else fixed
        points = self.points if config.points else None
        return {**super().identity(), "points": points, "generate": generator, "budget": config.entry_budget}

    def facts(self) -> dict[str, Any]:
        return {"function_digest": self.design.code.source_digest, "currency": ""}

    def coordinates(self) -> dict[str, Ints]:
        point, sample = np.divmod(np.arange(len(self.labels)), self.config.samples)
        return {"point": point, "sample": sample}

    def _shown(self, name: str, values: list[Any]) -> tuple[list[Any], str]:
        return values, ""

    def _cases(self, numbers: Ints) -> _Cases:
        samples = self.config.samples
        return _Cases(
            numbers, {at: self.points[at] for at in np.unique(numbers // samples).tolist()}, samples
        )

    def prepare_for_workers(self) -> None:
        self.design.code.pack()

    # Whether the function is still the one that drew what is stored

    def _check_draws(self, store: Store, numbers: Ints, digests: Ints, remedy: str) -> list[str]:
        if not len(numbers):
            return []
        code = self.design.code
        was_edited = (read_header(store) or {}).get("function_digest") != code.source_digest
        points = len(np.unique(numbers // self.config.samples))
        at_each_point = -(-(_CHECKED_AFTER_EDIT if was_edited else _FEWEST_CHECKED) // points)
        count = min(points * at_each_point, max(_MOST_CHECKED, 2 * at_each_point), max(2, len(numbers) // 2))
        rows = _spread(np.argsort(numbers), count)
        cases = self._cases(numbers[rows])
        again = np.concatenate([drawn.digest for drawn in self.design.draw(cases)])
        for case, is_same in zip(cases, again == digests[rows], strict=True):
            if not is_same:
                raise ArchiveError(
                    f"{code.name} has changed since it drew the instances of {store.location}: at {case} "
                    f"it now gives another. {remedy} If you did not change it, make it take all its random "
                    "numbers from its first argument."
                )
        if not was_edited:
            return []
        return [
            f"The text of {code.name} has changed. Of the {len(numbers):,} stored instances, {len(rows):,} "
            f"were drawn again and are the same, so all are kept. Could others differ? {remedy}"
        ]

    def check_unchanged(self, store: Store) -> list[str]:
        remedy = "Choose another --out, or add --overwrite."
        if store.get(marker("plan")) is not None:
            return self._check_draws(
                store, np.arange(len(self.labels)), read(store, f"{_STORED}/digest"), remedy
            )
        found = (read_draws(store, key) for key in draw_keys(store))
        pairs: list[Any] = [
            np.empty((2, 0), np.int64),
            *((drawn.number, drawn.digest) for drawn in found if drawn),
        ]
        numbers, digests = np.concatenate(pairs, axis=1)
        return self._check_draws(store, numbers, digests, remedy)

    def _keys(self, points: list[dict[str, Any]]) -> list[Hashable]:
        return [frozenset(point.items()) for point in points]

    def point_keys(self) -> list[Hashable]:
        return self._keys(self.points)

    def _old_point_keys(self, old: Store, header: dict[str, Any]) -> list[Hashable]:
        if "function_digest" not in header:
            raise self._cannot_extend(old, "it is a grid of our own generator")
        columns = {name: values.tolist() for name, values in read_parameters(old).items()}
        rows = zip(*columns.values(), strict=True) if columns else [()]
        return self._keys([dict(zip(columns, row, strict=True)) for row in rows])

    def extend(self, location: str) -> None:
        super().extend(location)
        assert self.extension
        old, is_wanted = self.extension.old, self.extension.numbers >= 0
        numbers = self.extension.numbers[is_wanted]
        self._digest[numbers] = read(old, f"{_STORED}/digest")[is_wanted]
        self._is_random[numbers] = read(old, f"{_STORED}/is_random")[is_wanted]
        remedy = "Leave out --extend."
        self.warnings = self._check_draws(old, numbers, self._digest[numbers], remedy)

    # Drawing

    def _needed(self, store: Store) -> Ints:
        """The instances that no chunk has yet."""
        if store.get(marker("plan")) is None:
            return self.to_compute
        order = read(store, "plan/index")
        lacking = [c for c in read_chunks(store) if store.get(marker(c.stage_path("instances"))) is None]
        return np.concatenate([order[:0], *(order[chunk.start : chunk.stop] for chunk in lacking)])

    def _filed(self, store: Store) -> Iterator[_Filed]:
        for key in draw_keys(store):
            if drawn := read_draws(store, key):
                file = DrawFile(key, int(drawn.number[0]), int(drawn.number[-1]))
                yield _Filed.of(file, drawn, self.config.entry_budget)

    def _require_prices_everywhere_or_nowhere(self, filed: list[_Filed]) -> None:
        examples = {
            bool(has): str(next(iter(self._cases(each.number[each.has_prices == has][:1]))))
            for each in filed
            for has in np.unique(each.has_prices)
        }
        if self.extension and len(self.extension.kept):
            old = self.extension.old
            examples.setdefault(marker("purchase_cost") in old.checksums, f"the instances of {old.location}")
        if len(examples) > 1:
            raise RunError(
                f"{self.design.code.name} returned prices at {examples[True]}, and none at "
                f"{examples[False]}. Return them everywhere or nowhere, and add --overwrite."
            )

    def draw(self, store: Store, run_tasks: RunTasks) -> None:
        filed = list(self._filed(store))
        missing = np.setdiff1d(
            self._needed(store), np.concatenate([self.to_compute[:0], *(each.number for each in filed)])
        )
        size = min(-(-len(missing) // _FEWEST_TASKS), _MOST_IN_TASK) or 1
        tasks = [self._cases(missing[start : start + size]) for start in range(0, len(missing), size)]
        most_loads = self.config.chunk_cost // 16
        work = _DrawWork(store, self.fingerprint, self.design, self.config.entry_budget, most_loads)
        filed += [each for _, files in run_tasks(work, tasks) for each in files]
        self._require_prices_everywhere_or_nowhere(filed)
        for each in filed:
            self._digest[each.number], self._is_random[each.number] = each.digest, each.is_random
        self.make = FromDraws([each.file for each in filed])
        self.sizes = _merged_sizes(len(self.labels), [(each.number, each.sizes) for each in filed])

    def estimate(self) -> dict[str, int]:
        """From the first sample at some of the points, each of which stands for its neighbours."""
        runs = np.array_split(self.to_compute, max(1, min(len(self.points), _POINTS_IN_DRY_RUN)))
        parts = []
        for run in filter(len, runs):
            (drawn,) = self.design.draw(self._cases(run[:1]))
            parts.append((run, batch_sizes(drawn.batch, self.config.entry_budget).take(np.zeros_like(run))))
        self.sizes = _merged_sizes(len(self.labels), parts)
        return super().estimate()

    def write_inputs(self, store: Store) -> None:
        write_group(store, _STORED, {"digest": self._digest, "is_random": self._is_random}, "")
        mark_group(store, "input")

    def write_statistics(self, store: Store, results: dict[str, NDArray[Any]]) -> None:
        self._write_slot_statistics(store, results["gap"])
