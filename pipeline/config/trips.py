"""The options of timetables."""

import re
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from pipeline.config.loading import Settings
from pipeline.text import flag_of
from pipeline.units import JOULES_IN, parse_energy, split_quantity

KM_IN = {"km": Decimal(1), "mi": Decimal("1.609344"), "m": Decimal("0.001")}

_PER_DISTANCE = re.compile(r"(?i)(.*?)(?:/|\bper\b) *(100)? *(km|mi)(?:(?<=i)les?)? *")
_EXAMPLES = "1.1kWh/km, 1.8kWh/mi or 110kWh/100km"
_MOST_PER_KM = 500 * JOULES_IN["kWh"]  # a large ferry takes less

_FIELDS_OF_TRIPS = ("distance", "battery")
_FIELDS_OF_LOGS = ("duration", "connector", "id", "stated_departure")
_NONE_SET_ASIDE = "no trip is set aside, since that would lengthen a stay"
#: The options that only a log of sessions takes, and why.
_OF_LOGS = {
    **dict.fromkeys(("strict", "max_set_aside", "max_stay", "drop_repeats", "drop_corrupt"), _NONE_SET_ASIDE),
    "duration_unit": "a trip has a departure and an arrival, and no duration",
    "energy_from": "a trip has no meter readings",
}


def _joules_per_km(value: Any) -> float:
    match = _PER_DISTANCE.fullmatch(str(value))
    number, unit = split_quantity(match[1], _EXAMPLES) if match else (Decimal(0), "")
    size = {name.lower(): joules for name, joules in JOULES_IN.items()}.get(unit)
    if not match or not size:
        raise ValueError(f"give an energy for a distance, such as {_EXAMPLES}")
    joules = number * size / int(match[2] or 1) / KM_IN[match[3].lower()]
    if not 0 < joules <= _MOST_PER_KM:
        raise ValueError(f"give more than 0 and at most 500kWh/km, such as {_EXAMPLES}")
    return float(joules)


def _battery(value: Any) -> int:
    if not (joules := parse_energy(value, power_flag="--power")):
        raise ValueError("give the usable energy, such as 400kWh, or leave it out")
    return joules


#: In joules a kilometre.
Consumption = Annotated[float, BeforeValidator(_joules_per_km)]


class TripOptions(Settings):
    """A part of `LogOptions`, whose other keys it checks against `trips`."""

    trips: bool = False
    consumption: Consumption | None = None
    vehicle_battery: Annotated[int, BeforeValidator(_battery)] | None = None

    @model_validator(mode="after")
    def _one_kind_of_row(self) -> Self:
        columns = getattr(self, "columns", {})
        if not self.trips:
            given = [
                flag_of(key) for key in ("consumption", "vehicle_battery") if vars(self)[key] is not None
            ]
            if given := given + [f"--column {name}" for name in _FIELDS_OF_TRIPS if name in columns]:
                raise ValueError(
                    f"{given[0]} is for a timetable. If each row is a trip, add --trips; if not, leave it out"
                )
            return self
        for key, why in _OF_LOGS.items():
            if (
                key in self.model_fields_set
                and (value := getattr(self, key)) is not None
                and value is not False
            ):
                raise ValueError(f"{flag_of(key)} has no meaning with --trips: {why}. Leave it out")
        for name in _FIELDS_OF_LOGS:
            if name in columns:
                raise ValueError(f"--column {name} has no meaning with --trips. Leave it out")
        return self
