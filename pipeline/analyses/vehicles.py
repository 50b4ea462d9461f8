"""The vehicles of a timetable: what each uses, how low it runs, and what it would need to run."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pipeline.compute.analysis import Analysis, InWhatIf, Runs, Shown
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.model.instances import Arrays, maxima_by, owners
from pipeline.model.recipe import Recipe
from pipeline.model.sessions import Sessions
from pipeline.model.vehicles import NO_BATTERY, Vehicle, first_run_excess, vehicle_numbers, vehicles_at
from pipeline.units import COUNT, ENERGY, FILE, POWER, TIME
from tensorcore.batch import Ints, Schedule

ANALYSIS = Analysis()

_NONE = -1
_UNITS = {"stays": COUNT, "file": FILE, "lowest_at": TIME, "charger": POWER, "least_charger": POWER}
_UNITS |= dict.fromkeys(("energy", "unservable", "vehicle_battery", "lowest_charge", "least_battery"), ENERGY)
_MAY_BE_EMPTY = ("vehicle_battery", "lowest_charge", "row", "least_battery", "least_charger")
_PEAKS = ("vehicle_battery", "charger", "lowest_charge", "least_battery", "least_charger")


def is_timetable(case: SiteEvaluation) -> bool:
    return case.sites.sessions.vehicle is not None


def vehicle_names(case: SiteEvaluation, vehicles: list[Vehicle]) -> list[str]:
    labels = case.products.labels().get("vehicle")
    if labels is None:
        return [f"vehicle {number}" for number in range(1, len(vehicles) + 1)]
    return [str(labels[vehicle.rows[0]]) for vehicle in vehicles]


def _row_of(vehicle: Vehicle, sessions: Sessions, charged: Ints) -> dict[str, float]:
    """Energy is as the battery counts it. Its hardest run is the one that lacks most, or else ends lowest."""
    lacks, left = vehicle.at_full_power().lacks, vehicle.driven(charged[vehicle.rows].tolist()).left
    hardest = max(range(len(left)), key=lambda run: (lacks[run], -left[run], vehicle.needs[run]))
    stay, lowest = vehicle.rows[hardest], left[hardest]
    row, ends = sessions.row[stay], sessions.departure[stay]  # the end of a dated last run is not kept
    if hardest + 1 < len(left) or vehicle.first_run is None:
        ends = sessions.arrival[vehicle.rows[(hardest + 1) % len(left)]]
    has_battery = vehicle.battery != NO_BATTERY
    if has_battery and vehicle.first_run is not None:
        after_first = max(vehicle.battery - vehicle.first_run, 0)
        if (vehicle.first_run_lacks, -after_first) > (lacks[hardest], -lowest):
            row, ends, lowest = _NONE, sessions.arrival[vehicle.rows[0]], after_first
    least_battery, least_power = vehicle.least_battery(), vehicle.least_power()
    at_charger = [seconds for seconds, watts in zip(vehicle.seconds, vehicle.watts, strict=True) if watts]
    return {
        "stays": len(at_charger),
        "depot_hours": round(sum(at_charger) / 3600, 4),
        "energy": vehicle.on_board(sum(vehicle.needs) + (vehicle.first_run or 0)),
        "unservable": vehicle.on_board(vehicle.lacking()),
        "vehicle_battery": int(vehicle.battery * vehicle.efficiency) if has_battery else _NONE,
        "charger": max(vehicle.watts),
        "lowest_charge": vehicle.on_board(lowest) if has_battery else _NONE,
        "lowest_at": ends,
        "file": sessions.file[stay],
        "row": row,
        "least_battery": _NONE if least_battery is None else vehicle.on_board(least_battery),
        "least_charger": _NONE if least_power is None else least_power,
    }


def vehicle_rows(case: SiteEvaluation, chosen: Ints, schedule: Schedule) -> Arrays:
    """The table `vehicles`, under some schedule."""
    sessions = case.sites.sessions
    charged = np.zeros_like(sessions.energy)
    np.add.at(charged, case.sessions_of(schedule.load), schedule.energy)
    rows, names, sites = [], [], []
    for site in chosen.tolist() or [0]:  # with no site chosen, the columns still need their types
        vehicles = list(vehicles_at(sessions, site, case.recipe.repeating))
        rows += [_row_of(vehicle, sessions, charged) for vehicle in vehicles]
        names += vehicle_names(case, vehicles)
        sites += [site] * len(vehicles)
    columns = {"instance": np.array(sites), "vehicle": np.array(names, np.dtypes.StringDType())}
    columns |= {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return columns if len(chosen) else {name: values[:0] for name, values in columns.items()}


def _lacks_vehicles(recipe: Recipe) -> str | None:
    return None if recipe.is_audit and recipe.of_trips else "only the audit of a timetable has vehicles"


@ANALYSIS.table("vehicles", _UNITS, refusal=_lacks_vehicles, may_be_empty=_MAY_BE_EMPTY, peaks=_PEAKS)
def _vehicles(case: SiteEvaluation, chosen: Ints) -> Iterator[Arrays]:
    """A vehicle of a timetable, at a site"""
    yield vehicle_rows(case, chosen, case.solver.schedule)


def _count_vehicles(sessions: Sessions, stays: Ints) -> Ints:
    """For each site, how many vehicles have one of these stays."""
    one_each = stays[np.unique(vehicle_numbers(sessions)[stays], return_index=True)[1]]
    return np.bincount(owners(sessions.offsets, one_each), minlength=len(sessions.offsets) - 1)


_result = partial(ANALYSIS.result, runs=Runs.AUDITS, shown=Shown.NOWHERE)


@_result("vehicles", COUNT, "Vehicles", what_if=InWhatIf.SAME)
def _all(case: SiteEvaluation) -> Ints | None:
    """Of a timetable, the number of vehicles"""
    sessions = case.sites.sessions
    return _count_vehicles(sessions, np.arange(len(sessions.energy))) if is_timetable(case) else None


@_result("stranded_vehicles", COUNT, "Cannot run", what_if=InWhatIf.SAME)
def _stranded(case: SiteEvaluation) -> Ints | None:
    """Those with a trip that fails at any limit"""
    if not is_timetable(case):
        return None
    sessions, lacking = case.sites.sessions, case.sessions_of(np.flatnonzero(case.solver.unservable))
    return _count_vehicles(sessions, np.union1d(lacking, np.flatnonzero(first_run_excess(sessions))))


def _most_present(arrival: Ints, departure: Ints) -> int:
    times = np.concatenate((departure, arrival))  # one that leaves frees its place for one that comes
    steps = np.repeat([-1, 1], len(arrival))[np.argsort(times, kind="stable")]
    return int(steps.cumsum().max(initial=0))


@_result("most_at_depot", "", "Most at the depot", what_if=InWhatIf.SAME, is_peak=True)
def _most_at_depot(case: SiteEvaluation) -> Ints | None:
    """The most vehicles that stand at a charger at once. The model gives each one its own"""
    return most_at_depot(case) if is_timetable(case) else None


def most_at_depot(case: SiteEvaluation) -> Ints:
    sessions, cycle, found = case.sites.sessions, case.sites.cycle, []
    for start, stop in zip(sessions.offsets, sessions.offsets[1:], strict=False):
        at = start + np.flatnonzero(sessions.power[start:stop])
        # In a second round, those that stay over midnight meet those of the morning.
        shifts = np.array([[0], [cycle]] if cycle else [[0]])
        found.append(
            _most_present(*((ends[at] + shifts).ravel() for ends in (sessions.arrival, sessions.departure)))
        )
    return np.array(found)


def most_charging(case: SiteEvaluation, schedule: Schedule) -> Ints:
    """Within a slot, one vehicle may leave before another comes."""
    in_slot = case.problem.vehicle_load(schedule._replace(energy=np.sign(schedule.energy)))
    return np.minimum(maxima_by(in_slot, case.problem.batch.slot_offsets), most_at_depot(case))


@_result("most_charging", "", "Most charging", what_if=InWhatIf.LEFT_OUT, is_peak=True)
def _most_charging(case: SiteEvaluation) -> Ints | None:
    """The most vehicles that charge in one slot of the schedule. Another schedule may do with fewer"""
    return most_charging(case, case.solver.schedule) if is_timetable(case) else None
