"""A plant as a graph in which energy flows from slots, through circuits and the battery, to loads.

Neighbouring slots that nothing tells apart are one *run*. The nodes are the runs' connections, then their
batteries, then the loads, and then each circuit in each run where its loads could overload it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import MAX_TOTAL, Flags, Ints, offsets_of
from tensorcore.jit import kernel
from tensorcore.network.bounds import ancestry, owners, require_valid, through_plant, useful_rates
from tensorcore.network.plant import MILLION, Plant

Table = NDArray[np.void]
Indices = NDArray[np.int32]

# `excess` is spare energy or, if negative, energy that is lacking. The node's arcs are `first:end`. Where a
# battery loses energy, the first arc of its node and of its connection is the one that charges it, and `gain`
# is the efficiency: positive at the connection and negative at the battery. `up` leads from a circuit towards
# the connection. `seen`, `distance` and `queued` belong to the search.
NODE = np.dtype(
    [("excess", np.int64)]
    + [(name, np.int32) for name in ("first", "end", "rank", "gain", "up", "seen", "distance", "queued")],
    align=True,
)
# `room` is what more can go to `head`, and `back` what can come from it. `mate` is the same arc, seen from there.
ARC = np.dtype([("head", np.int32), ("mate", np.int32), ("room", np.int64), ("back", np.int64)], align=True)
# A load's first `end - start` arcs lead to the runs `start:end`. `carry` is the arc to its successor, or -1.
LOAD = np.dtype([(name, np.int64) for name in ("node", "start", "end", "carry", "ahead")], align=True)


class Graph(NamedTuple):
    nodes: Table
    arcs: Table
    loads: Table
    by_deadline: Ints  # the loads
    in_time: Ints  # the nodes, by site and then by time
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

    def battery_sites(self) -> Ints:
        """The site of each of `battery_runs`."""
        return owners(self.run_offsets)[self.battery_runs]

    def copy(self) -> "Graph":
        """The same graph with a flow of its own."""
        nodes, arcs = (table.view(np.int64).copy().view(table.dtype) for table in (self.nodes, self.arcs))
        return self._replace(nodes=nodes, arcs=arcs)


def build(plant: Plant, merge_by: Ints | None, with_battery: Flags | None = None) -> Graph:
    """The graph with no flow, no supply and idle batteries. Slots merge only where `merge_by` is the same."""
    require_valid(plant)
    batch, site = plant.batch, owners(plant.batch.load_offsets)
    begin, finish = batch.slot_offsets[site] + batch.arrival, batch.slot_offsets[site] + batch.deadline
    first_cap, last_cap = (batch.first_cap, batch.last_cap) if len(batch.first_cap) else (batch.rate,) * 2
    apart = np.ones(len(batch.supply) + 1, np.bool_)
    if merge_by is not None:
        np.not_equal(merge_by[1:], merge_by[:-1], out=apart[1:-1])
        present = begin < finish
        after_first, last = (
            begin[present & (first_cap < batch.rate)] + 1,
            finish[present & (last_cap < batch.rate)] - 1,
        )
        for edges in (batch.slot_offsets, begin, finish, after_first, last):
            apart[edges] = True
    starts = np.flatnonzero(apart)
    weight, runs = np.diff(starts), len(starts) - 1
    run_at = np.empty(len(apart), np.int32)
    run_at[starts] = np.arange(runs + 1)
    run_offsets = run_at[batch.slot_offsets].astype(np.int64)

    with_battery = plant.capacity > 0 if with_battery is None else with_battery
    run_site = owners(run_offsets)
    battery_runs = np.flatnonzero(with_battery[run_site])
    battery_site, stores = run_site[battery_runs], len(battery_runs)
    battery = runs + np.arange(stores)
    ends_site = battery_runs + 1 == run_offsets[battery_site + 1]
    following = battery + 1 - ends_site * np.diff(run_offsets)[battery_site]

    loads = np.zeros(len(site), LOAD)
    loads["node"], loads["start"], loads["end"] = (
        runs + stores + np.arange(len(site)),
        run_at[begin],
        run_at[finish],
    )
    widths = loads["end"] - loads["start"]
    successor = through_plant(plant.successor, batch.load_offsets, site)
    givers = np.flatnonzero((successor >= 0) & (successor != np.arange(len(site))))
    circuit_of_load = through_plant(plant.circuit_of_load, plant.circuit_offsets, site)
    on_circuit = np.flatnonzero((circuit_of_load >= 0) & (widths > 0))
    above = ancestry(plant)
    most_circuits = len(above) * int(widths[on_circuit].sum())

    # The edges: the batteries', the windows', those that carry energy over, and the circuits'.
    first_edge = 3 * stores + offsets_of(widths)
    carries = slice(first_edge[-1], first_edge[-1] + len(givers))
    size = carries.stop + most_circuits
    if 2 * size + runs + len(site) >= 2**31:
        raise ValueError("the plant is too large to solve at once: use fewer sites or longer slots")
    tail, head, cap = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int64)
    tail[: 3 * stores] = np.concatenate((battery_runs, battery, battery))
    head[: 3 * stores], cap[: 3 * stores] = np.concatenate((battery, battery_runs, following)), 0
    _lay_windows(loads, first_edge, useful_rates(plant), first_cap, last_cap, weight, tail, head, cap)
    tail[carries], head[carries] = loads["node"][givers], loads["node"][successor[givers]]
    cap[carries] = np.minimum(plant.carry_cap[givers], MAX_TOTAL)
    plain, added = runs + stores + len(site), 0
    circuit, circuit_run = np.empty(most_circuits, np.int64), np.empty(most_circuits, np.int64)
    if most_circuits:
        parent = above[1] if len(above) > 1 else np.full(len(plant.parent), -1)
        waiting = on_circuit[np.argsort(loads["start"][on_circuit], kind="stable")]
        scratch = np.full((3, len(parent)), -1)
        tree = circuit_of_load, parent, plant.circuit_cap
        edges_so_far = tail, head, cap, carries.stop, plain
        added = _lay_circuits(
            loads, first_edge, waiting, weight, tree, scratch, edges_so_far, circuit, circuit_run
        )

    count = carries.stop + added
    nodes, arcs, place = np.zeros(plain + added, NODE), np.empty(2 * count, ARC), np.empty(count, np.int32)
    _link(tail, head, cap, nodes, arcs, place)
    nodes["excess"][runs + stores : plain] = plant.initial - batch.energy
    nodes["up"][:plain], nodes["up"][plain:] = -1, arcs["mate"][place[carries.stop :]]
    lossy = with_battery & (plant.efficiency < MILLION)
    gain = (plant.efficiency * lossy)[battery_site]
    nodes["gain"][battery_runs], nodes["gain"][runs : runs + stores] = gain, -gain
    loads["carry"] = -1
    loads["carry"][givers] = place[carries]

    # A load's time is its last run. One with no run may be at a site with none, so the site counts too.
    time = np.maximum(loads["end"] - 1, run_offsets[site]) + site
    run_time = np.arange(runs) + run_site
    times = np.concatenate((run_time, run_time[battery_runs], time, run_time[circuit_run[:added]]))
    in_time = np.argsort(times, kind="stable")
    by_deadline = in_time[(in_time >= runs + stores) & (in_time < plain)] - runs - stores
    if len(givers):
        _look_ahead(nodes, arcs, loads, by_deadline)
    return Graph(
        nodes,
        arcs,
        loads,
        by_deadline,
        in_time,
        np.searchsorted(times[in_time], run_offsets + np.arange(len(run_offsets))),
        starts,
        weight,
        run_offsets,
        battery_runs,
        place[: 3 * stores].reshape(3, stores),
        circuit[:added],
        circuit_run[:added],
        lossy,
    )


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
def _over_run(each: int, weight: int) -> int:
    """What a run allows. No flow reaches the amount at which it is cut off."""
    return each * weight if float(each) * weight < 2.0**62 else 2**62


@kernel
def _lay_windows(
    loads: Table,
    first_edge: Ints,
    useful: Ints,
    first_cap: Ints,
    last_cap: Ints,
    weight: Ints,
    tail: Indices,
    head: Indices,
    cap: Ints,
) -> None:
    for i in range(len(loads)):
        start, end, rate = loads[i]["start"], loads[i]["end"], useful[i]
        for run in range(start, end):
            each = first_cap[i] if run == start else rate
            each = min(each, last_cap[i] if run == end - 1 else rate, rate)
            edge = first_edge[i] + run - start
            tail[edge], head[edge], cap[edge] = run, loads[i]["node"], _over_run(each, weight[run])


@kernel
def _lay_circuits(
    loads: Table,
    first_edge: Ints,
    waiting: Ints,
    weight: Ints,
    tree: tuple[Ints, Ints, Ints],
    scratch: Ints,
    edges: tuple[Indices, Indices, Ints, int, int],
    circuit: Ints,
    circuit_run: Ints,
) -> int:
    """Lead the windows' edges through new nodes for the circuits that could bind. Returns how many."""
    circuit_of_load, parent, circuit_cap = tree
    tail, head, cap, first_new_edge, first_new_node = edges
    counted_in, wanted, node_of = scratch[0], scratch[1], scratch[2]
    added = arrived = present = 0  # the loads that are present take the places of those that have arrived
    for run in range(len(weight)):
        while arrived < len(waiting) and loads[waiting[arrived]]["start"] == run:
            waiting[present] = waiting[arrived]
            arrived += 1
            present += 1
        for k in range(present):
            i = waiting[k]
            c, amount = circuit_of_load[i], cap[first_edge[i] + run - loads[i]["start"]]
            while c >= 0:
                if counted_in[c] != run:
                    counted_in[c], wanted[c], node_of[c] = run, 0, -1
                wanted[c] = min(wanted[c], 2**62 - amount) + amount
                c = parent[c]
        staying = 0
        for k in range(present):
            i = waiting[k]
            c, edge = circuit_of_load[i], first_edge[i] + run - loads[i]["start"]
            while c >= 0 and node_of[c] < 0:
                most = _over_run(circuit_cap[c], weight[run])
                if wanted[c] > most:
                    tail[edge] = node_of[c] = first_new_node + added
                    edge = first_new_edge + added
                    tail[edge], head[edge], cap[edge] = run, node_of[c], most
                    circuit[added], circuit_run[added] = c, run
                    added += 1
                c = parent[c]
            if c >= 0:
                tail[edge] = node_of[c]
            if loads[i]["end"] > run + 1:
                waiting[staying] = i
                staying += 1
        present = staying
    return added


