"""When each row of a series holds, as the file says it."""

import functools
import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from pipeline.config.series import SeriesOptions
from pipeline.reading.cells import dates
from pipeline.reading.cells.columns import filled, refuse_absent, refuse_tie
from pipeline.reading.cells.numbers import holds_numbers
from pipeline.reading.cells.time_columns import clock_text, date_text, joined, shape_of, stated_zone
from pipeline.reading.cells.times import Stamps, read_times
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.table import Table, as_text, first, is_nothing
from pipeline.reading.files.vocabulary import fit
from pipeline.reading.remarks import shown
from pipeline.reading.series.year_hours import counted_hours, starts_of
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

_PARTS = {
    "year": "year|yr|jahr|annee",
    "month": "month|mo|monat|mois",
    "day": "day|dy|tag|jour",
    "hour": "hours?|hr|he|hour(ending|beginning|ofday)|stunde|heure|uur|time|hora",
    "minute": "minutes?|min",
}
_PERIOD = "(settlement|trading)?(period|interval)(no|number)?|sp|isp|pte|" + _PARTS["hour"]
_RANGE = r"^(.*[0-9A-Za-z)])(?:\s+(?:-|\u2013|to|bis)\s+|\s*\u2013\s*)([0-9].*)$"
_TIGHT_RANGE = r"^(.*[0-9]:[0-9]{2}|[0-9]{1,2})-([0-9]{1,2}(?::[0-9]{2})?)$"
_ISO_RANGE = r"^([0-9-]{10}T[^/]+)/([0-9-]{10}T.+)$"


@dataclass(frozen=True)
class Timing:
    headers: list[str]  # all the columns that were used
    start: Stamps  # the stamps, wherever in its interval each stands
    end: Stamps | None
    stamp: str
    zone: str | None  # as the options or the header state it
    elapsed: Ints | None  # real seconds after the stamp, where a day's intervals are numbered
    repeats: str | None  # "year", "week" or "day", if the series has no year or no dates
    hours: tuple[int, int] | None = None  # the least and greatest, where the year's hours are numbered

    def on_weekdays(self, weekday: Ints) -> "Timing":
        """A typical day as a typical week. `weekday` has each row's, from 0 for Monday."""
        shift = (weekday - date(dates.TYPICAL_YEAR, 1, 1).weekday()) % 7 * DAY
        start = replace(self.start, seconds=self.start.seconds + shift)
        end = self.end and replace(self.end, seconds=self.end.seconds + shift)
        return replace(self, start=start, end=end, repeats="week")


def _range_of(column: pl.Series, sample: pl.Series) -> tuple[pl.Series, pl.Series] | None:
    """The two ends of cells such as "01.01.2019 00:00 - 01.01.2019 01:00" or "00 - 01"."""
    if sample.dtype != pl.String or not len(sample):
        return None
    for pattern in (_RANGE, _ISO_RANGE, _TIGHT_RANGE):
        ends = as_text(sample).str.extract(pattern, 2)
        # The offset in 10:00-05:00 is the same in row after row, and the end of an interval is not.
        if 2 * ends.count() > len(sample) and (pattern != _TIGHT_RANGE or ends.n_unique() > 3):
            start, end = as_text(column).str.extract_groups(pattern).struct.unnest()
            return start, end
    return None


def _calendar(table: Table, headers: list[str]) -> dict[str, str]:
    names = {header: "".join(parse_header(header).words) for header in headers}
    found = {
        part: [h for h in headers if re.fullmatch(pattern, names[h])] for part, pattern in _PARTS.items()
    }
    small = r"^\s*([0-9]{1,4}([.,]0)?|[A-Za-z]{3,9})\s*$"
    return {
        part: names[0]
        for part, names in found.items()
        if names
        and as_text(table.sample(names[0])).str.contains(small).sum() * 2 > len(table.sample(names[0]))
    }


def _clock_of(table: Table, parts: dict[str, str]) -> tuple[pl.Series, bool]:
    """Times of day from columns of hours and minutes, and whether hours count from 1 to 24."""
    hour = table.text(parts["hour"]).cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
    if (hour > 100).any():
        return clock_text(table.frame[parts["hour"]]), False
    minute = table.text(parts["minute"]).str.zfill(2) if "minute" in parts else "00"
    return hour.cast(pl.String) + ":" + minute, hour.min() == 1 and (hour == 24).any()


def _counts_hours(day: pl.Series, hour: pl.Series) -> bool:
    """Whether hours are numbered through each day, to 23 or 25 when the clock changes."""
    hours = pl.DataFrame({"day": day, "hour": hour.cast(pl.Int64, strict=False)})
    days = hours.group_by("day", maintain_order=True).agg(last=pl.max("hour"), count=pl.n_unique("hour"))
    short = days[1:-1].filter(last=23, count=23)
    return hours["hour"].min() == 1 and (
        hours["hour"].max() == 25 or (hours["hour"].max() == 24 and short.height > 0)
    )


