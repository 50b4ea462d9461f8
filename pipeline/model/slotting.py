"""Sessions become loads in slots and joules. Nothing is rounded.

Only slots with a vehicle plugged in are kept, so idle years cost nothing. A battery needs them all.
"""

import numpy as np

from pipeline.model.occupancy import Occupancy
from pipeline.model.sessions import Sessions
from tensorcore.batch import Batch, Ints, offsets_of, ranges, sums_by


def slot_sessions(sessions: Sessions, occupied: Occupancy, slot_seconds: int) -> tuple[Batch, Ints]:
    """An instance for each site, with no supply yet, and the start of each slot."""
    lengths = (occupied.end - occupied.start) // slot_seconds
    slot_offsets = offsets_of(sums_by(lengths, occupied.offsets))
    # Times count from the site's first slot, with the idle stretches taken out.
    slots_before = offsets_of(lengths)[:-1] - np.repeat(slot_offsets[:-1], np.diff(occupied.offsets))
    zero: Ints = np.repeat(occupied.start - slots_before * slot_seconds, occupied.sessions)
    arrival, departure, power = sessions.arrival - zero, sessions.departure - zero, sessions.power
    first: Ints = arrival // slot_seconds
    end = -(-departure // slot_seconds)
    batch = Batch(
        load_offsets=sessions.offsets,
        slot_offsets=slot_offsets,
        supply=np.zeros(slot_offsets[-1], np.int64),
        energy=sessions.energy,
        arrival=first,
        deadline=end,
        rate=power * slot_seconds,
        first_cap=power * (np.minimum(departure, (first + 1) * slot_seconds) - arrival),
        last_cap=power * (departure - np.maximum(arrival, (end - 1) * slot_seconds)),
    )
    return batch, ranges(np.zeros_like(lengths), lengths) * slot_seconds + np.repeat(occupied.start, lengths)
