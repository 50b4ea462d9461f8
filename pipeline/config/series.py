"""How to read a series of supply, base load or prices."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, FiniteFloat, TypeAdapter, ValidationInfo, WrapValidator, model_validator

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
    spacing: Literal["step", "holes"] | None = None  # what it means where rows are further apart
    scale: FiniteFloat | None = None
    fill: Annotated[str | float, BeforeValidator(_fill)] | None = None
    tz: Zone | None = None
    date_order: DateOrder | None = None
    cumulative: bool | None = None  # whether the values are a meter's running total
    includes: Literal["chargers", "none"] | None = None  # of a base load: whether it holds the log's charging

    @model_validator(mode="after")
    def _one_way_to_the_step(self) -> Self:
        if self.step and self.spacing == "step":
            raise ValueError("step gives all rows one length, and spacing = step lets it change. Give one")
        return self


def _one_or_several(value: Any, _: Any, info: ValidationInfo) -> SeriesOptions | list[SeriesOptions]:
    """Left to itself, a union would report each fault once for each of its members."""
    if isinstance(value, list):
        return TypeAdapter(list[SeriesOptions]).validate_python(value, context=info.context)
    return SeriesOptions.model_validate(value, context=info.context)


#: What a config gives for one of `SERIES_KINDS`: one series, or several that add up.
SeriesFiles = Annotated[SeriesOptions | list[SeriesOptions], WrapValidator(_one_or_several)]


def side_files(config: dict[str, Any], key: str) -> list[str]:
    """The files of a series or a table, in a config as an archive records it."""
    given = config.get(key, [])
    return [table["file"] for table in (given if isinstance(given, list) else [given])]
