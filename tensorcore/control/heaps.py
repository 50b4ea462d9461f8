"""Many binary heaps in one table. Any item can be taken out, and an item is in one heap at a time."""

import numpy as np

from tensorcore.batch import Ints
from tensorcore.control.stays import Table, record
from tensorcore.jit import kernel

HEAP = record("start", "size")
NODE = record("key", "item")
#: The heaps, their nodes, and each item's place in its heap.
Heaps = tuple[Table, Table, Ints]
NEVER = 2**62


def new_heaps(capacities: Ints, items: int) -> Heaps:
    heaps = np.zeros(len(capacities), HEAP)
    heaps["start"] = np.cumsum(capacities) - capacities
    return heaps, np.zeros(capacities.sum(), NODE), np.zeros(items, np.int64)


@kernel
def size_of(store: Heaps, heap: int) -> int:
    heaps, _, _ = store
    return heaps[heap]["size"]


@kernel
def least_key(store: Heaps, heap: int) -> int:
    heaps, nodes, _ = store
    return nodes[heaps[heap]["start"]]["key"] if heaps[heap]["size"] else NEVER


@kernel
def least_item(store: Heaps, heap: int) -> int:
    heaps, nodes, _ = store
    return nodes[heaps[heap]["start"]]["item"]


@kernel
def _sift(store: Heaps, heap: int, at: int, item: int, key: int) -> None:
    """Fill the hole at `at`, moving it up or down until `key` fits."""
    heaps, nodes, place = store
    start, size = heaps[heap]["start"], heaps[heap]["size"]
    while True:
        other = (at - 1) >> 1
        if not (at > 0 and nodes[start + other]["key"] > key):
            other = 2 * at + 1
            if other + 1 < size and nodes[start + other + 1]["key"] < nodes[start + other]["key"]:
                other += 1
            if other >= size or nodes[start + other]["key"] >= key:
                break
        moved = nodes[start + other]
        nodes[start + at]["key"], nodes[start + at]["item"] = moved["key"], moved["item"]
        place[moved["item"]], at = at, other
    nodes[start + at]["key"], nodes[start + at]["item"], place[item] = key, item, at


@kernel
def push(store: Heaps, heap: int, item: int, key: int) -> None:
    heaps, _, _ = store
    heaps[heap]["size"] += 1
    _sift(store, heap, heaps[heap]["size"] - 1, item, key)


@kernel
def rekey(store: Heaps, heap: int, item: int, key: int) -> None:
    _, _, place = store
    _sift(store, heap, place[item], item, key)


@kernel
def remove(store: Heaps, heap: int, item: int) -> None:
    heaps, nodes, place = store
    heaps[heap]["size"] -= 1
    last = nodes[heaps[heap]["start"] + heaps[heap]["size"]]
    if last["item"] != item:
        _sift(store, heap, place[item], last["item"], last["key"])
