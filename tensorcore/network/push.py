"""Maximum flow: spare energy is pushed towards the nodes that lack it, a stretch of time after another.

Energy moves only between nodes of one rank, or into a lossy battery from the rank above. So a joule is never
spent where it serves less than it could.
"""

import numpy as np

from tensorcore.batch import MAX_TOTAL, Flags, Ints
from tensorcore.jit import kernel
from tensorcore.network.graph import Graph, Indices, Table, move, signed
from tensorcore.network.losses import charge_for, kept_of

#: In `seen`, above the stamp of any search.
IN_CUT = 2**31 - 1
#: The nodes that lack energy are served together if they lie within so many arcs, or so many crowded slots.
_STRETCH, _CROWDED_SLOTS = 1536, 40
#: So many arcs cost less to visit than to come back to in another round.
_LITTLE = 512


def maximise(graph: Graph, sites: Flags, left_out: Flags | None = None) -> None:
    """Serve all that can be served at `sites`. Then the nodes that are `IN_CUT` are the smallest minimum cut.

    The nodes that are `left_out` take no part. At a lossy site the ranks in the cut are its dual values.
    """
    left_out = np.zeros(len(graph.nodes), np.bool_) if left_out is None else left_out
    queue, roots = np.empty((2, len(graph.nodes) + 1), np.uint32)
    tables = graph.nodes, graph.arcs, graph.in_time, graph.node_offsets
    _maximise(*tables, sites, graph.lossy, left_out, queue, roots)


def in_cut(graph: Graph) -> Flags:
    return graph.nodes["seen"] == IN_CUT


@kernel
def _degree(node: np.void) -> int:
    return signed(node["end"]) - node["first"]


@kernel
def _rank_beyond(node: np.void, a: int) -> int:
    """The rank that the head of a node's arc must have for energy to pass, either way."""
    if node["gain"] and a == node["first"]:
        return node["rank"] + (1 if node["gain"] < 0 else -1)
    return node["rank"] + 0


@kernel
def _follow_battery(
    nodes: Table, arcs: Table, queue: Indices, count: int, stamp: int, enough: int
) -> tuple[int, int]:
    """Label the battery's earlier and later nodes as no further off than the one that was just queued.

    Otherwise energy from long before would take shorter but narrower ways, from load to load. Returns the
    nodes in the queue, and the spare energy in those that it added.
    """
    done, stored, chargeable = count - 1, 0, 0
    nodes[queue[done]]["up"] = -1
    while done < count and stored + chargeable < enough:
        node = nodes[queue[done]]
        done += 1
        charge = arcs[node["first"]]
        connection = nodes[charge["head"]]
        if connection["rank"] == _rank_beyond(node, signed(node["first"])):
            chargeable += max(min(connection["excess"], charge["back"]), 0)
        for a in range(signed(node["first"]) + 2, node["end"]):
            other = nodes[arcs[a]["head"]]
            if arcs[a]["back"] and other["seen"] < stamp and other["rank"] == node["rank"]:
                other["seen"], other["distance"], other["up"] = stamp, node["distance"], arcs[a]["mate"]
                queue[count] = arcs[a]["head"]
                count += 1
                stored += max(other["excess"], 0)
    return count, stored


