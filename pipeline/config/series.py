"""How to read a series of supply, base load or prices."""

import math
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
)

from pipeline.config.files import SideFile
from pipeline.config.values import (
    DateOrder,
    Zone,
)
from pipeline.units import Seconds

SERIES_KINDS = ("supply", "base_load", "prices")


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


class SeriesOptions(SideFile):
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


#: What a config gives for one of `SERIES_KINDS`.
SeriesFiles = SeriesOptions
