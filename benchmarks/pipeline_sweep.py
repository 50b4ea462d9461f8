"""A sweep of the paper's set-up with its tensors stored, against a two-process OR-Tools loop."""

import multiprocessing
from pathlib import Path

import numpy as np

import pipeline
from benchmarks.commands import Measured, adequacy, scratch
from benchmarks.harness import Row, table, timed
from benchmarks.peers import Loads, ortools_gap

SEED, LOADS = 1, 3000
_WINDOWS = np.tile([[0, 16], [0, 24], [8, 16]], (LOADS // 3, 1)).T
_MOST_SUPPLY = np.repeat([2, 3, 1], 8) * (LOADS // 3)


def peer_gap(sample: int) -> int:
    """Draw the sample as the sweep documents it, and solve it."""
    random = np.random.default_rng((SEED, sample))
    supply = (random.random(24) * (_MOST_SUPPLY + 1)).astype(np.int64)
    arrival, deadline = _WINDOWS
    energy = (random.random(LOADS) * (deadline - arrival + 1)).astype(np.int64)
    return ortools_gap(supply, Loads(energy, arrival, deadline))


def _sweep(folder: Path, samples: int, workers: int | None) -> Measured:
    """Every instance has a demand of its own, so nothing is shared between them."""
    config = folder / "sweep.toml"
    config.write_text(f"seed = {SEED}\nsamples = {samples}\n[generate]\nloads = {LOADS}\n")
    return adequacy("sweep", config, out=folder / "sweep.zarr", workers=workers)


def run(tiny: bool = False) -> list[Row]:
    count, sampled = (6, 6) if tiny else (1_000_000, 4000)
    with scratch() as folder:
        if not tiny:
            _sweep(folder, 10, 2)  # compiles, and sets up Prefect's database
        two = _sweep(folder, count, None if tiny else 2)
        archive = pipeline.open_archive(folder / "sweep.zarr")
        samples = list(range(0, count, count // sampled))
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            pool.map(peer_gap, samples[:6], chunksize=1)
            gaps, seconds = timed(lambda: pool.map(peer_gap, samples))
        np.testing.assert_array_equal(archive.summary.gap[samples], gaps)
        stored = sum(archive.store.sizes().values()) / 1e9
        note = f"peer timed on {sampled:,} instances and scaled; {stored:.2f} GB stored; {two}"
        work = f"Sweep, {count:,} instances of {LOADS:,} loads, tensors stored"
        rows = [Row(work, two.seconds, seconds * count / sampled, "OR-Tools, 2 processes", 60, note)]
        if not tiny:
            one, tenth = _sweep(folder, count, 1), _sweep(folder, count // 10, 2)
            rows.append(Row("That sweep on two workers", two.seconds, one.seconds, "one worker", 1.7))
            note = f"ten times the instances take {two.seconds / tenth.seconds:.1f} times as long"
            rows.append(
                Row("That sweep's growth", two.seconds, 12 * tenth.seconds, "12 x a tenth of it", 1, note)
            )
    return rows


if __name__ == "__main__":
    print(table(run()))
