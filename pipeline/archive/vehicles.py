"""The vehicles that cannot run, and what would let them, in words."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from pipeline.analyses.vehicles import vehicle_names
from pipeline.archive.contents import Contents
from pipeline.model.cycle import clock_text
from pipeline.model.vehicles import Vehicle, vehicles_at
from pipeline.text import counted, energy_text, listed, power_text, weekday_and_date
from pipeline.units import JOULES_IN
from pipeline.zone_rules import zone_info

_MOST_NAMES = 8


class Stranded(NamedTuple):
    name: str
    vehicle: Vehicle
    run: str  # the one that lacks most, as in "the run that leaves at 06:00 (trips.csv, row 10)"

    @property
    def lacks(self) -> str:
        return energy_text(self.vehicle.on_board(self.vehicle.lacking()) / JOULES_IN["kWh"])


def stranded_at(archive: Contents, site: str) -> list[Stranded]:
    """The one that lacks most comes first."""
    case, row = archive.locate(site)
    sessions, recipe, found = case.sites.sessions, case.recipe, []
    vehicles = list(vehicles_at(sessions, row, recipe.repeating))
    for name, vehicle in zip(vehicle_names(case, vehicles), vehicles, strict=True):
        lacks = vehicle.at_full_power().lacks
        if vehicle.first_run_lacks > max(lacks):
            found.append(Stranded(name, vehicle, "its first run"))
        elif any(lacks):
            stay = vehicle.rows[lacks.index(max(lacks))]
            if recipe.repeating:
                when = f"at {clock_text(int(sessions.departure[stay]), recipe.cycle_days)}"
            else:
                moment = datetime.fromtimestamp(
                    int(sessions.departure[stay]), zone_info(case.sites.zones[row])
                )
                when = f"on {weekday_and_date(moment)} at {moment:%H:%M}"
            file = re.split(r"[/\\]", archive.header["files"][sessions.file[stay]])[-1]
            found.append(
                Stranded(name, vehicle, f"the run that leaves {when} ({file}, row {sessions.row[stay]})")
            )
    return sorted(found, key=lambda each: -each.vehicle.lacking())


def _largest(values: list[int | None]) -> int | None:
    return None if None in values else max(value or 0 for value in values)


def _battery_text(joules: int, like: Vehicle) -> str:
    tenths = math.ceil(10 * like.on_board(joules) / JOULES_IN["kWh"])
    return f"a battery of {tenths / 10:,.1f}".removesuffix(".0") + " kWh"


def cure(vehicles: list[Vehicle]) -> str:
    """The least that lets all of them run, as in "a charger of 66.7 kW, or a battery of 450 kWh"."""
    power = _largest([vehicle.least_power() for vehicle in vehicles])
    battery = _largest([vehicle.least_battery() for vehicle in vehicles])
    cures = [] if power is None else [f"a charger of {power_text(power / 1000)}"]
    if battery is not None:
        cures.append(_battery_text(battery, vehicles[0]))
    if cures:
        return ", or ".join(cures)
    if not all(any(vehicle.watts) for vehicle in vehicles):
        return "a stay at a charger"
    battery = max(vehicle.longest_run() for vehicle in vehicles)
    power = _largest([replace(each, battery=max(battery, each.battery)).least_power() for each in vehicles])
    return f"both {_battery_text(battery, vehicles[0])} and a charger of {power_text((power or 0) / 1000)}"


def names_of(stranded: Sequence[Stranded]) -> str:
    return listed([each.name for each in stranded], _MOST_NAMES)


def stranded_sentences(stranded: Sequence[Stranded]) -> str:
    """It follows "At the depot, "."""
    worst = stranded[0]
    fault = f"lacks {worst.lacks}, and fails on {worst.run}. It needs {cure([worst.vehicle])}."
    if len(stranded) == 1:
        return f"vehicle {worst.name} cannot run at any limit: it {fault}"
    return (
        f"{counted(len(stranded), 'vehicle')} cannot run at any limit: {names_of(stranded)}. Vehicle "
        f"{worst.name} {fault} All can run if each has {cure([each.vehicle for each in stranded])}; the "
        "table vehicles has the least for each."
    )


def chargers_sentence(at_depot: int, charging: int | None) -> str:
    text = "The number of chargers is not modelled: each vehicle has one while it stays. "
    text += f"At most {counted(at_depot, 'vehicle')} {'is' if at_depot == 1 else 'are'} there at once"
    return f"{text}." if charging is None else f"{text}, and at most {charging:,} charging in this schedule."
