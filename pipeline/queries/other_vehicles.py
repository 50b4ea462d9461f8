"""What-ifs on the vehicles of a timetable: their battery, and what they use."""

from dataclasses import replace

import numpy as np

from pipeline.archive.contents import Contents
from pipeline.errors import InputError
from pipeline.model.scenario import Scenario
from pipeline.model.variation import Variation
from pipeline.queries.question import OF_VEHICLES, Question
from pipeline.reading.remarks import shown
from pipeline.storage.arrays import Group, read_attributes
from pipeline.storage.inputs import read_labels, read_sessions
from tensorcore.batch import MAX_TOTAL


def _energy_scale(archive: Contents, question: Question) -> float:
    if question.consumption is None:
        return question.energy_scale or 1.0
    if question.energy_scale is not None:
        raise InputError("--consumption and --energy-scale both say what the vehicles use. Give one.")
    counts = Group(archive.store, "input/trips") if read_attributes(archive.store, "input/trips") else {}
    if not (before := archive.header["config"].get("consumption")) or any(map(np.any, counts.values())):
        raise InputError(
            f"Trips of {archive.location} state their own energy or consumption, so --consumption has no "
            "rate to replace. For 30% more, give --energy-scale 1.3."
        )
    return question.consumption / float(before)


def _check_carrying(archive: Contents, site_count: int) -> None:
    """That each vehicle's stays are all there, and at one site."""
    sessions, again = read_sessions(archive.store, 0, site_count), "Audit again with --vehicle-battery"
    if {"from", "to"} & archive.header["config"].keys():
        raise InputError(
            f"A battery's charge depends on the trips before the period. {again}, and no period."
        )
    knows_first_runs = sessions.first_run is not None or (
        sessions.battery is not None and (sessions.battery >= 0).all()
    )
    if not archive.recipe.repeating and not knows_first_runs:
        raise InputError(f"{archive.location} does not hold each vehicle's first trip. {again}.")
    names = read_labels(archive.store, np.arange(site_count))["vehicle"].tolist()
    home: dict[str, int] = {}
    for name, site in zip(
        names, np.repeat(np.arange(site_count), np.diff(sessions.offsets)).tolist(), strict=True
    ):
        if home.setdefault(name, site) != site:
            raise InputError(
                f"Vehicle {shown(name)} stays at several sites, and with a battery would carry energy "
                f"between them. {again}, and name the place that has chargers with --charge-at."
            )


def with_other_vehicles(scenario: Scenario, archive: Contents, question: Question) -> Scenario:
    if not (flags := question.given(*OF_VEHICLES)):
        return scenario
    if not archive.recipe.of_trips:
        raise InputError(f"{flags[0]} is for a timetable, and {archive.location} is of a log. Leave it out.")
    scale, site_count = _energy_scale(archive, question), len(archive.sites["site"])
    if scale * float(archive.variables["demand"].max()) >= MAX_TOTAL / 4:
        raise InputError("The vehicles would use more energy than can be counted exactly. Give less.")
    if question.vehicle_battery is not None:
        _check_carrying(archive, site_count)
    variations = [Variation(0, 0, site, energy_scale=scale) for site in range(site_count)]
    return replace(
        scenario, variations=variations if scale != 1 else (), vehicle_battery=question.vehicle_battery
    )
