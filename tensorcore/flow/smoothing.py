"""Schedules with few interruptions, by local search from a maximum flow. No load's energy changes."""

import numpy as np

from tensorcore.batch import Batch, Ints, Mask, Schedule
from tensorcore.flow.answers import schedule_of
from tensorcore.flow.network import Network, Table, cap_at, record
from tensorcore.flow.solver import empty_flow, solve
from tensorcore.jit import kernel

# A load's flow in slot j is at `base + j`. It gets `energy` in the slots from `start` up to `end`.
_USE = record("base", "energy", "start", "end", "pauses")

# A load looks this far each way in deadline order, and tries so many of the loads that cross its charge.
_REACH, _PARTNERS = 32, 8
_NO_FIT = 2**60


def interruptions(schedule: Schedule) -> Ints:
    """The load of each interruption, ascending. An interruption is a pause between two used slots of a load.

    `np.diff(np.searchsorted(interruptions(schedule), batch.load_offsets))` counts them by instance.
    """
    load, slot, _ = schedule
    return load[1:][(load[1:] == load[:-1]) & (np.diff(slot) > 1)]


def smooth_schedule(batch: Batch) -> Schedule:
    """A maximum allocation with few interruptions: no more than in `max_flow`, not always the fewest."""
    network = Network.of(batch)
    flow = empty_flow(network)
    spare = solve(network, batch.supply, flow=flow).spare
    uses = np.empty(len(network.loads), _USE)
    widest = (network.loads["end"] - network.loads["start"]).max(initial=0)
    _smooth(network.loads, network.mask, flow, spare, uses, *np.empty((2, widest), np.int64))
    return schedule_of(batch, network, flow)


@kernel
def _adopt(load: np.void, use: np.void, plan: Ints, flow: Ints) -> None:
    """Make a plan, which has an entry for each slot of the window, the load's flow."""
    energy = runs = before = end = 0
    start = load["end"]
    for j in range(load["start"], load["end"]):
        amount = flow[use["base"] + j] = plan[j - load["start"]]
        if amount:
            energy += amount
            runs += not before
            start, end = min(start, j), j + 1
        before = amount
    use["energy"], use["start"], use["end"], use["pauses"] = energy, start, end, max(runs - 1, 0)


@kernel
def _plan(load: np.void, energy: int, mask: Mask, spare: Ints, late: bool, plan: Ints) -> int:
    """Plan the energy in spare supply, and count the pauses.

    The plan is the earliest unbroken run that is large enough, or else the earliest slots. `late` mirrors it.
    """
    start, end = load["start"], load["end"]
    first, stop, step = (end - 1, start - 1, -1) if late else (start, end, 1)
    begin, total, run = first, 0, 0
    for j in range(first, stop, step):
        amount = min(cap_at(load, j, j, mask), spare[j])
        total += amount
        run += amount
        if not amount:
            begin, run = j + step, 0
        if run >= energy:
            break
    if total < energy:
        return _NO_FIT
    for place in range(end - start):
        plan[place] = 0
    runs = before = 0
    j = begin if run >= energy else first
    while energy:
        amount = plan[j - start] = min(cap_at(load, j, j, mask), spare[j], energy)
        energy -= amount
        runs += amount > 0 and not before
        before = amount
        j += step
    return runs - 1


@kernel
def _release(use: np.void, flow: Ints, spare: Ints) -> None:
    for j in range(use["start"], use["end"]):
        spare[j] += flow[use["base"] + j]


@kernel
def _claim(use: np.void, flow: Ints, spare: Ints) -> None:
    for j in range(use["start"], use["end"]):
        spare[j] -= flow[use["base"] + j]


@kernel
def _smooth(loads: Table, mask: Mask, flow: Ints, spare: Ints, uses: Table, one: Ints, two: Ints) -> None:
    """Plan each interrupted load again, alone and then with each partner, and keep what is better."""
    arcs = 0
    for i in range(len(loads)):
        uses[i]["base"] = arcs - loads[i]["start"]
        _adopt(loads[i], uses[i], flow[arcs:], flow)
        arcs += loads[i]["end"] - loads[i]["start"]

    # The first pass also accepts ties, which moves pauses to where the second can close them.
    for tie in range(1, -1, -1):
        for i in range(len(loads)):
            use = uses[i]
            if not use["pauses"]:
                continue
            _release(use, flow, spare)
            if _plan(loads[i], use["energy"], mask, spare, not tie, one) < use["pauses"]:
                _adopt(loads[i], use, one, flow)
            partners = 0
            for nearness in range(2, 2 * _REACH + 2):
                if not use["pauses"] or partners == _PARTNERS:
                    break
                k = i + nearness // 2 if nearness % 2 else i - nearness // 2
                if (
                    not 0 <= k < len(loads)
                    or uses[k]["start"] >= use["end"]
                    or uses[k]["end"] <= use["start"]
                ):
                    continue
                partners += 1
                _release(uses[k], flow, spare)
                for way in range(4):
                    a, b = (k, i) if way % 2 else (i, k)
                    bar = uses[a]["pauses"] + uses[b]["pauses"] + tie
                    pauses = _plan(loads[a], uses[a]["energy"], mask, spare, way > 1, one)
                    if pauses >= bar:
                        continue
                    start, end = loads[a]["start"], loads[a]["end"]
                    for j in range(start, end):
                        spare[j] -= one[j - start]
                    pauses += _plan(loads[b], uses[b]["energy"], mask, spare, way > 1, two)
                    for j in range(start, end):
                        spare[j] += one[j - start]
                    if pauses < bar:
                        _adopt(loads[a], uses[a], one, flow)
                        _adopt(loads[b], uses[b], two, flow)
                        if not use["pauses"]:
                            break
                _claim(uses[k], flow, spare)
            _claim(use, flow, spare)
