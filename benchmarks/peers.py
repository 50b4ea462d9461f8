"""Reference answers from OR-Tools, SciPy, HiGHS and brute force. Nothing here imports our own code.

Each function takes one instance as raw arrays and builds its own network, so timing it counts the build.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.max_flow import SimpleMaxFlow
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import maximum_flow

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


class Arcs(NamedTuple):
    """Load `load[k]` may take up to `cap[k]` in slot `slot[k]`."""

    load: Ints
    slot: Ints
    cap: Ints


class Loads(NamedTuple):
    """Each load may take up to its rate in the slots `arrival <= j < deadline`.

    `first_cap` and `last_cap` replace the rate at the two ends of each window. `mask` has a 0 or 1 for each
    slot of each window in turn. None or an empty array means that there is no such restriction.
    """

    energy: Ints
    arrival: Ints
    deadline: Ints
    rate: Ints | int = 1
    first_cap: Ints | None = None
    last_cap: Ints | None = None
    mask: NDArray[Any] | None = None

    @classmethod
    def from_pattern(cls, energy: Ints, pattern: NDArray[Any], rate: Ints | int = 1) -> "Loads":
        """Loads that may use the slots marked in an N x T matrix."""
        count, slots = pattern.shape
        return cls(energy, np.zeros(count, np.int64), np.full(count, slots), rate, mask=pattern.ravel())

    def arcs(self) -> Arcs:
        widths = np.asarray(self.deadline, np.int64) - self.arrival
        ends = np.cumsum(widths)
        starts = ends - widths
        load = np.repeat(np.arange(len(widths)), widths)
        slot = np.arange(len(load)) + np.repeat(self.arrival - starts, widths)
        cap = np.repeat(np.broadcast_to(self.rate, widths.shape).astype(np.int64), widths)
        for caps, where in ((self.first_cap, starts), (self.last_cap, ends - 1)):
            if caps is not None and len(caps):
                cap[where[widths > 0]] = caps[widths > 0]
        if self.mask is not None and len(self.mask):
            allowed = self.mask != 0
            return Arcs(load[allowed], slot[allowed], cap[allowed])
        return Arcs(load, slot, cap)


def instance_of(batch: Any, index: int) -> tuple[Ints, Loads]:
    """The supply and loads of one instance of a ragged batch."""
    first, end = batch.load_offsets[index : index + 2]
    mask = None
    if len(batch.mask):
        widths = batch.deadline - batch.arrival
        mask = batch.mask[widths[:first].sum() : widths[:end].sum()]
    columns = (batch.energy, batch.arrival, batch.deadline, batch.rate, batch.first_cap, batch.last_cap)
    supply = batch.supply[batch.slot_offsets[index] : batch.slot_offsets[index + 1]]
    return supply, Loads._make([*(column[first:end] for column in columns), mask])


def instances_of(batch: Any) -> list[tuple[Ints, Loads]]:
    """The supply and loads of each instance of a ragged batch."""
    return [instance_of(batch, index) for index in range(len(batch))]


class _Network:
    """The nodes are the slots, then the loads, the source and the sink. The slots' arcs come first."""

    def __init__(self, supply: Ints, loads: Loads) -> None:
        slots, count = len(supply), len(loads.energy)
        self.arcs = loads.arcs()
        self.demand = int(np.sum(loads.energy))
        self.source, self.sink = slots + count, slots + count + 1
        tails = np.full(slots, self.source), self.arcs.slot, slots + np.arange(count)
        heads = np.arange(slots), slots + self.arcs.load, np.full(count, self.sink)
        self.tails = np.concatenate(tails, dtype=np.int32)
        self.heads = np.concatenate(heads, dtype=np.int32)
        self.caps = np.concatenate([supply, self.arcs.cap, loads.energy], dtype=np.int64)

    def ortools(self) -> SimpleMaxFlow:
        solver = SimpleMaxFlow()
        solver.add_arcs_with_capacity(self.tails, self.heads, self.caps)
        return solver

    def gap(self, solver: SimpleMaxFlow) -> int:
        status = solver.solve(self.source, self.sink)
        if status != solver.OPTIMAL:
            raise ArithmeticError(f"OR-Tools ended with {status}")
        return self.demand - solver.optimal_flow()


def ortools_gap(supply: Ints, loads: Loads) -> int:
    """The demand less the maximum flow."""
    network = _Network(supply, loads)
    return network.gap(network.ortools())


def ortools_gaps(supplies: Ints, loads: Loads) -> Ints:
    """The gap against each row of `supplies`, on one network whose supply arcs are reset."""
    network = _Network(supplies[0], loads)
    solver = network.ortools()
    supply_arcs = np.arange(supplies.shape[1], dtype=np.int32)
    gaps = np.empty(len(supplies), np.int64)
    for index, supply in enumerate(supplies):
        solver.set_arcs_capacity(supply_arcs, supply)
        gaps[index] = network.gap(solver)
    return gaps


def ortools_allocation(supply: Ints, loads: Loads) -> tuple[Ints, Ints, Ints]:
    """The load, slot and energy of each positive entry of a maximum allocation."""
    network = _Network(supply, loads)
    solver = network.ortools()
    network.gap(solver)
    flows = solver.flows(len(supply) + np.arange(len(network.arcs.load), dtype=np.int32))
    used = flows > 0
    return network.arcs.load[used], network.arcs.slot[used], flows[used]


