"""Turn what callers pass into int64 arrays, or say exactly what is wrong with it."""

import numbers
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tensorcore.batch import MAX_TOTAL, Flags, Ints

#: The default budget: the most entries that one tensor may have. In int64 they take 800 MB.
MAX_ENTRIES = 100_000_000

_LARGER_UNIT = "use a larger unit"


class TooLargeError(ValueError, OverflowError):
    """A number would not stay exact in int64."""


def _label(name: str, items: tuple[str, ...], index: tuple[int, ...]) -> str:
    named = zip(items[max(len(items) - len(index), 0) :], index, strict=False)
    where = ", ".join(f"{item} {at}" for item, at in named)
    return f"{where}: {name}" if where else name


def refuse(
    wrong: Flags,
    values: NDArray[Any],
    name: str,
    items: tuple[str, ...],
    remedy: str,
    error: type[ValueError] = ValueError,
) -> None:
    """Raise if anything is `wrong`, naming the first such value. `items` says what each axis counts."""
    count = np.count_nonzero(wrong)
    if count:
        index = tuple(np.argwhere(wrong)[0].tolist())
        more = f" ({count - 1:,} more like it)" if count > 1 else ""
        raise error(f"{_label(name, items, index)} is {values.item(*index)!r}; {remedy}{more}")


def array_of(values: Any, name: str, *items: str) -> NDArray[Any]:
    """`values` as a rectangular array with at most one axis for each of `items`."""
    if isinstance(values, np.ma.MaskedArray):
        refuse(np.ma.getmaskarray(values), values.data, f"masked {name}", items, "fill it in or drop it")
    try:
        array = np.asarray(values)
    except ValueError:
        sizes = [len(part) if hasattr(part, "__len__") else None for part in values]
        usual = sizes[0] if len(items) > 1 else None
        odd = next((i for i, size in enumerate(sizes) if size != usual), 0)
        wanted = "one number" if usual is None else f"{usual} numbers, as {items[0]} 0 has"
        where = _label(name, items[:1], (odd,))
        raise ValueError(f"{where} is ragged; it must have {wanted}") from None
    if array.ndim > len(items):
        wanted = f"one number for each {' and '.join(items)}" if items else "one number"
        raise ValueError(f"{name} has the shape {array.shape}; it must be {wanted}")
    # One stray string would turn every number beside it into text.
    return np.asarray(values, object) if array.dtype.kind in "US" else array


def _is_finite(value: Any) -> bool:
    if isinstance(value, Decimal):
        return value.is_finite()
    if isinstance(value, float | np.floating):
        return bool(np.isfinite(value))
    return isinstance(value, numbers.Rational | np.bool_) and not isinstance(value, np.timedelta64)


def _is_whole(value: Any) -> bool:
    if not _is_finite(value) or value != int(value):
        return False
    return not isinstance(value, float | np.floating) or abs(int(value)) < 2**53


def reals(values: ArrayLike, name: str, *items: str) -> NDArray[Any]:
    """Finite real numbers, in the type that they came in. Decimals and fractions stay exact."""
    array = array_of(values, name, *items)
    if array.dtype.kind not in "iubfO":
        raise ValueError(f"{name} has the type {array.dtype}; it must hold real numbers")
    finite = np.vectorize(_is_finite, [bool]) if array.dtype.kind == "O" else np.isfinite
    refuse(~finite(array), array, name, items, "it must be a finite number")
    return array


def integers(values: ArrayLike, name: str, *items: str) -> Ints:
    """Whole numbers of either sign, as int64. Floats pass where they are whole and exact."""
    array = array_of(values, name, *items)
    if array.dtype == np.int64:
        return array
    kind, whole = array.dtype.kind, "it must be a whole number, so scale to a unit in which it is"
    if kind == "f":
        refuse(~np.isfinite(array) | (array != np.floor(array)), array, name, items, whole)
        inexact = np.abs(array) >= 2.0 ** min(np.finfo(array.dtype).nmant + 1, 63)
        remedy = f"that is not exact as a float, so pass integers or {_LARGER_UNIT}"
        refuse(inexact, array, name, items, remedy, TooLargeError)
    elif kind == "O":
        refuse(~np.vectorize(_is_whole, [bool])(array), array, name, items, whole)
    elif kind not in "iub":
        raise ValueError(f"{name} has the type {array.dtype}; it must hold whole numbers")
    if kind == "O" or array.dtype == np.uint64:
        beyond = np.asarray((array >= 2**63) | (array < -(2**63)))
        refuse(beyond, array, name, items, f"it does not fit int64, so {_LARGER_UNIT}", TooLargeError)
    return array.astype(np.int64, copy=False)


