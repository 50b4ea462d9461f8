"""The tables of a config that say where and when a run happens. Neither changes a result."""

import re
from datetime import date
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from pipeline.config.loading import Location, Settings, texts_in, with_texts_as
from pipeline.config.values import Zone

PERIOD = re.compile(r"([1-9]\d{0,3}) ?(h|hours?|d|days?|w|weeks?|months?)")
SINCE_NEEDS_PERIODS = 'with period = "all" each past firing would audit the same whole log. Give a period'


def without_password(address: str) -> str:
    """An address that is fit to print."""
    return re.sub(r"(^|//)[^/]*@", r"\1", address)


class ClusterOptions(Settings):
    """`[cluster]`: a Dask cluster that is started for the run and closed after it."""

    class_name: str = Field(alias="class")
    options: dict[str, Any] = Field(default_factory=dict, repr=False)  # may hold credentials
    wait_seconds: float = Field(default=600, gt=0)  # for the first worker

    @field_validator("class_name")
    @classmethod
    def _dotted(cls, name: str) -> str:
        if not re.fullmatch(r"\w+(\.\w+)+", name):
            raise ValueError('give the module and the class, as in "dask_jobqueue.SLURMCluster"')
        return name

    @field_validator("options")
    @classmethod
    def _built_in_types(cls, options: dict[str, Any]) -> dict[str, Any]:
        # Cluster classes write these out as YAML, which refuses subclasses of str.
        return with_texts_as(str, options)

    def hide_values(self, message: str) -> str:
        """`message` without any option's text that is long enough to be a credential."""
        for text in sorted(texts_in(self.options), key=len, reverse=True):
            if len(text) >= 8:
                message = message.replace(text, "***")
        return message


class ScheduleOptions(Settings):
    """`[schedule]`: when `adequacy serve` audits, what period, and where the archives go."""

    cron: str
    history: Location
    tz: Zone | None = None  # of the cron line and the periods; by default the audit's
    period: str | None = None  # by default, since the firing before
    catch_up: int = Field(default=31, ge=0)  # the most missed periods that a run makes up for
    look_back: int = Field(default=7, ge=0)  # the earlier periods that each firing looks at again
    name: str | None = Field(default=None, pattern=r"^[^/%&><]+$")  # of the deployment
    port: int = Field(default=4200, ge=0, le=65535)  # of the local server; 0 takes a free one
    since: date | None = None  # every firing from this date is due, whatever `catch_up` says
    notify: list[str] = Field(default_factory=list, repr=False)  # Apprise addresses, or env:NAME

    @field_validator("period")
    @classmethod
    def _known_period(cls, period: str | None) -> str | None:
        if period not in (None, "all") and not PERIOD.fullmatch(period or ""):
            raise ValueError('write it as in "6h", "1d", "2w" or "1month", or "all" for the whole log')
        return period

    # These are no checks of the whole table, whose refusal would quote the addresses in `notify`.

    @field_validator("look_back")
    @classmethod
    def _periods_to_look_at(cls, look_back: int, info: ValidationInfo) -> int:
        if look_back and info.data.get("period") == "all":
            raise ValueError(
                'look_back has no meaning with period = "all", which misses no late log. Leave it out'
            )
        return look_back

    @field_validator("since", mode="before")
    @classmethod
    def _date_with_periods(cls, since: Any, info: ValidationInfo) -> date | None:
        if since is not None and info.data.get("period") == "all":
            raise ValueError(SINCE_NEEDS_PERIODS)
        try:
            return None if since is None else date.fromisoformat(str(since))
        except ValueError:
            raise ValueError("give a date, as in 2025-01-31") from None

    @field_validator("notify", mode="before")
    @classmethod
    def _addresses(cls, given: Any) -> list[str]:
        """Never fails, for the same reason. `serve` refuses an address that is none, by its number."""
        return [str(address).strip() for address in (given if isinstance(given, list | tuple) else [given])]
