"""The columns of a session log: those that the user names, and the rest by their headers."""

import functools
import itertools
import re
from collections.abc import Callable, Mapping
from typing import NoReturn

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
from pipeline.reading.cells.numbers import holds_numbers
from pipeline.reading.cells.quantities import usable_powers
from pipeline.reading.cells.time_columns import Shape, shape_of
from pipeline.reading.files.headers import parse_header, unit_of, without_unit
from pipeline.reading.files.registers import is_part_of_energy
from pipeline.reading.files.table import Table, as_text
from pipeline.reading.files.vocabulary import BEST_FIT, SECOND_FIT, fit, tier
from pipeline.reading.remarks import listed, shown
from pipeline.reading.sessions.meter_columns import meter_headers

Shapes = Callable[[str], Shape]

_END_OF_CHARGING = 2  # the fit of a header such as "Charging end"
_PARKING, _BARE_DURATION = 2, 3
_SUBTRACT = "For two meter readings, name both, as in energy=STOP-START. "
_ADD_UP = "If columns hold parts of a session's energy, add them up in a new one first. "
_NO_ENERGY = re.compile(r"(?i)[/$€£¥%]|cost|price|fee|meter|batter|capacity|(\b|_)(car|soc|id)(\b|_)")


def _time_columns(table: Table, field: str, free: list[str], shape: Shapes) -> list[str]:
    """A column of moments, a date and a time of day, a time of day alone, or nothing."""
    flag = f"--column {field}="
    named = [header for header in free if fit(field, header) is not None]
    moments, days = (best_named(field, (h for h in named if shape(h) == kind)) for kind in ("moment", "date"))
    clocks = [header for header in named if shape(header) == "clock"]
    # "Connection time" is a length, unless it goes with "Connection date" or nothing else is named.
    sure = [
        h
        for h in clocks
        if fit("duration", without_unit(h)) is None or (days and fit(field, h) == fit(field, days[0]))
    ]
    clocks = best_named(field, sure or ([] if moments or days else clocks))
    if days and not clocks:  # a time of day that is a number, such as 0.5 or 1430
        clocks = [
            h
            for h in named
            if shape(h) == "other" and "time" in parse_header(h).name and fit(field, h) == fit(field, days[0])
        ]
    if moments and set(best_named(field, moments + clocks)) & set(moments):
        in_utc = [header for header in moments if parse_header(header).zone == "UTC"]
        same_name = len({parse_header(header).name for header in moments}) == 1
        return in_utc if len(in_utc) == 1 and same_name else only_one(table, field, moments, flag)
    if not clocks:
        unread = [header for header in named if fit("duration", header) is None]
        unread = [h for h in unread if not holds_numbers(table, h)]  # such as the hour of the start
        return only_one(table, field, days or best_named(field, unread), flag)
    if not days and field == "arrival":
        days = [header for header in best_named("day", free) if shape(header) == "date"]
    if len(days) > 1 or len(clocks) > 1:
        refuse_tie(table, field, [f"{day}+{clock}" for day in days for clock in clocks] or clocks, flag)
    return days + clocks


def _complete(field: str, given: list[str], free: list[str], shape: Shapes) -> list[str]:
    """Add the other half, where the user names only the date or only the time of day."""
    if len(given) == 1 and shape(given[0]) in ("date", "clock"):
        other = [
            header for header in free if fit(field, header) is not None or fit("day", header) is not None
        ]
        halves = [header for header in other if {shape(header), shape(given[0])} == {"date", "clock"}]
        halves = best_named(field, halves) or (halves if field == "arrival" else [])
        if len(halves) == 1:
            return given + halves if shape(given[0]) == "date" else halves + given
    return given


def _candidates(free: list[str], shape: Shapes) -> list[str]:
    """What could be named as a time: a column of moments, or a date and the time of day after it."""
    pairs = [
        f"{a}+{b}" for a, b in itertools.pairwise(free[:50]) if (shape(a), shape(b)) == ("date", "clock")
    ]
    return [header for header in free[:50] if shape(header) == "moment"] + pairs


def _refuse_no_departure(table: Table, free: list[str], shape: Shapes) -> None:
    why = ""
    if charging := best_named("charging duration", table.headers):
        why = f"{listed(charging)} is the time spent charging, which does not say when a vehicle left. "
    why += "The log needs plug-out times, or the time plugged in (--column duration=HEADER). "
    # A column that is named as a start is no departure, whatever was taken as the arrival.
    ends = [name for name in _candidates(free, shape) if fit("arrival", name.rpartition("+")[2]) is None]
    refuse_absent(table, "the departure", "--column departure=", ends, why)