@kernel
def _search(
    nodes: Table, arcs: Table, queue: Indices, count: int, stamp: int, enough: int
) -> tuple[int, int]:
    """Label the nodes that can send energy to the first `count` in the queue, breadth first.

    It looks a quarter further than it must to find `enough`, so that energy from afar comes in bulk.
    Returns the nodes in the queue, and the arcs visited, or -1 if there is no spare energy to find.
    """
    done = work = found = 0
    most_work = MAX_TOTAL
    while done < count and work < most_work:
        node = nodes[queue[done]]
        done += 1
        work += _degree(node)
        for a in range(node["first"], node["end"]):
            other = nodes[arcs[a]["head"]]
            # One branch, which is seldom taken, is much quicker than two.
            if (arcs[a]["back"] > 0) & (other["seen"] < stamp) and other["rank"] == _rank_beyond(node, a):
                other["seen"], other["distance"] = stamp, node["distance"] + 1
                queue[count] = arcs[a]["head"]
                count += 1
                found = min(found + max(other["excess"], 0), MAX_TOTAL)
                if other["is_battery"]:
                    count, stored = _follow_battery(nodes, arcs, queue, count, stamp, enough - found)
                    found = min(found + stored, MAX_TOTAL)
        if found >= enough:
            most_work = min(most_work, max(work + work // 4, _LITTLE))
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
    unswept = count
    while waiting and lacking > 0 and (unswept > 0 or budget > 0):
        unswept -= 1
        v = queue[front]
        node = nodes[v]
        front, waiting = front - 1 if front else count, waiting - 1
        node["queued"] = 0
        if node["excess"] <= 0:
            continue
        nearest, own_distance, along = count, node["distance"], node["up"] if node["is_battery"] else -1
        for a in range(node["first"], node["end"]):
            arc = arcs[a]
            other = nodes[arc["head"]]
            usable = (arc["room"] > 0) & (other["seen"] == stamp) & (other["rank"] == _rank_beyond(node, a))
            distance = other["distance"] + (0 if usable else IN_CUT)
            if distance >= own_distance + (a == along):
                nearest = min(nearest, distance)
                continue
            spent = moved = gained = min(node["excess"], arc["room"])
            if other["rank"] < node["rank"]:
                gained = kept_of(arc["back"] + moved, node["gain"]) - kept_of(arc["back"], node["gain"])
            elif other["rank"] > node["rank"]:
                kept = kept_of(arc["room"], other["gain"])
                spent = min(node["excess"], kept)
                moved = gained = arc["room"] - charge_for(kept - spent, 0, other["gain"])
            move(arcs, signed(a), moved)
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
            budget -= _degree(node)
            if nearest < count:
                node["queued"], queue[rear] = 1, v
                rear, waiting = rear - 1 if rear else count, waiting + 1


@kernel
def _serve(nodes: Table, arcs: Table, roots: Indices, count: int, queue: Indices, stamp: int) -> int:
    """Serve the roots, or put them in the cut with all that could send to them. Returns the last stamp."""
    factor = 1.0
    while True:
        stamp += 1
        left = lacking = signed(0)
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
        _push(nodes, arcs, queue, labelled, stamp, lacking, work // 3 + _LITTLE)
        factor *= 2


@kernel
def _raise_ranks(nodes: Table, arcs: Table, site_nodes: Indices, left_out: Flags) -> bool:
    """Make energy outside the cut cheaper until some can enter it. Returns False if none ever could."""
    rise = IN_CUT
    for v in site_nodes:
        node = nodes[v]
        if node["seen"] == IN_CUT and not left_out[v]:
            for a in range(node["first"], node["end"]):
                other = nodes[arcs[a]["head"]]
                if arcs[a]["back"] and other["seen"] != IN_CUT:
                    rise = min(rise, _rank_beyond(node, a) - other["rank"])
    if rise == IN_CUT:
        return False
    for v in site_nodes:
        if nodes[v]["seen"] != IN_CUT:
            nodes[v]["rank"] += rise
    return True


@kernel
def _maximise(
    nodes: Table,
    arcs: Table,
    in_time: Indices,
    node_offsets: Ints,
    sites: Flags,
    lossy: Flags,
    left_out: Flags,
    queue: Indices,
    roots: Indices,
) -> None:
    for site in range(len(sites)):
        site_nodes = in_time[node_offsets[site] : node_offsets[site + 1]]
        again = sites[site]
        while again:
            for v in site_nodes:
                nodes[v]["seen"] = IN_CUT if left_out[v] else 0
            stamp = count = span = widest = signed(0)
            for k in range(len(site_nodes)):
                node = nodes[site_nodes[k]]
                if node["excess"] < 0 and node["seen"] != IN_CUT:
                    roots[count] = site_nodes[k]
                    count += 1
                if count:
                    span, widest = span + _degree(node), max(widest, _degree(node))
                    if span > max(_STRETCH, _CROWDED_SLOTS * widest) or k == len(site_nodes) - 1:
                        stamp = _serve(nodes, arcs, roots, count, queue, stamp)
                        count = span = widest = 0
            again = lossy[site] and _raise_ranks(nodes, arcs, site_nodes, left_out)
