"""Maximum flow: spare energy is pushed towards the nodes that lack it, a stretch of time after another.

Energy moves only between nodes of one rank, or into a lossy battery from the rank above. So a joule is never
spent where it serves less than it could.
"""

import numpy as np

from tensorcore.batch import MAX_TOTAL, Flags, Ints
from tensorcore.jit import kernel
from tensorcore.network.graph import Graph, Indices, Table
from tensorcore.network.losses import charge_for, kept_of

#: In `seen`, above the stamp of any search.
IN_CUT = 2**31 - 1
#: The nodes that lack energy are served together if they lie within so many arcs.
_STRETCH = 4096


def start_greedily(graph: Graph) -> None:
    """Let the loads take their earliest spare supply, in the order of their deadlines."""
    _take_earliest(graph.nodes, graph.arcs, graph.loads, graph.by_deadline)


def maximise(graph: Graph, sites: Flags, left_out: Flags | None = None) -> None:
    """Serve all that can be served at `sites`. Then the nodes that are `IN_CUT` are the smallest minimum cut.

    The nodes that are `left_out` take no part. At a lossy site the ranks in the cut are its dual values.
    """
    left_out = np.zeros(len(graph.nodes), np.bool_) if left_out is None else left_out
    queue, roots = np.empty((2, len(graph.nodes) + 1), np.int32)
    tables = graph.nodes, graph.arcs, graph.in_time, graph.node_offsets
    _maximise(*tables, sites, graph.lossy, left_out, queue, roots, _STRETCH)


def in_cut(graph: Graph) -> Flags:
    return graph.nodes["seen"] == IN_CUT


@kernel
def _move(arcs: Table, a: int, amount: int) -> None:
    """Send energy along arc a, or back if it is negative."""
    arc = arcs[a]
    mate = arcs[arc["mate"]]
    mate["back"] = arc["room"] = arc["room"] - amount
    mate["room"] = arc["back"] = arc["back"] + amount


@kernel
def _take_earliest(nodes: Table, arcs: Table, loads: Table, by_deadline: Ints) -> None:
    for i in by_deadline:
        load = loads[i]
        node, carry = nodes[load["node"]], load["carry"]
        hands_on = carry >= 0 and nodes[arcs[carry]["head"]]["rank"] == node["rank"]
        wanted = -node["excess"]
        if hands_on:
            wanted += max(min(load["ahead"] - arcs[carry]["back"], arcs[carry]["room"]), 0)
        for run in range(load["start"], load["end"]):
            if wanted <= 0:
                break
            own = node["first"] + run - load["start"]
            amount, a = min(wanted, nodes[run]["excess"]), np.int64(own)
            while a >= 0 and amount > 0:
                above = nodes[arcs[a]["head"]]
                amount = min(amount, arcs[a]["back"]) if above["rank"] == node["rank"] else 0
                a = above["up"]
            if amount > 0:
                a = own
                while a >= 0:
                    _move(arcs, a, -amount)
                    a = nodes[arcs[a]["head"]]["up"]
                nodes[run]["excess"] -= amount
                node["excess"] += amount
                wanted -= amount
        if hands_on and node["excess"] > 0:
            amount = min(node["excess"], arcs[carry]["room"])
            _move(arcs, carry, amount)
            node["excess"] -= amount
            nodes[arcs[carry]["head"]]["excess"] += amount


@kernel
def _rank_beyond(node: np.void, a: int) -> int:
    """The rank that the head of a node's arc must have for energy to pass, either way."""
    if node["gain"] and a == node["first"]:
        return node["rank"] + (1 if node["gain"] < 0 else -1)
    return node["rank"] + 0


@kernel
def _search(
    nodes: Table, arcs: Table, queue: Indices, count: int, stamp: int, enough: int
) -> tuple[int, int]:
    """Label the nodes that can send energy to the first `count` in the queue, breadth first.

    It looks twice as far as it must to find `enough`, so that energy from afar comes in few large loads.
    Returns the nodes in the queue, and the arcs visited, or -1 if there is no spare energy to find.
    """
    done = work = found = 0
    most_work = MAX_TOTAL
    while done < count and work < most_work:
        node = nodes[queue[done]]
        done += 1
        work += node["end"] - node["first"]
        for a in range(node["first"], node["end"]):
            if arcs[a]["back"]:
                other = nodes[arcs[a]["head"]]
                if other["seen"] < stamp and other["rank"] == _rank_beyond(node, a):
                    other["seen"], other["distance"] = stamp, node["distance"] + 1
                    queue[count] = arcs[a]["head"]
                    count += 1
                    found = min(found + max(other["excess"], 0), MAX_TOTAL)
        if found >= enough:
            most_work = min(most_work, 2 * work)
    return count, work if found else -1


