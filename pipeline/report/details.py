"""Which sites or instances a page shows in detail."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pipeline.archive.contents import Contents
from pipeline.archive.results import Columns, records
from pipeline.errors import InputError

#: With this bound and `parts.MOST_ROWS`, a page stays under 10 MB however large its archive is.
MOST_DETAILED = 30
Detail = TypeVar("Detail")


def take_rows(columns: Columns, rows: Any) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def chosen_rows(names: NDArray[Any], worst_first: NDArray[Any], detail: Sequence[str | int]) -> list[int]:
    """The rows that `detail` names, or else the worst."""
    if not detail:
        return list(worst_first[:MOST_DETAILED].tolist())
    row_of = {str(name): row for row, name in enumerate(names.tolist())}
    for name in detail:
        if str(name) not in row_of:
            raise InputError(f"There is no site or instance {name!r} to detail. 'adequacy query' lists them.")
    return list(dict.fromkeys(row_of[str(name)] for name in detail))


def anchors(worst_first: NDArray[Any], chosen: list[int]) -> dict[int, str]:
    """The id of each detail, by its row in the table. Ids are numbers, never names."""
    place = np.argsort(worst_first)
    return {int(place[row]): f"detail-{rank}" for rank, row in enumerate(chosen, 1)}


def details_of(
    archive: Contents,
    results: Columns,
    chosen: list[int],
    describe: Callable[[Contents, int, dict[str, Any]], Detail],
) -> list[Detail]:
    """`describe` gets each chosen row's number and results, in an order that reads each chunk once."""
    names = archive.variables["instance"]
    by_chunk = sorted(chosen, key=lambda row: archive.place_of(str(names[row]))[0].chunk.number)
    found = {row: describe(archive, row, records(take_rows(results, [row]))[0]) for row in by_chunk}
    return [found[row] for row in chosen]
