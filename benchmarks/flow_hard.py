"""Synthetic inputs that are hard for the flow engine, at their usual size and at ten times that."""

import tracemalloc
from collections.abc import Callable

import numpy as np

from benchmarks import peers
from benchmarks.flow_inputs import QUARTER, chain, garages, near_least_limit
from benchmarks.harness import Row, compare, table
from tensorcore import flow
from tensorcore.batch import Batch

_USUAL_SESSIONS = 5000


def _days(sessions: int) -> int:
    """A year at the usual size."""
    return max(1, 365 * sessions // _USUAL_SESSIONS)


def _just_served(batch: Batch) -> Batch:
    """An uneven supply with no joule to spare."""
    prices = np.random.default_rng(4).random(len(batch.supply))
    return batch.with_supply(flow.purchase(batch, prices=prices))


_INPUTS: dict[str, Callable[[int], Batch]] = {
    "Chain with no idle moment, at 70% of its least limit": lambda n: near_least_limit(
        chain(n), QUARTER, share=0.7
    ),
    "The chain, on the cheapest supply that just serves it": lambda n: _just_served(chain(n)),
    "Chain of like stays, at 95% of its least limit": lambda n: near_least_limit(
        chain(n, even=True), QUARTER, share=0.95
    ),
    "Chain of like stays, just at its least limit": lambda n: near_least_limit(chain(n, even=True), QUARTER),
    "Chain of like stays, a watt below it": lambda n: near_least_limit(chain(n, even=True), QUARTER, less=1),
    "1-minute slots over a year": lambda n: near_least_limit(garages([n], _days(n), 60), 60, share=0.7),
    "One huge site among 50 small ones": lambda n: near_least_limit(
        garages([n // 50] * 25 + [10 * n] + [n // 50] * 25, _days(n)), QUARTER, share=0.9
    ),
}


def _row(work: str, batch: Batch, tiny: bool) -> tuple[Row, int, int]:
    """The comparison, the arcs of the network, and the most bytes that we allocate."""
    sites = peers.instances_of(batch)
    peer = {"OR-Tools": lambda: [peers.ortools_gap(*site) for site in sites]}
    row = compare(work, lambda: flow.gaps(batch), peer, target=1, tiny=tiny)
    tracemalloc.start()
    flow.gaps(batch)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return row, int((batch.deadline - batch.arrival).sum()), peak


def run(tiny: bool = False) -> list[Row]:
    sessions = 50 if tiny else _USUAL_SESSIONS
    rows = []
    for work, make in _INPUTS.items():
        usual, arcs, memory = _row(work, make(sessions), tiny)
        large, more_arcs, more_memory = _row("The same, ten times as long", make(10 * sessions), tiny)
        growth = (
            f"{more_arcs / arcs:.1f}x the arcs take {large.ours / usual.ours:.1f}x the time "
            f"(OR-Tools {large.peer / usual.peer:.1f}x) and {more_memory / memory:.1f}x the memory"
        )
        rows += [usual._replace(note=f"{arcs:,} arcs"), large._replace(note=growth)]
    return rows


if __name__ == "__main__":
    print(table(run()))
