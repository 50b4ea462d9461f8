"""The options that say which files to read, and how. Each is a config key and a flag of the same name."""

import codecs
import functools
import math
import os
import zoneinfo
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    WrapValidator,
    field_validator,
    model_validator,
)

from pipeline.config.loading import Location, Settings
from pipeline.text import flag_of
from pipeline.units import JOULES_IN, WATTS_IN, Seconds, Watts

LOG_FIELDS = ("site", "arrival", "departure", "duration", "energy", "power", "charger", "id")
LOOKUP_FIELDS = ("site", "charger", "limit", "power", "tz")
SERIES_KINDS = ("supply", "base_load", "prices")


@functools.cache
def zone_name(text: str) -> str:
    """The name of a time zone as the zone database spells it."""
    name = text.strip()
    try:
        if name == "UTC" or ("/" in name and name.istitle()):
            return zoneinfo.ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        pass
    known = {zone.lower(): zone for zone in zoneinfo.available_timezones() - {"localtime", "Factory"}}
    wanted = name.lower().replace(" ", "_")
    if wanted in known:
        return known[wanted]
    city = min((zone for key, zone in known.items() if key.endswith("/" + wanted)), default="Europe/Oslo")
    raise ValueError(f"that is not a time zone. Use a name such as {city}, or UTC")


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError("that is not an encoding. Use a name such as utf-8, cp1252 or cp1250") from None
    return codecs.lookup(name).name


def _moment(value: Any) -> datetime:
    if isinstance(value, date) and not isinstance(value, datetime):
        value = datetime.combine(value, time())
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value).strip())
    except ValueError:
        raise ValueError("write a date such as 2025-03-31, or a time such as 2025-03-31T18:00") from None
    if not 1 < moment.year < 9999:
        raise ValueError("the year is out of range. Leave the option out for an open end")
    return moment


def _share(value: Any) -> float:
    text = str(value).strip().replace(",", ".")
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        raise ValueError("give a share from 0% to 100%, such as 10%")
    return share


def _fill(value: Any) -> str | float:
    if value == "previous":
        return "previous"
    try:
        number = 0.0 if value == "zero" else float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("use zero, previous, or a number in the unit of the series")
    return number


def _one_of(*names: str, **aliases: str) -> BeforeValidator:
    spellings = {name.lower(): name for name in names} | aliases

    def choose(value: Any) -> str:
        key = str(value).strip().lower()
        if (chosen := spellings.get(key) or spellings.get(key.replace("-", "").replace("_", ""))) is None:
            raise ValueError(f"use one of: {', '.join(names)}")
        return chosen

    return BeforeValidator(choose)


def _fields(*known: str) -> AfterValidator:
    def check(columns: dict[str, str]) -> dict[str, str]:
        if unknown := [name for name in columns if name not in known]:
            raise ValueError(f"'{unknown[0]}' is not a field. Write FIELD=HEADER with: {', '.join(known)}")
        return columns

    return AfterValidator(check)


def is_frame(value: Any) -> bool:
    """Whether this is a pandas or Polars frame or series, found without importing either."""
    return any(kind.__name__ in ("DataFrame", "LazyFrame", "Series") for kind in type(value).__mro__)


def _keep_frame(value: Any, locate: Callable[[Any], str]) -> Any:
    return value if is_frame(value) else locate(value)


#: A location, or from Python a frame.
Source = Annotated[
    Location,
    WrapValidator(_keep_frame),
    PlainSerializer(lambda value: "<frame>" if is_frame(value) else value),
]
Zone = Annotated[str, AfterValidator(zone_name)]
Share = Annotated[float, BeforeValidator(_share)]
Moment = Annotated[datetime, BeforeValidator(_moment)]
DateOrder = Annotated[str, _one_of("dmy", "mdy", "ymd", "swapped", dayfirst="dmy", monthfirst="mdy")]


class FileFormat(Settings):
    """What a file may leave in doubt."""

    decimal: Annotated[str, _one_of("point", "comma", **{".": "point", ",": "comma"})] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    sheet: Annotated[str, BeforeValidator(str)] | None = None  # of a workbook, or the key of JSON records


