"""One site's or instance's supply, load and purchase as a Matplotlib figure."""

import io
from functools import partial

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pipeline.archive.contents import Contents
from pipeline.archive.results import records, result_columns
from pipeline.errors import InputError
from pipeline.report import drawing
from pipeline.report.details import take_rows
from pipeline.report.site import time_charts
from pipeline.report.slots import instance_detail
from pipeline.report.text import shortened


def _png(figure: Figure) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()


def figure_of(archive: Contents, name: str | int | None) -> Figure:
    if archive.kind == "sweep":
        raise InputError(f"{archive.location} is a sweep. Plot its risk(), or write its report.")
    if archive.kind == "plan":
        raise InputError(f"{archive.location} is a plan. Its report has a picture for each site.")
    row = int(archive.variables["gap"].argmax()) if name is None else archive.index_of(name)
    (result,) = records(take_rows(result_columns(archive), [row]))
    with drawing.house_style():
        if archive.recipe.is_audit:
            chart = time_charts(archive, row, result)[0]
        else:
            chart = instance_detail(archive, row, result)["charts"][-1]
        figure, axes = chart.figure, chart.figure.axes[0]
        figure.set(size_inches=(9, 4.5), dpi=100, frameon=True)
        axes.set_position((0.08, 0.16, 0.72, 0.72))
        axes.set_title(
            f"{shortened(archive.variables['instance'][row], 40)}: {chart.title}", color=drawing.INK
        )
        keys = [Line2D([], [], color=key.colour, lw=8 if key.mark == "area" else 2) for key in chart.legend]
        axes.legend(keys, [key.label for key in chart.legend], loc=(1.02, 0.6), frameon=False)
        figure.draw_without_rendering()  # ticks take their style when they are first drawn
    vars(figure)["_repr_png_"] = partial(_png, figure)  # a notebook shows it without pyplot
    return figure
