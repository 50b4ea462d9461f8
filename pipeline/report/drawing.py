"""The look that all charts share, and their way into the page as inline SVG."""

import io
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any
from xml.etree import ElementTree

import matplotlib.style
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pipeline.report.parts import Chart, Key
from pipeline.report.text import shortened
from pipeline.zone_rules import zone_info

INK, GREY, RULE = "#1c2733", "#5d6b7a", "#e1e6eb"
BLUE, PALE_BLUE = "#1f5fa6", "#a6c4e6"
RED, PALE_RED = "#c93c20", "#fbe9e2"
GREEN, AMBER, SILVER = "#1d7a55", "#c77c02", "#c3cbd4"
LINE_COLOURS = (BLUE, AMBER, GREEN, RED, "#7b52ab", GREY)

# In points, which the page scales to a column. One chart fills a phone's width at nearly this size.
WIDTH, HEIGHT, _FONT_SIZE = 380, 232, 12
_TOP, _BOTTOM, _RIGHT = 28, 46, 18
MARGINS = _TOP + _BOTTOM

_STYLE = {
    "svg.fonttype": "none",  # text stays text, so the browser shapes any script
    "text.parse_math": False,
    "font.size": _FONT_SIZE,
    "text.color": GREY,
    "axes.labelcolor": GREY,
    "axes.edgecolor": SILVER,
    "axes.facecolor": "none",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "grid.color": RULE,
    "xtick.color": SILVER,
    "xtick.major.pad": 7,
    "xtick.labelcolor": GREY,
    "ytick.left": False,
    "ytick.labelcolor": GREY,
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
}
_settings_lock = threading.Lock()


@contextmanager
def house_style() -> Iterator[None]:
    """Draw within this. Matplotlib's settings are global, so the caller's are put back afterwards."""
    with _settings_lock, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


@cache
def _advance(letter: str) -> float:
    font = get_font(findfont("DejaVu Sans"))
    if not font.get_char_index(ord(letter)):
        return 1.25 if ord(letter) > 0xFFFF else 1
    font.set_size(_FONT_SIZE, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 2**16 / _FONT_SIZE


def width(*texts: str) -> float:
    """Of the widest text, in points of DejaVu Sans, which is wider than the usual system fonts."""
    return _FONT_SIZE * max((sum(map(_advance, text)) for text in texts), default=0)


def fitted(names: Sequence[object], room: float = 145) -> list[str]:
    return [
        next(short for letters in range(40, 0, -1) if width(short := shortened(name, letters)) <= room)
        for name in names
    ]


def tick_label(value: float, _: object = None) -> str:
    text = f"{value + 0.0:,.10g}" if abs(value) < 10**10 else f"{value:.4g}"
    return text.replace("-", "\N{MINUS SIGN}")


def _numeric(axis: Axis, most: int, whole: bool) -> None:
    steps = [1, 2, 5, 10]
    axis.set_major_locator(MaxNLocator(most, steps=steps, integer=whole, min_n_ticks=1 if whole else 2))
    axis.set_major_formatter(FuncFormatter(tick_label))


def new_axes(
    x_label: str, y_label: str, *, height: float = HEIGHT, whole_x: bool = False, whole_y: bool = False
) -> Axes:
    """The vertical axis has its label above it, where it reads level and takes no width."""
    figure = Figure(figsize=(WIDTH / 72, height / 72), dpi=72, frameon=False)
    axes = figure.add_axes((0, 0, 1, 1))
    figure.text(0.002, 1 - 13 / height, y_label)
    figure.text(0.54, 5 / height, x_label, ha="center")
    _numeric(axes.xaxis, 6, whole_x)
    _numeric(axes.yaxis, 5, whole_y)
    axes.grid(axis="y")
    return axes


def time_axis(axes: Axes, zone: str, clock_only: bool = False) -> None:
    """Label an x axis that counts `days` in local time."""
    locator = dates.AutoDateLocator(zone_info(zone), minticks=2, maxticks=6)
    locator.intervald[dates.DAILY] = [1, 2, 3, 7, 14]
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    at_zero = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    if clock_only:
        formats = at_zero = ["%H:%M"] * len(formats)
        if (span := np.ptp(axes.get_xlim())) > 1.5:  # a repeating week begins on a Monday
            midnight = "%a" if round(span) == 7 else "day %j"
            formats, at_zero = [midnight] * 3 + formats[3:], [midnight] * 4 + formats[4:]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, zone_info(zone), formats, zero_formats=at_zero, show_offset=False)
    )


def days(utc_seconds: Any) -> Any:
    return dates.date2num(np.asarray(utc_seconds, np.int64).astype("datetime64[s]"))


def name_rows(axes: Axes, names: Sequence[object]) -> None:
    """One name for each of the rows 0, 1, ..., from the top."""
    axes.set_yticks(range(len(names)), fitted(names))
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(False, axis="y")


def rows_height(count: int) -> float:
    return MARGINS + 22 * max(count, 2)


def from_zero(axes: Axes) -> None:
    axes.set_ylim(0, 1.08 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)


def _label_room(axis: Axis) -> float:
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return width(*labels)


def finish(axes: Axes, title: str, legend: Sequence[Key] = (), remark: str = "") -> Chart:
    """Fit the plot around its labels. A layout engine would take longer than all the drawing."""
    figure = axes.figure
    assert isinstance(figure, Figure)
    x_room, locator = _label_room(axes.xaxis), axes.xaxis.get_major_locator()
    left, right = max(_label_room(axes.yaxis) + 10, x_room / 2), max(_RIGHT, x_room / 2)
    if isinstance(locator, MaxNLocator):
        locator.set_params(nbins=int(np.clip((WIDTH - left - right) // (x_room + 12), 2, 6)))
    height = 72 * figure.get_figheight()
    bottom, tall = _BOTTOM / height, 1 - MARGINS / height
    for bar in figure.axes[1:]:
        right = _label_room(bar.yaxis) + 27
        bar.set_position((1 - (right - 8) / WIDTH, bottom, 10 / WIDTH, tall))
    axes.set_position((left / WIDTH, bottom, 1 - (left + right) / WIDTH, tall))
    return Chart(title, figure, legend, remark)


def _trim(element: ElementTree.Element, prefix: str) -> None:
    """Drop namespaces, fonts, needless digits, and the ids that nothing refers to."""
    element.tag, element.tail = element.tag.rpartition("}")[2], None
    if element.tag != "text":
        element.text = None
    attributes = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
    if element.tag in ("g", "image"):
        attributes.pop("id", None)
    for name, value in attributes.items():
        if name in ("d", "x", "y"):
            value = " ".join(re.sub(r"(\.\d)\d+", r"\1", value).split())
        elif name == "style":
            value = re.sub(r"font-family:[^;]*;? ?", "", value)
        elif name == "id":
            value = prefix + value
        elif name in ("href", "clip-path"):
            value = value.replace("#", f"#{prefix}")
        attributes[name] = value
    element.attrib = attributes
    element[:] = [child for child in element if not child.tag.endswith(("}style", "}metadata"))]
    for child in element:
        _trim(child, prefix)


def inline_svg(chart: Chart, number: int) -> str:
    """`number` keeps the ids of one page's charts apart."""
    document = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "the same page for the same archive"}):
        chart.figure.savefig(document, format="svg")
    root = ElementTree.fromstring(document.getvalue())
    _trim(root, f"chart{number}-")
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-labelledby": f"chart{number}"}
    return ElementTree.tostring(root, encoding="unicode")
