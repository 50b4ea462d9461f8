"""A series beside a timetable whose day repeats: a typical day, on the timetable's own clock."""

from dataclasses import replace

import numpy as np

from pipeline.model.occupancy import Occupancy
from pipeline.reading.series.layout import Layout
from pipeline.text import flag_of
from pipeline.units import DAY
from tensorcore.batch import Ints


def whole_day(origin: Ints, days: int) -> Occupancy:
    return Occupancy(np.arange(len(origin) + 1), origin, origin + days * DAY, np.ones_like(origin))


def on_repeating_day(layout: Layout, days: int) -> Layout:
    timing, origin = layout.timing, layout.table.origin
    why = "the timetable has no dates, so its day repeats" if days == 1 else "the timetable's days repeat"
    if timing.repeats != "day" and not (timing.repeats == "week" and days % 7 == 0):
        seen = f"is a typical {timing.repeats}" if timing.repeats else "has dates"
        raise origin.error(
            f"it {seen}, but {why}. Give {flag_of(layout.kind)} one typical day, with times of day "
            "alone, or give the trips dates."
        )
    if layout.options.tz:
        raise origin.error(f"{origin.flag('tz')} has no meaning here: {why}, on one clock. Leave it out.")
    if timing.start.absolute.any():
        raise origin.error(f"its times state a zone, but {why}, on one clock. Give times of day alone.")
    if timing.zone:
        origin.doubt(
            "series-clock",
            f"it says that its times are in {timing.zone}, but they are read on the timetable's clock, since "
            "a repeating day has no zone. If the clocks differ, shift its times.",
        )
    return replace(layout, timing=replace(timing, zone=None), whole_day=True)
