"""Circuits, batteries and carried energy by OR-Tools, HiGHS and PyPSA. Nothing here imports our own code.

Each function takes one site as raw arrays and builds its own model, so timing it counts the build.
"""

import logging
from typing import Any, NamedTuple

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.peers import Floats, Ints, Loads, instance_of


class Site(NamedTuple):
    """One site of a `Plant`, whose fields these are."""

    supply: Ints
    loads: Loads
    parent: Ints
    circuit_cap: Ints
    circuit_of_load: Ints
    successor: Ints
    carry_cap: Ints
    initial: Ints
    capacity: int
    battery_rate: int
    efficiency: int
    cyclic: bool


def sites_of(plant: Any) -> list[Site]:
    sites = []
    for b in range(len(plant)):
        circuits, loads = (
            slice(*plant.circuit_offsets[b : b + 2]),
            slice(*plant.batch.load_offsets[b : b + 2]),
        )
        sites.append(
            Site(
                *instance_of(plant.batch, b),
                *(column[circuits] for column in (plant.parent, plant.circuit_cap)),
                *(
                    column[loads]
                    for column in (plant.circuit_of_load, plant.successor, plant.carry_cap, plant.initial)
                ),
                *(int(column[b]) for column in (plant.capacity, plant.battery_rate, plant.efficiency)),
                plant.cyclic,
            )
        )
    return sites


def _ortools(site: Site) -> SimpleMaxFlow:
    """Nodes: the slots, those of each circuit and of the battery, the loads, the source and the sink."""
    slots, count, circuits = len(site.supply), len(site.initial), len(site.parent)
    slot, arcs = np.arange(slots), site.loads.arcs()
    battery = (1 + circuits) * slots + slot
    load = (1 + circuits + (site.capacity > 0)) * slots + np.arange(count)
    source = (1 + circuits + (site.capacity > 0)) * slots + count
    linked, started = site.successor >= 0, site.initial > 0
    edges = [
        (source, slot, site.supply),
        ((1 + site.circuit_of_load[arcs.load]) * slots + arcs.slot, load[arcs.load], arcs.cap),
        (load, source + 1, site.loads.energy),
        (load[linked], load[site.successor[linked]], site.carry_cap[linked]),
        (source, load[started], site.initial[started]),
        (source, source + 1, np.zeros(1, np.int64)),
    ]
    edges += [
        ((1 + site.parent[c]) * slots + slot, (1 + c) * slots + slot, site.circuit_cap[c])
        for c in range(circuits)
    ]
    if site.capacity:
        edges += [
            (slot, battery, site.battery_rate),
            (battery, slot, site.battery_rate),
            (battery[:-1], battery[1:], site.capacity),
            (battery[-1:] if site.cyclic else source, battery[:1], site.capacity),
        ]
    tails, heads, caps = zip(*(np.broadcast_arrays(*edge) for edge in edges), strict=True)
    solver = SimpleMaxFlow()
    solver.add_arcs_with_capacity(
        np.concatenate(tails, dtype=np.int32), np.concatenate(heads, dtype=np.int32), np.concatenate(caps)
    )
    if (status := solver.solve(source, source + 1)) != solver.OPTIMAL:
        raise ArithmeticError(f"OR-Tools ended with {status}")
    return solver


def ortools_gap(site: Site) -> int:
    """The demand less the maximum flow, for a battery without losses."""
    return int(site.loads.energy.sum()) - _ortools(site).optimal_flow()


def ortools_tail(site: Site) -> list[int]:
    """The slots of the smallest minimum cut."""
    return sorted(node for node in _ortools(site).get_sink_side_min_cut() if node < len(site.supply))


class _Program:
    """The whole linear program, in units of the largest load's energy. Rows are all at most their bound."""

    def __init__(self, site: Site, supply: Ints, *, any_capacity: bool = False) -> None:
        self.site, self.unit = site, max(int(site.loads.energy.max(initial=0)), 1)
        self.upper: list[Floats] = []
        self.bound: list[Floats] = []
        self.cells: list[Any] = []
        arcs, slots, linked = site.loads.arcs(), len(supply), np.flatnonzero(site.successor >= 0)
        flow, self.short = self.columns(arcs.cap), self.columns(site.loads.energy)
        carried = self.columns(site.carry_cap[linked])
        needs, self.balance = self.rows(site.initial - site.loads.energy), self.rows(supply)
        self.put(needs[arcs.load], flow, -1)
        self.put(needs, self.short, -1)
        self.put(needs[linked], carried, 1)
        self.put(needs[site.successor[linked]], carried, -1)
        self.put(self.balance[arcs.slot], flow, 1)
        limits, circuit = self.rows(np.repeat(site.circuit_cap, slots)), site.circuit_of_load[arcs.load]
        while (under := circuit >= 0).any():
            self.put(limits[circuit[under] * slots + arcs.slot[under]], flow[under], 1)
            circuit = np.append(site.parent, -1)[circuit]
        if site.capacity or any_capacity:
            self.charge, self.discharge = (self.columns(np.full(slots, site.battery_rate)) for _ in range(2))
            self.stored = self.columns(np.full(slots + 1, np.inf if any_capacity else site.capacity))
            self.put(self.balance, self.charge, 1)
            self.put(self.balance, self.discharge, -1)
            keeps = self.rows(np.zeros(slots))
            self.put(keeps, self.stored[1:], 1)
            self.put(keeps, self.stored[:-1], -1)
            self.put(keeps, self.charge, -site.efficiency / 1e6)
            self.put(keeps, self.discharge, 1)
            if site.cyclic:
                self.put(self.rows([0]), self.stored[[0, -1]], [1, -1])

    def _extend(self, parts: list[Floats], amounts: Any) -> Ints:
        parts.append(np.asarray(amounts) / self.unit)
        return sum(map(len, parts[:-1])) + np.arange(len(amounts))

    def columns(self, upper: Any) -> Ints:
        return self._extend(self.upper, upper)

    def rows(self, bound: Any) -> Ints:
        return self._extend(self.bound, bound)

    def put(self, rows: Any, columns: Any, values: Any) -> None:
        self.cells.append(np.broadcast_arrays(rows, columns, values))

    def allow(self, short: float) -> None:
        self.put(self.rows([short]), self.short, 1)

    def least(self, columns: Ints, costs: Any = 1) -> float:
        """In joules, and infinite if nothing is feasible."""
        self.columns([0])  # a program with no column is refused
        upper, bound = np.concatenate(self.upper), np.concatenate(self.bound)
        rows, where, values = (np.concatenate(part) for part in zip(*self.cells, strict=True))
        cost = np.zeros(len(upper))
        cost[columns] = costs
        matrix = sparse.csr_array((values.astype(float), (rows, where)), (len(bound), len(upper)))
        result = linprog(
            cost, matrix, bound, bounds=np.column_stack((np.zeros_like(upper), upper)), method="highs"
        )
        if result.status not in (0, 2):
            raise ArithmeticError(f"HiGHS ended with: {result.message}")
        return result.fun * self.unit if result.status == 0 else np.inf