@kernel
def _push(
    nodes: Table, arcs: Table, queue: Indices, count: int, stamp: int, lacking: int, budget: int
) -> None:
    """Push and relabel among the labelled nodes, farthest first, and then first in, first out."""
    for k in range(count):
        nodes[queue[k]]["queued"] = 1
    # The queue is a ring that runs backwards.
    front, rear, waiting = count - 1, count, count
    while waiting and lacking > 0 and budget > 0:
        v = queue[front]
        node = nodes[v]
        front, waiting = front - 1 if front else count, waiting - 1
        node["queued"] = 0
        if node["excess"] <= 0:
            continue
        nearest = count
        for a in range(node["first"], node["end"]):
            arc = arcs[a]
            if not arc["room"]:
                continue
            other = nodes[arc["head"]]
            if other["seen"] != stamp or other["rank"] != _rank_beyond(node, a):
                continue
            if other["distance"] >= node["distance"]:
                nearest = min(nearest, other["distance"])
                continue
            spent = moved = gained = min(node["excess"], arc["room"])
            if other["rank"] < node["rank"]:
                gained = kept_of(arc["back"] + moved, node["gain"]) - kept_of(arc["back"], node["gain"])
            elif other["rank"] > node["rank"]:
                kept = kept_of(arc["room"], other["gain"])
                spent = min(node["excess"], kept)
                moved = gained = arc["room"] - charge_for(kept - spent, 0, other["gain"])
            _move(arcs, a, moved)
            if other["excess"] < 0 and not other["distance"]:
                lacking -= min(gained, -other["excess"])
            node["excess"] -= spent
            other["excess"] += gained
            if other["excess"] > 0 and not other["queued"]:
                other["queued"], queue[rear] = 1, arc["head"]
                rear, waiting = rear - 1 if rear else count, waiting + 1
            if not node["excess"]:
                break
        if node["excess"]:
            node["distance"] = nearest + 1
            budget -= node["end"] - node["first"]
            if nearest < count:
                node["queued"], queue[rear] = 1, v
                rear, waiting = rear - 1 if rear else count, waiting + 1


@kernel
def _serve(nodes: Table, arcs: Table, roots: Indices, count: int, queue: Indices, stamp: int) -> int:
    """Serve the roots, or put them in the cut with all that could send to them. Returns the last stamp."""
    factor = 1.0
    while True:
        stamp += 1
        left = lacking = 0
        for k in range(count):
            node = nodes[roots[k]]
            if node["excess"] < 0:
                node["seen"], node["distance"] = stamp, 0
                lacking -= node["excess"]
                roots[left] = queue[left] = roots[k]
                left += 1
        count = left
        labelled, work = _search(nodes, arcs, queue, count, stamp, int(min(lacking * factor, 2.0**62)))
        if work < 0:
            for k in range(labelled):
                nodes[queue[k]]["seen"] = IN_CUT
            return stamp
        _push(nodes, arcs, queue, labelled, stamp, lacking, work)
        factor *= 2


@kernel
def _raise_ranks(nodes: Table, arcs: Table, own: Ints, left_out: Flags) -> bool:
    """Make energy outside the cut cheaper until some can enter it. Returns False if none ever could."""
    rise = IN_CUT
    for v in own:
        node = nodes[v]
        if node["seen"] == IN_CUT and not left_out[v]:
            for a in range(node["first"], node["end"]):
                other = nodes[arcs[a]["head"]]
                if arcs[a]["back"] and other["seen"] != IN_CUT:
                    rise = min(rise, _rank_beyond(node, a) - other["rank"])
    if rise == IN_CUT:
        return False
    for v in own:
        if nodes[v]["seen"] != IN_CUT:
            nodes[v]["rank"] += rise
    return True


@kernel
def _maximise(
    nodes: Table,
    arcs: Table,
    in_time: Ints,
    node_offsets: Ints,
    sites: Flags,
    lossy: Flags,
    left_out: Flags,
    queue: Indices,
    roots: Indices,
    stretch: int,
) -> None:
    for site in range(len(sites)):
        own = in_time[node_offsets[site] : node_offsets[site + 1]]
        again = sites[site]
        while again:
            for v in own:
                nodes[v]["seen"] = IN_CUT if left_out[v] else 0
            stamp = count = span = np.int64(0)
            for k in range(len(own)):
                node = nodes[own[k]]
                if node["excess"] < 0 and node["seen"] != IN_CUT:
                    roots[count] = own[k]
                    count += 1
                if count:
                    span += node["end"] - node["first"]
                    if span > stretch or k == len(own) - 1:
                        stamp = _serve(nodes, arcs, roots, count, queue, stamp)
                        count = span = 0
            again = lossy[site] and _raise_ranks(nodes, arcs, own, left_out)
