"""The options that say which files to read, and how. Each is a config key and a flag of the same name."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from pipeline.config.doubts import DoubtOptions
from pipeline.config.files import CircuitOptions, FileFormat, LookupOptions, SideFile, gather_side_files
from pipeline.config.loading import Location
from pipeline.config.mains import MainsOptions
from pipeline.config.series import SERIES_KINDS, SeriesFiles, SeriesOptions
from pipeline.config.site_options import SiteOptions
from pipeline.config.trips import TripOptions
from pipeline.config.values import (
    DateOrder,
    Moment,
    PowerUnit,
    Share,
    Zone,
    known_fields,
    one_of,
)
from pipeline.units import DAY, JOULES_IN, Seconds

LOG_FIELDS = (
    "site",
    "arrival",
    "departure",
    "duration",
    "energy",
    "power",
    "charger",
    "connector",
    "id",
    "stated_departure",
    "circuit",
    "vehicle",
    "distance",
    "battery",
)
_CLOCKS = {"hh:mm": "h:mm", "m:ss": "mm:ss"}

SIDE_FILES: dict[str, type[SideFile]] = {
    "sites": LookupOptions,
    "chargers": LookupOptions,
    "circuits": CircuitOptions,
    **dict.fromkeys(SERIES_KINDS, SeriesOptions),
}


def _new_names(given: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise ValueError('give old names and new ones, as in merge_sites = {"Old Mill" = "Mill Yard"}')
    names = {}
    for old, new in given.items():
        targets = {str(name).strip() for name in (new if isinstance(new, list | tuple) else [new])}
        if len(targets) != 1 or "" in targets or isinstance(new, Mapping | bool | None):
            raise ValueError(f"give {old!r} one new name, as in 'Old Mill=Mill Yard'")
        names[str(old)] = targets.pop()
    return names


class LogOptions(FileFormat, MainsOptions, DoubtOptions, TripOptions, SiteOptions):
    """Everything that `read_fleet` needs. `supply_column` is short for `column` in the table `supply`."""

    logs: list[Location] = Field(default_factory=list)
    tz: Zone | None = None
    slot: Seconds = 900
    from_: Moment | None = Field(None, alias="from")  # local to each site unless it has an offset
    to: Moment | None = None
    columns: Annotated[dict[str, str], known_fields(*LOG_FIELDS)] = Field(default_factory=dict)
    sites: LookupOptions | None = None
    chargers: LookupOptions | None = None
    circuits: CircuitOptions | None = None
    supply: SeriesFiles | None = None
    base_load: SeriesFiles | None = None
    prices: SeriesFiles | None = None
    tariff: Location | None = None
    strict: bool = False
    max_set_aside: Share = 0.05
    max_stay: Seconds = 31 * DAY
    date_order: DateOrder | None = None
    energy_unit: Annotated[str, one_of(*JOULES_IN)] | None = None
    power_unit: PowerUnit | None = None
    duration_unit: Annotated[str, one_of("ms", "s", "min", "h", "d", "h:mm", "mm:ss", **_CLOCKS)] | None = (
        None
    )
    energy_from: Annotated[str, one_of("meters", "next-start", nextstart="next-start")] | None = None
    merge_sites: Annotated[dict[str, str], BeforeValidator(_new_names)] | None = None  # old name to new
    drop_repeats: bool = False
    drop_corrupt: bool = False

    @model_validator(mode="before")
    @classmethod
    def _gather_side_files(cls, values: Any) -> Any:
        return gather_side_files(values, SIDE_FILES, str) if isinstance(values, Mapping) else values

    @field_validator("logs", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | os.PathLike) else value

    @model_validator(mode="after")
    def _circuits_are_listed(self) -> Self:
        for flag, table in (("--column", self), ("--chargers-column", self.chargers)):
            if table and table.columns.get("circuit") and not self.circuits:
                raise ValueError(f"{flag} circuit needs the circuits' limits. Add --circuits FILE")
        return self

    @model_validator(mode="after")
    def _ordered_period(self) -> Self:
        start, end = self.from_, self.to
        if start and end and start.tzinfo is end.tzinfo is None and start >= end:
            raise ValueError(
                f"--to {end} is not after --from {start}. The end is excluded, so give a later one"
            )
        return self
