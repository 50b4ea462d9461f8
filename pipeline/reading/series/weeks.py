"""A typical week: rows or columns that are named after the days of the week."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.config.series import SeriesOptions
from pipeline.reading.cells.time_columns import shape_of
from pipeline.reading.files.headers import parse_header, without_accents, without_unit
from pipeline.reading.files.table import Table, as_text, factorize, first
from pipeline.reading.remarks import shown
from pipeline.reading.series.tables import with_rows
from tensorcore.batch import Ints

_NAMES = (
    "monday montag maandag mandag lundi lunes lunedi",
    "tuesday dienstag dinsdag tirsdag tisdag mardi martes martedi",
    "wednesday mittwoch woensdag onsdag mercredi miercoles mercoledi",
    "thursday donnerstag donderdag torsdag jeudi jueves giovedi",
    "friday freitag vrijdag fredag vendredi viernes venerdi",
    "saturday samstag zaterdag lordag samedi sabado sabato",
    "sunday sonntag zondag sondag dimanche domingo domenica",
)
_GROUPS = {
    "weekdays?|workdays?|working days?": range(5),
    "weekends?|wochenende": range(5, 7),
    "daily|every day|all": range(7),
}
_HEADER = "weekdays?|days?|dayofweek|dow|wochentag|ukedag|veckodag|weekdag"
_DAY_AND_CLOCK = r"^(\D+?),? +([0-9]{1,2}:[0-9]{2}.*)$"
_CLOCK, _DAY, _VALUE = "time of day", "day of the week", "value by weekday"


def _day_named(word: str) -> int | None:
    """Two letters will do, unless they begin the names of different days."""
    word = word.strip(" .")
    days = [i for i, names in enumerate(_NAMES) if len(word) > 1 and f" {word}" in f" {names}"]
    # English and German go first: "ma" is not among theirs, and "do" is Thursday there.
    usual = [i for i in days if any(name.startswith(word) for name in _NAMES[i].split()[:2])]
    return (usual or days)[0] if len(usual or days) == 1 else None


def days_named(text: str) -> list[int]:
    """The days, from 0 for Monday, of "Tue", "Mon-Fri", "Sat, Sun" or "weekend". Other text has none."""
    text = without_accents(text.lower().replace("ø", "o"))
    for pattern, group in _GROUPS.items():
        if re.fullmatch(pattern, text):
            return list(group)
    days: list[int] = []
    for piece in re.split(r"[,;/&+]| and ", text):
        ends = [_day_named(word) for word in re.split(r"[-\u2013]| to | bis ", piece)]
        if ends[0] is None or ends[-1] is None or len(ends) > 2:
            return []
        days += [(ends[0] + i) % 7 for i in range((ends[-1] - ends[0]) % 7 + 1)]
    return days


def _is_dated(table: Table, headers: list[str]) -> bool:
    return any(
        parse_header(header).name in ("month", "monat", "mois")
        or shape_of(table.sample(header)) in ("date", "moment")
        for header in headers
        if not parse_header(header).unit
    )


def _from_columns(table: Table, headers: list[str], options: SeriesOptions) -> tuple[Table, SeriesOptions]:
    """A column for each day becomes a row for each."""
    labels = {header: without_unit(header) for header in headers}
    days = [header for header in headers if days_named(labels[header])]
    units = {header.removeprefix(labels[header]).strip(" _") for header in days}
    covered = sorted(day for header in days for day in days_named(labels[header]))
    if options.column or len(days) < 2 or len(units) > 1 or covered != list(range(7)):
        return table, options
    if _is_dated(table, [header for header in headers if header not in days]):
        return table, options
    value, count = f"{_VALUE} {units.pop()}".strip(), table.frame.height
    long = with_rows(table, np.tile(np.arange(count), len(days)))
    frame = long.frame.drop(days).with_columns(
        pl.Series(_DAY, np.repeat([labels[header] for header in days], count)),
        pl.concat([table.text(header).alias(value) for header in days]),
    )
    return replace(long, frame=frame), options.model_copy(update={"column": value})


def _day_column(table: Table, headers: list[str]) -> tuple[str, pl.Series, pl.Series | None] | None:
    """The column that names or numbers days, its days, and any times of day that stand in its cells."""
    for header in headers:
        words, sample = "".join(parse_header(header).words), as_text(table.sample(header))
        timed = len(sample) > 0 and sample.str.contains(_DAY_AND_CLOCK).all()
        labels = (sample.str.extract(_DAY_AND_CLOCK) if timed else sample).drop_nulls().unique().head(20)
        known = sum(bool(days_named(label)) for label in labels)
        titled = re.fullmatch(_HEADER, words) and (known or labels.str.contains("^[0-7]$").all())
        if len(labels) and (titled or (known > 1 and 2 * known > len(labels))):
            if timed:
                return header, *table.text(header).str.extract_groups(_DAY_AND_CLOCK).struct.unnest()  # type: ignore[return-value]
            return header, table.text(header), None
    return None


def by_weekday(
    table: Table, options: SeriesOptions, taken: list[str]
) -> tuple[Table, SeriesOptions, Ints | None]:
    """A typical week as a table of times of day, with each row's weekday. Other tables stay as they are."""
    table, options = _from_columns(table, [h for h in table.headers[:60] if h not in taken], options)
    free = [h for h in table.headers[:60] if h not in taken and h != options.column]
    if not (found := _day_column(table, free)):
        return table, options, None
    header, labels, clocks = found
    others = [name for name in free if name != header]
    if _is_dated(table, others):
        return table, options, None
    frame = table.frame.drop(header)
    names, codes = factorize(labels)
    times = "+".join(part for part in (options.time or "").split("+") if table.find(part) != header) or None
    is_timed = times or any(
        shape_of(table.sample(name)) == "clock"
        or as_text(table.sample(name)).str.contains(r"[0-9]:[0-9]{2}|^[0-9]+ ?- ?[0-9]+$").any()
        or (parse_header(name).time_unit == "h" and not parse_header(name).unit)
        or parse_header(name).name in ("time", "stunde", "heure", "uur", "hora")
        for name in others
    )
    if clocks is not None or not is_timed:
        frame = frame.with_columns(pl.lit("00:00" if clocks is None else clocks).alias(_CLOCK))
    elif len(names) == 7 and (frame.group_by(pl.all()).agg(pl.len().alias(header))[header] == 7).all():
        return replace(table, frame=frame), options.model_copy(update={"time": times}), None  # a typical day
    days = [*map(days_named, names), []]
    counts = np.array(list(map(len, days)))[codes]
    if not counts.all():
        row = first(counts == 0)
        raise table.origin.error(
            f"{table.cell([header], row)} in {shown(header)} names no day of the week. Write days by name, "
            "as in Mon, Mon-Fri or weekend, since numbers do not say on which day the week starts.",
            row,
        )
    table.origin.note(f"day of the week = {shown(header)}.")
    week = with_rows(replace(table, frame=frame), np.repeat(np.arange(len(codes)), counts))
    return week, options.model_copy(update={"time": times}), np.concatenate([days[code] for code in codes])
