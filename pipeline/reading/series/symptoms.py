"""What looks wrong in a series that could be read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pipeline.reading.cells.clocks import zone_labels
from pipeline.reading.cells.columns import best_named
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import first
from pipeline.reading.remarks import listed, shown
from pipeline.reading.series.clocks import in_summer_time, standard_time_remedy, standard_time_setting
from pipeline.reading.series.curves import Curve
from pipeline.reading.series.layout import Layout, Part
from pipeline.reading.series.needs import Need, hits
from pipeline.reading.series.year_hours import YEAR_HOURS
from pipeline.text import counted

_MOSTLY = 4  # times as much as the rest
_FAR_ABOVE = {"base_load": 20, "supply": 50}  # times what a site has
_TINY_WATTS = 100
_SMALLER = {"kW": "W", "kWh": "Wh", "MW": "kW", "MWh": "kWh"}
# What loggers write for "no reading": nines, or the end of an integer's range.
_MARKERS = (
    *(10.0**digits - less for digits in range(3, 10) for less in (1, 0.1, 0.01)),
    *(2.0**bits - less for bits in (15, 16, 31, 32) for less in (1, 0)),
)
_SAYS_END = re.compile(r"(?i)(interval|period|hour)[ -]end|end of (the |each )?(interval|period|half|hour)")


@dataclass(frozen=True)
class Use:
    """A part, with its holes still open, and the sites that need it."""

    part: Part
    raw: Curve
    needs: list[Need]


def _is_negative(raw: Curve, kind: str) -> bool:
    """Panels draw a little at night, and a building with panels exports by day. Neither counts."""
    seconds = raw.end - raw.start
    below, above, joules = raw.level < 0, raw.level > 0, np.abs(raw.level) * seconds
    if kind == "supply":
        return bool(joules[below].sum() > _MOSTLY * joules[above].sum())
    return bool(joules[below].sum() > joules[above].sum() and seconds[below].sum() > 2 * seconds[above].sum())


def _check_sign(layout: Layout, uses: list[Use]) -> None:
    origin, scale = layout.table.origin, layout.options.scale
    if layout.kind == "prices" or (scale is not None and (scale < 0 or scale == 1)):
        return
    if not (wrong := [use for use in uses if _is_negative(use.raw, layout.kind)]):
        return
    sites = [need.site for use in wrong for need in use.needs]
    raw, header = wrong[0].raw, wrong[0].part.header
    row = int(raw.row[np.nanargmin(raw.level)])
    how = "mostly negative" if any((use.raw.level > 0).any() for use in wrong) else "never positive"
    effect, meant = ("takes from", "output") if layout.kind == "supply" else ("adds to", "consumption")
    remedy = f"add {origin.flag('scale')} {-(scale or 1):.12g}"
    other = origin.setting("scale", -(scale or 1))
    if len(wrong) < sum(bool((np.abs(use.raw.level) > 0).any()) for use in uses):
        how, remedy = (
            f"{how} for {listed(sites, 5)}",
            "change those signs in the file, since other sites' differ",
        )
        other = {}
    origin.doubt(
        "series-sign",
        f"the {layout.kind.replace('_', ' ')} is {how}, so it {effect} the limit: see {shown(header)} in "
        f"{origin.place(row)}. If {meant} is written as negative, {remedy}.",
        sites,
        at=np.concatenate([use.raw.row[use.raw.level < 0] for use in wrong]),
        other_reading=other,
    )


def check_magnitude(layout: Layout, uses: list[Use], usual_watts: Mapping[str, int]) -> None:
    """Of values that are a thousand times off, beside the `usual_watts` of the sites that need them."""
    origin, options = layout.table.origin, layout.options
    if layout.kind == "prices" or options.unit or options.scale is not None:
        return
    if any(origin.setting("cumulative", True).keys() & each.other_reading for each in origin.remarks.doubts):
        return  # a running total is large too, and has its own doubt
    for use in uses:
        levels = np.abs(use.raw.level[np.abs(use.raw.level) > 0])
        usual, values = max(usual_watts[need.site] for need in use.needs), use.part.values
        if not (len(levels) and usual):
            continue
        high = float(np.quantile(levels, 0.9, method="higher"))
        if high > _FAR_ABOVE[layout.kind] * usual and values.symbol in _SMALLER:
            meant, factor = _SMALLER[values.symbol], 0.001
        elif levels.max() < min(_TINY_WATTS, usual / 100) and values.symbol in ("W", "Wh"):
            meant, factor = "k" + values.symbol, 1000
        else:
            continue
        option, value = ("unit", meant) if values.is_assumed else ("scale", factor)
        origin.doubt(
            "unit-conflict",
            f"in {values.symbol}, {shown(use.part.header)} reaches {high / 1000:,g} kW, at a site that has "
            f"about {usual / 1000:,g} kW. If it is in {meant}, add {origin.flag(option)} {value}. If it is "
            f"right, add {origin.flag(option)} {values.symbol if values.is_assumed else 1}.",
            [need.site for need in use.needs],
            other_reading=origin.setting(option, value),
        )
        return


def _check_unreadable(layout: Layout, uses: list[Use]) -> None:
    table = layout.table
    for header, values in {part.header: part.values for part in layout.parts}.items():
        if not (count := int(values.unreadable.sum())):
            continue
        filled = [
            (hit.site, int(bad.row[hit.interval]))
            for use in uses
            if use.part.header == header and layout.options.fill is not None
            for bad in [use.raw[values.unreadable[use.raw.row]]]
            for hit in hits(bad, use.needs)
        ]
        row = filled[0][1] if filled else first(values.unreadable)
        seen = (
            f"{shown(header)} has {counted(count, 'unreadable cell')}, such as {table.cell([header], row)} "
            f"in {table.origin.place(row)}, taken as holes."
        )
        if filled:
            remedy = "The fill stands in while a vehicle is plugged in. Mend those cells, or empty them."
            table.origin.doubt(
                "series-unreadable",
                f"{seen} {remedy}",
                [site for site, _ in filled],
                at=values.unreadable,
            )
        else:
            table.origin.warn(seen)


def _check_markers(layout: Layout, uses: list[Use]) -> None:
    """A value such as -9999 is a marker only if it is unlike all the others."""
    found = []
    for use in uses:
        written = np.round(use.part.values.values[use.raw.row] / use.part.values.scale, 2)
        marked = np.abs(written) >= min(_MARKERS)
        marked[marked] = np.isin(np.abs(written[marked]), _MARKERS)
        if not marked.any() or not len(others := written[~marked & ~np.isnan(written)]):
            continue
        marked &= (np.abs(written) > 10 * np.abs(others).max()) | ((written < 0) & (others.min() >= 0))
        bad = use.raw[marked]
        found += [(hit.site, use.part.header, int(bad.row[hit.interval])) for hit in hits(bad, use.needs)]
    if found:
        (_, header, row), origin = found[0], layout.table.origin
        origin.doubt(
            "series-unreadable",
            f"{layout.table.cell([header], row)} in {shown(header)}, {origin.place(row)}, counts as a "
            "value while a vehicle is plugged in, but looks like a mark for no reading. If it is, mend such "
            f"cells, or empty them and add {origin.flag('fill')} previous.",
            [site for site, _, _ in found],
            at=[row for _, _, row in found],
        )


def _check_stated_clock(layout: Layout) -> None:
    """What a title or a column of zones says of the times is not obeyed, since it may be of other things."""
    table, origin, timing = layout.table, layout.table.origin, layout.timing
    if timing.stamp == "start" and not (layout.options.stamp or timing.end or timing.hours):
        titles = [line for line in table.prose if _SAYS_END.search(line) and not re.search(r"\d{4}", line)]
        if titles and timing.elapsed is None:
            origin.doubt(
                "series-clock",
                f"each time is taken as the start of its interval, but the file says {shown(titles[0])}. Add "
                f"{origin.flag('stamp')} end or {origin.flag('stamp')} start.",
                other_reading=origin.setting("stamp", "end"),
            )
    if timing.zone or timing.start.absolute.all() or layout.whole_day:
        return
    clocks = [zone_labels(zone) for zone in layout.zones]
    for header in best_named("zone", (h for h in table.headers if h not in timing.headers))[:1]:
        labels = table.text(header).drop_nulls().unique()
        zone = parse_header(labels[0]).zone if len(labels) == 1 else None
        if not zone or zone_labels(zone) in clocks or any(labels[0].lower() in clock for clock in clocks):
            continue
        if any(set(zone_labels(zone).values()) != set(clock.values()) for clock in clocks):
            origin.doubt(
                "series-clock",
                f"times are read on the site's clock, but {shown(header)} says {shown(labels[0])}. If the "
                f"times are on that clock, add {origin.flag('tz')} {zone}.",
                other_reading=origin.setting("tz", zone),
            )


def _check_typical_year(layout: Layout, uses: list[Use]) -> None:
    origin, timing = layout.table.origin, layout.timing
    if timing.repeats != "year":
        return
    # A steady value is the same on any clock.
    levels = [(use, use.raw.level[~np.isnan(use.raw.level)]) for use in uses]
    needs = [need for use, level in levels if len(level) and np.ptp(level) for need in use.needs]
    if needs and timing.hours and not layout.options.stamp:
        low, high = timing.hours
        if low > 1 and high not in YEAR_HOURS:
            origin.doubt(
                "series-clock",
                f"{shown(timing.headers[0])} runs from {low} to {high}, so it does not show whether the "
                f"year's first hour is 0 or 1. It is taken as 1. If it is 0, add "
                f"{origin.flag('stamp')} start.",
                [need.site for need in needs],
                other_reading=origin.setting("stamp", "start"),
            )
    modelled = layout.kind == "supply" or timing.hours
    on_local_clock = not (timing.zone or timing.start.absolute.all())
    if modelled and on_local_clock and (sites := [need.site for need in needs if in_summer_time(need)]):
        origin.doubt(
            "series-clock",
            "the typical year is read on the local clock, with summer time. Models mostly keep standard "
            f"time all year; if this one does, {standard_time_remedy(origin, layout.zones)}.",
            sites,
            other_reading=standard_time_setting(origin, layout.zones),
        )


def check_symptoms(layout: Layout, uses: list[Use]) -> None:
    _check_sign(layout, uses)
    _check_unreadable(layout, uses)
    _check_markers(layout, uses)
    _check_stated_clock(layout)
    _check_typical_year(layout, uses)
