"""A series as one value a row, whether it came so, with a column for each site, or with one for each time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pipeline.config.series import SeriesOptions
from pipeline.reading.cells.columns import best_named, filled
from pipeline.reading.cells.names import match_names, name_column
from pipeline.reading.cells.numbers import holds_numbers
from pipeline.reading.cells.stated_units import unit_column
from pipeline.reading.cells.time_columns import EXCEL_DAY_ZERO
from pipeline.reading.cells.totals import without_totals
from pipeline.reading.cells.unused_columns import account_for_columns
from pipeline.reading.files.grid import is_clock_header
from pipeline.reading.files.headers import loosely, parse_header, without_unit
from pipeline.reading.files.table import Table, as_text, first
from pipeline.reading.remarks import argument, listed, shown
from pipeline.reading.series.net import has_directions, net_load
from pipeline.reading.series.registers import doubt_other_columns, read_together
from pipeline.reading.series.tables import with_rows
from pipeline.reading.series.times import Timing, may_be_time, read_timing
from pipeline.reading.series.values import Values, choose_values, read_values
from pipeline.reading.series.weeks import by_weekday
from tensorcore.batch import Ints


@dataclass(frozen=True)
class Part:
    """The rows and the values that some sites share."""

    rows: Ints
    headers: list[str]  # several are read together
    values: Values

    @property
    def header(self) -> str:
        return self.headers[0]


@dataclass(frozen=True)
class Layout:
    table: Table
    options: SeriesOptions
    kind: str
    zones: set[str]  # of the sites
    timing: Timing
    parts: list[Part]
    part_of_site: list[int]  # -1 for a site that the series lacks
    whole_day: bool = False  # it goes with a repeating day, all of which it must cover


def _by_time_of_day(table: Table, options: SeriesOptions) -> tuple[Table, SeriesOptions]:
    """Meters often give a row for each day, with a column for each half hour."""
    clocks = [header for header in table.headers if is_clock_header(header)]
    if len(clocks) < 12 or options.column:
        return table, options
    others = [header for header in table.headers if header not in clocks]
    long = with_rows(table, np.repeat(np.arange(table.frame.height), len(clocks)))
    names = pl.Series(clocks).str.replace("^1900-01-01 00:", "24:").str.replace(EXCEL_DAY_ZERO, "")
    ending = "-" not in names[0] and int(names[0].replace(":", "")) > 0
    if ending and int(names[-1].replace(":", "")) == 0:
        names[len(names) - 1] = "24:00"
    ending = ending and names[-1].startswith("24")
    cells = (
        pl.DataFrame([table.text(header) for header in clocks]).select(pl.concat_list(pl.all())).to_series()
    )
    frame = long.frame.select(others).with_columns(
        names.gather(np.tile(np.arange(len(clocks)), table.frame.height)).alias("time of day"),
        cells.explode().alias("usage by time of day"),
    )
    update = {"column": "usage by time of day", "stamp": options.stamp or ("end" if ending else None)}
    return replace(long, frame=frame), options.model_copy(update=update)


def _site_column(table: Table, options: SeriesOptions, sites: list[str]) -> list[str]:
    origin, flag = table.origin, table.origin.flag("site")
    if options.site is not None:
        return table.named(options.site, flag) if options.site else []
    free = [
        header
        for header in filled(table, table.headers)
        if header != options.column and not parse_header(header).unit
    ]
    named = best_named("site", free)
    texts = [
        header for header in free[:60] if table.frame[header].dtype in (pl.String, pl.Categorical, pl.Enum)
    ]
    lettered = [h for h in texts if as_text(table.sample(h)).str.contains(r"^\D").any()]
    matching = [h for h in named if (match_names(table.frame[h].unique(), sites) >= 0).any()]
    matching = matching or [h for h in lettered if (match_names(table.sample(h), sites) >= 0).any()]
    if matching or not named:
        return matching[:1]
    names = table.text(named[0]).drop_nulls().unique().sort()
    if len(names) == 1 and any(table.find(header) == named[0] for header in options.only or ()):
        if len(sites) == 1:
            return []
    elif len(sites) == 1 and len(names) == 1:
        message = (
            f"it is for {shown(names[0])}, and is used for {shown(sites[0])}. If they are different places, "
            f"give the site's own series. If they are one, add {flag} ''."
        )
        origin.doubt("series-site", message)
        return []
    choice = f" {origin.flag('only')} {argument(f'{named[0]}={names[0]}')}" if len(names) > 1 else ""
    raise origin.error(
        f"{shown(named[0])} has {listed(names, 5)}, but the log's sites are {listed(sites, 5)}. Use the "
        f"log's names, name another column with {flag} HEADER, or add {flag} ''{choice} to use the series of "
        f"{shown(names[0] if len(names) else '')} for every site."
    )


def _columns_of_sites(headers: list[str], sites: list[str]) -> list[str | None]:
    """The column named after each site, perhaps with a unit."""
    bare = {loosely(without_unit(header)): header for header in headers}
    exact = {loosely(header): header for header in headers}
    return [exact.get(loosely(site)) or bare.get(loosely(site)) for site in sites]


def _parts(
    table: Table, options: SeriesOptions, kind: str, sites: list[str], by_site: list[str], free: list[str]
) -> tuple[list[Part], list[int]]:
    everything = np.arange(table.frame.height)
    own = _columns_of_sites(free, sites)
    if any(own) and not (by_site or options.column):
        headers = list(filter(None, own))
        parts = [Part(everything, [header], read_values(table, header, options, kind)) for header in headers]
        place = {header: i for i, header in enumerate(headers)}
        return parts, [place[header] if header else -1 for header in own]
    headers = choose_values(table, options, kind, free)
    values = read_together(table, headers, options, kind)
    if not by_site:
        return [Part(everything, headers, values)], [0] * len(sites)
    names = name_column(table, by_site)
    if (blank := as_text(names).is_null().to_numpy()).any():
        raise table.origin.error(f"the site in {shown(by_site[0])} is missing. Fill it in.", first(blank))
    site = match_names(names, sites)
    order = np.argsort(site, kind="stable")
    groups = np.split(order, np.searchsorted(site[order], np.arange(len(sites))))[1:]
    table.origin.note(f"site = {listed(by_site)}.")
    parts = [Part(rows, headers, values) for rows in groups]
    return parts, [i if len(rows) else -1 for i, rows in enumerate(groups)]


def _without_totals(table: Table) -> Table:
    headers = table.headers[:200]
    last_two = {header: as_text(table.frame[header].tail(2)).str.contains("[0-9]") for header in headers}
    if table.frame.height < 3 or not any(digits[0] and not digits[1] for digits in last_two.values()):
        return table
    amounts = [h for h in headers if holds_numbers(table, h) and last_two[h][1]]
    times = [h for h in headers if h not in amounts and last_two[h][0] and may_be_time(table, h)]
    return without_totals(table, names=[], times=times, amounts=amounts)


def _account_for(layout: Layout, by_site: list[str], read_elsewhere: Collection[str]) -> None:
    table = layout.table
    values = list(dict.fromkeys(header for part in layout.parts for header in part.headers))
    roles = {"time": layout.timing.headers, "site": by_site, "values": values}
    if values == layout.parts[0].headers:
        doubt_other_columns(table, values, layout.options, layout.kind, read_elsewhere)
    if (units := unit_column(table, values[0])) is not None:
        roles["unit"] = [units.name]
    roles["read apart"] = [name for name in map(table.find, read_elsewhere) if name and name not in values]
    account_for_columns(table, roles)


def read_layout(
    table: Table,
    options: SeriesOptions,
    kind: str,
    sites: list[str],
    zones: Sequence[str | None],
    read_elsewhere: Collection[str] = (),
) -> Layout:
    """The columns that are `read_elsewhere` are other terms of the same sum."""
    table = _without_totals(table)
    table, options = _by_time_of_day(table, options)
    by_site = _site_column(table, options, sites)
    table, options, weekday = by_weekday(table, options, by_site)
    free = [header for header in table.headers if header not in by_site]
    named = table.named(options.column, table.origin.flag("column")) if options.column else []
    timing = read_timing(table, options, [header for header in free if header not in named], zones[0])
    if weekday is not None and timing.repeats == "day":
        timing = timing.on_weekdays(weekday)
    free = [header for header in free if header not in timing.headers]
    parts, part_of_site = _parts(table, options, kind, sites, by_site, free)
    if has_directions(table):
        nets = [net_load(table, timing, part.rows, part.values, kind) for part in parts]
        parts = [Part(rows, part.headers, values) for part, (rows, values) in zip(parts, nets, strict=True)]
        part_of_site = [i if i >= 0 and len(parts[i].rows) else -1 for i in part_of_site]
        table.origin.note("the load is what was delivered, less what was received.")
    layout = Layout(table, options, kind, {zone or "UTC" for zone in zones}, timing, parts, part_of_site)
    _account_for(layout, by_site, read_elsewhere)
    return layout