def _doubt_stays(table: Table, header: str, taken_as: str, may_be: str) -> None:
    table.origin.doubt(
        "stays-may-be-longer",
        f"{shown(header)} is taken as {taken_as}. If it is {may_be}, the stays are too short: export the log "
        "with plug-out times.",
    )


def _choose_times(table: Table, chosen: dict[str, list[str]], free: list[str]) -> None:
    shape = functools.cache(lambda header: shape_of(table.sample(header)))
    given = set(chosen)
    named = chosen.get("departure", [])
    if len(named) == 1 and shape(header := named[0]) in ("clock", "other"):
        if fit("charging duration", header) is not None:
            _refuse_no_departure(table, free, shape)
        if fit("duration", header) is not None:
            chosen["duration"] = chosen.pop("departure")
    for field in ("arrival", "departure"):
        if field in chosen:
            chosen[field] = _complete(field, chosen[field], free, shape)
        elif field == "arrival" or not chosen.get("duration"):
            chosen[field] = _time_columns(table, field, free, shape)
        free = [header for header in free if header not in chosen.get(field, [])]
    if not chosen["arrival"]:
        # When a record was made is its arrival only if no other time could be.
        chosen["arrival"] = times = _candidates(free, shape)
        if "arrival" in given or len(times) != 1 or fit("created", times[0]) is None:
            why = "".join(
                f"{shown(header)} has values such as {table.cell([header], 0)}, which are not times. "
                for header in best_named("arrival", free)[:1]
            )
            refuse_absent(table, "the arrival", "--column arrival=", times, why)
    departure = chosen.get("departure", [])
    kind = shape(departure[0]) if len(departure) == 1 else None
    weak = bool(departure) and (fit("departure", departure[-1]) or 0) >= _END_OF_CHARGING
    if "duration" not in chosen and (
        not departure or ("departure" not in given and (weak or kind in ("clock", "date")))
    ):
        lengths = best_named("duration", (header for header in free if shape(header) in ("clock", "other")))
        if lengths and (not departure or fit("duration", lengths[0]) != _BARE_DURATION):
            chosen["duration"], departure = only_one(table, "duration", lengths, "--column duration="), []
            if fit("duration", lengths[0]) == _BARE_DURATION:
                _doubt_stays(table, lengths[0], "the time plugged in", "the time spent charging")
            elif fit("duration", lengths[0]) == _PARKING and best_named("charging duration", free):
                _doubt_stays(table, lengths[0], "the time plugged in", "only the time after charging")
    chosen["departure"] = departure
    if departure:
        chosen["duration"] = []
        if weak and "departure" not in given:
            _doubt_stays(table, departure[-1], "the plug-out time", "when charging stopped")
    elif not chosen.get("duration"):
        _refuse_no_departure(table, free, shape)
    elif fit("charging duration", chosen["duration"][0]) is not None:
        _doubt_stays(table, chosen["duration"][0], "the time plugged in", "the time spent charging")
    _check_halves(table, chosen, shape)


def _check_halves(table: Table, chosen: dict[str, list[str]], shape: Shapes) -> None:
    """Refuse times that lack a date or a time of day. A departure may take the arrival's date."""
    arrival, departure = chosen["arrival"], chosen["departure"]
    for field, headers in (("arrival", arrival), ("departure", departure)):
        if len(headers) != 1:
            continue
        kind, sample = shape(headers[0]), table.sample(headers[0])
        # Midnights may be real in a small log, or if the other end of the stay has times of day.
        bare = not as_text(sample).str.contains(":|[0-9]{9}").any() or (
            len(sample) >= 20
            and sample.n_unique() > 10
            and all(shape(h) == "date" for h in arrival + departure)
        )
        if (kind == "clock" and field == "arrival") or (kind == "date" and bare):
            trips = (
                " If the rows are trips of a repeating day, add --trips instead." if kind == "clock" else ""
            )
            raise table.origin.error(
                f"{shown(headers[0])} has values such as {shown(sample[0])}, with no "
                f"{'date' if kind == 'clock' else 'time of day'}. Name both columns, as in "
                f"--column '{field}=DATE+TIME'.{trips} The columns are {listed(table.headers)}."
            )
        if kind == "clock":
            chosen["departure"], chosen["time of departure"] = [], headers


