"""Load balancers with no foresight, replayed second by second on ragged batches. See docs/balancers.md."""

from tensorcore.control.replays import Replays
from tensorcore.control.rules import EARLIEST_DEPARTURE, FIRST_COME, RULE_RECORDS, RULES, Rule
from tensorcore.control.stays import Stays

__all__ = ["EARLIEST_DEPARTURE", "FIRST_COME", "RULES", "RULE_RECORDS", "Replays", "Rule", "Stays"]
