"""Kinds of value that several configs take."""

import codecs
import math
from collections.abc import Callable
from datetime import date, datetime, time
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    WrapValidator,
)

from pipeline.config.loading import Location
from pipeline.config.zones import meaning_of, zone_name
from pipeline.units import AMPERE_WORDS, CONVERSIONS, POWER_UNITS


def _zone(text: str) -> str:
    zone = zone_name(text)
    if (meaning := meaning_of(zone)) and (conversions := CONVERSIONS.get(None)):
        conversions.notes.append(meaning)
    return zone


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


def one_of(*names: str, **aliases: str) -> BeforeValidator:
    spellings = {name.lower(): name for name in names} | aliases

    def choose(value: Any) -> str:
        key = str(value).strip().lower()
        if (chosen := spellings.get(key) or spellings.get(key.replace("-", "").replace("_", ""))) is None:
            raise ValueError(f"use one of: {', '.join(names)}")
        return chosen

    return BeforeValidator(choose)


def known_fields(*known: str) -> AfterValidator:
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
Zone = Annotated[str, AfterValidator(_zone)]
Share = Annotated[float, BeforeValidator(_share)]
Moment = Annotated[datetime, BeforeValidator(_moment)]
DateOrder = Annotated[str, one_of("dmy", "mdy", "ymd", "swapped", dayfirst="dmy", monthfirst="mdy")]
Encoding = Annotated[str, AfterValidator(_encoding)]
PowerUnit = Annotated[str, one_of(*POWER_UNITS, **dict.fromkeys(AMPERE_WORDS, "A"))]
