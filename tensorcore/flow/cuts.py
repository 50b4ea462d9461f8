"""What cuts tell with no solve: a section of the structure tensor, and the episodes of a bottleneck."""

from typing import NamedTuple

import numpy as np

from tensorcore.batch import Batch, Flags, Ints, Mask, offsets_of, ranges
from tensorcore.flow.network import Network, Table, cap_at, same_as_before
from tensorcore.jit import kernel


class Episodes(NamedTuple):
    """The independent parts of a bottleneck, in the order of their first slots.

    `first_slot` and `last_slot` count within the instance, and both belong to the episode. `gap` is `needed`
    less `supply`. `of_slot` and `of_load` count episodes through the whole batch, with -1 for none.
    """

    instance: Ints
    first_slot: Ints
    last_slot: Ints
    needed: Ints
    supply: Ints
    gap: Ints
    of_slot: Ints
    of_load: Ints
    load_needed: Ints  # the energy that each load cannot get outside the tail


def section(batch: Batch, level: Ints) -> Ints:
    """T + 1 entries of each instance's structure tensor, along its slots in the order of (level, slot).

    Entry k is the supply in `order[k:]` less the demand that cannot be served in `order[:k]`.
    """
    count = len(batch.supply)
    apart = np.append(~same_as_before(level), True)
    apart[batch.slot_offsets] = True
    bounds = np.flatnonzero(apart)
    starts, lengths = bounds[:-1], np.diff(bounds)
    instances = np.searchsorted(batch.slot_offsets, starts, side="right") - 1
    order = np.lexsort((level[starts], instances))

    loads = Network.of(batch).loads
    run_of = np.repeat(np.arange(len(starts)), lengths)
    first_run, end_run = run_of[loads["start"]], run_of[loads["end"] - 1] + 1
    present = np.bincount(first_run, minlength=len(bounds)) - np.bincount(end_run, minlength=len(bounds))
    ends = present.cumsum().cumsum()
    change = -batch.supply
    _serve_in_order(
        loads, batch.mask, bounds, order, first_run, end_run, ends, np.empty(ends[-1], np.int64), change
    )

    # Totals through the batch may wrap, but the differences within an instance are right.
    totals = offsets_of(change[ranges(starts[order], lengths[order])])
    entries = np.diff(batch.slot_offsets) + 1
    taken = np.arange(count + len(batch)) - np.repeat(np.arange(len(batch)), entries)
    return totals[taken] - np.repeat(totals[batch.slot_offsets[1:]], entries)


def episodes(batch: Batch, tail: Flags) -> Episodes:
    """The connected parts of the tail, where a load that needs energy in the tail joins its slots there."""
    tail = np.require(tail, np.bool_, ["C", "W"])
    parent = np.arange(len(tail))
    load_needed, anchor = np.zeros(len(batch.energy), np.int64), np.full(len(batch.energy), -1)
    _join(Network.of(batch).loads, batch.mask, tail, parent, load_needed, anchor)

    slots = np.flatnonzero(tail)
    first = slots[parent[slots] == slots]
    of_slot = np.full(len(tail) + 1, -1)  # the extra entry is for the anchor -1
    of_slot[first] = np.arange(len(first))
    of_slot[slots] = of_slot[parent[slots]]
    of_load = of_slot[anchor]
    last, needed, supply = np.zeros((3, len(first)), np.int64)
    np.maximum.at(last, of_slot[slots], slots)
    np.add.at(supply, of_slot[slots], batch.supply[slots])
    np.add.at(needed, of_load[anchor >= 0], load_needed[anchor >= 0])
    instance = np.searchsorted(batch.slot_offsets, first, side="right") - 1
    origin = batch.slot_offsets[instance]
    return Episodes(
        instance,
        first - origin,
        last - origin,
        needed,
        supply,
        needed - supply,
        of_slot[:-1],
        of_load,
        load_needed,
    )


@kernel
def _serve_in_order(
    loads: Table,
    mask: Mask,
    bounds: Ints,
    order: Ints,
    first_run: Ints,
    end_run: Ints,
    begin: Ints,
    members: Ints,
    served: Ints,
) -> None:
    """Let each load take all it can in each slot, a run of equal levels at a time. It spends their energy."""
    for i in range(len(loads)):
        for run in range(first_run[i], end_run[i]):
            begin[run] -= 1
            members[begin[run]] = i
    for run in order:
        for member in range(begin[run], begin[run + 1]):
            load = loads[members[member]]
            j, end = max(bounds[run], load["start"]), min(bounds[run + 1], load["end"])
            while load["energy"] and j < end:
                amount = min(load["energy"], cap_at(load, j, j, mask))
                load["energy"] -= amount
                served[j] += amount
                j += 1


@kernel
def _join(loads: Table, mask: Mask, tail: Flags, parent: Ints, needed: Ints, anchor: Ints) -> None:
    """Union-find. At the end a slot's parent is the first slot of its episode."""
    for load in loads:
        need = load["energy"]
        for j in range(load["start"], load["end"]):
            if not tail[j]:
                need -= cap_at(load, j, j, mask)
                if need <= 0:
                    break
        if need <= 0:
            continue
        root = -1
        for j in range(load["start"], load["end"]):
            if tail[j] and cap_at(load, j, j, mask):
                other = j
                while parent[other] != other:
                    parent[other] = parent[parent[other]]
                    other = parent[other]
                root = other if root < 0 else root
                parent[max(root, other)] = min(root, other)
                root = min(root, other)
        needed[load["index"]], anchor[load["index"]] = need, root
    for j in range(len(parent)):
        parent[j] = parent[parent[j]]
