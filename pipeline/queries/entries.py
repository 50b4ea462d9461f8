"""A slice of a stored tensor as rows, and its tightest entries, one block in memory at a time."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.errors import InputError
from pipeline.queries.selection import FRAME_ROWS, Frames, Selection
from pipeline.units import ENERGY
from tensorcore.batch import Ints

if TYPE_CHECKING:
    import xarray

_RANGE = re.compile(r"\s*(\w+)\s*=\s*(?:([0-9]{1,18})|([0-9]{0,18}):([0-9]{0,18}))\s*")


def tensor_slice(selection: Selection, text: str) -> "xarray.DataArray":
    """The one chosen instance's tensor, cut as in "k1=0,k2=3:6"."""
    chosen = np.flatnonzero(selection.chosen)
    if len(chosen) != 1:
        flag = "--site NAME" if selection.archive.recipe.is_audit else "--instance ID"
        raise InputError(
            f"A tensor belongs to one instance, and {len(chosen):,} are chosen. Give one {flag}."
        )
    tensor = selection.archive.tensor(selection.ids[int(chosen[0])])
    axes = ", ".join(f"{name}=0:{size}" for name, size in tensor.sizes.items())
    cuts: dict[str, slice] = {}
    for item in text.split(",") if text.strip() else ():
        if match := _RANGE.fullmatch(item):
            name, only, low, high = match.groups()
            size = tensor.sizes.get(name, 0)
            start, stop = (int(only), int(only) + 1) if only else (int(low or 0), int(high or size))
        if not match or name in cuts or not start < stop <= size:
            raise InputError(
                f"--tensor {item.strip()!r} is no slice of this tensor, which spans {axes}. Name each axis "
                "at most once, as in k1=0 or k1=0:2, with the end excluded."
            )
        cuts[name] = slice(start, stop)
    return tensor.isel(cuts)


def _blocks(tensor: "xarray.DataArray") -> Iterator[tuple[int, Ints]]:
    """Each block's first flat index and its entries. A stored block is a run of flat indices."""
    sizes = itertools.product(*tensor.data.chunks)
    starts = itertools.accumulate(map(math.prod, sizes), initial=0)
    for start, block in zip(starts, tensor.data.to_delayed().ravel(), strict=False):
        yield start, block.compute(scheduler="synchronous").ravel()


def _rows(selection: Selection, tensor: "xarray.DataArray", flat: Ints, values: Ints) -> pl.DataFrame:
    places = zip(tensor.dims, np.unravel_index(flat, tensor.shape), strict=True)
    indices = {str(name): tensor[name].to_numpy()[at] for name, at in places}
    return selection.frame(indices | {"value": values}, {"value": ENERGY})


def entry_frames(selection: Selection, tensor: "xarray.DataArray") -> Frames:
    """Every entry, with the last axis running fastest."""
    for first, block in _blocks(tensor):
        for start in range(0, len(block), FRAME_ROWS):
            values = block[start : start + FRAME_ROWS]
            yield _rows(selection, tensor, first + start + np.arange(len(values)), values)


def tightest_entries(selection: Selection, tensor: "xarray.DataArray", count: int) -> pl.DataFrame:
    """The least entries. Of equal ones the last comes first, which for the minimum is the smallest cut."""
    flat = values = np.empty(0, np.int64)
    for first, block in _blocks(tensor):
        taken = min(count, len(block))
        bound = np.partition(block, taken - 1)[taken - 1]
        near = np.concatenate((np.flatnonzero(block < bound), np.flatnonzero(block == bound)[-taken:]))
        flat, values = np.concatenate((flat, first + near)), np.concatenate((values, block[near]))
        best = np.lexsort((-flat, values))[:count]
        flat, values = flat[best], values[best]
    return _rows(selection, tensor, flat, values)
