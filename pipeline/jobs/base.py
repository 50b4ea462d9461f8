"""What every source of instances gives to a run."""

import hashlib
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.compute.chunking import Chunking, Sizes, split_into_chunks
from pipeline.compute.stored import Maker
from pipeline.config.runs import RunOptions
from pipeline.model.doubts import Doubt, as_told, inputs_of
from pipeline.model.recipe import Recipe
from pipeline.solvers.tensors import BLOCK_ENTRIES
from pipeline.storage.store import Store
from pipeline.version import __version__
from pipeline.zone_rules import rules
from tensorcore.batch import Ints, sums_by


def _digest(value: Any, digest: Any) -> None:
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).data)
    elif isinstance(value, dict):
        for key, item in value.items():
            digest.update(key.encode())
            _digest(item, digest)
    else:
        digest.update(json.dumps(value).encode())


def relevant_settings(
    settings: dict[str, Any], defaults: dict[str, Any], last_of_format_1: str
) -> dict[str, Any]:
    """What goes into a fingerprint. A newer setting stays out at its default, so that older runs resume."""
    newer = list(settings)[list(settings).index(last_of_format_1) + 1 :]
    return {name: value for name, value in settings.items() if name not in newer or value != defaults[name]}


def stem_of(source: Any, otherwise: str) -> str:
    """A plain word for a file, to name an archive by."""
    stem = Path(source).name.partition(".")[0] if isinstance(source, str) else ""
    return re.sub(r"[^\w-]+", "", stem)[:40].strip("-") or otherwise


#: Calls a function on each of some items, wherever the run's work is done.
RunTasks = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[tuple[Any, Any]]]


class Job(ABC):
    kind: str
    name: str
    config: RunOptions
    recipe: Recipe
    labels: Ints | list[str]
    sizes: Sizes
    make: Maker
    in_memory = False  # `make` holds the instances, so it stays in this process
    draws_first = False  # the instances' sizes are known only once they are drawn
    asks_for_balancer = False  # so an archive from before there were any will not do
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    doubts: Sequence[Doubt] = ()

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """All that decides the results, besides the recipe. Where files lie is no part of it."""

    def facts(self) -> dict[str, Any]:
        """Root attributes of this kind of archive."""
        return {}

    def check_place(self, store: Store) -> None:  # noqa: B027
        """Raise if the run must not be written here, whatever is there."""

    def check_unchanged(self, store: Store) -> list[str]:
        """Raise `ArchiveError` if a run with this fingerprint is not this job's after all. Returns notes."""
        return []

    def prepare_for_workers(self) -> None:  # noqa: B027
        """Raise if `make` cannot be sent to them."""

    def draw(self, store: Store, run_tasks: RunTasks) -> None:  # noqa: B027
        """With `draws_first`, set `make` and, if the store has no plan yet, `sizes`."""

    def write_inputs(self, store: Store) -> None:  # noqa: B027
        """Store what `make` will read."""

    def write_statistics(self, store: Store, results: dict[str, NDArray[Any]]) -> None:  # noqa: B027
        """Store what is made of all the results together."""

    @cached_property
    def fingerprint(self) -> str:
        digest, recipe = (
            hashlib.sha256(),
            relevant_settings(
                self.recipe.in_fingerprint().settings(), Recipe().settings(), "keep_allocations"
            ),
        )
        _digest({"kind": self.kind, "recipe": recipe, **self.identity()}, digest)
        return digest.hexdigest()

    @property
    def accepted(self) -> list[str]:
        """The kinds of doubt that the user has settled. A sweep may name them in either of two tables."""
        tables = self.config, getattr(self.config, "log", None)
        return sorted({kind for table in tables for kind in getattr(table, "accept", ())})

    def header(self) -> dict[str, Any]:
        """The root attributes of the archive."""
        return {
            "adequacy_version": __version__,
            "kind": self.kind,
            "fingerprint": self.fingerprint,
            "config": self.config.recorded(),
            "recipe": asdict(self.recipe),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "doubts": as_told(doubt for doubt in self.doubts if doubt.kind not in self.accepted),
            "accepted": self.accepted,
            "zone_rules": rules().version,
            **self.facts(),
            "note_inputs": inputs_of(self.notes),
            "warning_inputs": inputs_of(self.warnings),
        }

    @property
    def default_out(self) -> str:
        """The same run resumes there, and another never collides with it."""
        return f"adequacy-runs/{self.name}-{self.fingerprint[:8]}.zarr"

    @cached_property
    def chunking(self) -> Chunking:
        return split_into_chunks(self.sizes, self.config.chunk_cost)

    def plan(self, store: Store) -> Chunking:
        """`chunking`, with any finished chunks that this brings into the store."""
        return self.chunking

    @property
    def solvers(self) -> set[int]:
        """The numbers of those that the run needs."""
        return {0} if self.draws_first else {chunk.engine for chunk in self.chunking.chunks}

    @property
    def whole_entries(self) -> int:
        return sum(piece.entries for chunk in self.chunking.chunks for piece in chunk.pieces)

    def estimate(self) -> dict[str, int]:
        """Exact counts, and rough sizes."""
        chunking, recipe = self.chunking, self.recipe
        entries = self.whole_entries
        sizes = self.sizes.take(chunking.order)
        cost = sums_by(sizes.cost, np.array([0, *(chunk.stop for chunk in chunking.chunks)]))
        at_once = max(
            (BLOCK_ENTRIES if chunk.block else int(cost[chunk.number]) for chunk in chunking.chunks),
            default=0,
        )
        section_entries = int((sizes.slots[sizes.shape_of < 0] + 1).sum())
        # Bytes on disk after compression, as seen on the shipped sweeps.
        slots, window_slots = int(sizes.slots.sum()), int(cost.sum()) - entries
        disk = (2 + recipe.keep_purchases) * slots + window_slots // 10 + 20 * len(self.labels)
        disk += (
            recipe.keep_tensors * (7 * entries // 4 + 2 * section_entries)
            + recipe.keep_allocations * window_slots // 3
        )
        return {
            "instances": len(chunking.order),
            "chunks": len(chunking.chunks),
            "tensor_entries": entries + section_entries,
            "disk_bytes": disk + 20_000 * len(chunking.chunks),
            "worker_memory_bytes": 300_000_000 + 40 * at_once,
        }
