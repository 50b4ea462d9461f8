"""The level at which each slot leaves the bottleneck, as supply rises.

Smallest minimum cuts are nested, so a solve at one level divides a part into two that never meet again. Each
round solves every open part at a level of its own.
"""

from typing import NamedTuple

import numpy as np

from tensorcore.batch import MAX_TOTAL, Batch, Flags, Ints, ranges
from tensorcore.flow.network import Network, Table, record, same_as_before
from tensorcore.flow.solver import solve
from tensorcore.jit import kernel

_TERMS = record("base", "offset", "cap")


class Ramp(NamedTuple):
    """A supply that rises with the level L: `base + clip(L * step + offset, 0, cap)` in each slot.

    With a step of 0 the whole cap comes at once, when `L + offset` is positive. A slot that is in the
    bottleneck at every level below `top` has the level `top`.
    """

    base: Ints | int
    offset: Ints | int
    cap: Ints | int
    step: int
    top: int


def slot_levels(batch: Batch, offset: Ints, step: int) -> Ints:
    """The least whole L >= 0 at which each slot is outside the smallest minimum cut.

    The supply is `max(0, L * step + offset)`, and `batch.supply` is ignored.
    """
    ramp = _limit_ramp(batch, offset, step)
    network, terms = _start(batch, ramp)
    weights = network.slots["weight"].copy()
    levels, served = np.empty(len(weights), np.int64), np.zeros(len(batch.energy), np.int64)
    while len(network.slots):
        tail, needy = _cut_at(network, terms, ramp, _probes(network, terms, ramp))
        slots = network.slots
        levels[slots["index"]] = slots["low"]
        network = network.divide(tail, needy, slots["low"] < slots["high"], served)
    return np.repeat(levels, weights)


def least_limits(batch: Batch, offset: Ints, step: int) -> Ints:
    """The least whole L >= 0 at which `max(0, L * step + offset)` leaves each instance no gap."""
    ramp = _limit_ramp(batch, offset, step)
    network, terms = _start(batch, ramp)
    limits, served = np.zeros(len(batch), np.int64), np.zeros(len(batch.energy), np.int64)
    while len(network.loads):
        # No limit below a part's average level will do, so this is Newton's method on the cut.
        averages = _probes(network, terms, ramp)
        instances = np.searchsorted(batch.slot_offsets, network.first_slots(), side="right") - 1
        np.maximum.at(limits, instances, averages)
        tail, needy = _cut_at(network, terms, ramp, limits[instances])
        network = network.divide(tail, needy, tail, served)
    return limits


def climb(batch: Batch, ramp: Ramp) -> Ints:
    """The supply above the base that each slot uses, when lower levels are always used before higher ones.

    Slots whose caps come at once at the same level share what is needed of them as evenly as they can.
    """
    network, terms = _start(batch, ramp)
    base = terms["base"].copy()
    network = _separate(batch, network, terms, ramp)
    if not ramp.step:
        # Caps that came below a part's level join the base. Those that come at its level now rise by units.
        rows = network.slots["index"]
        since, cap = network.slots["low"] + terms["offset"][rows], terms["cap"][rows]
        terms["base"][rows] += cap * (since > 1)
        terms["cap"][rows], terms["offset"] = cap * (since == 1), 0
        ramp = ramp._replace(step=1, top=int(cap.max(initial=0)) + 1)
        network.slots["low"], network.slots["high"] = 1, ramp.top
        network = _separate(batch, network, terms, ramp)

    # A part now has one level. It uses all that it is offered below that, and then what its loads still lack.
    slots, parts = network.slots, network.parts
    offers = np.zeros((2, len(slots)), np.int64)
    for below, offer in zip((1, 0), offers, strict=True):
        _supplies(slots, parts, terms, ramp.step, slots["low"][parts["first_slot"]] - below, offer)
    np.maximum(offers, 0, out=offers)
    used = slots["taken"] + offers[1] - solve(network, offers).spare
    starts, weights = network.starts[slots["index"]], slots["weight"]
    each, extra = np.divmod(used - base[slots["index"]] * weights, weights)
    added = np.zeros(len(batch.supply), np.int64)
    added[ranges(starts, weights)] = np.repeat(each, weights)
    added[ranges(starts, extra)] += 1
    return added


def _separate(batch: Batch, network: Network, terms: Table, ramp: Ramp) -> Network:
    """Divide until each part has one level. What has the level 0 is dropped."""
    served = np.zeros(len(batch.energy), np.int64)
    while (unsettled := network.slots["low"] < network.slots["high"]).any():
        active = network._replace(parts=network.parts[unsettled[network.parts["first_slot"]]])
        tail, needy = _cut_at(active, terms, ramp, _probes(active, terms, ramp))
        network = network.divide(tail, needy, network.slots["high"] > 0, served)
    return network


