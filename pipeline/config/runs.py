"""The configs of `audit`, `solve` and `sweep`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, PositiveInt, model_validator

from pipeline.config.deployment import ClusterOptions, ScheduleOptions
from pipeline.config.doubts import DoubtOptions
from pipeline.config.inputs import LogOptions
from pipeline.config.loading import Location, Settings
from pipeline.config.sweeps import SweepOptions
from pipeline.config.values import Share, Source, one_of

#: The most entries that a whole tensor may have, by default.
ENTRY_BUDGET = 1_000_000
#: Cost counts the array entries that an instance brings: tensor entries, slots, and slots of windows.
CHUNK_COST = 8_000_000


class RunOptions(Settings):
    """Where and how a run happens. Only the entry budget bears on what is stored."""

    out: Location | None = None
    overwrite: bool = False
    direct: bool = False
    scheduler: str | None = None
    workers: PositiveInt | None = None
    cluster: ClusterOptions | None = None
    as_json: bool = Field(False, alias="json")
    fail_on_gap: bool = False
    fail_on_doubt: bool = False
    entry_budget: int = Field(ENTRY_BUDGET, ge=0, le=10**13)
    chunk_cost: PositiveInt = CHUNK_COST

    def recorded(self) -> dict[str, Any]:
        """The config as the archive keeps it: nothing of where it ran, which could hold credentials."""
        private = {*RunOptions.model_fields, "schedule", "fail_on_control_short"} - {"entry_budget"}
        return self.model_dump(mode="json", by_alias=True, exclude=private, exclude_none=True)


class AuditConfig(LogOptions, RunOptions):
    charging: Annotated[str, one_of("cheapest")] | None = None
    fail_on_control_short: bool = False
    share: Share = 0.99
    schedule: ScheduleOptions | None = None

    @model_validator(mode="before")
    @classmethod
    def _schedule_as_text(cls, values: Any) -> Any:
        """As a table, `schedule` says when to audit. As text it is `charging`, like the flag --schedule."""
        if isinstance(values, Mapping) and isinstance(values.get("schedule"), str):
            return {"charging": values["schedule"], **values, "schedule": None}
        return values


class SolveConfig(RunOptions, DoubtOptions):
    loads: Source
    supply: Source


class SweepConfig(SweepOptions, RunOptions, DoubtOptions):
    pass
