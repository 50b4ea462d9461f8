"""Sweeps against OR-Tools with equal loads pooled, and one point selected from a million stored tensors.

Both sides have two processes, which are started and warm before anything is timed.
"""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import adequacy
from benchmarks import pooled_peer
from benchmarks.commands import scratch
from benchmarks.harness import Row, table, timed
from benchmarks.pooled_peer import ARRIVAL, DEADLINE, LOADS, SEED, SLOTS, pooled_gaps, rebuilt_gaps
from pipeline.execution.cluster import open_executor

_PROCESSES = 2


def design(rng: np.random.Generator) -> tuple[Any, adequacy.Demand]:
    supply, energy = pooled_peer.draw(rng)
    return supply, adequacy.Demand.from_windows(energy, ARRIVAL, DEADLINE, slots=SLOTS)


def _only_design(samples: range) -> list[int]:
    return [len(design(np.random.default_rng((SEED, sample)))) for sample in samples]


def _only_draw(samples: range) -> list[int]:
    return [len(pooled_peer.draw(np.random.default_rng((SEED, sample)))) for sample in samples]


def _processor_seconds() -> float:
    driver = psutil.Process()
    return sum(sum(each.cpu_times()[:2]) for each in (driver, *driver.children(recursive=True)))


def _each(job: Callable[[], Any], count: int) -> tuple[Any, np.ndarray]:
    """The job's answer, and for each of `count` instances its seconds on the clock and of processors."""
    before = _processor_seconds()
    answer, seconds = timed(job)
    return answer, np.array([seconds, _processor_seconds() - before]) / count


@contextmanager
def _pools(tiny: bool) -> Iterator[tuple[Any, Callable[..., list[int]]]]:
    """Our Dask client, and a function that shares samples out among the peer's processes."""
    if tiny:
        yield None, lambda work, count: work(range(count))
        return
    with (
        open_executor(workers=_PROCESSES) as executor,
        multiprocessing.get_context("spawn").Pool(_PROCESSES) as pool,
    ):

        def in_pool(work: Callable[[range], list[int]], count: int) -> list[int]:
            parts = [range(start, min(start + 500, count)) for start in range(0, count, 500)]
            return [gap for part in pool.map(work, parts, chunksize=1) for gap in part]

        yield executor.client, in_pool


def _against_peer(client: Any, in_pool: Callable[..., list[int]], folder: Path, count: int) -> list[Row]:
    sampled = min(count, 20_000)
    peers = {}
    for work in (pooled_gaps, rebuilt_gaps, _only_design, _only_draw):
        in_pool(work, min(count, 1000))
        peers[work] = _each(lambda work=work: in_pool(work, sampled), sampled)
    np.testing.assert_array_equal(peers[pooled_gaps][0], peers[rebuilt_gaps][0])
    rows = []
    for work, generate, target in (
        (f"Our generator, {LOADS:,} loads, tensors stored and proved: each instance", {"loads": LOADS}, 6),
        ("A user's NumPy function: each instance, less the function's own time", design, 4),
    ):
        options = {"generate": generate, "seed": SEED, "client": client}
        adequacy.sweep(samples=min(count, 9000), **options)
        out = folder / f"{target}.zarr"
        archive, ours = _each(lambda o=options, out=out: adequacy.sweep(samples=count, out=out, **o), count)
        np.testing.assert_array_equal(archive.variables["gap"][:sampled], peers[pooled_gaps][0])
        peer, rebuilt = peers[pooled_gaps][1], peers[rebuilt_gaps][1]
        if generate is design:
            ours = ours - peers[_only_design][1]
            peer, rebuilt = peer - peers[_only_draw][1], rebuilt - peers[_only_draw][1]
        note = (
            f"processor time {ours[1] * 1e6:.0f} against {peer[1] * 1e6:.0f} µs; with a network for "
            f"each instance the peer takes {rebuilt[0] * 1e6:.0f} µs, or {rebuilt[1] * 1e6:.0f} of processor"
        )
        rows.append(Row(work, ours[0], peer[0], "pooled OR-Tools, one network", target, note))
    return rows


def _selection(client: Any, folder: Path, points: int, samples: int) -> Row:
    supplies = np.linspace(0.9, 1.4, points).tolist()
    out, chosen = folder / "stored.zarr", supplies[points // 2]
    adequacy.sweep(
        generate={"loads": 300}, grid={"supply": supplies}, samples=samples, out=out, client=client
    )

    def means(**where: float) -> Any:
        return adequacy.open_archive(out).dataset().tensor.sel(where).mean("sample").compute()

    means(supply=supplies[0])  # imports xarray
    one, ours = _each(lambda: means(supply=chosen), 1)
    whole, scan = _each(means, 1)
    np.testing.assert_array_equal(one, whole.sel(supply=chosen))
    work = f"The mean tensor at one of {points:,} points, from {points * samples:,} stored, opening included"
    return Row(
        work, ours[0], scan[0], "a full scan", 20, f"processor time {ours[1]:.2f} against {scan[1]:.2f} s"
    )


def run(tiny: bool = False) -> list[Row]:
    with scratch() as folder, _pools(tiny) as (client, in_pool):
        rows = _against_peer(client, in_pool, folder, 4 if tiny else 100_000)
        return [*rows, _selection(client, folder, *((2, 2) if tiny else (100, 10_000)))]


if __name__ == "__main__":
    print(table(run()))