def _date_of(table: Table, parts: dict[str, str]) -> pl.Series:
    month = table.text(parts["month"])
    named = {text: str(dates.month_named(text) or text) for text in month.drop_nulls().unique().head(100)}
    year = table.text(parts["year"]) if "year" in parts else pl.Series([str(dates.TYPICAL_YEAR)])
    return year + "-" + month.replace(named) + "-" + table.text(parts["day"])


def _is_absolute(table: Table, header: str) -> bool:
    offset = r"[0-9]:[0-9]{2}(Z|[-+][0-9:]{2,5})$"
    return (
        stated_zone(table, [header], general=False) == "UTC"
        or as_text(table.sample(header)).str.contains(offset).all()
    )


def _pick(table: Table, headers: list[str]) -> list[str]:
    """Among columns of one shape, the start (or else any stamp), and the end if there is one."""
    # The bounds of a whole export may stand in every row.
    headers = (
        [h for h in headers if table.frame[h].n_unique() > 1] or headers if len(headers) > 2 else headers
    )
    starts, ends = ([h for h in headers if fit(field, h) is not None] for field in ("start", "end"))
    starts = starts or [header for header in headers if header not in ends]
    if not starts:
        starts, ends = ends, []
    chosen = []
    for group in (starts, ends):
        group = [header for header in group if _is_absolute(table, header)] or group
        if len(group) > 1:
            refuse_tie(table, "the time", group, table.origin.flag("time"))
        chosen += group
    return chosen


def _are_ends(headers: list[str]) -> bool:
    words = set(parse_header(headers[0]).words)
    return len(headers) == 1 and (fit("end", headers[0]) is not None or bool(words & {"end", "ending"}))


def _periods(table: Table, headers: list[str]) -> tuple[str, Ints] | None:
    """A column that numbers the half hours or quarters of each day, and the seconds since midnight."""
    for header in headers:
        if re.fullmatch(_PERIOD, "".join(parse_header(header).words)):
            number = table.text(header).cast(pl.Int64, strict=False)
            if number.has_nulls():
                continue
            count = number.n_unique()
            for step in (3600, 1800, 900, 300):
                if abs(count * step - DAY) <= 3600:
                    return header, (number - number.min()).to_numpy() * step
    return None


def _closing_midnights(start: Stamps) -> Flags | None:
    """The rows at 00:00, if each ends its own date, as in days that run from 00:15 to 00:00."""
    midnight, seconds = start.seconds % DAY == 0, start.seconds
    if not len(at := np.flatnonzero(midnight)) or at[0] < 2:
        return None
    step = seconds[at] + DAY - seconds[at - 1]
    regular = (step > 0) & (step <= 3600) & (step == seconds[at - 1] - seconds[at - 2])
    return midnight if regular.all() else None


def _texts(table: Table, headers: list[str]) -> tuple[list[str], list[pl.Series], bool, str | None]:
    """The columns used, the stamps and any ends, whether stamps are ends, and how the series repeats."""
    shape = functools.cache(lambda header: shape_of(table.sample(header)))
    spans = {h: ends for h in headers if (ends := _range_of(table.frame[h], table.sample(h)))}
    plain = [header for header in headers if header not in spans]
    moments, days, clocks = ([h for h in plain if shape(h) == kind] for kind in ("moment", "date", "clock"))
    parts = _calendar(table, [header for header in plain if shape(header) == "other"])
    for header, (start, end) in spans.items():
        if shape_of(start.drop_nulls().head(200)) in ("moment", "date"):
            if shape_of(end.drop_nulls().head(200)) == "clock":
                end = date_text(start) + " " + end
            return [header], [start, end], False, None
    if moments:
        edges = [h for h in days if fit("start", h) is not None or (fit("end", h) is not None and not clocks)]
        names = _pick(table, moments + edges)
        stamps = [table.frame[name] for name in names]
        return names, stamps, _are_ends(names), None
    repeats, used, last_day = None, [], None
    if days:
        used = _pick(table, days)
        day, last_day = date_text(table.frame[used[0]]), date_text(table.frame[used[-1]])
    elif "month" in parts and "day" in parts:
        used = [parts[part] for part in ("year", "month", "day") if part in parts]
        day, repeats = _date_of(table, parts), None if "year" in parts else "year"
    elif (clocks or spans or "hour" in parts) and not {"year", "month", "day"} & set(parts):
        day, repeats = pl.Series([f"{dates.TYPICAL_YEAR}-01-01"]), "day"
    else:
        refuse_absent(table, "the time", table.origin.flag("time"), [])
    if spans:
        header, ends = next(iter(spans.items()))
        return [*used, header], [day + " " + clock_text(end) for end in ends], False, repeats
    if clocks:
        names = _pick(table, clocks)
        stamps = [
            when + " " + clock_text(table.frame[name])
            for when, name in zip((day, day if last_day is None else last_day), names, strict=False)
        ]
        return used + names, stamps, _are_ends(names), repeats
    if "hour" in parts and not repeats and _counts_hours(day, table.text(parts["hour"])):
        return used, [day], False, None
    if "hour" in parts:
        clock, ending = _clock_of(table, parts)
        return (
            used + [parts[part] for part in ("hour", "minute") if part in parts],
            [day + " " + clock],
            ending,
            repeats,
        )
    return used, [day, last_day] if last_day is not None and len(used) == 2 else [day], False, repeats


