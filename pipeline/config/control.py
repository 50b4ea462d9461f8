"""The names of load balancers' rules."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from pipeline.text import did_you_mean

#: As `tensorcore.control.RULES`, which would import numba.
RULES = ("equal", "first-come", "earliest-departure", "least-slack")
#: The rule of a site that has no balancer. Archives hold its number, which leaves room for more rules.
UNCONTROLLED_NAME, UNCONTROLLED = "uncontrolled", 100
RULE_NUMBERS = {name: number for number, name in enumerate(RULES)} | {UNCONTROLLED_NAME: UNCONTROLLED}
RULE_NAMES = {number: name for name, number in RULE_NUMBERS.items()}


def rule_name(given: Any) -> str:
    name = "-".join(str(given).lower().replace("_", " ").split())
    if name not in RULE_NUMBERS:
        hint = did_you_mean(name, RULE_NUMBERS)
        raise ValueError(f"{name!r} is no rule of a balancer.{hint} The rules are: {', '.join(RULE_NUMBERS)}")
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
