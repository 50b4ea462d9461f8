"""Series of supply, base load and prices, checked against the slots that need them."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pipeline.config.series import SeriesOptions
from pipeline.config.values import is_frame
from pipeline.model.instances import maxima_by
from pipeline.model.occupancy import Occupancy, occupancy
from pipeline.model.series import Series, added
from pipeline.model.sessions import Sessions
from pipeline.reading import bounds
from pipeline.reading.files.source import Origin, expand
from pipeline.reading.remarks import Remarks, shown
from pipeline.reading.series import curves
from pipeline.reading.series.charging import doubt_charging, without_charging
from pipeline.reading.series.curves import Curve
from pipeline.reading.series.holes import covering
from pipeline.reading.series.intervals import curve_of, years_needed
from pipeline.reading.series.layout import Layout, Part, read_layout
from pipeline.reading.series.needs import Need
from pipeline.reading.series.repeating_day import on_repeating_day, whole_day
from pipeline.reading.series.repeats import check_repeats
from pipeline.reading.series.second_limit import doubt_second_limit
from pipeline.reading.series.symptoms import Use, check_magnitude, check_symptoms
from pipeline.reading.series.tables import read_series_table
from tensorcore.batch import MAX_TOTAL, Ints

_VEHICLES_AT_ONCE = 5


def describe(layout: Layout, curve: Curve) -> None:
    kind, options = layout.kind, layout.options
    origin, timing, part = layout.table.origin, layout.timing, layout.parts[0]
    column = (
        "a column for each site"
        if len({part.header for part in layout.parts}) > 1
        else " + ".join(map(shown, part.headers))
    )
    lengths = (curve.end - curve.start)[curve.row >= 0]
    words = [
        f"{kind.replace('_', ' ')} = {column} {part.values.unit}"
        + ("" if options.scale is None else f" times {options.scale:g}"),
        "time = " + " + ".join(map(shown, timing.headers)),
    ]
    if len(lengths):
        steps, counts = np.unique(lengths, return_counts=True)
        usual = steps[(counts >= 2) & (3600 % steps == 0)] if len(steps) <= 4 else []
        minutes = " and ".join(
            f"{step / 60:g}" for step in (usual if len(usual) > 1 else [np.median(lengths)])
        )
        if len(usual) < 2 and 2 * counts.max() <= len(lengths):
            minutes = f"{steps[0] / 60:g} to {steps[-1] / 60:g}"
        intervals = f"intervals of {minutes} min"
        if timing.end is None and not timing.hours:
            intervals += f" stamped at the {timing.stamp}"
        words.append(intervals)
    if not timing.start.absolute.all():
        words.append(f"in {timing.zone or 'the local time of each site'}")
    if options.cumulative:
        words.append("from the differences of a running total")
    if timing.repeats:
        words.append(f"repeated each {timing.repeats}")
    if options.fill is not None:
        words.append(
            "holes filled with " + ("the value before" if options.fill == "previous" else f"{options.fill:g}")
        )
    origin.note(", ".join(words) + ".")


def _check_size(layout: Layout, part: Part | None, curve: Curve, files: int) -> None:
    origin, sizes = layout.table.origin, np.abs(curve.level) * (curve.end - curve.start)
    if not sizes.sum() < MAX_TOTAL / 4 / files:
        row = int(curve.row[sizes.argmax()])
        value = layout.table.cell([part.header], row) if part and row >= 0 else "the fill"
        flags = origin.flag("unit")
        if layout.options.scale is not None:
            flags += f" and {origin.flag('scale')}"
        message = f"{value} makes more than can be counted exactly. Mend it, or check {flags}."
        raise origin.error(message, row if row >= 0 else None)


class _Audited(NamedTuple):
    """What a series is checked against."""

    sites: list[str]
    zones: Sequence[str | None]
    sessions: Sessions
    occupied: Occupancy
    limit: Ints | None

    def usual_watts(self) -> dict[str, int]:
        """A site's limit. Where that is small, the series may be what supplies several of its vehicles."""
        assert self.limit is not None
        power = maxima_by(self.sessions.power, self.sessions.offsets)
        watts = np.where(self.limit > 0, np.maximum(self.limit, power), _VEHICLES_AT_ONCE * power)
        return dict(zip(self.sites, watts.tolist(), strict=True))


def _apart_from_charging(layout: Layout, found: list[Curve], curve_of_site: Ints, audited: _Audited) -> None:
    """Take the sessions out of the curves of a base load that holds them, or doubt one that seems to."""
    origin, includes = layout.table.origin, layout.options.includes
    if includes and layout.kind != "base_load":
        raise origin.error(f"{origin.flag('includes')} is only for a base load. Leave it out.")
    is_own = np.bincount(curve_of_site)[curve_of_site] == 1
    is_metered = not layout.timing.repeats and audited.sessions.vehicle is None
    if includes == "chargers" and not (is_metered and is_own.all()):
        raise origin.error(
            f"{origin.flag('includes')} chargers needs a log of sessions, and each site's own readings with "
            "their dates. Give those, or a base load without the chargers."
        )
    if layout.kind != "base_load" or includes == "none" or not is_metered:
        return
    loads = {}
    for site in np.flatnonzero(is_own).tolist():
        name, number, sessions = (
            audited.sites[site],
            curve_of_site[site],
            audited.sessions.take(np.array([site])),
        )
        if includes:
            found[number] = without_charging(origin, name, found[number], sessions)
        else:
            loads[name] = found[number], sessions
    doubt_charging(origin, loads)


