"""The names of load balancers' rules."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from pipeline.text import did_you_mean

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


#: One rule, or several with commas between, or "none".
Rules = Annotated[str, BeforeValidator(_rules)]
