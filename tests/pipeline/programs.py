"""A site as one linear program for HiGHS, from its raw times. Times are seconds, and amounts kW and kWh."""

from collections import defaultdict
from datetime import timedelta

import numpy as np
import polars as pl
from scipy.optimize import linprog

from tests.pipeline.cases import START

HOUR, DAY = 3600, 86400


class Program:
    def __init__(self):
        self.bounds, self.rows = [], []

    def variable(self, most=None):
        self.bounds.append((0, most))
        return len(self.bounds) - 1

    def at_most(self, most, plus, minus=()):
        """A term is a variable, or a variable and its factor."""
        terms = [each if isinstance(each, tuple) else (each, 1) for each in plus]
        self.rows.append(([*terms, *((each, -1) for each in minus)], most))

    def least(self, costs):
        matrix, cost = np.zeros((len(self.rows), len(self.bounds))), np.zeros(len(self.bounds))
        for row, (terms, _) in enumerate(self.rows):
            for variable, factor in terms:
                matrix[row, variable] += factor
        cost[list(costs)] = list(costs.values())
        found = linprog(cost, matrix, [most for _, most in self.rows], bounds=self.bounds)
        assert found.status == 0, found.message
        return found.fun


def solve_site(stays, limit, circuits=None, battery=None, repeating=False, prices=None, free=None, bill=None):
    """The energy left short, and with `prices` the least cost of the rest. Slots are hours.

    A stay has `arrival`, `departure`, `energy` and `power`, and may have a `circuit`, `on_board`, and
    its vehicle's `battery` with the `next` stay. `battery` is a capacity, a power and an efficiency.
    `bill` takes the program and the draw of each slot, and gives the costs. The battery then ends as full as
    it can.
    """
    program, in_slot, under = Program(), defaultdict(list), defaultdict(list)
    served = [program.variable(min(stay["energy"], stay.get("battery", np.inf))) for stay in stays]
    carried = [program.variable(max(stay.get("battery", 0) - stay["energy"], 0)) for stay in stays]
    for at, stay in enumerate(stays):
        taken = [carried[other] for other, each in enumerate(stays) if each.get("next") == at]
        for hour in range(stay["arrival"] // HOUR, -(-stay["departure"] // HOUR)):
            seconds = min(stay["departure"], (hour + 1) * HOUR) - max(stay["arrival"], hour * HOUR)
            taken.append(program.variable(stay["power"] * seconds / HOUR))
            slot, circuit = hour % 24 if repeating else hour, stay.get("circuit")
            in_slot[slot].append(taken[-1])
            while circuit:
                under[circuit, slot].append(taken[-1])
                circuit = circuits[circuit][0]
        program.at_most(stay.get("on_board", 0), [served[at], carried[at]], taken)
    for (circuit, _), flows in under.items():
        program.at_most(circuits[circuit][1], flows)
    capacity, power, efficiency = battery or (0, 0, 1)
    slots = range(24) if repeating else range(min(in_slot), max(in_slot) + 1)
    stored, costs = [program.variable(capacity) for _ in slots], {}
    for at, slot in enumerate(slots):
        charge, discharge, bought = program.variable(power), program.variable(power), program.variable(limit)
        program.at_most(free[slot] if free else 0, [*in_slot[slot], charge], [discharge, bought])
        program.at_most(0, [discharge], in_slot[slot])
        change = [stored[at], discharge, (charge, -efficiency)]
        program.at_most(*((0, change, [stored[at - 1]]) if at or repeating else (capacity, change)))
        costs[bought] = prices[slot] if prices else 0
    most = -program.least(dict.fromkeys(served, -1))
    short = sum(stay["energy"] for stay in stays) - most
    if not (prices or bill):
        return short
    program.at_most(1e-7 - most, [], served)
    if bill and not repeating:
        program.at_most(1e-7 + program.least({stored[-1]: -1}), [], stored[-1:])
    if bill:
        costs = bill(program, dict(zip(slots, costs, strict=True)))
    return short, program.least(costs)


def moment(seconds):
    return START + timedelta(seconds=int(seconds))


def random_site(seed, circuits=()):
    """A log of three days with an idle one, and its stays."""
    random, stays = np.random.default_rng(seed), []
    for _ in range(14):
        arrival = int(random.integers(20 * 60) * 60 + 2 * DAY * random.integers(2))
        hours, power = int(random.integers(60, 400)) / 60, int(random.choice([4, 7, 11]))
        energy = round(random.uniform(0.2, 0.95) * power * hours, 2)
        stay = {
            "arrival": arrival,
            "departure": arrival + round(hours * HOUR),
            "energy": energy,
            "power": power,
        }
        stays.append(stay | {"circuit": [None, *circuits][random.integers(len(circuits) + 1)]})
    rows = [
        ("a", moment(s["arrival"]), moment(s["departure"]), s["energy"], s["power"], s["circuit"])
        for s in stays
    ]
    log = pl.DataFrame(
        rows, ["site", "arrival", "departure", "energy_kwh", "power_kw", "circuit"], orient="row"
    )
    return log if circuits else log.drop("circuit"), stays


def random_timetable(seed, repeating, battery, power=20):
    """Trips of four vehicles, and the stays between them."""
    random, rows, stays = np.random.default_rng(seed), [], []
    for vehicle in range(4):
        count, first = int(random.integers(1 if repeating else 2, 5)), len(stays)
        times = np.sort(random.choice(1440 if repeating else 2880, 2 * count, replace=False)) * 60
        times = (times + repeating * HOUR * int(random.integers(3))).reshape(-1, 2).tolist()
        energy = random.integers(5, 60, count).tolist()
        show = (lambda time: f"{time // HOUR:02}:{time // 60 % 60:02}") if repeating else moment
        rows += [
            (f"v{vehicle}", show(out), show(back), kwh)
            for (out, back), kwh in zip(times, energy, strict=True)
        ]
        for at in range(count - (not repeating)):
            following, wraps = (at + 1) % count, at + 1 == count
            stay = {"arrival": times[at][1], "departure": times[following][0] + DAY * wraps}
            stay |= {"energy": energy[following], "power": power}
            if battery:
                stay |= {
                    "battery": battery,
                    "next": first + following if repeating or at + 2 < count else None,
                }
                stay["on_board"] = (battery - energy[0]) * (at == 0 and not repeating)
            stays.append(stay)
    return pl.DataFrame(rows, ["vehicle", "departure", "arrival", "energy_kwh"], orient="row"), stays