def _series_of(layout: Layout, audited: _Audited, files: int) -> Series:
    """One of `files` series that add up."""
    timing, sites, zones, occupied = layout.timing, audited.sites, audited.zones, audited.occupied
    years = years_needed(occupied) if timing.repeats else []
    zone_matters = not (timing.zone or timing.start.absolute.all())
    groups: dict[tuple[int, str | None], list[int]] = {}
    for site, (index, zone) in enumerate(zip(layout.part_of_site[: len(sites)], zones, strict=True)):
        groups.setdefault((index, zone if zone_matters else timing.zone), []).append(site)

    found: list[Curve] = []
    curve_of_site, total, uses = np.zeros(len(sites), np.int64), 0, []
    for (index, zone), members in groups.items():
        part = layout.parts[index] if index >= 0 else None
        reading = curve_of(layout, part, zone, years)
        needs = [Need(sites[site], zones[site] or "UTC", *occupied.of(site)) for site in members]
        curve = covering(layout, part, reading, needs)
        _check_size(layout, part, curve, files)
        total += len(curve.row)
        bounds.check_limit(
            layout.table.origin.name, total, bounds.MAX_ROWS, "intervals", "Use a coarser series"
        )
        if part:
            check_repeats(layout, part, reading.curve, needs)
            uses.append(Use(part, reading.curve, needs))
        curve_of_site[members] = len(found)
        found.append(curve)
    describe(layout, found[0])
    check_symptoms(layout, uses)
    if audited.limit is not None:
        check_magnitude(layout, uses, audited.usual_watts())
    _apart_from_charging(layout, found, curve_of_site, audited)
    values: list[Any] = [c.level if layout.kind == "prices" else curves.whole_joules(c) for c in found]
    return Series(curve_of_site, *curves.lay_out(found), np.concatenate(values))


def _named_before(origin: Origin, options: SeriesOptions, earlier: list[SeriesOptions]) -> bool:
    """Whether the same files were already read in the same way. A scale says that they count again."""
    if is_frame(options.file) or options.scale is not None:
        return False
    paths = set(map(os.path.realpath, expand([options.file])))
    for other in earlier:
        if is_frame(other.file) or dict(other) | {"file": ""} != dict(options) | {"file": ""}:
            continue
        others, again = set(map(os.path.realpath, expand([other.file]))), f"{origin.flag('scale')} 1"
        if paths <= others:
            origin.doubt(
                "series-repeats",
                f"it is named twice, and counts once. To count it again, add {again}.",
                other_reading=origin.setting("scale", 1),
            )
            return True
        if paths & others:
            raise origin.error(
                f"it shares {shown(os.path.basename(min(paths & others)))} with {other.file}, and the two "
                f"add up. Name each file once or, to count it twice, add {again}."
            )
    return False


def read_series(
    source: SeriesOptions | list[SeriesOptions],
    *,
    kind: str,
    sites: list[str],
    zones: Sequence[str | None],
    origin: Ints,
    slot_seconds: int,
    sessions: Sessions,
    remarks: Remarks | None = None,
    idle_sites: Sequence[str] = (),
    repeating: bool = False,
    cycle_days: int = 1,
    limits: Ints | None = None,
) -> Series:
    """Read a series, or the sum of several, that must cover every slot in which a session is plugged in.

    `kind` is "supply", "base_load" or "prices". Notes, warnings, doubts and the currency go to `remarks`.
    `idle_sites` are the log's other sites, which have no session in the period. For a `repeating` day, it
    must be a typical day, and cover all of it. `limits` are the sites' own, to which a supply is added.
    """
    remarks, sources = remarks or Remarks(), source if isinstance(source, list) else [source]
    occupied = whole_day(origin, cycle_days) if repeating else occupancy(sessions, origin, slot_seconds)
    terms, several = [], len(sources) > 1
    words = kind.replace("_", " ")
    with remarks.about(kind):
        for number, options in enumerate(sources, 1):
            frame = f"frame {number} of {words}" if several else f"the frame of {words}"
            # Messages then name the flags that reach this file alone.
            prefix = f"{kind}_{number}" if several else kind
            file = Origin(frame if is_frame(options.file) else options.file, options, prefix, remarks)
            if several and _named_before(file, options, sources[: number - 1]):
                continue
            is_path = not is_frame(options.file)
            same_file = [
                each for each in sources if is_path and not is_frame(each.file) and each.file == file.name
            ]
            named = [each.column for each in same_file if each.column and each is not options]
            table = read_series_table(file, options)
            layout = read_layout(table, options, kind, [*sites, *idle_sites], zones, named)
            layout = on_repeating_day(layout, cycle_days) if repeating else layout
            if kind == "supply" and limits is not None:
                doubt_second_limit(layout, sites, limits)
            terms.append(_series_of(layout, _Audited(sites, zones, sessions, occupied, limits), len(sources)))
        if len(terms) == 1:
            return terms[0]
        remarks.notes.append(f"The {words} is the sum of {len(terms)} series.")
    return added(terms)