class _SideFile(FileFormat):
    """A table that goes with the log. A bare path stands for `{file = path}`."""

    file: Source

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | os.PathLike) or is_frame(value) else value


class LookupOptions(_SideFile):
    """A table of sites or of chargers."""

    columns: Annotated[dict[str, str], _fields(*LOOKUP_FIELDS)] = Field(default_factory=dict)
    unit: Annotated[str, _one_of(*WATTS_IN)] | None = None


class SeriesOptions(_SideFile):
    """A series of supply, base load or prices."""

    column: str | None = None
    time: str | None = None
    site: str | None = None
    unit: str | None = None
    stamp: Literal["start", "end", "middle"] | None = None
    step: Seconds | None = None
    fill: Annotated[str | float, BeforeValidator(_fill)] | None = None
    tz: Zone | None = None
    date_order: DateOrder | None = None


_SIDE_FILES: dict[str, type[_SideFile]] = {
    "sites": LookupOptions,
    "chargers": LookupOptions,
    **dict.fromkeys(SERIES_KINDS, SeriesOptions),
}


def gather_side_files(
    values: Mapping[str, Any], models: Mapping[str, type[_SideFile]], spell: Callable[[str], str]
) -> dict[str, Any]:
    """Flat keys let a flag add to a table that is given as a bare path. `spell` names a key in a message."""
    values = dict(values)
    for name, model in models.items():
        extra = {key: values.pop(f"{name}_{key}") for key in model.model_fields if f"{name}_{key}" in values}
        if not extra:
            continue
        table = values.get(name)
        if table is None:
            raise ValueError(f"{spell(f'{name}_{min(extra)}')} needs a file. Add {flag_of(name)} FILE")
        table = dict(table) if isinstance(table, Mapping | _SideFile) else {"file": table}
        if isinstance(table.get("columns"), Mapping) and isinstance(extra.get("columns"), Mapping):
            extra["columns"] = {**table["columns"], **extra["columns"]}
        values[name] = table | extra
    return values


class LogOptions(FileFormat):
    """Everything that `read_fleet` needs. `supply_column` is short for `column` in the table `supply`."""

    logs: list[Location] = Field(default_factory=list)
    limit: Watts | None = None
    power: Watts | None = None
    tz: Zone | None = None
    slot: Seconds = 900
    from_: Moment | None = Field(None, alias="from")  # local to each site unless it has an offset
    to: Moment | None = None
    columns: Annotated[dict[str, str], _fields(*LOG_FIELDS)] = Field(default_factory=dict)
    sites: LookupOptions | None = None
    chargers: LookupOptions | None = None
    supply: SeriesOptions | None = None
    base_load: SeriesOptions | None = None
    prices: SeriesOptions | None = None
    strict: bool = False
    max_set_aside: Share = 0.05
    max_stay: Seconds = 31 * 86400
    date_order: DateOrder | None = None
    energy_unit: Annotated[str, _one_of(*JOULES_IN)] | None = None
    power_unit: Annotated[str, _one_of(*WATTS_IN)] | None = None
    duration_unit: Annotated[str, _one_of("ms", "s", "min", "h", "d")] | None = None

    @model_validator(mode="before")
    @classmethod
    def _gather_side_files(cls, values: Any) -> Any:
        return gather_side_files(values, _SIDE_FILES, str) if isinstance(values, Mapping) else values

    @field_validator("logs", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | os.PathLike) else value

    @field_validator("power")
    @classmethod
    def _positive(cls, watts: int | None) -> int | None:
        if watts == 0:
            raise ValueError("give the most that a vehicle can draw, such as 7.2kW")
        return watts

    @model_validator(mode="after")
    def _ordered_period(self) -> Self:
        start, end = self.from_, self.to
        if start and end and start.tzinfo is end.tzinfo is None and start >= end:
            raise ValueError(
                f"--to {end} is not after --from {start}. The end is excluded, so give a later one"
            )
        return self
