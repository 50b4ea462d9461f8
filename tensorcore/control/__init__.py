"""Load balancers with no foresight, replayed second by second on ragged batches. See docs/balancers.md."""

from tensorcore.control.division import EARLIEST_DEPARTURE, FIRST_COME
from tensorcore.control.replays import RULES, Replays
from tensorcore.control.stays import Stays

__all__ = ["EARLIEST_DEPARTURE", "FIRST_COME", "RULES", "Replays", "Stays"]
