"""The options of a query, checked against each other. Each is a flag and a keyword of the same name."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt, model_validator

from pipeline.archive.contents import Contents
from pipeline.attributes import ATTRIBUTES, RULE
from pipeline.config.doubts import DoubtOptions
from pipeline.config.files import CircuitOptions, LookupOptions, gather_side_files
from pipeline.config.inputs import SIDE_FILES
from pipeline.config.loading import Location, load_settings
from pipeline.config.mains import MainsOptions
from pipeline.config.series import SeriesFiles
from pipeline.config.site_options import SiteOptions
from pipeline.config.trips import Consumption, VehicleBattery
from pipeline.config.values import Share
from pipeline.text import flag_of
from pipeline.units import JOULES_IN


def _names(value: Any) -> list[str]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [str(value)]
    if not (names := [str(item) for item in value]):
        raise ValueError("give at least one name, or leave the option out")
    return names


def _columns(value: Any) -> list[str]:
    return [name.strip() for text in _names(value) for name in text.split(",")]


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Columns = Annotated[tuple[str, ...], BeforeValidator(_columns)]

_SOURCES = ("table", "sql", "trend", "diff", "tensor")
_REFINEMENTS = ("where", "group_by", "sort", "columns")
OF_VEHICLES = ("vehicle_battery", "consumption", "energy_scale")
_IN_KWH = {"vehicle_battery": "vehicle_battery_kwh", "consumption": "consumption_kwh_per_km"}
WHAT_IFS = (*ATTRIBUTES, *OF_VEHICLES, "share", *SIDE_FILES, "tariff")


class Question(MainsOptions, DoubtOptions, SiteOptions):
    site: Names = ()
    instance: Names = ()

    table: str | None = None
    without_purchase: bool = False
    sql: str | None = None
    trend: bool = False
    diff: bool = False
    tensor: Annotated[str, BeforeValidator(lambda value: "" if value is True else value)] | None = None
    tightest: PositiveInt | None = None

    where: str | None = None
    group_by: Columns = ()
    sort: Columns = ()
    columns: Columns = ()
    top: NonNegativeInt | None = None

    share: Share | None = None
    vehicle_battery: VehicleBattery | None = None
    consumption: Consumption | None = None
    energy_scale: float | None = Field(None, gt=0, le=100)
    sites: LookupOptions | None = None
    chargers: LookupOptions | None = None
    circuits: CircuitOptions | None = None
    supply: SeriesFiles | None = None
    base_load: SeriesFiles | None = None
    prices: SeriesFiles | None = None
    tariff: Location | None = None

    @model_validator(mode="before")
    @classmethod
    def _gather_files(cls, values: dict[str, Any]) -> dict[str, Any]:
        return gather_side_files(values, SIDE_FILES, flag_of)

    @property
    def replaced_inputs(self) -> set[str]:
        """A table of sites changes some sites, and replaces nothing."""
        return {name for name in SIDE_FILES if name != "sites" and getattr(self, name) is not None}

    def given(self, *names: str) -> list[str]:
        fields = type(self).model_fields
        return [
            flag_of(name)
            for name in names
            if getattr(self, name) != fields[name].get_default(call_default_factory=True)
        ]

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        sources = self.given(*_SOURCES, *(["tightest"] if self.tensor is None else []))
        if len(sources) > 1:
            raise ValueError(f"{sources[0]} and {sources[1]} ask different questions. Give one")
        if self.sql is not None and (others := self.given(*_REFINEMENTS)):
            raise ValueError(f"{others[0]} does not go with --sql. Say it in the SQL")
        if self.without_purchase and self.table is None and self.sql is None:
            raise ValueError("--without-purchase changes only the schedule. Add --table schedule")
        if self.of_tensor and (what_ifs := self.given(*WHAT_IFS)):
            raise ValueError(f"a stored tensor is of the stored supply, so it does not go with {what_ifs[0]}")
        if (mains := self.given(*MainsOptions.model_fields)) and not self.given(*WHAT_IFS):
            raise ValueError(
                f"{mains[0]} converts only the powers of a what-if. Add one, such as --limit 3x63A, or audit "
                f"again with {mains[0]}"
            )
        return self

    @property
    def of_tensor(self) -> bool:
        return self.tensor is not None or self.tightest is not None

    @property
    def of_summary(self) -> bool:
        """Whether the answer has a row for each site or instance, as a run's own results have."""
        changed = self.given("sql", "trend", "diff", "tensor", "tightest", "group_by")
        return not changed and (self.table or "summary").lower() == "summary"

    @property
    def narrows(self) -> bool:
        return bool(self.given("site", "instance", "top", *_REFINEMENTS))

    @property
    def what_if(self) -> dict[str, Any]:
        """What is supposed, as JSON shows it."""
        supposed: dict[str, Any] = {}
        for name in WHAT_IFS:
            if (value := getattr(self, name)) is None:
                continue
            if name in SIDE_FILES:
                files = [each.file for each in (value if isinstance(value, list) else [value])]
                supposed[name] = " + ".join(file if isinstance(file, str) else "<frame>" for file in files)
            elif name in ATTRIBUTES and ATTRIBUTES[name].quantity is not RULE:
                supposed[ATTRIBUTES[name].column] = value / ATTRIBUTES[name].quantity.size
            elif name in _IN_KWH:
                supposed[_IN_KWH[name]] = value / JOULES_IN["kWh"]
            else:
                supposed[name] = value
        return supposed

    @property
    def what_if_text(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.what_if.items())


def ask(options: Mapping[str, Any], archive: Contents) -> Question:
    """A what-if's amperes are converted as the run's were, unless it says otherwise."""
    given = {name: value for name, value in options.items() if value is not None}
    recorded = archive.header["config"] if given.keys() & set(WHAT_IFS) else {}
    mains = {name: recorded[name] for name in MainsOptions.model_fields if name in recorded}
    if given.keys() & {"network", "voltage"}:  # each takes the place of the other
        mains = {name: value for name, value in mains.items() if name not in ("network", "voltage")}
    return load_settings(Question, None, mains | given)
