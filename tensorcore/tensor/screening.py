"""The kernel that clears ordinary loads in one pass, so that checking costs less than solving."""

from tensorcore.batch import MAX_TOTAL, Ints
from tensorcore.jit import kernel


@kernel
def plainly_valid(energy: Ints, arrival: Ints, deadline: Ints, rate: Ints, slots: int) -> bool:
    """True only if windows are in the horizon, loads fit, and sums are safe. False means: look closer."""
    safe_rate = MAX_TOTAL // (slots + 1)
    signs = energy_bits = 0
    for load in range(len(energy)):
        width = deadline[load] - arrival[load]
        spare = min(rate[load], safe_rate) * width - energy[load]
        signs |= arrival[load] | deadline[load] | width | (slots - deadline[load]) | rate[load] | spare
        energy_bits |= energy[load]
    return signs >= 0 and 0 <= energy_bits < MAX_TOTAL // (len(energy) + 1)
