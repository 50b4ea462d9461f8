"""The tensor kernel's entries a second, beside the time that it takes just to write as many bytes."""

import numpy as np
from numpy.typing import DTypeLike

from benchmarks import peers
from benchmarks.harness import Row, best_time, table, timed
from benchmarks.paper_setup import demand_of, paper_loads, paper_supplies
from tensorcore import Demand
from tensorcore.batch import Batch
from tensorcore.tensor import stacked_tensors


def _row(work: str, batch: Batch, dtype: DTypeLike, tiny: bool) -> Row:
    last = stacked_tensors(batch, dtype)[-1]
    if -last.min() != peers.ortools_gap(*peers.instance_of(batch, len(batch) - 1)):
        raise AssertionError(f"{work}: the tensor's least entry is not minus the gap that OR-Tools finds")
    entries, size = len(batch) * last.size, len(batch) * last.nbytes
    del last
    # Both sides write to a new array, so both pay for its pages.
    jobs = (lambda: stacked_tensors(batch, dtype)), (lambda: np.full(entries, 1, dtype))
    ours, fill = (timed(job)[1] if tiny else best_time(job) for job in jobs)
    note = (
        f"{entries / ours / 1e6:,.0f} million entries a second, or {size / ours / 1e9:.1f} GB/s; "
        f"NumPy fills new memory at {size / fill / 1e9:.1f} GB/s"
    )
    return Row(f"{work}, {np.dtype(dtype)}", ours, fill, "filling as much memory", note=note)


def run(tiny: bool = False) -> list[Row]:
    count, order, segment = (20, 3, 4) if tiny else (30_000, 5, 36)
    loads = paper_loads(3000)
    supplies = paper_supplies(loads, count)
    small = demand_of(loads).pooled().batch(supplies[0]).take(np.zeros(count, np.int64))

    rng = np.random.default_rng(0)
    arrival, deadline = np.repeat(np.triu_indices(order + 1, 1), 200, axis=1) * segment
    demand = Demand.from_windows(rng.integers(deadline - arrival + 1), arrival, deadline)
    large = demand.pooled().batch(rng.integers(1500, size=demand.slots))
    return [
        _row(f"{count:,} tensors of 9^3 entries", small.with_supply(supplies.ravel()), np.int32, tiny),
        *(_row(f"One tensor of {segment + 1}^{order} entries", large, t, tiny) for t in (np.int32, np.int64)),
    ]


if __name__ == "__main__":
    print(table(run()))
