"""The paper's three experiments. As a script, it also redraws the plots of docs/paper-experiments.md."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks import peers
from benchmarks.harness import Row, table
from benchmarks.paper_setup import demand_of, paper_loads, paper_supplies
from tensorcore import adequacy_gap, allocate, check_gap, minimum_cut, minimum_purchase

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"

Jobs = dict[str, Callable[[], Any]]


class Curves(NamedTuple):
    """The CPU seconds that each job took at each size."""

    title: str
    axis: str
    sizes: list[int]
    seconds: dict[str, list[float]]


def _matrix_jobs(rows: int, segment: int) -> Jobs:
    """Ways to find a matrix with given sums. Each returns its total, once both of ours are certified."""
    loads = paper_loads(rows, segment=segment)
    demand, supply = demand_of(loads), paper_supplies(loads, 1)[0]
    # Uniform column sums almost never admit a matrix, so top them up, and keep what is used.
    sums = allocate(supply + minimum_purchase(supply, demand), demand).drawn
    for method in "tensor", "flow":
        check_gap(sums, demand, minimum_cut(sums, demand), allocate(sums, demand, method))
    return {
        "tensor as checker": lambda: allocate(sums, demand_of(loads), "tensor").energy.sum(),
        "flow engine, pooled": lambda: allocate(sums, demand_of(loads), "flow").energy.sum(),
        "OR-Tools (push-relabel)": lambda: peers.ortools_allocation(sums, loads)[2].sum(),
        "SciPy (Dinic)": lambda: sums.sum() - peers.scipy_gap(sums, loads),
        "tensor, existence only": lambda: sums.sum() - adequacy_gap(sums, demand_of(loads), "tensor"),
    }


def _purchase_jobs(rows: int, segment: int) -> Jobs:
    """Both algorithms on a short supply. Each returns the size of its purchase, once that closes the gap."""
    loads = paper_loads(rows, segment=segment)
    supply = paper_supplies(loads, 1)[0] * 2 // 3
    jobs: Jobs = {}
    for number in 1, 2:
        method = f"algorithm{number}"
        purchase = minimum_purchase(supply, demand_of(loads), method)
        gaps = peers.ortools_gaps(np.stack([supply, supply + purchase]), loads)
        if gaps.tolist() != [purchase.sum(), 0]:
            raise AssertionError(
                f"{method} buys {purchase.sum()}, and the gap goes from {gaps[0]} to {gaps[1]}"
            )
        jobs[f"Algorithm {number}"] = lambda how=method: minimum_purchase(supply, demand_of(loads), how).sum()
    return jobs


def _least_cpu_time(job: Callable[[], Any], most_runs: int) -> tuple[Any, float]:
    """The answer and the best of half a second of runs. CPU time keeps other programs off the curves."""
    times: list[float] = []
    while len(times) < most_runs and sum(times) < 0.5:
        start = time.process_time()
        answer = job()
        times.append(time.process_time() - start)
    return answer, min(times)


def _measure(title: str, axis: str, sizes: list[int], jobs_at: Callable[[int], Jobs], tiny: bool) -> Curves:
    seconds: dict[str, list[float]] = {}
    for size in sizes:
        jobs = jobs_at(size)
        runs = {name: _least_cpu_time(job, 1 if tiny else 25) for name, job in jobs.items()}
        if len({int(answer) for answer, _ in runs.values()}) != 1:
            raise AssertionError(f"{title}, at {size}: the answers differ: {runs}")
        for name, (_, least) in runs.items():
            seconds.setdefault(name, []).append(least)
    return Curves(title, axis, sizes, seconds)


def experiments(tiny: bool = False) -> list[Curves]:
    rows = [30, 90] if tiny else [300, 1000, 3000, 10_000, 30_000, 100_000, 300_000]
    columns = [6, 12] if tiny else [12, 24, 48, 96, 192, 384]
    by_rows, by_columns = ("rows, N", rows), ("columns, T", columns)
    return [
        _measure("A matrix, 24 columns", *by_rows, lambda n: _matrix_jobs(n, 8), tiny),
        _measure("A matrix, 3,000 rows", *by_columns, lambda t: _matrix_jobs(3000, t // 3), tiny),
        _measure("A purchase, 24 columns", *by_rows, lambda n: _purchase_jobs(n, 8), tiny),
        _measure("A purchase, 1,800 rows", *by_columns, lambda t: _purchase_jobs(1800, t // 3), tiny),
    ]


def _rows(found: list[Curves]) -> list[Row]:
    """Each experiment at its largest size."""
    pairs = [("tensor as checker", "OR-Tools (push-relabel)")] * 2 + [("Algorithm 2", "Algorithm 1")] * 2
    return [
        Row(
            f"{title}, {sizes[-1]:,} {axis.split(',')[0]}: {ours}", seconds[ours][-1], seconds[peer][-1], peer
        )
        for (title, axis, sizes, seconds), (ours, peer) in zip(found, pairs, strict=True)
    ]


def run(tiny: bool = False) -> list[Row]:
    return _rows(experiments(tiny))


def draw(found: list[Curves], folder: Path) -> None:
    for name, panels in {"rows": found[:1], "columns": found[1:2], "purchases": found[2:]}.items():
        figure = Figure(figsize=(8, 3.6), layout="constrained")
        for axes, curves in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            for (label, seconds), marker in zip(curves.seconds.items(), "os^vD", strict=False):
                axes.loglog(curves.sizes, seconds, marker=marker, markersize=4, label=label)
            axes.set(title=curves.title, xlabel=curves.axis, ylabel="CPU seconds")
            axes.set_xticks(curves.sizes, [f"{size:,}" for size in curves.sizes], fontsize=8, rotation=30)
            axes.set_xticks([], minor=True)
            axes.grid(alpha=0.3)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
        figure.savefig(folder / f"paper-{name}.png", dpi=90)


if __name__ == "__main__":
    measured = experiments()
    draw(measured, IMAGES)
    print(table(_rows(measured)))
