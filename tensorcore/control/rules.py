"""The rules of load balancers, one record for each."""

from typing import NamedTuple


class Priority(NamedTuple):
    """The weights of a session's rank. The lowest is served first, and ties go to the earlier arrival."""

    departure: int = 0  # of the second at which it says that it leaves
    charging_time: int = 0  # of the seconds that it still needs at full power


class Rule(NamedTuple):
    name: str
    priority: Priority

    @property
    def needs_departures(self) -> bool:
        """Whether the balancer must be told when vehicles leave."""
        return self.priority.departure != 0


#: Archives hold a rule as its index here, so a new one goes last.
RULE_RECORDS = (
    Rule("equal", Priority()),
    Rule("first-come", Priority()),
    Rule("earliest-departure", Priority(departure=1)),
    Rule("least-slack", Priority(departure=1, charging_time=-1)),
)
RULES = tuple(rule.name for rule in RULE_RECORDS)

#: The one rule that shares the supply out. Every other gives each session in turn all that it can take.
EQUAL = RULES.index("equal")
FIRST_COME = RULES.index("first-come")
EARLIEST_DEPARTURE = RULES.index("earliest-departure")

# Kernels can index only tuples of plain numbers.
DEPARTURE_WEIGHTS = tuple(rule.priority.departure for rule in RULE_RECORDS)
CHARGING_TIME_WEIGHTS = tuple(rule.priority.charging_time for rule in RULE_RECORDS)
