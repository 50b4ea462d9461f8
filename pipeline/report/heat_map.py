"""A matrix as coloured cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from pipeline.report import drawing

RISK = LinearSegmentedColormap.from_list("risk", ["#f7f5f0", "#f5c98f", drawing.RED, "#6e1a0c"])
DOUBT = LinearSegmentedColormap.from_list("doubt", ["#f7f5f0", drawing.GREY])
SIGNED = LinearSegmentedColormap.from_list("signed", [drawing.RED, "#f7f5f0", drawing.BLUE])


def _room(rows: Sequence[str]) -> float:
    """About how wide the cells are together, once the labels and the colour bar have their share."""
    return drawing.WIDTH - 72 - drawing.width(*drawing.fitted(rows))


def fits(cells: Sequence[Sequence[str]], rows: Sequence[str]) -> bool:
    """Whether each cell has room for its text, which is a little smaller than other text."""
    widest = drawing.width(*(line for row in cells for cell in row for line in cell.split("\n")))
    return len(rows) <= 12 and len(cells[0]) * (0.92 * widest + 3) <= _room(rows)


def heat_map(
    values: NDArray[Any],
    columns: Sequence[str],
    rows: Sequence[str],
    labels: tuple[str, str],
    scale: tuple[Colormap, Normalize],
    cells: Sequence[Sequence[str]],
) -> Axes:
    """Row 0 is at the top. `labels` are those of x and y, and `cells` has a text for each value."""
    lines = 1 + max((cell.count("\n") for row in cells for cell in row), default=0)
    row_height = max(14 * lines + 6 if cells else 15, (drawing.HEIGHT - drawing.MARGINS) / len(rows))
    axes = drawing.new_axes(*labels, height=drawing.MARGINS + row_height * len(rows))
    colours, norm = scale
    edges = np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, values, cmap=colours, norm=norm, ec="white", lw=0.6, clip_on=False)
    drawing.name_rows(axes, rows)
    names = drawing.fitted(columns, 90)
    step = int(np.ceil(len(names) * (drawing.width(*names) + 8) / _room(rows)))
    axes.set_xticks(range(0, len(names), step), names[::step])
    axes.spines["bottom"].set_visible(False)
    for y, row in enumerate(cells):
        for x, cell in enumerate(row):
            red, green, blue, _ = colours(norm(values[y, x]))
            ink = "white" if 0.3 * red + 0.6 * green + 0.1 * blue < 0.52 else drawing.INK
            # Matplotlib would place the lines of one text by its own font's widths, not the browser's.
            for at, line in enumerate(cell.split("\n")):
                shift = (at - cell.count("\n") / 2) * 13 / row_height
                axes.text(x, y + shift, line, ha="center", va="center_baseline", size=11, color=ink)
    bar = axes.figure.add_axes((0, 0, 1, 1))
    axes.figure.colorbar(
        mesh, bar, ticks=MaxNLocator(5, steps=[1, 2, 5, 10]), format=FuncFormatter(drawing.tick_label)
    )
    bar.spines["outline"].set_visible(False)
    return axes