def naturals(values: ArrayLike, name: str, *items: str) -> Ints:
    """Whole numbers that are not negative, as int64."""
    array = integers(values, name, *items)
    refuse(array < 0, array, name, items, "it cannot be negative")
    return array


def each(array: NDArray[Any], name: str, item: str, count: int) -> NDArray[Any]:
    """One value for each of `count` items. A single number stands for all of them."""
    if array.ndim == 0:
        return np.broadcast_to(array, count)
    if len(array) != count:
        fault = f"has no {name}" if len(array) < count else "does not exist"
        first = min(len(array), count)
        raise ValueError(f"{name} has {len(array)} values for {count} {item}s: {item} {first} {fault}")
    return array


def require_array(array: NDArray[Any], name: str, item: str) -> NDArray[Any]:
    """The array, unless it is a single number."""
    if array.ndim == 0:
        raise ValueError(f"{name} is the single value {array.item()!r}; it must list one for each {item}")
    return array


def flags(values: ArrayLike, name: str, *items: str) -> Flags:
    """Zeros and ones, with one axis for each of `items`."""
    array = array_of(values, name, *items)
    if array.shape == (0,):
        array = array.reshape([0] * len(items))
    if array.ndim != len(items):
        wanted = f"a 0 or 1 for each {' and '.join(items)}"
        raise ValueError(f"{name} has the shape {array.shape}; it must have {wanted}")
    if array.dtype == object:  # a missing value from pandas cannot even be compared
        refuse(~np.vectorize(_is_whole, [bool])(array), array, name, items, "it must be 0 or 1")
    if array.dtype != np.bool_:
        refuse((array != 0) & (array != 1), array, name, items, "it must be 0 or 1")
    return array.astype(np.bool_, copy=False)


def check_total(values: Ints, name: str, remedy: str = _LARGER_UNIT) -> None:
    """Refuse values that are not negative, if their sum along the last axis reaches `MAX_TOTAL`."""
    if values.size and int(values.max()) * values.shape[-1] >= MAX_TOTAL:
        # Each half of a value sums without overflow.
        high, low = (np.atleast_1d(half.sum(axis=-1)).tolist() for half in np.divmod(values, 2**32))
        total = max(a * 2**32 + b for a, b in zip(high, low, strict=True))
        if total >= MAX_TOTAL:
            raise TooLargeError(f"{name} adds up to {total:,}; it must stay below 2**61, so {remedy}")


def capacity(rate: Ints, slots: Ints) -> Ints:
    """`rate * slots`, exact below `MAX_TOTAL`, and never overflowing above it."""
    return np.minimum(rate, MAX_TOTAL // np.maximum(slots, 1) + 1) * slots


def supplies(values: ArrayLike, slots: int, *, batch: bool = False) -> Ints:
    """A supply of shape (T,) or, with `batch`, also (B, T)."""
    items = ("instance", "slot") if batch else ("slot",)
    supply = require_array(naturals(values, "supply", *items), "supply", "slot")
    if supply.shape[-1] != slots:
        raise ValueError(
            f"the supply has {supply.shape[-1]} slots and the demand has {slots}; "
            f"give one value a slot, or build the demand over {supply.shape[-1]} slots"
        )
    check_total(supply, "the supply")
    return supply


def check_method(method: str, *known: str) -> None:
    if not isinstance(method, str) or method not in known:
        raise ValueError(f"method is {method!r}; it must be one of {', '.join(map(repr, known))}")
