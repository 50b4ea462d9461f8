"""From a plant to its graph: first a list of edges, and then each node's arcs."""

import numpy as np

from tensorcore.batch import MAX_TOTAL, Flags, Ints
from tensorcore.jit import kernel
from tensorcore.network.graph import ARC, LOAD, NODE, Graph, Indices, Table, signed
from tensorcore.network.plant import MILLION, Plant
from tensorcore.network.ragged import owners
from tensorcore.network.unlimited import useful_rates

# The offsets of the loads and of the slots, then each load's arrival, deadline, rate, first cap and last cap.
Windows = tuple[Ints, Ints, Ints, Ints, Ints, Ints, Ints]


def build(plant: Plant, merge_by: Ints | None, with_battery: Flags | None = None) -> Graph:
    """The graph with no flow, no supply and idle batteries. Slots merge only where `merge_by` is the same."""
    batch, count = plant.batch, len(plant.batch.energy)
    caps = (batch.first_cap, batch.last_cap) if len(batch.first_cap) else (batch.rate, batch.rate)
    windows = (
        batch.load_offsets,
        batch.slot_offsets,
        batch.arrival,
        batch.deadline,
        useful_rates(plant),
        *caps,
    )
    apart = np.ones(len(batch.supply) + 1, np.bool_)
    if merge_by is not None:
        np.not_equal(merge_by[1:], merge_by[:-1], out=apart[1:-1])
        _tell_apart(windows, apart)
    starts = np.flatnonzero(apart)
    weight, runs = starts[1:] - starts[:-1], len(starts) - 1
    run_at = np.empty(len(apart), np.uint32)
    run_at[starts] = np.arange(runs + 1)
    run_offsets = run_at[batch.slot_offsets].astype(np.int64)
    with_battery = plant.capacity > 0 if with_battery is None else with_battery
    run_site = owners(run_offsets)
    battery_runs = np.flatnonzero(with_battery[run_site])
    stores = len(battery_runs)
    first_load, plain = runs + stores, runs + stores + count

    # The edges: the batteries', the windows', those that carry energy over, and the circuits'.
    loads, node_of_load, tally = (
        np.empty(count, LOAD),
        np.empty(count, np.int64),
        np.zeros(runs + 2, np.int64),
    )
    first_carry = _tabulate(windows, run_at, first_load, 3 * stores, tally, loads, node_of_load)
    above = plant.ancestry
    most_circuits = min(len(above) * (first_carry - 3 * stores), len(plant.parent) * runs)
    size = first_carry + count + most_circuits
    if 2 * size + runs >= 2**31:
        raise ValueError("the plant is too large to solve at once: use fewer sites or longer slots")
    edges = tail, head, cap = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.int64)
    if stores:
        site, battery = run_site[battery_runs], runs + np.arange(stores)
        following = battery + 1 - (battery_runs + 1 == run_offsets[site + 1]) * np.diff(run_offsets)[site]
        tail[: 3 * stores] = np.concatenate((battery_runs, battery, battery))
        head[: 3 * stores], cap[: 3 * stores] = np.concatenate((battery, battery_runs, following)), 0
    links = plant.successor, plant.carry_cap, node_of_load
    first_circuit, added = _lay_loads(windows, links, loads, weight, first_carry, edges), 0
    circuit, circuit_run = np.empty((2, most_circuits), np.int64)
    if most_circuits:
        first_of_site = plant.circuit_offsets[:-1].repeat(batch.load_offsets[1:] - batch.load_offsets[:-1])
        waiting = np.flatnonzero(
            (plant.circuit_of_load[loads["index"]] >= 0) & (loads["start"] < loads["end"])
        )
        waiting = waiting[loads["start"][waiting].argsort(kind="stable")]
        parent = above[1] if len(above) > 1 else np.full(len(plant.parent), -1)
        tree = first_of_site + plant.circuit_of_load, parent, plant.circuit_cap
        scratch, so_far = np.full((3, len(plant.parent)), -1), (*edges, first_circuit, plain)
        added = _lay_circuits(loads, waiting, weight, tree, scratch, so_far, circuit, circuit_run)

    nodes, place = np.zeros(plain + added, NODE), np.empty(first_circuit + added, np.uint32)
    arcs, in_time = np.empty(2 * len(place), ARC), np.empty(len(nodes), np.uint32)
    _link(tail, head, cap, nodes, arcs, place)
    nodes["excess"][node_of_load] = plant.initial - batch.energy
    nodes["up"][:plain], nodes["up"][plain:] = -1, arcs["mate"][place[first_circuit:]]
    if first_circuit > first_carry:
        loads["carry"][loads["carry"] >= 0] = place[first_carry:first_circuit]
    lossy = with_battery & (plant.efficiency < MILLION)
    if stores:
        gain = (plant.efficiency * lossy)[site]
        nodes["gain"][battery_runs], nodes["gain"][runs:first_load] = gain, -gain
        nodes["is_battery"][runs:first_load] = 1
    node_offsets = np.zeros(len(plant) + 1, np.int64)
    _order_in_time(
        run_offsets, batch.load_offsets, battery_runs, loads, circuit_run[:added], in_time, node_offsets
    )
    return Graph(
        nodes,
        arcs,
        loads,
        node_of_load,
        in_time,
        node_offsets,
        starts,
        weight,
        run_offsets,
        battery_runs,
        place[: 3 * stores].reshape(3, stores),
        circuit[:added],
        circuit_run[:added],
        lossy,
    )


