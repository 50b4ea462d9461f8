"""The config of `plan`, and its file of what can be bought."""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from pipeline.config.control import rule_name
from pipeline.config.loading import Location, Settings
from pipeline.config.runs import AuditConfig
from pipeline.config.values import Share
from pipeline.units import DAY, MAX_BATTERY_WATTS, Efficiency, Joules, Watts, parse_duration

_YEAR = 365 * DAY
_MONTHS_OR_YEARS = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(mo|months?|y|years?)\s*", re.IGNORECASE)
#: The keys of an audit that have no meaning in a plan, and why.
_OF_AUDITS = {
    "charging": "--schedule does not go with a plan, which prices what the balancer does",
    "purchase_limit": "--purchase-limit does not go with a plan, which buys no energy above the connection",
    "fail_on_control_short": "--fail-on-control-short is for an audit. In a plan, see the column action",
    "fail_on_gap": "--fail-on-gap is for an audit. In a plan, see the column action",
}


def _horizon(value: Any) -> int:
    if match := _MONTHS_OR_YEARS.fullmatch(str(value)):
        seconds = round(float(match[1]) * _YEAR / (1 if match[2].lower().startswith("y") else 12))
    elif re.fullmatch(r"\s*[\d.]+\s*(w|weeks?|d|days?)\s*", str(value), re.IGNORECASE):
        seconds = parse_duration(value)
    else:
        seconds = 0
    if not 7 * DAY <= seconds <= 30 * _YEAR:
        raise ValueError("give a time from a week to 30 years, such as 26w, 6months or 2y")
    return seconds


def _factor(value: Any) -> float:
    try:
        return float(str(value).strip().lower().replace(",", ".").removesuffix("x"))
    except ValueError:
        raise ValueError("give a factor, such as 1.3 for 30% more") from None


Factor = Annotated[float, BeforeValidator(_factor)]


class PlanOptions(Settings):
    """The keys that a plan has beside those of an audit."""

    horizon: Annotated[int, BeforeValidator(_horizon)] = _YEAR
    margin: Factor | None = Field(None, ge=1, le=100)
    growth: Factor | None = Field(None, gt=0, le=100)
    fleet_size: int | None = Field(None, ge=1, le=100_000)
    usable: Share = Field(1.0, gt=0)
    options: Location | None = None


class PlanConfig(AuditConfig, PlanOptions):
    allows_new_sites: ClassVar[bool] = True

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        for key, refusal in _OF_AUDITS.items():
            if getattr(self, key) not in (None, False):
                raise ValueError(refusal)
        if self.control == "none":
            raise ValueError(
                "--control none replays nothing, and a plan rests on replays. For a site with no balancer, "
                "give --control uncontrolled"
            )
        if self.margin is not None and "horizon" in self.model_fields_set:
            raise ValueError("--horizon only chooses the margin, and --margin sets it. Give one")
        return self


Money = Annotated[float, Field(ge=0, le=1e15, allow_inf_nan=False)]
Years = Annotated[float, Field(gt=0, le=200)]


class Priced(Settings):
    cost: Money = 0
    yearly: Money = 0
    years: Years | None = None
    sites: Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] | None = Field(
        None, min_length=1
    )


class ConnectionOffer(Priced):
    limit: str | float  # as it is written, since amperes depend on the site


class BatteryOffer(Priced):
    capacity: Joules = Field(gt=0)
    power: Watts | None = Field(None, gt=0, le=MAX_BATTERY_WATTS)
    efficiency: Efficiency | None = None


class ControlOffer(Priced):
    rule: Annotated[str, BeforeValidator(rule_name)]


class OffersFile(Settings):
    currency: str = Field(min_length=1)
    years: Years | None = None
    discount: Share | None = None
    connection: list[ConnectionOffer] = Field(default_factory=list)
    battery: list[BatteryOffer] = Field(default_factory=list)
    control: list[ControlOffer] = Field(default_factory=list)

    @model_validator(mode="after")
    def _costs_can_be_spread(self) -> Self:
        offers: list[Priced] = [*self.connection, *self.battery, *self.control]
        if not offers:
            raise ValueError("it offers nothing. Add a table [[connection]], [[battery]] or [[control]]")
        if any(each.cost and not (each.years or self.years) for each in offers):
            raise ValueError(
                "a cost is spread over its life, which is not given. Add a line such as years = 20"
            )
        if self.discount is None and any(each.cost for each in offers):
            raise ValueError('a cost is spread at a rate of interest. Add a line such as discount = "5%"')
        return self
