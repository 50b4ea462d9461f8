"""`solve` on many small synthetic instances of mixed shapes, against as many of one shape."""

import itertools
from pathlib import Path

import numpy as np
import polars as pl

import pipeline
from benchmarks.commands import adequacy, scratch
from benchmarks.harness import Row, table

LOADS, MOST_RATIO = 8, 2


def _write(folder: Path, lengths: np.ndarray) -> list[Path]:
    """An instance for each row of segment lengths. Every window of its three segments has a load."""
    random, count = np.random.default_rng(1), len(lengths)
    edges = np.pad(np.cumsum(lengths, axis=1), ((0, 0), (1, 0)))
    windows = np.resize(list(itertools.combinations(range(4), 2)), (LOADS, 2))
    arrival, deadline = edges[:, windows[:, 0]].ravel(), edges[:, windows[:, 1]].ravel()
    loads = {
        "instance": np.repeat(np.arange(count), LOADS),
        "energy": random.integers(1, deadline - arrival + 1),
        "arrival": arrival,
        "deadline": deadline,
    }
    supply = {
        "instance": np.repeat(np.arange(count), edges[:, -1]),
        "slot": np.concatenate([np.arange(slots) for slots in edges[:, -1]]),
        "supply": random.integers(0, 7, edges[:, -1].sum()),
    }
    paths = [folder / "loads.csv", folder / "supply.csv"]
    for path, columns in zip(paths, (loads, supply), strict=True):
        pl.DataFrame(columns).write_csv(path)
    return paths


def _solve(folder: Path, lengths: np.ndarray) -> tuple[float, int]:
    """The seconds that the command takes, and the files that it writes."""
    out = folder / "solve.zarr"
    seconds = adequacy("solve", *_write(folder, lengths), out=out, workers=None).seconds
    return seconds, len(pipeline.open_archive(out).store.sizes())


def run(count: int = 3000) -> list[Row]:
    mixed = np.random.default_rng(1).integers(1, 12, (count, 3))
    with scratch() as folder:
        _solve(folder, mixed[:10])  # compiles
        one, few = _solve(folder, np.full((count, 3), 6))
        many, files = _solve(folder, mixed)
    work = f"`solve --direct`, {count:,} instances of {len(np.unique(mixed, axis=0)):,} shapes"
    note = f"mixed shapes take {many / one:.1f}x; {files:,} files against {few:,}"
    return [Row(work, many, MOST_RATIO * one, f"{MOST_RATIO} x one shape", 1, note)]


if __name__ == "__main__":
    print(table(run()))