@kernel
def _tell_apart(windows: Windows, apart: Flags) -> None:
    """Flag each slot in which some load's cap is not what it was in the slot before."""
    load_offsets, slot_offsets, arrival, deadline, rate, first_cap, last_cap = windows
    for site in range(len(load_offsets) - 1):
        origin = slot_offsets[site]
        apart[origin] = True
        for i in range(load_offsets[site], load_offsets[site + 1]):
            begin, end = origin + arrival[i], origin + deadline[i]
            apart[begin] = apart[end] = True
            if begin < end:
                apart[begin + (first_cap[i] < rate[i])] = apart[end - (last_cap[i] < rate[i])] = True


@kernel
def _tabulate(
    windows: Windows,
    run_at: Indices,
    first_node: int,
    edge: int,
    tally: Ints,
    loads: Table,
    node_of_load: Ints,
) -> int:
    """Fill in the loads, sorted by site and deadline. Returns the edge after those of their windows."""
    load_offsets, slot_offsets, arrival, deadline, _, _, _ = windows
    for site in range(len(load_offsets) - 1):
        origin, place = slot_offsets[site], load_offsets[site]
        tally[run_at[origin]] = 0
        for i in range(load_offsets[site], load_offsets[site + 1]):
            tally[run_at[origin + deadline[i]]] += 1
        for run in range(run_at[origin], run_at[slot_offsets[site + 1]] + 1):
            tally[run], place = place, place + tally[run]
        for i in range(load_offsets[site], load_offsets[site + 1]):
            end = run_at[origin + deadline[i]]
            load = loads[tally[end]]
            load["node"] = node_of_load[i] = first_node + tally[end]
            load["index"], load["start"], load["end"] = i, run_at[origin + arrival[i]], end
            tally[end] += 1
    for load in loads:
        load["edge"] = edge
        edge += signed(load["end"]) - load["start"]
    return edge


@kernel
def _over_run(each: int, weight: int) -> int:
    """What a run allows. No flow reaches the amount at which it is cut off."""
    return each * weight if (each < 2**31 and weight < 2**31) or float(each) * weight < 2.0**62 else 2**62


@kernel
def _lay_loads(
    windows: Windows,
    links: tuple[Ints, Ints, Ints],
    loads: Table,
    weight: Ints,
    carry: int,
    edges: tuple[Indices, Indices, Ints],
) -> int:
    """Lay the edges of the windows, and from `carry` on those to successors. Returns the edge after them."""
    load_offsets, _, _, _, rate, first_cap, last_cap = windows
    successor, carry_cap, node_of_load = links
    tail, head, cap = edges
    for site in range(len(load_offsets) - 1):
        for load in loads[load_offsets[site] : load_offsets[site + 1]]:
            i, node, edge = load["index"], load["node"], signed(load["edge"])
            each = rate[i]
            for run in range(load["start"], load["end"]):
                tail[edge], head[edge], cap[edge] = run, node, _over_run(each, weight[run])
                edge += 1
            if edge > load["edge"]:
                cap[load["edge"]] = _over_run(min(each, first_cap[i]), weight[load["start"]])
                cap[edge - 1] = min(cap[edge - 1], _over_run(last_cap[i], weight[load["end"] - 1]))
            load["carry"] = -1
            if successor[i] >= 0 and load_offsets[site] + successor[i] != i:
                tail[carry], head[carry] = node, node_of_load[load_offsets[site] + successor[i]]
                cap[carry], load["carry"] = min(carry_cap[i], MAX_TOTAL), carry
                carry += 1
    return carry


@kernel
def _lay_circuits(
    loads: Table,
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
            load = loads[waiting[k]]
            c, amount = circuit_of_load[load["index"]], cap[load["edge"] + run - load["start"]]
            while c >= 0:
                if counted_in[c] != run:
                    counted_in[c], wanted[c], node_of[c] = run, 0, -1
                wanted[c] = min(wanted[c], 2**62 - amount) + amount
                c = parent[c]
        staying = 0
        for k in range(present):
            load = loads[waiting[k]]
            c, edge = circuit_of_load[load["index"]], load["edge"] + run - load["start"]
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
            if load["end"] > run + 1:
                waiting[staying] = waiting[k]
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
        degree = signed(node["end"])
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
def _order_in_time(
    run_offsets: Ints,
    load_offsets: Ints,
    battery_runs: Ints,
    loads: Table,
    circuit_run: Ints,
    in_time: Indices,
    node_offsets: Ints,
) -> None:
    """Merge the four kinds of node, each of which is in order. A load's time is its last run."""
    first_battery, first_circuit = run_offsets[-1], len(in_time) - len(circuit_run)
    place = battery = i = circuit = 0
    for site in range(len(run_offsets) - 1):
        for run in range(run_offsets[site], run_offsets[site + 1] + 1):
            while i < load_offsets[site + 1] and loads[i]["end"] <= run:
                in_time[place], place, i = loads[i]["node"], place + 1, i + 1
            if run == run_offsets[site + 1]:
                break
            in_time[place], place = run, place + 1
            if battery < len(battery_runs) and battery_runs[battery] == run:
                in_time[place], place, battery = first_battery + battery, place + 1, battery + 1
            while circuit < len(circuit_run) and circuit_run[circuit] == run:
                in_time[place], place, circuit = first_circuit + circuit, place + 1, circuit + 1
        node_offsets[site + 1] = place
