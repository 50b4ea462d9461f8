"""Supply, load and purchase over time."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pipeline.compute.evaluation import Evaluation
from pipeline.report import drawing
from pipeline.report.drawing import INK, PALE_BLUE, PALE_RED, RED
from pipeline.report.parts import Chart, Key
from pipeline.text import duration
from pipeline.units import DAY
from tensorcore.batch import Ints

_MOST_STEPS = 240


class Profile(NamedTuple):
    """One instance's energy in each of its slots. The load draws on the supply and the purchase."""

    supply: Ints
    load: Ints
    purchase: Ints

    @classmethod
    def of(cls, case: Evaluation, row: int) -> "Profile":
        problem, slots = case.problem, case.problem.slots_of(row)
        load, purchase = problem.charging_load(case.solver.delivery)[slots], case.solver.purchase[slots]
        return cls(
            problem.batch.supply[slots], load, np.zeros_like(load) if case.recipe.cheapest else purchase
        )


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
    for seconds in (DAY, 3600):
        size = seconds // slot_seconds
        if seconds % slot_seconds == 0 and 2 * least > size:
            return -(-least // size) * size
    return least


class Timeline(NamedTuple):
    """A site's slots. With no battery it has them only while a vehicle is plugged in."""

    slot_start: Ints
    slot_seconds: int
    zone: str
    repeating: bool = False


class Window:
    """The time around the `marked` slots, or with none the whole period, in few enough steps to draw."""

    def __init__(self, timeline: Timeline, marked: Ints | None = None, marked_as: str = "") -> None:
        self._timeline, self._marked, self._marked_as = timeline, marked, marked_as
        slot_start, slot_seconds, _, repeating = timeline
        around = None if repeating else marked
        first, last = map(int, slot_start[[0, -1] if around is None else around[[0, -1]]])
        length = (last - first) // slot_seconds + 1
        margin = 0 if around is None else max(length // 4, 3 * 3600 // slot_seconds, 2)
        self._merged = _merged(length + 2 * margin, slot_seconds)
        self._steps = -(-(length + 2 * margin) // self._merged)
        self._seconds = self._merged * slot_seconds
        edges = first - margin * slot_seconds + np.arange(self._steps + 1) * self._seconds
        self._inside = slice(*np.searchsorted(slot_start, edges[[0, -1]]))
        self._step_of = (slot_start - edges[0]) // self._seconds
        self.x = drawing.days(edges)

    def mean(self, values: Ints, idle: float | None = None) -> NDArray[np.float64]:
        """Time with no slot counts as zero. With `idle` it is left out, and a step with no slot is `idle`."""
        step_of, values = self._step_of[self._inside], values[self._inside]
        if idle is None:
            return _means(values, step_of, self._merged, self._steps)
        occupied = np.bincount(step_of, minlength=self._steps)
        return np.where(occupied > 0, _means(values, step_of, occupied, self._steps), idle)

    def power(self, energy: Ints, idle_kw: float | None = None) -> NDArray[np.float64]:
        per_kw = 1000 * self._timeline.slot_seconds
        return self.mean(energy, None if idle_kw is None else idle_kw * per_kw) / per_kw

    def axes(self, y_label: str) -> Axes:
        _, _, zone, repeating = self._timeline
        axes = drawing.new_axes("Time of day" if repeating else f"Local time ({zone})", y_label)
        axes.set_xlim(self.x[0], self.x[-1])
        return axes

    def finish(self, axes: Axes, title: str, legend: list[Key]) -> Chart:
        if self._marked is not None:
            shaded = np.bincount(self._step_of[self._marked], minlength=self._steps) > 0
            across = axes.get_xaxis_transform()
            axes.stairs(shaded, self.x, fill=True, color=PALE_RED, lw=0, transform=across, zorder=0)
            legend = [*legend, Key(self._marked_as, PALE_RED, "area")]
        drawing.time_axis(axes, self._timeline.zone, self._timeline.repeating)
        remark = f"Each step is the mean of {duration(self._seconds)}." if self._merged > 1 else ""
        return drawing.finish(axes, title, legend, remark)


def site_load_chart(title: str, profile: Profile, window: Window, idle_supply_kw: float) -> Chart:
    """`idle_supply_kw` is the supply with no vehicle there, which is NaN where it depends on a series."""
    axes, supply = window.axes("Power (kW)"), window.power(profile.supply, idle_supply_kw)
    legend = _draw(axes, window.x, supply, window.power(profile.load), window.power(profile.purchase))
    return window.finish(axes, title, legend)
