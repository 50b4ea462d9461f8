"""The columns of a timetable: those that the user names, and the rest by their headers."""

import functools
import re

import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.reading.cells.columns import (
    best_named,
    filled,
    named_by_user,
    only_one,
    refuse_absent,
    refuse_several,
    refuse_tie,
    unchosen,
)
from pipeline.reading.cells.names import name_column
from pipeline.reading.cells.numbers import holds_numbers
from pipeline.reading.cells.quantities import usable_powers
from pipeline.reading.cells.time_columns import Shape, shape_of
from pipeline.reading.files.headers import loosely, parse_header, unit_of
from pipeline.reading.files.table import Table, as_text
from pipeline.reading.files.vocabulary import fit, names_plainly, tier
from pipeline.reading.remarks import argument, listed, shown
from pipeline.reading.series.weeks import days_named
from pipeline.reading.trips.amounts import rate_unit
from pipeline.text import did_you_mean
from pipeline.units import JOULES_IN

_OTHER_END = {"departure": "arrival", "arrival": "departure"}
_START_OR_END = 1  # the fit of "Start" as a stay's arrival, and of "End" as its departure
_PLACE = "(place|stop|station|address|locatie|halte|ort|haltestelle)?(name|id|naam)?"
_STARTS, _ENDS = (
    "(origin|from|start|begin|departure|von|van)",
    "(destination|to|end|eind|arrival|ziel|nach|naar)",
)
_VEHICLES = "(vehicles?|bus(s?es)?|trucks?|vans?|cars?)"
#: A "quantity" may be the cargo, and is left to a doubt.
_COUNT = f"count|(number|num|no|nr|n|count)(vehicles|buses|trucks|vans|cars)|{_VEHICLES}count|fleetsize"
_WHERE_IT_STARTS = {"start", "starting", "from", "origin", "departure", "depart", "dep", "von"}


def _times_named(field: str, free: list[str]) -> list[str]:
    """A trip starts with its departure, where a stay starts with its arrival."""

    def bare(header: str) -> str:
        header = re.sub(r"(?i)\bpull[ _.-]*(in|out)(?![a-z])", r"pull\1", header)  # "in" alone is dropped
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


def _has_rates(table: Table, header: str) -> bool:
    return all(rate_unit(cell or "") for cell in as_text(table.sample(header)).head(3).to_list() or [""])


def _is_about_days(header: str) -> bool:
    # "service_id" is GTFS's name for a kind of day.
    names = "serviceid|(service|operating|week)?days|daytype|dow|wochentag|ukedag|veckodag|weekdag"
    return tier("service day", header) is not None or bool(re.fullmatch(names, parse_header(header).name))


def _names_days(table: Table, header: str) -> bool:
    cells = table.text(header)
    return not cells.has_nulls() and all(map(days_named, cells.unique()))


def _named(table: Table, field: str, free: list[str]) -> list[str]:
    if field == "site":  # which is where the trip ends
        return best_named(field, (h for h in free if not _WHERE_IT_STARTS & set(parse_header(h).words)))
    # An empty column of vehicles is chosen if there is no other, so that its rows are reported.
    free = free if field == "vehicle" and not best_named(field, filled(table, free)) else filled(table, free)
    if field == "battery":
        return [h for h in best_named("vehicle battery", free) if parse_header(h).foreign_unit != "%"]
    if field == "consumption":
        return [header for header in free if rate_unit(header) or _has_rates(table, header)]
    if field == "count":
        return [h for h in free if re.fullmatch(_COUNT, parse_header(h).name) and holds_numbers(table, h)]
    headers = best_named(field, free)
    if field == "vehicle":
        return headers or best_named("trip vehicle", free)
    return usable_powers(table, headers, free) if field == "power" else headers


def _places_with_chargers(table: Table, free: list[str], places: list[str]) -> list[str]:
    """The column that says where trips end, known by the places that it holds."""
    wanted, texts = set(map(loosely, places)), filled(table, free[:50])
    ends = [header for header in texts if not re.match(_STARTS, parse_header(header).name)]
    cells = {header: table.text(header).drop_nulls().unique().head(5000).to_list() for header in ends}
    headers = [header for header in ends if wanted & set(map(loosely, cells[header]))]
    headers = [header for header in headers if re.match(_ENDS, parse_header(header).name)] or headers
    if len(headers) > 1:
        refuse_tie(table, "the place where a trip ends", headers, "--column site=")
    if not headers:
        hint = did_you_mean(places[0], [cell for each in cells.values() for cell in each])
        raise table.origin.error(
            f"no trip ends at {listed(places)}, which --charge-at names.{hint} Mend the name, or name the "
            "column of the places with --column site=HEADER."
        )
    return headers


def _goes_by_distance(table: Table, chosen: dict[str, list[str]], free: list[str]) -> bool:
    """Whether some trip states no energy."""
    others = [header for header in free if not rate_unit(header) and not _has_rates(table, header)]
    headers = chosen["energy"] if "energy" in chosen else _named(table, "energy", others)
    return not headers or table.text(headers[0]).has_nulls()


