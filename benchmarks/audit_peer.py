"""What a user could write instead: Polars, and OR-Tools with Newton's method, on two processes.

It imports nothing of the product. Usage:
python -m benchmarks.audit_peer LOG.parquet LIMIT_WATTS OUT.parquet
"""

import multiprocessing
import sys
from typing import Any

import numpy as np
import polars as pl

from benchmarks.peers import LimitSearch, Loads

SLOT = 900


def _least_for_one_stay(loads: Loads) -> int:
    """A start for the search: no lower limit serves the most demanding load, even alone."""
    return int((loads.energy // (SLOT * (loads.deadline - loads.arrival))).max())


def site_answers(site: str, columns: list[Any], limit: int) -> tuple[str, int, int]:
    """The gap in joules and the least limit in watts, on the slots in which some vehicle is plugged in."""
    arrival, departure, energy, power = columns
    first, end = arrival // SLOT, -(-departure // SLOT)
    start, size = first.min(), end.max() - first.min() + 1
    present = (
        np.cumsum(np.bincount(first - start, minlength=size) - np.bincount(end - start, minlength=size)) > 0
    )
    number = np.cumsum(present) - 1
    loads = Loads(
        np.minimum(energy, power * (departure - arrival)),
        number[first - start],
        number[first - start] + end - first,
        power * SLOT,
        power * (np.minimum(departure, (first + 1) * SLOT) - arrival),
        power * (departure - np.maximum(arrival, (end - 1) * SLOT)),
    )
    search = LimitSearch(np.zeros(present.sum(), np.int64), SLOT, loads)
    if gap := search.gap(limit):
        return site, gap, search.least_limit(limit, gap)
    return site, 0, search.least_limit(_least_for_one_stay(loads))


def main(log: str, limit: str, out: str) -> None:
    frame = pl.read_parquet(log).select(
        "site",
        pl.col("arrival", "departure").dt.epoch("s"),
        (pl.col("energy_kwh") * 3_600_000).round().cast(pl.Int64),
        (pl.col("power_kw") * 1000).round().cast(pl.Int64),
    )
    sites = frame.partition_by("site", as_dict=True, include_key=False)
    jobs = [(site, [column.to_numpy() for column in rows], int(limit)) for (site,), rows in sites.items()]
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        answers = pool.starmap(site_answers, jobs, chunksize=5)
    pl.DataFrame(answers, ["site", "gap", "min_limit"], orient="row").sort("site").write_parquet(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
