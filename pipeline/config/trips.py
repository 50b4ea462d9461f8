"""The options of timetables."""

import re
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from pipeline.config.feeds import names_feed
from pipeline.config.loading import Settings
from pipeline.config.values import one_of
from pipeline.text import flag_of
from pipeline.units import (
    DAY,
    JOULES_IN,
    PARTS_PER_MILLION,
    parse_duration,
    parse_energy,
    split_quantity,
)

KM_IN = {"km": Decimal(1), "mi": Decimal("1.609344"), "m": Decimal("0.001"), "ft": Decimal("0.0003048")}
WEEK_DAYS = 7
#: A shorter pause is a turn at the end of a line, unless the user says otherwise.
USUAL_STAY = 3600

_PER_DISTANCE = re.compile(r"(?i)(.*?)(?:/|\bper\b) *(100)? *(km|mi)(?:(?<=i)les?)? *")
_EXAMPLES = "1.1kWh/km, 1.8kWh/mi or 110kWh/100km"
_MOST_PER_KM = 500 * JOULES_IN["kWh"]  # a large ferry takes less

_FIELDS_OF_TRIPS = ("distance", "battery", "consumption", "count", "day")
_FIELDS_OF_LOGS = ("duration", "connector", "id", "stated_departure")
_NONE_SET_ASIDE = "no trip is set aside, since that would lengthen a stay"
#: The options that only a log of sessions takes, and why.
_OF_LOGS = {
    **dict.fromkeys(("strict", "max_set_aside", "max_stay", "drop_repeats", "drop_corrupt"), _NONE_SET_ASIDE),
    "duration_unit": "a trip has a departure and an arrival, and no duration",
    "energy_from": "a trip has no meter readings",
}
#: The options that a GTFS feed does not take, and why.
_NOT_OF_FEEDS = {
    **dict.fromkeys(
        ("columns", "header", "decimal", "sheet", "date_order", "energy_unit", "power_unit", "log_tz"),
        "GTFS fixes its tables",
    ),
    **dict.fromkeys(("from_", "to"), "one service day repeats, which --day chooses"),
    "charge_at": "its vehicles charge at the depot, in every pause of at least --min-stay",
}


def joules_per_km(value: Any) -> float:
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


def _length(value: Any) -> int:
    """A duration, which may be zero."""
    return 0 if re.fullmatch(r"0+([.:]0*)* *[a-z]*", str(value)) else parse_duration(value)


class Deadhead(NamedTuple):
    """One way between the depot and the line."""

    kilometres: float
    seconds: int


def _deadhead(value: Any) -> Deadhead:
    if isinstance(value, Deadhead):
        return value
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    parts = re.fullmatch(rf"(?i)\s*([0-9.,]+ *(?:{'|'.join(KM_IN)})) *[,;] *(.+?)\s*", text)
    if not parts:
        raise ValueError("give the distance and the time of one way, such as 5km,15min")
    number, unit = split_quantity(parts[1], "5km,15min")
    if number * KM_IN[unit] > 1000:
        raise ValueError("give at most 1000km, such as 5km,15min")
    return Deadhead(float(number * KM_IN[unit]), _length(parts[2]))


def _days(value: Any) -> int:
    if days := {"day": 1, "daily": 1, "week": WEEK_DAYS, "weekly": WEEK_DAYS}.get(str(value).lower()):
        return days
    if not re.match(r"[0-9].*[a-z]", str(value)) or parse_duration(value) % DAY:
        raise ValueError("give day, week, or whole days such as 3d")
    return parse_duration(value) // DAY


def _date(value: date | str) -> date:
    try:
        return value.date() if isinstance(value, datetime) else date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("give a date such as 2025-03-05") from None


def _places(value: str | list[str]) -> list[str]:
    names = [str(name).strip() for name in (value if isinstance(value, list | tuple) else [value])]
    if not names or not all(names):
        raise ValueError("name a place where trips end, such as Depot")
    return names


def _charging_efficiency(value: Any) -> int:
    text = str(value).strip()
    number, word = split_quantity(text.removesuffix("%"), "92%")
    share = number / 100 if text.endswith("%") else number
    if word or not 0.5 <= share <= 1:
        raise ValueError("give the share that reaches the battery, from 50% to 100%, such as 92%")
    return round(share * PARTS_PER_MILLION)


#: In joules a kilometre.
Consumption = Annotated[float, BeforeValidator(joules_per_km)]
#: In joules that can be used.
VehicleBattery = Annotated[int, BeforeValidator(_battery)]


class TripOptions(Settings):
    """A part of `LogOptions`, whose other keys it checks against `trips`."""

    trips: bool = False
    consumption: Consumption | None = None
    vehicle_battery: VehicleBattery | None = None
    charging_efficiency: Annotated[int, BeforeValidator(_charging_efficiency)] | None = None  # in a million
    distance_unit: Annotated[str, one_of(*KM_IN, miles="mi")] | None = None
    charge_at: Annotated[list[str], BeforeValidator(_places)] | None = None
    min_stay: Annotated[int, BeforeValidator(_length)] | None = None  # seconds
    deadhead: Annotated[Deadhead, BeforeValidator(_deadhead)] | None = None
    repeat: Annotated[int, BeforeValidator(_days)] | None = None  # days
    day: Annotated[date, BeforeValidator(_date)] | None = None

    _is_feed: bool = False

    @property
    def is_feed(self) -> bool:
        """Whether the logs are GTFS feeds."""
        return self._is_feed

    @property
    def shortest_stay(self) -> int:
        """The seconds of the shortest pause that has a charger."""
        if self.min_stay is None:
            return USUAL_STAY if self.is_feed else 0
        return self.min_stay

    @property
    def joins_trips(self) -> bool:
        """Whether a pause with no charger is no stay, so that the trips around it make one run."""
        return bool(self.is_feed or self.shortest_stay or self.charge_at or self.deadhead)

    @model_validator(mode="after")
    def _feed_is_timetable(self) -> Self:
        self._is_feed = any(names_feed(pattern) for pattern in getattr(self, "logs", [])[:1])
        if not self.is_feed:
            if self.day:
                raise ValueError("--day is for a GTFS feed. To keep some rows of a table, use --only")
            return self
        vars(self)["trips"] = True  # the model is frozen, and only now are its paths known
        for key, why in _NOT_OF_FEEDS.items():
            if getattr(self, key, None):
                flag = flag_of({"columns": "column", "from_": "from"}.get(key, key))
                raise ValueError(f"{flag} has no meaning with a GTFS feed: {why}. Leave it out")
        if self.repeat not in (None, 1, WEEK_DAYS):
            raise ValueError("a GTFS feed repeats as a day or as a week. Give --repeat day or --repeat week")
        return self

    @model_validator(mode="after")
    def _one_kind_of_row(self) -> Self:
        columns = getattr(self, "columns", {})
        if not self.trips:
            keys = [key for key in TripOptions.model_fields if key != "trips"]
            given = [flag_of(key) for key in keys if vars(self)[key] is not None]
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