def choose_columns(table: Table, options: LogOptions, needs_charger: bool) -> dict[str, list[str]]:
    """The headers of each field; none for a field that the timetable lacks."""
    chosen = named_by_user(table, options.columns)
    refuse_several(table, chosen, "energy", "distance", "power", "battery", "consumption", "count", "day")
    free = functools.partial(unchosen, table, chosen)
    _choose_times(table, chosen, filled(table, free()))
    if options.charge_at and "site" not in chosen:
        chosen["site"] = _places_with_chargers(table, free(), options.charge_at)
    fields = "count vehicle battery consumption energy distance power site circuit charger zone"
    for field in fields.split():
        if field in chosen:
            continue
        needed = {"charger": needs_charger, "circuit": options.circuits is not None}.get(field, True)
        headers = _named(table, field, free()) if needed else []
        if field == "consumption" and not _goes_by_distance(table, chosen, free()):
            chosen[field] = []
        elif field == "distance" and chosen["energy"] and not (options.consumption or chosen["consumption"]):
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


def _ends_of_trips(table: Table, headers: list[str], words: str) -> list[str]:
    return [
        header
        for header in filled(table, headers[:50])
        if re.fullmatch(words + _PLACE, parse_header(header).name)
        and shape_of(table.sample(header)) == "other"
    ]


def _all_come_to_one(table: Table, vehicle: list[str], header: str) -> bool:
    """Whether every vehicle ends a trip at one same place, and some also end one elsewhere."""
    visits = pl.DataFrame({"vehicle": name_column(table, vehicle), "place": table.text(header)}).unique()
    return bool(visits["place"].value_counts()["count"].max() == visits["vehicle"].n_unique() > 1)


def doubt_unused_places(table: Table, columns: dict[str, list[str]]) -> None:
    """With no site, every stay has a charger. Trips that all set out from one place may be round trips."""
    origins, ends = (_ends_of_trips(table, unchosen(table, columns), words) for words in (_STARTS, _ENDS))
    if not (ends := [header for header in ends if table.text(header).n_unique() > 1]):
        return
    is_one_way = any(table.text(header).n_unique() > 1 for header in origins)
    if is_one_way or (not origins and _all_come_to_one(table, columns["vehicle"], ends[0])):
        table.origin.doubt(
            "sites-taken-for-one",
            f"{shown(ends[0])} is not used, so vehicles charge at one site after every trip. If it is where "
            f"they stay, add --column {argument('site=' + ends[0])}, and --charge-at PLACE for each place "
            "that has chargers.",
            other_reading={"columns": {"site": ends[0]}},
        )


def doubt_only_on_places(table: Table, columns: dict[str, list[str]]) -> None:
    """--only drops trips, where the user may mean that only some places have chargers."""
    places = columns["site"] + _ends_of_trips(table, table.headers, f"({_STARTS}|{_ENDS})")
    for name, values in (table.origin.format.only or {}).items():
        if (header := table.find(name)) in places:
            flags = " ".join(f"--charge-at {argument(value)}" for value in values)
            table.origin.doubt(
                "trips-left-out",
                f"--only drops the trips that have another {shown(header)}, with their energy. If the "
                f"vehicles make those too, leave out --only, and name the places with chargers: {flags}.",
            )


def _free_for_days(table: Table, columns: dict[str, list[str]]) -> list[str]:
    """A day stays a day where it is a part of the vehicle's name."""
    others = {field: headers for field, headers in columns.items() if field != "vehicle" or len(headers) < 2}
    return filled(table, unchosen(table, others)[:50])


def column_of_days(table: Table, columns: dict[str, list[str]]) -> list[str]:
    """Of trips with no dates: the one that names their days of the week, if there is one."""
    headers = [h for h in _free_for_days(table, columns) if _is_about_days(h) and _names_days(table, h)]
    return only_one(table, "day", headers, "--column day=")


def _holds_dates(cells: pl.Series) -> bool:
    """A short number is no date here, though a spreadsheet would count days so."""
    return shape_of(cells) == "date" and not cells.str.contains(r"^[0-9]{1,7}([.,][0-9]*)?$").all()


def unused_days(table: Table, columns: dict[str, list[str]]) -> list[str]:
    """Of a repeating day: the columns by which its rows may really be for different days."""
    found = []
    for header in _free_for_days(table, columns):
        days = as_text(table.sample(header)).drop_nulls().unique().sort()
        if len(days) > 1 and (_is_about_days(header) or all(map(days_named, days)) or _holds_dates(days)):
            found.append(header)
    return found


def advice_on_days(table: Table, header: str) -> str:
    example = argument(f"{header}={table.text(header).drop_nulls()[0]}")
    if _names_days(table, header):
        return f"add --column {argument('day=' + header)}, or keep one day's rows, as with --only {example}"
    return f"keep one day's rows, as with --only {example}, or write their days there, as in Mon-Fri"


def doubt_unused_days(table: Table, headers: list[str]) -> None:
    for header in headers:
        table.origin.doubt(
            "unused-column",
            f"{shown(header)} is not used, so all trips run on one day, which repeats. If they do not, "
            f"{advice_on_days(table, header)}.",
            other_reading={"columns": {"day": header}} if _names_days(table, header) else None,
        )
