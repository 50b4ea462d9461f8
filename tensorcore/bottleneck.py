"""Why a supply is short: the smallest minimum cut, its proof, and how it shrinks as a limit rises."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tensorcore import certificate, flow, inputs
from tensorcore.allocation import Allocation, schedule_of
from tensorcore.batch import Flags, Ints
from tensorcore.demand import Demand, compact_batch, require_demand


class Cut(NamedTuple):
    """The loads need `gap` more in the slots of `tail`, (T,) flags, than those slots supply."""

    gap: int
    tail: Flags


class Section(NamedTuple):
    """`entries[k]` is the supply in the slots `order[k:]`, less the demand that `order[:k]` cannot serve."""

    order: Ints
    entries: Ints


def minimum_cut(supply: ArrayLike, demand: Demand) -> Cut:
    """The gap and the smallest tail that is short by it: just the slots in which more supply would help.

    >>> minimum_cut([1, 2, 2], Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1]))
    Cut(gap=1, tail=array([ True, False, False]))
    """
    found = flow.max_flow(compact_batch(supply, demand))
    return Cut(int(found.gap[0]), found.tail)


def check_gap(
    supply: ArrayLike,
    demand: Demand,
    cut: Cut,
    allocation: Allocation | ArrayLike,
    *,
    purchase: ArrayLike | None = None,
) -> None:
    """Prove that the gap is `cut.gap`, or raise `CertificateError`. It shares no code with the engines.

    The allocation, which may be a dense matrix, must serve all but the gap, and the tail must be short by it.
    With a `purchase`, the allocation may draw on that too, and none of it may be wasted.

    >>> from tensorcore import allocate
    >>> supply, demand = [1, 2, 2], Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1])
    >>> check_gap(supply, demand, minimum_cut(supply, demand), allocate(supply, demand))
    """
    batch = require_demand(demand).batch(supply)
    if not isinstance(cut, tuple) or len(cut) != 2:
        raise TypeError(f"cut has the type {type(cut).__name__}; it must be (gap, tail), as from minimum_cut")
    gap, tail = cut
    certificate.check_gaps(
        batch,
        inputs.naturals(gap, "gap").reshape(1),
        schedule_of(allocation, demand),
        inputs.flags(tail, "tail", "slot"),
        None if purchase is None else inputs.naturals(purchase, "purchase", "slot"),
    )


def _ramp(demand: Demand, offset: ArrayLike, step: int) -> tuple[Ints, int]:
    offset = inputs.each(inputs.integers(offset, "offset", "slot"), "offset", "slot", demand.slots)
    return offset.copy(), int(inputs.naturals(step, "step"))


def slot_levels(demand: Demand, *, offset: ArrayLike = 0, step: int = 1) -> Ints:
    """For each slot, the least whole limit L >= 0 at which it is outside the smallest minimum cut.

    The supply at the limit L is `max(0, L * step + offset)`. `offset` is (T,) or one number, of either sign.

    >>> slot_levels(Demand.from_windows([3, 1, 2], arrival=0, deadline=[3, 3, 1], rate=[1, 1, 2]))
    array([3, 2, 2])
    """
    return flow.slot_levels(require_demand(demand)._compact, *_ramp(demand, offset, step))


def least_limit(demand: Demand, *, offset: ArrayLike = 0, step: int = 1) -> int:
    """The least whole L >= 0 at which the supply `max(0, L * step + offset)` is adequate: the top slot level.

    >>> least_limit(Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1]), offset=[-4, 0, 0])
    6
    """
    return int(flow.least_limits(require_demand(demand)._compact, *_ramp(demand, offset, step))[0])


def tensor_section(supply: ArrayLike, demand: Demand, *, levels: ArrayLike | None = None) -> Section:
    """T + 1 entries of the tensor with an axis for each slot, taking the slots in the order of their levels.

    By default the levels are `slot_levels(demand, offset=supply)`, and the least entry is minus the gap. The
    same holds at every limit of any ramp whose `levels` are given, so one set of levels answers them all with
    no solve.

    >>> tensor_section([1, 2, 2], Demand.from_windows([3, 1, 1], arrival=0, deadline=[3, 3, 1]))
    Section(order=array([1, 2, 0]), entries=array([ 0,  0, -1,  0]))
    """
    batch = compact_batch(supply, demand)
    if levels is None:
        levels = flow.slot_levels(batch, batch.supply, 1)
    levels = inputs.each(inputs.integers(levels, "levels", "slot"), "levels", "slot", demand.slots)
    return Section(np.argsort(levels, kind="stable"), flow.section(batch, levels))
