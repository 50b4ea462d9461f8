"""The page of slot instances: each one's tensor around its minimum."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.patches import Rectangle

from pipeline.archive.contents import Contents
from pipeline.archive.results import result_columns
from pipeline.report import drawing
from pipeline.report.details import anchors, chosen_rows, details_of, take_rows
from pipeline.report.drawing import BLUE, INK, RED
from pipeline.report.heat_map import SIGNED, fits, heat_map
from pipeline.report.load_chart import Profile, slot_load_chart
from pipeline.report.parts import MOST_ROWS, Chart, Key, Table, Tile, evenly, numbers, words
from pipeline.report.tail_chart import tail_chart
from pipeline.report.text import number, percent, shortened
from pipeline.text import counted

if TYPE_CHECKING:
    import xarray

_MOST_SLICES, _MOST_CELLS, _MOST_POINTS = 3, 17, 2000


def _window(size: int, at: int, most: int) -> slice:
    """A slice across a whole tensor could touch more blocks than fit in memory, or on the page."""
    start = max(0, min(at - most // 2, size - most))
    return slice(start, min(start + most, size))


def _line_chart(entries: Any, first: int, least: int, label: str, title: str, remark: str = "") -> Chart:
    axes = drawing.new_axes(
        f"{label} (slots left out of the tail)", "Entry (units)", whole_x=True, whole_y=True
    )
    shown = np.union1d(evenly(len(entries), 200), [least - first])
    axes.axhline(0, color=drawing.GREY, linewidth=0.8)
    axes.plot(first + shown, entries[shown], color=BLUE, marker="o" if len(shown) <= 30 else "", markersize=4)
    axes.plot(least, entries[least - first], "o", color=RED, markersize=9, clip_on=False)
    legend = [Key(f"Minimum: {number(int(entries[least - first]))} at {label} = {least}", RED, "dot")]
    return drawing.finish(axes, title, legend, remark)


def _slice_chart(tensor: "xarray.DataArray", least: dict[str, int], across: Sequence[str]) -> Chart:
    most = _MOST_CELLS if len(across) == 2 else _MOST_POINTS
    windows = {name: _window(tensor.sizes[name], least[name], most) for name in across}
    part = tensor.isel({**least, **windows})
    entries = part.compute(scheduler="synchronous").to_numpy()
    fixed = ", ".join(f"{name} = {at}" for name, at in least.items() if name not in across)
    title = f"Slice at {fixed}" if fixed else "The structure tensor"
    is_cut = any(part.sizes[name] < tensor.sizes[name] for name in across)
    remark = "Only the entries nearest the minimum are shown." if is_cut else ""
    if len(across) == 1:
        return _line_chart(entries, windows[across[0]].start, least[across[0]], across[0], title, remark)
    y, x = across
    rows, columns = ([str(at) for at in part[name].to_numpy()] for name in across)
    cells = [[number(entry) for entry in row] for row in entries.tolist()]
    # Each sign has its own scale, so that a small gap stands out among large surpluses.
    low, high = min(-1, int(entries.min())), max(1, int(entries.max()), -int(entries.min()))
    scale = SIGNED, TwoSlopeNorm(0, low, high)
    labels = f"{x} (slots left out of the tail)", f"{y} (slots); colour: entry (units)"
    axes = heat_map(entries, columns, rows, labels, scale, cells if fits(cells, rows) else ())
    axes.figure.axes[1].set_yticks([low, 0, high])
    row, column = (least[name] - windows[name].start for name in across)
    frame = Rectangle(
        (column - 0.5, row - 0.5), 1, 1, fill=False, edgecolor=INK, linewidth=2.5, clip_on=False
    )
    axes.add_patch(frame)
    where = f"{y} = {least[y]}, {x} = {least[x]}"
    return drawing.finish(
        axes, title, [Key(f"Minimum: {cells[row][column]} at {where}", INK, "frame")], remark
    )


def instance_detail(archive: Contents, _: int, result: dict[str, Any]) -> dict[str, Any]:
    case, row = archive.locate(result["instance"])
    tensor, profile = archive.tensor(result["instance"]), Profile.of(case, row)
    detail = {"result": result, "slots": len(profile.supply), "shape": tensor.shape}
    if result["tensor"] == "section":
        section = tensor.to_numpy()
        level = case.solver.sections["level"][case.problem.slots_of(row)]
        least_at = len(section) - 1 - int(np.argmin(section[::-1]))
        charts = [
            _line_chart(section, 0, least_at, "k", "A section of the structure tensor"),
            tail_chart(level, section, profile.supply, None),
        ]
    else:
        index = np.unravel_index(case.solver.reduction["entry"][row], tensor.shape)
        least = {str(name): int(at) for name, at in zip(tensor.dims, index, strict=True)}
        longest = sorted(least, key=lambda name: -tensor.sizes[name])[:_MOST_SLICES]
        planes = itertools.combinations([name for name in least if name in longest], min(2, len(least)))
        charts = [_slice_chart(tensor, least, plane) for plane in planes]
        detail["least"] = list(least.values())
    return detail | {"charts": [*charts, slot_load_chart(profile)]}


def slots_page(archive: Contents, detail: Sequence[str | int]) -> dict[str, Any]:
    results = result_columns(archive)
    order = np.argsort(-results["gap"], kind="stable")
    detailed = chosen_rows(results["instance"], order, detail)
    shown = take_rows(results, order[:MOST_ROWS])
    columns = [
        words("Instance", [shortened(name) for name in shown["instance"].tolist()]),
        *(numbers(name.title(), "units", shown[name]) for name in ("gap", "demand", "unservable")),
        numbers("Loads", "", shown["loads"]),
        words("Tensor", shown["tensor"].tolist()),
    ]
    gap, demand, unservable, loads = (
        sum(results[name].tolist()) for name in ("gap", "demand", "unservable", "loads")
    )
    count, short = len(order), int((~results["adequate"]).sum())
    if short:
        verdict = f"{short:,} of {counted(count, 'instance')} {'is' if short == 1 else 'are'} short of supply"
    else:
        verdict = "Every instance has an adequate supply"
    return {
        "verdict": verdict,
        "short": short,
        "count": count,
        "tiles": [
            Tile("Gap", number(gap), "units", f"{percent(gap / (demand or 1))} of the demand"),
            Tile("Largest gap", number(int(results["gap"].max())), "units", "in one instance"),
            Tile("Demand", number(demand), "units", f"from {counted(loads, 'load')}"),
            Tile("Unservable", number(unservable), "units", "beyond rate and window; not in the gap"),
        ],
        "table": Table(columns, count, (~shown["adequate"]).tolist(), anchors(order, detailed)),
        "instances": details_of(archive, results, detailed, instance_detail),
    }