class LimitSearch:
    """One network under the supply `max(0, limit * step + offset)`."""

    def __init__(self, offset: Ints, step: int, loads: Loads) -> None:
        self._network, self._offset, self._step = _Network(offset, loads), offset, step
        self._solver, self._supply_arcs = self._network.ortools(), np.arange(len(offset), dtype=np.int32)

    def gap(self, limit: int) -> int:
        self._solver.set_arcs_capacity(self._supply_arcs, np.maximum(limit * self._step + self._offset, 0))
        return self._network.gap(self._solver)

    def least_limit(self, limit: int = 0, gap: int | None = None) -> int:
        """By Newton's method, from a limit that is not too high. `gap` is its gap, if it was solved last."""
        gap = self.gap(limit) if gap is None else gap
        while gap:
            cut = np.array(self._solver.get_sink_side_min_cut())
            offsets = self._offset[cut[cut < len(self._offset)]]
            # The slots of the cut must gain the gap. Those that have no supply yet gain it later, if at all.
            wanted = gap + int(np.maximum(limit * self._step + offsets, 0).sum())
            sums = np.cumsum(np.sort(offsets)[::-1])
            limit = int(np.min(-((sums - wanted) // (self._step * np.arange(1, len(sums) + 1)))))
            gap = self.gap(limit)
        return limit


def ortools_least_limit(offset: Ints, step: int, loads: Loads) -> int:
    """The least whole limit at which the supply `max(0, limit * step + offset)` leaves no gap."""
    return LimitSearch(offset, step, loads).least_limit() if np.any(loads.energy) else 0


def scipy_gap(supply: Ints, loads: Loads) -> int:
    """The gap by SciPy's Dinic, which takes int32 capacities only."""
    network = _Network(supply, loads)
    if network.caps.max(initial=0) > np.iinfo(np.int32).max:
        raise OverflowError("SciPy's maximum_flow takes int32 capacities only")
    nodes = network.sink + 1
    graph = sparse.csr_array((network.caps.astype(np.int32), (network.tails, network.heads)), (nodes, nodes))
    return network.demand - int(maximum_flow(graph, network.source, network.sink).flow_value)


def _purchase_programme(supply: Ints, loads: Loads, cost: Floats | None, cap: Ints | None) -> float:
    """The least cost, or with no costs the least peak, of a purchase that closes all it can of the gap.

    The variables are the arcs' flows, the purchase in each slot and the peak.
    """
    arcs = loads.arcs()
    size, slots, count = len(arcs.load), len(supply), len(loads.energy)
    gap = ortools_gap(supply, loads)
    left = 0 if cap is None else ortools_gap(supply + cap, loads)
    # HiGHS works to absolute tolerances, so keep the numbers near one.
    unit = float(max(1, np.max(loads.energy, initial=0)))
    flows, bought, peak = np.arange(size), size + np.arange(slots), size + slots

    def rows(row: Ints, column: Ints, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(row)), (row, column)), (height, peak + 1))

    by_load, by_slot = rows(arcs.load, flows, count), rows(arcs.slot, flows, slots)
    purchase = rows(np.arange(slots), bought, slots)
    upper, equal = [(by_slot - purchase, supply)], [(rows(0 * bought, bought, 1), np.array([gap - left]))]
    if left:
        upper.append((by_load, loads.energy))
        equal.append((rows(0 * flows, flows, 1), np.array([loads.energy.sum() - left])))
    else:
        equal.append((by_load, loads.energy))
    objective = np.zeros(peak + 1)
    if cost is None:
        upper.append((purchase - rows(np.arange(slots), np.full(slots, peak), slots), 0 * supply))
        objective[peak] = 1
    else:
        objective[bought] = cost
    most = np.concatenate([arcs.cap, np.full(slots, np.inf) if cap is None else cap, [np.inf]]) / unit
    result = linprog(
        objective,
        A_ub=sparse.vstack([matrix for matrix, _ in upper]),
        b_ub=np.concatenate([bound for _, bound in upper]) / unit,
        A_eq=sparse.vstack([matrix for matrix, _ in equal]),
        b_eq=np.concatenate([bound for _, bound in equal]) / unit,
        bounds=np.column_stack([np.zeros(peak + 1), most]),
        method="highs",
    )
    if not result.success:
        raise ArithmeticError(f"HiGHS ended with: {result.message}")
    return float(result.fun) * unit


def highs_cost(supply: Ints, loads: Loads, prices: Floats, cap: Ints | None = None) -> float:
    """The least cost of a minimum purchase; with a cap, of one that closes as much of the gap as it can."""
    return _purchase_programme(supply, loads, prices, cap)


def highs_peak(supply: Ints, loads: Loads, cap: Ints | None = None) -> float:
    """The least peak of such a purchase, in real numbers. In whole units it is this, rounded up."""
    return _purchase_programme(supply, loads, None, cap)


def tail_value(supply: Ints, loads: Loads, tail: NDArray[np.bool_]) -> int:
    """The supply in the tail less the demand that cannot be served outside it, in Python's integers."""
    needed = [int(energy) for energy in loads.energy]
    for load, slot, cap in zip(*loads.arcs(), strict=True):
        if not tail[slot]:
            needed[load] -= int(cap)
    return sum(int(value) for value in supply[tail]) - sum(max(0, need) for need in needed)


def brute_force(supply: Ints, loads: Loads) -> tuple[int, NDArray[np.bool_]]:
    """The gap and the smallest minimum cut, by trying all 2^T sets of slots."""
    tails = (np.array(flags, bool) for flags in itertools.product((0, 1), repeat=len(supply)))
    best = min(tails, key=lambda tail: (tail_value(supply, loads, tail), tail.sum()))
    return -tail_value(supply, loads, best), best
