"""Supply, load and purchase over time."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pipeline.compute.model import Model
from pipeline.report import drawing
from pipeline.report.drawing import INK, PALE_BLUE, PALE_RED, RED
from pipeline.report.parts import Chart, Key
from pipeline.text import duration
from tensorcore.batch import Ints

_MOST_STEPS = 240


class Profile(NamedTuple):
    """One instance's energy in each of its slots. The load draws on the supply and the purchase."""

    supply: Ints
    load: Ints
    purchase: Ints

    @classmethod
    def of(cls, model: Model, row: int) -> "Profile":
        slots = slice(*model.batch.slot_offsets[row : row + 2])
        schedule = model.schedule
        entries = slice(*np.searchsorted(schedule.load, model.batch.load_offsets[row : row + 2]))
        load = np.zeros_like(model.batch.supply[slots])
        np.add.at(load, schedule.slot[entries], schedule.energy[entries])
        return cls(model.batch.supply[slots], load, model.purchase[slots])


def _draw(
    axes: Axes, edges: NDArray[Any], supply: NDArray[Any], load: NDArray[Any], purchase: NDArray[Any]
) -> list[Key]:
    legend = [Key("Supply", INK), Key("Load", PALE_BLUE, "area")]
    if purchase.any():
        axes.stairs(load, edges, fill=True, color=RED, linewidth=0, baseline=load - purchase)
        legend.append(Key("Purchase", RED, "area"))
    axes.stairs(load - purchase, edges, fill=True, color=PALE_BLUE, linewidth=0)
    axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(supply, 2), color=INK, linewidth=1.4)
    axes.set_xlim(edges[0], edges[-1])
    top = max(np.nanmax(supply, initial=0), load.max(initial=0))
    axes.set_ylim(0, 1.1 * top or 1)
    return legend


def _means(values: Ints, step_of: Ints, counts: Any, steps: int) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.bincount(step_of, values, steps) / counts)


def slot_load_chart(profile: Profile) -> Chart:
    """All slots of a slot instance."""
    slots = len(profile.supply)
    merged = max(1, -(-slots // _MOST_STEPS))
    step_of = np.arange(slots) // merged
    counts = np.bincount(step_of)
    axes = drawing.new_axes(
        "Slot (number, from 0)", "Energy (units a slot)", whole_x=True, whole_y=merged == 1
    )
    edges = np.minimum(np.arange(len(counts) + 1) * merged, slots) - 0.5
    legend = _draw(axes, edges, *(_means(values, step_of, counts, len(counts)) for values in profile))
    remark = f"Each step is the mean of {merged:,} slots." if merged > 1 else ""
    return drawing.finish(axes, "Supply, load and purchase", legend, remark)


def _merged(slots: int, slot_seconds: int) -> int:
    """How many slots make one step: whole hours or days, where the slot length allows."""
    least = -(-slots // _MOST_STEPS)
    for seconds in (86400, 3600):
        size = seconds // slot_seconds
        if seconds % slot_seconds == 0 and 2 * least > size:
            return -(-least // size) * size
    return least


def site_load_chart(
    title: str,
    profile: Profile,
    slot_start: Ints,
    slot_seconds: int,
    zone: str,
    *,
    marked: Ints | None,
    marked_as: str,
    idle_supply_kw: float,
) -> Chart:
    """The time around the `marked` slots, or with none the whole period.

    A site has slots only while a vehicle is plugged in. In between there is no load, and the supply is
    `idle_supply_kw`, which is NaN where it depends on a series.
    """
    first, last = map(int, slot_start[[0, -1] if marked is None else marked[[0, -1]]])
    length = (last - first) // slot_seconds + 1
    margin = 0 if marked is None else max(length // 4, 3 * 3600 // slot_seconds, 2)
    merged = _merged(length + 2 * margin, slot_seconds)
    steps = -(-(length + 2 * margin) // merged)
    seconds = merged * slot_seconds
    edges = first - margin * slot_seconds + np.arange(steps + 1) * seconds
    inside = slice(*np.searchsorted(slot_start, edges[[0, -1]]))
    step_of = (slot_start[inside] - edges[0]) // seconds
    occupied = np.bincount(step_of, minlength=steps)
    per_kw = 1000 * slot_seconds
    supply = np.where(
        occupied > 0, _means(profile.supply[inside], step_of, occupied * per_kw, steps), idle_supply_kw
    )
    load, purchase = (_means(values[inside], step_of, merged * per_kw, steps) for values in profile[1:])

    axes = drawing.new_axes(f"Local time ({zone})", "Power (kW)")
    x = drawing.days(edges)
    legend = _draw(axes, x, supply, load, purchase)
    if marked is not None:
        shaded = np.bincount((slot_start[marked] - edges[0]) // seconds, minlength=steps) > 0
        axes.stairs(
            shaded, x, fill=True, color=PALE_RED, lw=0, transform=axes.get_xaxis_transform(), zorder=0
        )
        legend.append(Key(marked_as, PALE_RED, "area"))
    drawing.time_axis(axes, zone)
    remark = f"Each step is the mean of {duration(seconds)}." if merged > 1 else ""
    return drawing.finish(axes, title, legend, remark)
