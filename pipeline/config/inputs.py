"""The options that say which files to read, and how. Each is a config key and a flag of the same name."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pipeline.config.doubts import DoubtOptions
from pipeline.config.files import CircuitOptions, FileFormat, LookupOptions, SideFile, gather_side_files
from pipeline.config.loading import Location, merged, reason_of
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
from pipeline.errors import InputError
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
    "consumption",
    "count",
    "day",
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


@dataclass(frozen=True)
class _AsGiven:
    """Two configs that mean the same are equal, however they were written."""

    values: Mapping[str, Any] = field(default_factory=dict, compare=False)
    context: Any = field(default=None, compare=False)


class LogOptions(FileFormat, MainsOptions, DoubtOptions, TripOptions, SiteOptions):
    """Everything that `read_fleet` needs. `supply_column` is short for `column` in the table `supply`."""

    allows_new_sites: ClassVar[bool] = False  # a site may have no limit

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
    end_at_next_start: bool | None = None
    log_tz: Zone | None = None  # of the log's times, if that is not the sites' own

    _as_given: _AsGiven = PrivateAttr(default_factory=_AsGiven)

    @model_validator(mode="wrap")
    @classmethod
    def _remember(cls, values: Any, check: Callable[[Any], Self], info: ValidationInfo) -> Self:
        options = check(values)
        if isinstance(values, Mapping):
            options._as_given = _AsGiven(dict(values), info.context)
        return options

    @property
    def as_given(self) -> dict[str, Any]:
        """The keys as they were written, such as a limit in amperes."""
        return dict(self._as_given.values)

    @property
    def reads_a_pipe(self) -> bool:
        """A second reading would find it empty, or wait for it."""
        paths: list[Any] = list(self.logs)
        for given in filter(None, (getattr(self, name) for name in SIDE_FILES)):
            paths += [each.file for each in (given if isinstance(given, list) else [given])]
        existing = [path for path in paths if isinstance(path, str) and os.path.exists(path)]
        return not all(os.path.isfile(path) or os.path.isdir(path) for path in existing)

    def with_keys(self, keys: Mapping[str, Any], without: Collection[str] = ()) -> Self:
        """As if `keys` had been given too. Raises `InputError` if they do not go with the others."""
        given = {key: value for key, value in self.as_given.items() if key not in without}
        values, context = merged(given, keys), self._as_given.context
        try:
            options = type(self).model_validate(values, context=context)
        except ValidationError as error:
            raise InputError(reason_of(error.errors()[0])) from None
        return options.model_copy(update={"from_": self.from_, "to": self.to})  # a schedule sets these later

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
    def _stays_are_logged(self) -> Self:
        if self.end_at_next_start and self.trips:
            raise ValueError(
                "--end-at-next-start is for a log of sessions, and --trips is given. Leave one out"
            )
        return self

    @model_validator(mode="after")
    def _ordered_period(self) -> Self:
        start, end = self.from_, self.to
        if start and end and start.tzinfo is end.tzinfo is None and start >= end:
            raise ValueError(
                f"--to {end} is not after --from {start}. The end is excluded, so give a later one"
            )
        return self
