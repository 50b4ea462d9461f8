"""The options of balancers, checked against each other and against the input."""

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.model.fleet import Fleet


def balancer_notes(fleet: Fleet, options: LogOptions, rules: str, given: list[str]) -> list[str]:
    """`given` names the options that act only on a balancer."""
    given = given + ["--column stated_departure"] * bool(options.columns.get("stated_departure"))
    if given and not rules:
        raise InputError(f"{given[0]} acts only on a balancer, and --control is none. Leave one of them out.")
    if not rules and fleet.own.keys() & {"rule", "min_power"}:
        return ["--control is none, so the rules and minimum powers in the table of sites are not used."]
    return []
