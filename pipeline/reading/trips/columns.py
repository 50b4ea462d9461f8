"""The columns of a timetable: those that the user names, and the rest by their headers."""

import functools
import re

from pipeline.config.inputs import LogOptions
from pipeline.reading.cells.columns import (
    best_named,
    filled,
    named_by_user,
    only_one,
    refuse_absent,
    refuse_several,
    unchosen,
)
from pipeline.reading.cells.numbers import holds_numbers
from pipeline.reading.cells.quantities import usable_powers
from pipeline.reading.cells.time_columns import Shape, shape_of
from pipeline.reading.files.headers import parse_header, unit_of
from pipeline.reading.files.table import Table, as_text
from pipeline.reading.files.vocabulary import fit, names_plainly, tier
from pipeline.reading.remarks import argument, shown
from pipeline.reading.series.weeks import days_named
from pipeline.units import JOULES_IN

_OTHER_END = {"departure": "arrival", "arrival": "departure"}
_START_OR_END = 1  # the fit of "Start" as a stay's arrival, and of "End" as its departure
_PLACE = "(place|stop|station|address)?(name|id)?"
_WHERE_IT_STARTS = {"start", "starting", "from", "origin", "departure", "depart", "dep", "von"}


def _times_named(field: str, free: list[str]) -> list[str]:
    """A trip starts with its departure, where a stay starts with its arrival."""

    def bare(header: str) -> str:
        return re.sub(r"(?i)^(trip|journey|shift|tour|duty|block|scheduled|planned)[ _.-]*", "", header)

    return [
        header
        for header in free
        if names_plainly(field, bare(header)) or tier(f"trip {field}", bare(header)) is not None
    ] or [header for header in free if fit(_OTHER_END[field], bare(header)) == _START_OR_END]


def _choose_times(table: Table, chosen: dict[str, list[str]], free: list[str]) -> None:
    """Each end is a column of moments, a date and a time of day, or a time of day alone."""

    @functools.cache
    def shape(header: str) -> Shape:
        return shape_of(table.sample(header))

    shared = [h for h in free if tier("service day", h) is not None and shape(h) in ("date", "moment")]
    for field in _OTHER_END:
        flag, named = f"--column {field}=", _times_named(field, free)
        days = [header for header in named if shape(header) == "date"]
        if field not in chosen:
            times = [h for h in named if shape(h) == "moment"] or [h for h in named if h not in days]
            times = [header for header in times if shape(header) != "other"] or times
            chosen[field] = only_one(table, field, times or days, flag)
        if not chosen[field]:
            times = [header for header in free[:50] if shape(header) in ("moment", "clock")]
            refuse_absent(table, f"the trip's {field}", flag, times)
        if len(chosen[field]) == 1 and shape(clock := chosen[field][0]) in ("clock", "other"):
            day = only_one(table, f"the date of {shown(clock)}", days or shared, flag)
            chosen[field] = day + chosen[field]
    if len(chosen["departure"]) == 2 and [shape(header) for header in chosen["arrival"]] == ["clock"]:
        chosen["arrival"] = chosen["departure"][:1] + chosen["arrival"]


def _named(table: Table, field: str, free: list[str]) -> list[str]:
    if field == "site":  # which is where the trip ends
        return best_named(field, (h for h in free if not _WHERE_IT_STARTS & set(parse_header(h).words)))
    # An empty column of vehicles is chosen if there is no other, so that its rows are reported.
    free = free if field == "vehicle" and not best_named(field, filled(table, free)) else filled(table, free)
    if field == "battery":
        return [h for h in best_named("vehicle battery", free) if parse_header(h).foreign_unit != "%"]
    headers = best_named(field, free)
    if field == "vehicle":
        return headers or best_named("trip vehicle", free)
    return usable_powers(table, headers, free) if field == "power" else headers


def choose_columns(table: Table, options: LogOptions, needs_charger: bool) -> dict[str, list[str]]:
    """The headers of each field; none for a field that the timetable lacks."""
    chosen = named_by_user(table, options.columns)
    refuse_several(table, chosen, "energy", "distance", "power", "battery")
    free = functools.partial(unchosen, table, chosen)
    _choose_times(table, chosen, filled(table, free()))
    for field in ("vehicle", "battery", "energy", "distance", "power", "site", "circuit", "charger", "zone"):
        if field in chosen:
            continue
        needed = {"charger": needs_charger, "circuit": options.circuits is not None}.get(field, True)
        headers = _named(table, field, free()) if needed else []
        if field == "distance" and chosen["energy"] and not options.consumption:
            chosen[field] = headers[:1]  # it only shows in advice
        else:
            chosen[field] = (
                headers if field == "zone" else only_one(table, field, headers, f"--column {field}=")
            )
    if not chosen["vehicle"]:
        names = [header for header in filled(table, free()[:50]) if not parse_header(header).unit]
        why = "A stay runs from a vehicle's arrival to its next departure. "
        refuse_absent(table, "the vehicle", "--column vehicle=", names, why)
    if not chosen["energy"] and not chosen["distance"]:
        numeric = [h for h in free()[:50] if unit_of(h) in JOULES_IN and holds_numbers(table, h)]
        why = "For a distance, add --column distance=HEADER and --consumption. "
        refuse_absent(table, "the energy or the distance", "--column energy=", numeric, why)
    return chosen


def doubt_unused_places(table: Table, columns: dict[str, list[str]]) -> None:
    """With no site, every stay has a charger. Trips that all set out from one place may be round trips."""
    free = filled(table, unchosen(table, columns)[:50])
    origins, ends = (
        [h for h in free if re.fullmatch(name, parse_header(h).name) and table.text(h).n_unique() > 1]
        for name in (f"(origin|from|start|departure){_PLACE}", f"(destination|to|end|arrival){_PLACE}")
    )
    if origins and ends and shape_of(table.sample(ends[0])) == "other":
        table.origin.doubt(
            "sites-taken-for-one",
            f"{shown(ends[0])} is not used, so vehicles charge at one site after every trip. If it is where "
            f"they stay, empty it where there is no charger, and add --column {argument('site=' + ends[0])}.",
            other_reading={"columns": {"site": ends[0]}},
        )


def doubt_unused_days(table: Table, columns: dict[str, list[str]]) -> None:
    """Of a repeating day, whose rows may really be for different days."""
    used = {header for headers in columns.values() for header in headers}
    for header in filled(table, [header for header in table.headers[:50] if header not in used]):
        days = as_text(table.sample(header)).drop_nulls().unique().sort()
        if len(days) > 1 and (
            tier("service day", header) is not None
            or parse_header(header).name == "serviceid"  # GTFS's name for a kind of day
            or all(map(days_named, days))
            or shape_of(days) == "date"
        ):
            table.origin.doubt(
                "unused-column",
                f"{shown(header)} is not used, so all trips run on one day, which repeats. If they do not, "
                "give each trip its date, or keep one day's rows with --only COLUMN=VALUE.",
            )