@kernel
def _link(tail: Indices, head: Indices, cap: Ints, nodes: Table, arcs: Table, place: Indices) -> None:
    """Make an arc of each edge at both its nodes, in the edges' order. `place` is the one at the tail."""
    for edge in range(len(place)):
        nodes[tail[edge]]["end"] += 1
        nodes[head[edge]]["end"] += 1
    total = 0
    for node in nodes:
        degree = node["end"]
        node["first"] = node["end"] = total
        total += degree
    for edge in range(len(place)):
        giver, taker = nodes[tail[edge]], nodes[head[edge]]
        place[edge] = there = giver["end"]
        giver["end"] += 1
        here = taker["end"]
        taker["end"] += 1
        arc, mate = arcs[there], arcs[here]
        arc["head"], arc["mate"], arc["room"], arc["back"] = head[edge], here, cap[edge], 0
        mate["head"], mate["mate"], mate["room"], mate["back"] = tail[edge], there, 0, cap[edge]


@kernel
def _look_ahead(nodes: Table, arcs: Table, loads: Table, by_deadline: Ints) -> None:
    """`ahead` is what a load must hand on because the windows after it are too short."""
    for k in range(len(loads) - 1, -1, -1):
        load = loads[by_deadline[k]]
        if load["carry"] >= 0:
            arc = arcs[load["carry"]]
            node, successor = nodes[arc["head"]], loads[arc["head"] - loads[0]["node"]]
            lacking = successor["ahead"] - node["excess"]
            for a in range(node["first"], node["first"] + successor["end"] - successor["start"]):
                lacking = max(lacking - arcs[a]["back"], 0)
            load["ahead"] = max(min(lacking, arc["room"]), 0)
