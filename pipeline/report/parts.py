"""What the templates lay out: figures, tables and charts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pipeline.report.text import number

MOST_ROWS = 10_000


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    unit: str = ""
    remark: str = ""


class Key(NamedTuple):
    """An entry of a legend, which the page sets as text so that it wraps. `mark` is a class of report.css."""

    label: str
    colour: str
    mark: str = "line"


@dataclass(frozen=True)
class Chart:
    title: str
    figure: Figure
    legend: Sequence[Key] = ()
    remark: str = ""


class Column(NamedTuple):
    header: str
    unit: str
    cells: list[str]
    numeric: bool = True


def numbers(header: str, unit: str, values: Any, show: int | Callable[[Any], str] = 0) -> Column:
    """`show` is the number of decimals, or a function that writes one value."""
    write = show if callable(show) else lambda value: number(value, show)
    return Column(header, unit, [write(value) for value in np.asarray(values).tolist()])


def words(header: str, values: Sequence[str]) -> Column:
    return Column(header, "", list(values), numeric=False)


@dataclass(frozen=True)
class Table:
    """Sortable. The first column names the rows."""

    columns: list[Column]
    total: int = 0  # how many rows there would be without `MOST_ROWS`
    flagged: Sequence[bool] = ()
    anchors: dict[int, str] = field(default_factory=dict)  # by row

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def state_of(statuses: Sequence[str], *, is_replayed: bool) -> str:
    """A page's colour, as a class of report.css. With no replay, nothing is known of the real balancer."""
    if set(statuses) != {"ok"}:
        return "short"
    return "adequate" if is_replayed else "in-doubt"


def evenly(count: int, most: int) -> list[int]:
    """At most `most` of `range(count)`, spread from its first to its last."""
    return list(np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist())
