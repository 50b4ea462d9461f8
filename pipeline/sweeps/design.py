"""Instances that a user's function draws, checked and pooled."""

import reprlib
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import RunError
from pipeline.model.instances import rows_of
from pipeline.sweeps.batches import joined
from pipeline.sweeps.user_code import UserCode, own_traceback
from tensorcore import Demand, inputs, pooling
from tensorcore.batch import Batch, Ints, offsets_of

Floats = NDArray[np.float64]
# Few enough loads at a time that they are still in the cache when they are pooled.
_LOADS_AT_ONCE = 2**16
_MOST_AT_ONCE = 256
_WANTED = "Return (supply, demand) or (supply, demand, prices), with a Demand and one number for each slot"


class Case(NamedTuple):
    """What makes one instance."""

    number: int  # in the sweep
    point: dict[str, Any]
    sample: int

    def __str__(self) -> str:
        return ", ".join(
            [*(f"{name}={value!r}" for name, value in self.point.items()), f"sample {self.sample}"]
        )


class Drawn(NamedTuple):
    """Instances, and for each its number in the sweep and what the variables of these names hold."""

    batch: Batch
    price: Floats  # by slot; NaN where the function gave none
    number: Ints
    loads: Ints
    digest: Ints
    is_random: Ints

    def take(self, rows: Ints) -> "Drawn":
        price = self.price[rows_of(self.batch.slot_offsets, rows)]
        return Drawn(self.batch.take(rows), price, *(column[rows] for column in self[2:]))

    @classmethod
    def of(cls, parts: Sequence["Drawn"]) -> "Drawn":
        batches, *columns = zip(*parts, strict=True)
        return cls(joined(batches), *map(np.concatenate, columns))


class _One(NamedTuple):
    number: int
    demand: Batch
    supply: Ints
    price: Floats | None
    is_random: bool


def _checked(given: Any) -> tuple[Batch, Ints, Floats | None]:
    """Copies, since a function may use its arrays again. Raises `ValueError`."""
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise ValueError(f"it is {reprlib.repr(given)}. {_WANTED}")
    supply, demand = given[:2]
    prices = given[2] if len(given) == 3 else None
    if not isinstance(demand, Demand):
        raise ValueError(f"its second part has the type {type(demand).__name__}. {_WANTED}")
    loads = demand._batch  # `demand.batch(supply)` would build and check a batch for each instance
    if len(loads.first_cap):
        raise ValueError("a sweep takes no first_cap or last_cap. Use shorter slots")
    if not len(loads.supply):
        raise ValueError("the demand has no slots. Give Demand.from_windows their number, as slots=")
    supply = inputs.supplies(supply, len(loads.supply)).copy()
    if prices is not None:
        prices = inputs.each(inputs.reals(prices, "price", "slot"), "price", "slot", len(supply))
        prices = np.array(prices, np.float64)
    return loads, supply, prices


def _digests(pooled: Batch, price: Floats, loads: Ints) -> Ints:
    """Of all that decides an instance's results. It is the same whatever else is in the batch."""
    by_slot = np.column_stack((pooled.supply, price.view(np.int64)))
    by_load = np.column_stack((pooled.energy, pooled.arrival, pooled.deadline, pooled.rate))
    slots, ends = pooled.slot_offsets.tolist(), pooled.load_offsets.tolist()
    digests = [
        zlib.crc32(
            by_load[ends[row] : ends[row + 1]].tobytes(),
            zlib.crc32(by_slot[slots[row] : slots[row + 1]].tobytes(), count),
        )
        for row, count in enumerate(loads.tolist())
    ]
    if len(pooled.mask):
        cells = offsets_of(pooled.deadline - pooled.arrival)[ends]
        for row, mask in enumerate(np.split(pooled.mask, cells[1:-1])):
            if not mask.all():
                digests[row] = zlib.crc32(mask.tobytes(), digests[row])
    return np.array(digests, np.int64)


@dataclass(frozen=True)
class Design:
    code: UserCode
    seed: int
    pooled: bool

    def _draw_one(self, case: Case) -> _One:
        function, rng = self.code.function, np.random.default_rng((self.seed, case.sample))
        before = rng.bit_generator.state
        try:
            given = function(rng, **case.point)
        except (Exception, SystemExit) as error:
            raise RunError(f"{self.code.name} failed at {case}.\n{own_traceback(error)}") from None
        try:
            return _One(case.number, *_checked(given), is_random=rng.bit_generator.state != before)
        except (ValueError, TypeError) as error:
            raise RunError(f"What {self.code.name} returned at {case} cannot be used: {error}.") from None

    def _together(self, some: list[_One]) -> Drawn:
        batch = joined([one.demand for one in some]).with_supply(np.concatenate([one.supply for one in some]))
        price = np.full(len(batch.supply), np.nan)
        for one, start in zip(some, batch.slot_offsets.tolist(), strict=False):
            if one.price is not None:
                price[start : start + len(one.price)] = one.price
        loads = np.diff(batch.load_offsets)
        if self.pooled:
            batch = pooling.pool(batch)
        number, is_random = np.array([(one.number, one.is_random) for one in some], np.int64).T
        return Drawn(batch, price, number, loads, _digests(batch, price, loads), is_random)

    def draw(self, cases: Iterable[Case]) -> Iterator[Drawn]:
        """A few instances at a time. Those before a failure come before it is raised."""
        some: list[_One] = []
        loads = 0
        for case in cases:
            try:
                some.append(self._draw_one(case))
            except RunError:
                if some:
                    yield self._together(some)
                raise
            loads += len(some[-1].demand.energy)
            if loads >= _LOADS_AT_ONCE or len(some) == _MOST_AT_ONCE:
                yield self._together(some)
                some, loads = [], 0
        if some:
            yield self._together(some)