def _limit_ramp(batch: Batch, offset: Ints, step: int) -> Ramp:
    offset = np.asarray(offset, np.int64)
    if offset.shape != batch.supply.shape:
        raise ValueError(f"expected an offset for each of {len(batch.supply)} slots, got {offset.shape}")
    lowest, highest = int(offset.min(initial=0)), int(offset.max(initial=0))
    if not 0 < step < MAX_TOTAL or max(-lowest, highest) >= MAX_TOTAL:
        raise ValueError("the step must be positive, and the step and the offsets below 2**61 in size")
    return Ramp(0, offset, MAX_TOTAL, int(step), (MAX_TOTAL - lowest) // int(step) + 1)


def _start(batch: Batch, ramp: Ramp) -> tuple[Network, Table]:
    """The network with like slots joined, and the ramp's terms by the `index` of a row."""
    columns = {"base": ramp.base, "offset": ramp.offset, "cap": ramp.cap}
    varying = {name: column for name, column in columns.items() if isinstance(column, np.ndarray)}
    network = Network.of(batch, alike=same_as_before(*varying.values()))
    network.slots["high"] = ramp.top
    terms = np.empty(len(network.slots), _TERMS)
    for name, column in columns.items():
        terms[name] = varying[name][network.starts] if name in varying else column
    # No demand reaches MAX_TOTAL, so this changes no answer, and a supply times its weight fits.
    np.minimum(terms["cap"], MAX_TOTAL // network.slots["weight"] + 1, out=terms["cap"])
    return network, terms


def _probes(network: Network, terms: Table, ramp: Ramp) -> Ints:
    probes = np.empty(len(network.parts), np.int64)
    if ramp.step:
        _average_levels(network.loads, network.slots, network.parts, terms, ramp.step, probes)
    else:
        _middle_jumps(network.slots, network.parts, terms, ramp.top, probes)
    return probes


def _cut_at(network: Network, terms: Table, ramp: Ramp, probes: Ints) -> tuple[Flags, Flags]:
    """The smallest minimum cut with each part at its probe, and its loads. It narrows the slots' bounds."""
    supply = np.zeros(len(network.slots), np.int64)
    _supplies(network.slots, network.parts, terms, ramp.step, probes, supply)
    solution = solve(network, np.maximum(supply, 0))
    tail = solution.tail | (supply < 0)
    narrow(network.slots, network.parts, probes, tail)
    _settle_idle(network.slots, network.parts, terms, ramp.step)
    return tail, solution.needy


@kernel
def _left_at(slot: np.void, term: np.void, step: int, level: int) -> int:
    """What is left of a slot's supply for the loads in the network. It may be negative."""
    if step:
        added = min(max(level * step + term["offset"], 0), term["cap"])
    else:
        added = term["cap"] if level + term["offset"] > 0 else 0
    return (term["base"] + added) * slot["weight"] - slot["taken"]


@kernel
def _average_levels(loads: Table, slots: Table, parts: Table, terms: Table, step: int, probes: Ints) -> None:
    """The least level at which each part's supply adds up to its demand, kept below its upper bound."""
    for p in range(len(parts)):
        part = parts[p]
        first, end = part["first_slot"], part["end_slot"]
        demand = 0
        for i in range(part["first_load"], part["end_load"]):
            demand += loads[i]["energy"]
        low, high = slots[first]["low"], slots[first]["high"] - 1
        level, tries = low, 0
        while low < high:
            lacking, rising = demand, 0
            for j in range(first, end):
                term = terms[slots[j]["index"]]
                lacking = max(lacking - _left_at(slots[j], term, step, level), -MAX_TOTAL)
                if 0 <= level * step + term["offset"] < term["cap"]:
                    rising += slots[j]["weight"]
            if lacking > 0:
                low = level + 1
            else:
                high = level
            # Newton's step, or bisection where that fails.
            tries += 1
            if rising and tries < 8:
                level -= (-lacking // rising) // step
                level = max(low, min(level, high - 1))
            else:
                level = low + (high - low) // 2
        probes[p] = low


@kernel
def _middle_jumps(slots: Table, parts: Table, terms: Table, top: int, probes: Ints) -> None:
    """A level just below the middle one of the jumps that lie within each part's bounds."""
    for p in range(len(parts)):
        first, end = parts[p]["first_slot"], parts[p]["end_slot"]
        low, high = slots[first]["low"], slots[first]["high"]
        total = count = 0
        for j in range(first, end):
            before_jump = -terms[slots[j]["index"]]["offset"]
            if low <= before_jump < high:
                total += before_jump - low
                count += 1
        if low and count:
            probes[p] = low + total // count
        else:
            # Level 0 first, which drops all that is not short. With no jump left, one solve settles a side.
            probes[p] = high - 1 if low and high == top else low


@kernel
def _supplies(slots: Table, parts: Table, terms: Table, step: int, probes: Ints, supply: Ints) -> None:
    for p in range(len(parts)):
        for j in range(parts[p]["first_slot"], parts[p]["end_slot"]):
            supply[j] = _left_at(slots[j], terms[slots[j]["index"]], step, probes[p])


@kernel
def narrow(slots: Table, parts: Table, probes: Ints, tail: Flags) -> None:
    """The slots of the tail have levels above their part's probe, and the others do not."""
    for p in range(len(parts)):
        for j in range(parts[p]["first_slot"], parts[p]["end_slot"]):
            if tail[j]:
                slots[j]["low"] = probes[p] + 1
            else:
                slots[j]["high"] = probes[p]


@kernel
def _settle_idle(slots: Table, parts: Table, terms: Table, step: int) -> None:
    """A slot outside the parts leaves the bottleneck as soon as its supply covers what is taken of it."""
    for p in range(len(parts) + 1):
        first = parts[p - 1]["end_slot"] if p else 0
        for j in range(first, parts[p]["first_slot"] if p < len(parts) else len(slots)):
            slot = slots[j]
            level, high = slot["low"], slot["high"]
            if level < high and slot["taken"]:
                term = terms[slot["index"]]
                wanted = -(-slot["taken"] // slot["weight"]) - term["base"]
                if wanted > term["cap"]:
                    level = high
                elif wanted > 0:
                    enough = -((term["offset"] - wanted) // step) if step else 1 - term["offset"]
                    level = max(level, min(enough, high))
            slot["low"] = slot["high"] = level
