"""A plant as a graph in which energy flows from slots, through circuits and the battery, to loads.

Neighbouring slots that nothing tells apart are one *run*. The nodes are the runs' connections, then their
batteries, then the loads, and then each circuit in each run where its loads could overload it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import MAX_TOTAL, Flags, Ints
from tensorcore.jit import kernel
from tensorcore.network.ragged import owners

Table = NDArray[np.void]
Indices = NDArray[np.uint32]  # a kernel need not check their sign
#: Widens an index, so that differences may be negative and each kernel is compiled for one type.
signed = cast(Callable[[Any], int], np.int64)

# `excess` is spare energy or, if negative, energy that is lacking. The node's arcs are `first:end`. Where a
# battery loses energy, the first arc of its node and of its connection is the one that charges it, and `gain`
# is the efficiency: positive at the connection and negative at the battery. `up` leads from a circuit towards
# the connection. `seen`, `distance`, `queued` and a battery's `up` belong to the search.
NODE = np.dtype(
    [("excess", np.int64), ("first", np.uint32), ("end", np.uint32)]
    + [(name, np.int32) for name in ("rank", "gain", "up", "seen", "distance")]
    + [("queued", np.int16), ("is_battery", np.int16)],
    align=True,
)
# `room` is what more can go to `head`, and `back` what can come from it. `mate` is the same arc at `head`.
ARC = np.dtype([("head", np.uint32), ("mate", np.uint32), ("room", np.int64), ("back", np.int64)], align=True)
# `index` is the load's place in the plant. Its first `end - start` arcs lead to the runs `start:end`, and
# `carry` is the arc to its successor, or -1. `edge` is its window's first, while the graph is built.
LOAD = np.dtype(
    [(name, np.uint32) for name in ("index", "node", "start", "end", "edge")] + [("carry", np.int32)],
    align=True,
)


class Graph(NamedTuple):
    nodes: Table
    arcs: Table
    loads: Table  # by deadline, like their nodes
    node_of_load: Ints  # in the plant's order
    in_time: Indices  # the nodes, by site and then by time
    node_offsets: Ints  # divide `in_time` among the sites
    starts: Ints  # the first slot of each run, and the end of the last
    weight: Ints  # the slots in each run
    run_offsets: Ints
    battery_runs: Ints
    battery_arcs: Indices  # three rows: to charge, to discharge, and to keep for the next run
    circuit: Ints  # of each circuit's node
    circuit_run: Ints
    lossy: Flags  # for each site

    @property
    def batteries(self) -> slice:
        """The nodes of `battery_runs`."""
        return slice(len(self.weight), len(self.weight) + len(self.battery_runs))

    @property
    def load_nodes(self) -> slice:
        return slice(self.batteries.stop, self.batteries.stop + len(self.loads))

    def node_sites(self) -> Ints:
        site = np.empty(len(self.nodes), np.int64)
        site[self.in_time] = owners(self.node_offsets)
        return site

    def battery_sites(self) -> Ints:
        """The site of each of `battery_runs`."""
        return owners(self.run_offsets)[self.battery_runs]

    def copy(self) -> "Graph":
        """The same graph with a flow of its own."""
        nodes, arcs = (table.view(np.int64).copy().view(table.dtype) for table in (self.nodes, self.arcs))
        return self._replace(nodes=nodes, arcs=arcs)


def install_batteries(graph: Graph, capacity: Ints, rate: Ints, cyclic: bool) -> None:
    """Give the idle batteries their sizes, and their first charge."""
    site, runs, arcs = graph.battery_sites(), graph.battery_runs, graph.arcs
    weight = graph.weight[runs]
    power = np.minimum(rate[site], MAX_TOTAL // weight) * weight
    first, last = runs == graph.run_offsets[site], runs + 1 == graph.run_offsets[site + 1]
    kept = capacity[site] * ~(last & (first | (not cyclic)))
    for row, room in zip(graph.battery_arcs, (power, power, kept), strict=True):
        arcs["room"][row] = arcs["back"][arcs["mate"][row]] = room
    if not cyclic:
        graph.nodes["excess"][graph.batteries] = capacity[site] * first


@kernel
def move(arcs: Table, a: int, amount: int) -> None:
    """Send energy along arc a, or back if it is negative."""
    arc = arcs[a]
    mate = arcs[arc["mate"]]
    mate["back"] = arc["room"] = arc["room"] - amount
    mate["room"] = arc["back"] = arc["back"] + amount