def _may_be_energy(header: str) -> bool:
    parsed = parse_header(header)
    others = ("meter start", "meter stop", "duration", "charging duration", "power")
    return not (
        _NO_ENERGY.search(header)
        or parsed.time_unit
        or any(fit(field, header) is not None for field in others)
    )


def _energy_parts(table: Table, headers: list[str]) -> list[str]:
    """The columns that hold the energy of one tariff or one source."""
    parts = [header for header in headers[:200] if is_part_of_energy(header) and _may_be_energy(header)]
    return [header for header in parts if as_text(table.sample(header)).str.contains("[1-9]").any()]


def _choose_energy(table: Table, headers: list[str], free: list[str]) -> list[str]:
    """A column that is plainly the energy is the whole, whatever stands beside it."""
    if len(headers) > 1 and fit("energy", headers[0]) == SECOND_FIT and _energy_parts(table, free):
        refuse_tie(table, "energy", headers, "--column energy=", _ADD_UP)
    return only_one(table, "energy", headers, "--column energy=")


def _refuse_no_energy(table: Table, free: list[str]) -> NoReturn:
    numeric = [header for header in free[:50] if _may_be_energy(header) and holds_numbers(table, header)]
    fractional = {h for h in numeric if as_text(table.sample(h)).str.contains("[.,]0*[1-9]").any()}
    numeric.sort(key=lambda header: (not parse_header(header).unit, header not in fractional))
    refuse_absent(
        table,
        "the energy",
        "--column energy=",
        numeric,
        _SUBTRACT + _ADD_UP if len(_energy_parts(table, free)) > 1 else _SUBTRACT,
    )


def choose_columns(
    table: Table, columns: Mapping[str, str], needs_charger: bool, wired: bool = False
) -> dict[str, list[str]]:
    """The headers of each field; none for a field that the log lacks. Its circuits matter only if `wired`."""
    chosen: dict[str, list[str]] = {}
    for field, name in columns.items():
        stop, minus, start = name.partition("-")
        if field == "energy" and minus and not table.find(name) and table.find(stop) and table.find(start):
            chosen["energy"], chosen["meter"] = [], table.named(f"{stop}+{start}", "--column energy")
        else:
            chosen |= named_by_user(table, {field: name})
    refuse_several(table, chosen, "energy", "power", "duration")
    free = functools.partial(unchosen, table, chosen)
    # An empty column is chosen only if there is no other, so that its rows are reported as empty.
    _choose_times(table, chosen, [h for h in free() if h in filled(table, [h]) or table.frame.height < 20])
    for field in ("energy", "power", "site", "charger", "connector", "id", "zone"):
        if field in chosen:
            continue
        headers = best_named(field, filled(table, free()))
        if field == "energy":
            headers = headers or best_named(field, free())
        if field == "power":
            headers = usable_powers(table, headers, free())
        if field == "site" and not headers and (empty := best_named(field, free())):
            table.origin.doubt(
                "sites-taken-for-one",
                f"{listed(empty)} is empty, so all its sessions are at one site. If another column tells "
                "sites apart, add --column site=HEADER.",
            )
        if field in ("energy", "power") and len(headers) > 1:
            headers = [header for header in headers if holds_numbers(table, header)] or headers
            headers = [header for header in headers if parse_header(header).unit] or headers
        if field == "charger" and not headers and needs_charger:
            headers = best_named(field, table.headers)
        if field == "energy":
            headers = _choose_energy(table, headers, free())
        if field in ("power", "site") or (field == "charger" and needs_charger):
            headers = only_one(table, field, headers, f"--column {field}=")
        chosen[field] = headers
    if chosen["energy"]:
        chosen["readings"] = meter_headers(table, free())
    elif "meter" not in chosen:
        chosen["meter"] = meter_headers(table, free()) or _refuse_no_energy(table, free())
    names = [header for header in free() if not unit_of(header)]
    if "vehicle" not in chosen:
        chosen["vehicle"] = best_named(
            "vehicle", filled(table, (h for h in names if tier("vehicle", h) is not None))
        )[:1]
    if "circuit" not in chosen:
        plain = filled(table, (header for header in names if tier("circuit", header) == BEST_FIT))
        if len(plain) > 1 and not wired:
            plain = []
        chosen["circuit"] = only_one(table, "circuit", plain, "--column circuit=")
    return chosen
