"""A tensor's section, as the two curves whose difference it is."""

import numpy as np

from pipeline.report import drawing
from pipeline.report.drawing import BLUE, INK, RED
from pipeline.report.parts import Chart, Key, evenly
from pipeline.report.text import amount
from pipeline.units import JOULES_IN
from tensorcore.batch import Ints, offsets_of


def tail_chart(level: Ints, section: Ints, supply: Ints, slot_seconds: int | None) -> Chart:
    """Tails grow from the slot of the highest level. `slot_seconds` is None for slot instances."""
    supplied = offsets_of(supply[np.argsort(level, kind="stable")[::-1]])
    spare = section[::-1]
    worst = int(np.argmin(spare))
    # Far beyond the bottleneck both curves are so high that the gap between them could not be seen.
    last = min(len(level), max(2 * worst, 8)) if worst else len(level)
    shown = np.union1d(evenly(last + 1, 150), [worst])
    if slot_seconds:
        step, size, unit, span = slot_seconds / 3600, JOULES_IN["kWh"], "kWh", "hours"
        axes = drawing.new_axes("The tightest hours, taken together (h)", "Energy (kWh)")
    else:
        step, size, unit, span = 1, 1, "units", "slots"
        axes = drawing.new_axes("The tightest slots, taken together (slots)", "Energy (units)", whole_x=True)
    supply_tail, demand_tail = supplied / size, (supplied - spare) / size
    axes.plot(shown * step, supply_tail[shown], color=INK)
    axes.plot(shown * step, demand_tail[shown], color=BLUE)
    legend = [Key(f"Supply in those {span}", INK), Key("Demand that can go nowhere else", BLUE)]
    remark = "Demand never rises above supply, so there is no gap."
    if worst:
        ends = [supply_tail[worst], demand_tail[worst]]
        axes.plot([worst * step] * 2, ends, color=RED, linewidth=2.5, marker="o", markersize=4)
        legend.append(Key(f"Gap: {amount(-int(spare[worst]) / size)} {unit}", RED))
        remark = (
            f"The gap arises in the {span} with the least supply to spare: {amount(worst * step)} of the "
            f"{amount(len(level) * step)} {span}"
        )
        remark += " in which a vehicle is plugged in." if slot_seconds else "."
    axes.set_xlim(0, 1.02 * max(last, 1) * step)
    drawing.from_zero(axes)
    return drawing.finish(axes, "Supply and demand tails", legend, remark)
