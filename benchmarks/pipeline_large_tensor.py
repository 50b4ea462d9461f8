"""One tensor of order 6, stored and reduced block by block on Dask workers."""

import itertools
import math

import numpy as np
import polars as pl

import pipeline
from benchmarks.commands import adequacy, scratch
from benchmarks.harness import Row, best_time, table
from tensorcore import Demand, adequacy_gap


def run(tiny: bool = False) -> list[Row]:
    # Even the tiny one, 13^6 entries, takes more than one block.
    segment, loads = (12 if tiny else 24), 3000
    random = np.random.default_rng(1)
    windows = np.array(list(itertools.combinations(range(7), 2))) * segment
    arrival, deadline = windows[np.arange(loads) % len(windows)].T
    energy = random.integers(deadline - arrival + 1)
    supply = random.integers(2 * energy.sum() // (6 * segment), size=6 * segment)
    entries = (segment + 1) ** 6

    def flow_gap() -> int:
        demand = Demand.from_windows(energy, arrival, deadline, slots=len(supply))
        return int(adequacy_gap(supply, demand, method="flow"))

    with scratch() as folder:
        files, out = (folder / "loads.csv", folder / "supply.csv"), folder / "large.zarr"
        pl.DataFrame({"instance": 0, "energy": energy, "arrival": arrival, "deadline": deadline}).write_csv(
            files[0]
        )
        pl.DataFrame({"instance": 0, "slot": np.arange(len(supply)), "supply": supply}).write_csv(files[1])
        ours = adequacy("solve", *files, "--entry-budget", entries, out=out, workers=None if tiny else 2)
        archive = pipeline.open_archive(out)
        tensor = archive.tensor(0)
        assert math.prod(tensor.shape) == entries and archive.chunks[0].blocks > 1
        assert archive.summary.gap.item() == -pipeline.tensor_minimum(tensor).value == flow_gap() > 0
        note = f"{sum(archive.store.sizes().values()) / 1e6:.0f} MB stored; {ours}"
    work = f"Store and reduce a tensor of {entries:,} entries"
    return [Row(work, ours.seconds, best_time(flow_gap), "our flow engine, gap only", None, note)]


if __name__ == "__main__":
    print(table(run()))
