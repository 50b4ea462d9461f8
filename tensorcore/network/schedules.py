"""From a flow over runs to a schedule over slots, and the battery's part in it."""

import numpy as np

from tensorcore.batch import MAX_TOTAL, Ints, Schedule, offsets_of
from tensorcore.jit import kernel
from tensorcore.network.graph import Graph, Indices, Table, signed
from tensorcore.network.losses import charge_for, kept_of, millionths_of
from tensorcore.network.plant import MILLION, Plant
from tensorcore.network.ragged import owners, through_plant


def schedule_of(graph: Graph, plant: Plant) -> tuple[Schedule, Ints, Ints]:
    """The schedule, what each load hands on, and what each slot's loads draw. It spends the graph."""
    batch, site = plant.batch, owners(plant.batch.load_offsets)
    counts = np.zeros(len(site), np.int64)
    _return_surplus(graph.nodes, graph.arcs, graph.loads, plant.initial.copy())
    _count_entries(graph.nodes, graph.arcs, graph.loads, graph.weight, counts)
    places = offsets_of(counts)
    slot, energy = np.empty(places[-1], np.int64), np.empty(places[-1], np.int64)
    drawn, turn = np.zeros(len(batch.supply), np.int64), np.zeros(len(graph.weight), np.int64)
    tables, order = (graph.nodes, graph.arcs, graph.loads), _by_circuit(plant, site, graph.loads["index"])
    _deal(*tables, order, graph.starts, batch.slot_offsets[site], places, turn, slot, energy, drawn)
    carried, givers = np.zeros(len(site), np.int64), graph.loads["carry"] >= 0
    carried[graph.loads["index"][givers]] = graph.arcs["back"][graph.loads["carry"][givers]]
    return Schedule(np.repeat(np.arange(len(site)), counts), slot, energy), carried, drawn


def run_batteries(plant: Plant, drawn: Ints) -> Ints:
    """The charge, discharge and store in each slot, if a battery covers what is lacking and takes all it can.

    No other way keeps it fuller, so this serves every schedule that any way serves.
    """
    battery = np.zeros((3, len(drawn)), np.int64)
    sizes = plant.capacity, plant.battery_rate, plant.efficiency
    _run_batteries(plant.batch.slot_offsets, plant.batch.supply, drawn, *sizes, 1 + plant.cyclic, battery)
    return battery


def _by_circuit(plant: Plant, site: Ints, index: Indices) -> Ints:
    """The rows of the graph's loads, in an order in which those under any one circuit are neighbours."""
    if not len(plant.parent):
        return np.arange(len(site))
    above = np.array(plant.ancestry)
    depth = (above >= 0).sum(axis=0)
    from_top = [above[np.maximum(depth - 1 - k, 0), above[0]] for k in range(len(above))]
    place = np.append(np.argsort(np.lexsort(from_top[::-1])), -1)
    return np.argsort(
        place[through_plant(plant.circuit_of_load, plant.circuit_offsets, site)[index]], kind="stable"
    )


@kernel
def _return_surplus(nodes: Table, arcs: Table, loads: Table, initial: Ints) -> None:
    """Take back what loads hold and do not use: their latest charge, their own start, then what they got."""
    again = True
    while again:
        again = False
        for k in range(len(loads) - 1, -1, -1):
            load = loads[k]
            i, node = load["index"], nodes[load["node"]]
            if node["excess"] <= 0:
                continue
            first_link = signed(node["first"]) + load["end"] - load["start"]
            for a in range(first_link - 1, node["first"] - 1, -1):
                if node["excess"] <= 0:
                    break
                amount = min(node["excess"], arcs[a]["room"])
                arcs[a]["room"] -= amount
                node["excess"] -= amount
            amount = max(min(node["excess"], initial[i]), 0)
            initial[i] -= amount
            node["excess"] -= amount
            for a in range(first_link, node["end"]):
                amount = min(node["excess"], arcs[a]["room"])
                if a != load["carry"] and amount > 0:
                    arcs[a]["room"] -= amount
                    arcs[arcs[a]["mate"]]["back"] -= amount
                    node["excess"] -= amount
                    nodes[arcs[a]["head"]]["excess"] += amount
                    again = True


@kernel
def _count_entries(nodes: Table, arcs: Table, loads: Table, weight: Ints, counts: Ints) -> None:
    for load in loads:
        base = signed(nodes[load["node"]]["first"]) - load["start"]
        for run in range(load["start"], load["end"]):
            counts[load["index"]] += min(arcs[base + run]["room"], weight[run])


@kernel
def _deal(
    nodes: Table,
    arcs: Table,
    loads: Table,
    order: Ints,
    starts: Ints,
    origin: Ints,
    places: Ints,
    turn: Ints,
    slot: Ints,
    energy: Ints,
    drawn: Ints,
) -> None:
    """Deal each run's joules round its slots, so that each load, circuit and site is within one of even."""
    for row in order:
        load = loads[row]
        i, base = load["index"], signed(nodes[load["node"]]["first"]) - load["start"]
        place = places[i]
        for run in range(load["start"], load["end"]):
            total, weight = arcs[base + run]["room"], starts[run + 1] - starts[run]
            if not total:
                continue
            each, odd = (total // weight, total % weight) if weight > 1 else (total, 0)
            first, end = turn[run], turn[run] + odd
            for k in range(weight):
                amount = each + (first <= k < end or k < end - weight)
                if amount:
                    slot[place], energy[place] = starts[run] + k - origin[i], amount
                    drawn[starts[run] + k] += amount
                    place += 1
            turn[run] = end if end < weight else end - weight


@kernel
def _run_batteries(
    slot_offsets: Ints,
    supply: Ints,
    drawn: Ints,
    capacity: Ints,
    rate: Ints,
    efficiency: Ints,
    rounds: int,
    battery: Ints,
) -> None:
    """A second round starts where the first one ended, and so ends there too."""
    for site in range(len(capacity)):
        full, gain = capacity[site], efficiency[site]
        stored, millionths = full, 0
        for _ in range(rounds if full else 0):
            for j in range(slot_offsets[site], slot_offsets[site + 1]):
                discharge, charge = max(drawn[j] - supply[j], 0), 0
                stored -= discharge
                if stored < full and not discharge:
                    charge = min(supply[j] - drawn[j], rate[site], MAX_TOTAL)
                    parts = millionths + millionths_of(charge, gain)
                    gained = kept_of(charge, gain) + parts // MILLION
                    if stored + gained < full:
                        stored, millionths = stored + gained, parts % MILLION
                    else:
                        charge, stored, millionths = charge_for(full - stored, millionths, gain), full, 0
                battery[0, j], battery[1, j], battery[2, j] = charge, discharge, stored