def _by_hour_of_year(table: Table, options: SeriesOptions, headers: list[str]) -> Timing | None:
    """Only where no other column tells the time."""
    others = [h for h in headers if not (_is_time_name(h) or holds_numbers(table, h))]
    counting = [header for header in headers if header not in others]
    if len(counting) != 1 or not holds_numbers(table, header := counting[0]):
        return None
    if any(shape_of(table.sample(other)) != "other" for other in others):
        return None
    if (hours := counted_hours(table, header, named=bool(options.time))) is None:
        return None
    start, zone = starts_of(table, header, hours, options), options.tz or stated_zone(table, [header])
    return Timing([header], start, None, "start", zone, None, "year", (int(hours.min()), int(hours.max())))


def read_timing(table: Table, options: SeriesOptions, free: list[str], zone: str | None) -> Timing:
    origin = table.origin
    headers = table.named(options.time, origin.flag("time")) if options.time else filled(table, free[:60])
    # A column with a unit holds values, however much they look like times.
    headers = [header for header in headers if options.time or not parse_header(header).unit]
    if not options.time:
        timed = [header for header in headers if may_be_time(table, header)]
        # Numbers under any name may be times in the first column, unless another column has dates.
        is_first_free = table.headers[0] in headers and table.headers[0] not in timed
        if is_first_free and all(shape_of(table.sample(h)) not in ("moment", "date") for h in timed):
            timed.insert(0, table.headers[0])
        headers = timed
    if counted := _by_hour_of_year(table, options, headers):
        return counted
    if options.time and len(headers) == 2 and fit("zone", headers[1]) is not None:
        used, texts, ending, repeats = headers, [joined(table, headers)], False, None
    else:
        used, texts, ending, repeats = _texts(table, headers)
    start, *ends = read_times(origin, texts, options.date_order, options.tz or zone, typical=True)
    if not start.valid.all():
        row = first(~start.valid)
        raise origin.error(
            f"the time {table.cell(used, row)} in {shown(used[0])} cannot be read. Mend or remove the row, "
            f"or name another column with {origin.flag('time')} HEADER.",
            row,
        )
    end = ends[0] if ends else None
    if end is not None:
        if (bad := ~end.valid & ~is_nothing(texts[1]).to_numpy()).any():
            raise origin.error(
                f"the end of {table.cell(used, first(bad))} cannot be read. Mend the row.", first(bad)
            )
        midnight = (
            end.valid & (end.seconds <= start.seconds) & (end.seconds - start.seconds > -DAY) & ~end.absolute
        )
        # An end up to an hour before its start is rather the clock going back.
        midnight &= (start.seconds - end.seconds > 3600) | (end.seconds % DAY == 0)
        end = replace(end, seconds=end.seconds + DAY * midnight) if end.valid.all() else None
    if texts[0].dtype == pl.String and not (ending or texts[0].str.contains(r"[ T]0?0:00").any()):
        ending = texts[0].str.contains("[ T]24:00").any()  # days that run to 24:00, and not from 00:00
    if not (end or repeats or options.stamp == "start") and (late := _closing_midnights(start)) is not None:
        start, ending = replace(start, seconds=start.seconds + DAY * late), True
    stamp = options.stamp or ("end" if ending else "start")
    if end is None and not repeats:
        origin.guessed("stamp", stamp)
    elapsed = None
    unused = [header for header in free if header not in used]
    if end is None and not (start.seconds % DAY).any() and (periods := _periods(table, unused)):
        used, elapsed = [*used, periods[0]], periods[1]
    zone = options.tz or stated_zone(table, used)
    return Timing(used, start, end, stamp, zone, elapsed, "year" if start.yearless else repeats)


def may_be_time(table: Table, header: str) -> bool:
    return _is_time_name(header) or not holds_numbers(table, header)


def _is_time_name(header: str) -> bool:
    pattern = "|".join(_PARTS.values()) + "|date|stamp|^hoy$|^ts$|^t$|epoch|unix|start|end|from|^to$"
    return bool(re.search(pattern, "".join(parse_header(header).words)))
