"""What a battery keeps of its charge, in whole joules and without overflow."""

from tensorcore.jit import kernel
from tensorcore.network.plant import MILLION


@kernel
def kept_of(charge: int, efficiency: int) -> int:
    """The whole joules that a charge stores."""
    return charge // MILLION * efficiency + charge % MILLION * efficiency // MILLION


@kernel
def millionths_of(charge: int, efficiency: int) -> int:
    """The millionths of a joule that it stores besides."""
    return charge % MILLION * efficiency % MILLION


@kernel
def charge_for(kept: int, millionths: int, efficiency: int) -> int:
    """The least charge that stores `kept` joules less some millionths. The caller knows that it fits."""
    return kept // efficiency * MILLION - (millionths - kept % efficiency * MILLION) // efficiency