def highs_gap(site: Site) -> float:
    """The least unserved joules."""
    program = _Program(site, site.supply)
    return program.least(program.short)


def highs_least_limit(site: Site, slot_seconds: int, allowed: float = 0) -> float:
    """The least constant watts, in place of the site's supply, that leave at most `allowed` short."""
    program = _Program(site, 0 * site.supply)
    limit = program.columns([np.inf])
    program.put(program.balance, limit, -1)
    program.allow(allowed)
    return program.least(limit) / slot_seconds


def highs_least_capacity(site: Site, allowed: float = 0, slot_seconds: int | None = None) -> float:
    """In joules. With `slot_seconds` the battery's power is half its capacity an hour."""
    program = _Program(
        site._replace(battery_rate=np.inf) if slot_seconds else site, site.supply, any_capacity=True
    )
    capacity = program.columns([np.inf])
    shares = [(program.stored, 1.0)]
    if slot_seconds:
        shares += [(program.charge, slot_seconds / 7200), (program.discharge, slot_seconds / 7200)]
    for columns, share in shares:
        rows = program.rows(np.zeros(len(columns)))
        program.put(rows, columns, 1)
        program.put(rows, capacity, -share)
    program.allow(allowed)
    return program.least(capacity)


def highs_cost(site: Site, slot: Ints, amount: Ints, price: Floats, total: int, allowed: int) -> float:
    """The least cost of `total` joules from the offers that, with the supply, leave `allowed` short."""
    program = _Program(site, site.supply)
    taken = program.columns(amount)
    program.put(program.balance[slot], taken, -1)
    program.put(program.rows([total]), taken, 1)
    program.allow(allowed)
    return program.least(taken, price)


def pypsa_gap(site: Site) -> float:
    """The gap of a site with a battery and no circuits."""
    import pandas as pd
    import pypsa
    from xarray import DataArray

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    pypsa.options.general.allow_network_requests = False
    unit, arcs, slots = 3.6e6, site.loads.arcs(), len(site.supply)
    # Sessions that do not overlap share a component, which keeps the model small.
    charger, free_from = np.zeros(len(site.initial), np.int64), np.zeros(len(site.initial), np.int64)
    for i in np.argsort(site.loads.arrival):
        charger[i] = np.argmax(free_from <= site.loads.arrival[i])
        free_from[charger[i]] = site.loads.deadline[i]
    names = pd.Index([f"charger {c}" for c in range(charger.max() + 1)])
    caps = np.zeros((slots, len(names)))
    caps[arcs.slot, charger[arcs.load]] = arcs.cap / unit
    network = pypsa.Network()
    network.set_snapshots(range(slots))
    network.add("Bus", "site")
    network.add("Generator", "grid", bus="site", p_nom=1, p_max_pu=site.supply / unit)
    network.add(
        "StorageUnit",
        "battery",
        bus="site",
        p_nom=site.battery_rate / unit,
        max_hours=site.capacity / site.battery_rate,
        efficiency_store=site.efficiency / 1e6,
        state_of_charge_initial=site.capacity / unit,
    )
    # A generator that runs backwards earns for each unit that it takes, up to the session's energy.
    network.add(
        "Generator",
        names,
        bus="site",
        p_nom=1,
        p_max_pu=0,
        p_min_pu=pd.DataFrame(-caps, network.snapshots, names),
        marginal_cost=1,
    )
    model = network.optimize.create_model(include_objective_constant=False)
    when, where = (
        DataArray(arcs.slot, dims="arc"),
        DataArray(names[charger[arcs.load]].to_numpy(), dims="arc"),
    )
    taken = (-1 * model["Generator-p"]).sel(snapshot=when, name=where).drop_vars(["snapshot", "name"])
    by_session = taken.groupby(DataArray(arcs.load, dims="arc", name="session")).sum()
    model.add_constraints(by_session <= pd.Series(site.loads.energy / unit).rename_axis("session"))
    network.optimize.solve_model(solver_name="highs", io_api="direct", log_to_console=False)
    return site.loads.energy.sum() + network.objective * unit
