"""The options of load balancers."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from pipeline.config.loading import Settings
from pipeline.text import did_you_mean
from pipeline.units import Watts

#: As `tensorcore.control.RULES`, which would import numba.
RULES = ("equal", "first-come", "earliest-departure", "least-slack")


def rule_name(given: Any) -> str:
    name = "-".join(str(given).lower().replace("_", " ").split())
    if name not in RULES:
        hint = did_you_mean(name, RULES)
        raise ValueError(f"{name!r} is no rule of a balancer.{hint} The rules are: {', '.join(RULES)}")
    return name


def _rules(given: Any) -> str:
    names = [
        name
        for text in (given if isinstance(given, list | tuple) else [given])
        for name in str(text).split(",")
    ]
    if (whole := ",".join(names).strip().lower()) in ("all", "none"):
        return ",".join(RULES) if whole == "all" else whole
    if not names:
        raise ValueError('name a rule, or write "none"')
    return ",".join(dict.fromkeys(map(rule_name, names)))


class ControlOptions(Settings):
    control: Annotated[str, BeforeValidator(_rules)] | None = None
    min_power: Watts | None = None

    @property
    def rules(self) -> str:
        """As a recipe has them."""
        return "" if self.control == "none" else self.control or "equal"

    @model_validator(mode="after")
    def _floor_needs_a_rule(self) -> Self:
        if self.min_power is not None and self.control == "none":
            raise ValueError("--min-power acts only on a balancer, and --control is none. Leave one out")
        return self
