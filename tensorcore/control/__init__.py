"""Load balancers with no foresight, replayed second by second on ragged batches. See docs/balancers.md."""

from tensorcore.control.replays import RULES, Replays
from tensorcore.control.stays import Stays

__all__ = ["RULES", "Replays", "Stays"]
