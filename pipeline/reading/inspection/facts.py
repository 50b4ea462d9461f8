"""What was read, as plain values for the terminal or for JSON."""

from typing import Any

import numpy as np

from pipeline.model.cycle import cycle_name
from pipeline.model.doubts import as_told
from pipeline.model.fleet import Fleet
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.cells.zones import local_time, offset_at
from pipeline.reading.files.headers import unit_of
from pipeline.reading.inspection.trial import Steps, Trial
from pipeline.reading.remarks import Understood, condensed
from pipeline.units import DAY, JOULES_IN
from tensorcore.batch import Ints

_ROWS_SHOWN = 5
_KWH = JOULES_IN["kWh"]
_KINDS = {
    "logs": "a log of sessions",
    "supply": "a supply series",
    "base_load": "a base load series",
    "prices": "a series of prices",
}
_ROLES = {"meter": "meter reading", "readings": "meter reading, as a check", "tz": "zone"}
_UNIT_OPTIONS = {"energy": "energy_unit", "power": "power_unit", "values": "unit"}


def _file(trial: Trial, table: Understood) -> dict[str, Any]:
    guesses = trial.remarks.guesses.get((table.prefix, table.file), {})
    role_of = {header: role for role, headers in reversed(table.roles.items()) for header in headers}
    columns = []
    for header in table.headers:
        role = role_of.get(header, "passed over")
        unit = guesses.get(_UNIT_OPTIONS.get(role, "")) or unit_of(header, table.headers)
        columns.append({"header": header, "role": _ROLES.get(role, role), "unit": unit})
    is_timetable = table.input == "logs" and trial.options.trips
    kind = "a timetable of trips" if is_timetable else _KINDS.get(table.input, f"a table of {table.input}")
    return {"file": table.file, "input": table.input, "taken_as": kind, "columns": columns}


def _time(seconds: int, zone: str) -> str:
    return local_time(seconds, zone).isoformat(" ", "minutes")


def _offsets(seconds: Ints, zone: str) -> Ints:
    """From UTC, by the day, which is near enough for an average."""
    days, day = np.unique(seconds // DAY, return_inverse=True)
    return np.array([offset_at(each * DAY + DAY // 2, zone) for each in days.tolist()], np.int64)[day]


def _by_hour(start: Ints, end: Ints, weight: Floats) -> Floats:
    """For each hour of the day, the intervals' weights times their seconds in it. Times are local."""

    def seconds_until(time: Ints, hour: int) -> Ints:
        return time // DAY * 3600 + np.clip(time % DAY - hour * 3600, 0, 3600)

    return np.array([(weight * (seconds_until(end, h) - seconds_until(start, h))).sum() for h in range(24)])


def _sessions(fleet: Fleet, knows_power: bool) -> dict[str, Any]:
    stays = fleet.sessions
    site = np.repeat(np.arange(len(fleet.sites)), np.diff(stays.offsets))
    zone_of, shift = np.array(fleet.zones)[site], np.zeros(len(site), np.int64)
    for zone in set(fleet.zones):
        shift[zone_of == zone] = _offsets(stays.arrival[zone_of == zone], zone)
    start, end = stays.arrival + shift, stays.departure + shift
    days = len(np.unique(start // DAY))
    rows = [
        {
            "row": int(stays.row[at]),
            "site": fleet.sites[site[at]],
            "arrival": _time(stays.arrival[at], zone_of[at]),
            "departure": _time(stays.departure[at], zone_of[at]),
            "energy_kwh": float(stays.energy[at] / _KWH),
            "power_kw": float(stays.power[at] / 1000) if knows_power else None,
        }
        for at in np.lexsort((stays.row, stays.file))[:_ROWS_SHOWN]
    ]
    reasons = np.bincount(fleet.set_aside.reason, minlength=len(fleet.set_aside.reasons)).tolist()
    return {
        "sites": fleet.sites,
        "zones": sorted(set(fleet.zones)),
        "repeats": cycle_name(fleet.cycle_days) if fleet.repeating else None,
        "from": _time(stays.arrival.min(), fleet.zones[0]),
        "to": _time(stays.departure.max(), fleet.zones[0]),
        "rows_read": fleet.rows_read,
        "sessions": len(site),
        "set_aside": {reason: n for reason, n in zip(fleet.set_aside.reasons, reasons, strict=True) if n},
        "energy_kwh": float(stays.energy.sum(dtype=float) / _KWH),
        "usual_stay_hours": float(np.median(end - start) / 3600),
        "rows": rows,
        "average_day": (
            _by_hour(start, end, np.ones(len(site))) / 3600 / (fleet.cycle_days if fleet.repeating else days)
        ).tolist(),
    }


def _series(steps: Steps) -> dict[str, Any]:
    is_price, zone, seconds = steps.kind == "prices", steps.zone, steps.end - steps.start
    level, shift = steps.level / (1 if is_price else 1000), _offsets(steps.start, zone)
    start, end = steps.start + shift, steps.end + shift
    covered = _by_hour(start, end, np.ones(len(level)))
    rows = [
        {"start": _time(steps.start[at], zone), "end": _time(steps.end[at], zone), "value": float(level[at])}
        for at in range(min(_ROWS_SHOWN, len(level)))
    ]
    return {
        "input": steps.kind,
        "unit": "per kWh" if is_price else "kW",
        "zone": zone,
        "repeats": steps.repeats,
        "from": _time(steps.start[0], zone),
        "to": _time(steps.end[-1], zone),
        "intervals": len(level),
        "step_minutes": float(np.median(seconds) / 60),
        "hours_without_value": float((steps.end[-1] - steps.start[0] - seconds.sum()) / 3600),
        "energy_kwh": None if is_price else float((level * seconds).sum() / 3600),
        "least": float(level.min()),
        "most": float(level.max()),
        "rows": rows,
        "average_day": (_by_hour(start, end, level) / np.maximum(covered, 1)).tolist(),
    }


def facts_of(trial: Trial) -> dict[str, Any]:
    remarks, fleet = trial.remarks, trial.fleet
    notes = condensed(remarks.notes)
    if "power" in trial.lacking:  # what is said of the power is then said of its stand-in
        notes = [note for note in notes if not note.startswith("Power is from")]
    return {
        "files": [_file(trial, table) for table in remarks.understood],
        "log": fleet and _sessions(fleet, "power" not in trial.lacking),
        "series": [_series(steps) for steps in trial.series if len(steps.level)],
        "lacking": trial.lacking,
        "notes": notes + [each.message for each in (fleet.suspicions if fleet else ())],
        "warnings": condensed(remarks.warnings),
        "doubts": as_told(trial.doubts),
    }
