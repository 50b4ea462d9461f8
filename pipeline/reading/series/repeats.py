"""Several rows for one time: those that contradict one another, and those that agree."""

from typing import NoReturn

import numpy as np

from pipeline.reading.cells.names import match_names
from pipeline.reading.cells.numbers import holds_numbers
from pipeline.reading.cells.zones import offset_at
from pipeline.reading.files.headers import parse_header
from pipeline.reading.remarks import argument, listed, shown
from pipeline.reading.series.clocks import standard_time_remedy
from pipeline.reading.series.curves import Curve
from pipeline.reading.series.layout import Layout, Part
from pipeline.reading.series.needs import Hit, Need, hits
from pipeline.reading.series.registers import only_flags, taking_turns
from pipeline.reading.series.tables import file_of
from pipeline.text import counted, flag_of
from tensorcore.batch import Ints


def _telling_columns(layout: Layout, rows: Ints) -> list[str]:
    """The fewest columns of labels that tell these rows apart, as far as any do."""
    table, used = (
        layout.table,
        {*layout.timing.headers, *(header for part in layout.parts for header in part.headers)},
    )
    # A label comes back at other times, which a row's number or a second reading does not.
    labels = [
        header
        for header in table.headers[:60]
        if header not in used
        and not parse_header(header).unit
        and 2 * table.text(header).n_unique() <= table.frame.height
    ]
    chosen: list[str] = []
    distinct, frame = 1, table.frame[rows]
    for header in sorted(labels, key=lambda header: holds_numbers(table, header)):
        if (count := frame.select(*chosen, header).n_unique()) > distinct:
            chosen, distinct = [*chosen, header], count
    return chosen


def _by_columns(
    layout: Layout, rows: Ints, columns: list[str], sites: list[str]
) -> tuple[str, dict[str, str]]:
    """The advice, and the config key that follows it where the user has nothing to choose."""
    table, flag = layout.table, layout.table.origin.flag
    cells = {header: table.text(header).gather(rows).fill_null("") for header in columns}
    told = " and ".join(f"{shown(h)} ({listed(c.unique(maintain_order=True), 5)})" for h, c in cells.items())
    for header, column in cells.items():
        if (match_names(column, sites) >= 0).any():
            return (
                f"They differ in {told}. If those are sites, add {flag('site')} {argument(header)}.",
                table.origin.setting("site", header),
            )
    labels = {h: taking_turns(table.frame, layout.timing.headers, h, [c[0]]) for h, c in cells.items()}
    only = only_flags(table, labels)
    remedy = f"They differ in {told}. Choose the rows that you mean, as in {only}."
    if layout.kind == "prices":
        return remedy, {}
    return (
        f"{remedy} If they add up, give {flag_of(layout.kind)} once for each, and choose each one's rows.",
        {},
    )


def _by_files(layout: Layout) -> str:
    if layout.kind == "prices":
        return "The files of a glob are one series, so leave one of them out."
    return f"The files of a glob are one series. To add them up, give {flag_of(layout.kind)} once for each."


def refuse_clash(layout: Layout, clashes: Curve, hit: Hit, needs: list[Need]) -> NoReturn:
    origin, row = layout.table.origin, int(clashes.row[hit.interval])
    rivals = clashes[
        (clashes.start < clashes.end[hit.interval]) & (clashes.end > clashes.start[hit.interval])
    ]
    rows = np.unique(rivals.row)
    other = int([*rows[rows != row], row][0])
    if columns := _telling_columns(layout, rows):
        remedy, _ = _by_columns(layout, rows, columns, [need.site for need in needs])
    elif np.ptp(file_of(origin, rows)):
        remedy = _by_files(layout)
    elif layout.options.step and np.ptp(rivals.start):
        remedy = f"They are closer together than {origin.flag('step')} says. Shorten it, or leave it out."
    elif offset_at(hit.moment - 7200, hit.zone) != offset_at(hit.moment + 7200, hit.zone):
        remedy = (
            f"The clock changes there. If the file keeps standard time all year, "
            f"{standard_time_remedy(origin, layout.zones)}. Otherwise keep one."
        )
    else:
        remedy = (
            f"Keep one or, if the file's clock goes back there, name its zone with {origin.flag('tz')} ZONE."
        )
    raise origin.error(
        f"this row and {origin.place(other)} give different values for {hit.when}. {remedy}", row
    )


def check_repeats(layout: Layout, part: Part, raw: Curve, needs: list[Need]) -> None:
    """Rows that agree count once. That loses energy if they are from two meters."""
    if layout.kind == "prices" or (np.diff(raw.start) > 0).all():
        return
    origin, raw = layout.table.origin, raw[np.argsort(raw.start, kind="stable")]
    at = np.flatnonzero((np.diff(raw.start) == 0) & (np.abs(raw.level[1:]) > 0) & (np.diff(raw.level) == 0))
    again = raw[at + 1]
    if not (found := hits(again, needs)):
        return
    rows = np.unique(raw.row[raw.start == again.start[found[0].interval]])
    files = file_of(origin, rows)
    other: dict[str, str] = {}
    if columns := _telling_columns(layout, rows):
        remedy, other = _by_columns(layout, rows, columns, [need.site for need in needs])
    elif np.ptp(files):
        own = raw.start[(file_of(origin, raw.row) == files[-1]) & (np.abs(raw.level) > 0)]
        if 2 * np.isin(own, again.start).sum() <= len(own):
            return  # exports of one meter that overlap at their ends
        remedy = _by_files(layout)
    elif part.values.is_energy:
        remedy = "If the rows are for different meters, add them up first."
    else:
        return
    origin.doubt(
        "series-repeats",
        f"in {counted(len(np.unique(again.row)), 'row')} a time and its value repeat, and count once, as "
        f"{origin.place(int(rows[0]))} and {origin.place(int(rows[-1]))} do for {found[0].when}. {remedy}",
        [hit.site for hit in found],
        at=again.row,
        other_reading=other,
    )
