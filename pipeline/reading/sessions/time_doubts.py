"""Doubts about times: swapped dates, stray years, stays that cannot all be true, and trips."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.model.doubts import Doubt
from pipeline.reading import bounds
from pipeline.reading.cells.dates import swap_day_and_month
from pipeline.reading.cells.times import Stamps
from pipeline.reading.cells.zones import year_start
from pipeline.reading.files.headers import parse_header
from pipeline.reading.files.vocabulary import BEST_FIT, fit
from pipeline.reading.remarks import Remarks, shown
from pipeline.reading.sessions.outlets import GRACE, MOST_CONNECTORS, Outlets, crowded
from pipeline.reading.sessions.rows import Rows, end_to_end
from pipeline.text import counted
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

_MANY = 0.05
_SWAP_REMEDIES = {
    "dmy": "use --date-order mdy",
    "mdy": "use --date-order dmy",
    "swapped": "give no order of dates",
}
_OTHER_ORDER = {"dmy": "mdy", "mdy": "dmy"}
_TRIP = "(trip|journey)(id|no|nr|number)?"
_STAYS_OF_TRIPS = (
    "Add --trips, and each stay is built from a vehicle's arrival to its next departure, with the energy of "
    "the trip that follows."
)


def is_plausible(seconds: Ints) -> Flags:
    low, high = bounds.PLAUSIBLE_YEARS
    return (seconds >= year_start(low)) & (seconds < year_start(high + 1))


def _mended_by_swap(rows: Rows) -> Ints:
    """The stays of a month, or of less than nothing, that last a day or so with day and month swapped."""
    stay = rows.departure - rows.arrival
    odd = np.flatnonzero(((stay < -DAY) | (stay > 25 * DAY)) & rows.has_arrival & rows.has_departure)
    if len(odd) < 2 or not all(isinstance(log.end, Stamps) for log in rows.logs):
        return odd[:0]
    arrival = end_to_end([log.arrival.seconds for log in rows.logs])[odd]
    departure = end_to_end([log.end.seconds for log in rows.logs if isinstance(log.end, Stamps)])[odd]
    swapped = swap_day_and_month(departure) - swap_day_and_month(arrival)
    mended = odd[(swapped > 0) & (swapped < 4 * DAY)]
    return mended if len(mended) >= max(2, len(odd) / 2) else odd[:0]


def swap_doubts(rows: Rows, order: str | None) -> list[Doubt]:
    """It bears on every period, since a swapped date may belong in any."""
    if not len(mended := _mended_by_swap(rows)):
        return []
    remedy = _SWAP_REMEDIES.get(
        order or "", "add --date-order swapped, which swaps back year-first dates whose day is 12 or less"
    )
    message = (
        f"Day and month look swapped: {len(mended):,} stays make sense only when they are swapped back "
        f"({rows.describe(int(mended[0]), 'arrival', 'departure')}). Export the log again, or {remedy}."
    )
    # An override can set a key, but cannot take one away.
    other = {} if order == "swapped" else {"date_order": _OTHER_ORDER.get(order or "", "swapped")}
    return [rows.doubt("date-order", message, mended, other)._replace(sites=())]


def _late_stops(rows: Rows, outlets: Outlets, among: Flags) -> tuple[Ints, Ints]:
    """The stays that are still open when the next one starts on their connector, and those starts."""
    at = np.flatnonzero(among & (outlets.charger > 0) & (rows.energy > 0))
    key = outlets.connector_key(at)
    if not len(crowded(rows, at, key)):
        return at[:0], at[:0]
    order = np.lexsort((rows.arrival[at], key))
    this, start = at[order][:-1], rows.arrival[at[order][1:]]
    is_late = (np.diff(key[order]) == 0) & (start > rows.arrival[this] + GRACE)
    is_late &= start + GRACE < rows.departure[this]
    by_row = np.argsort(this[is_late])
    return this[is_late][by_row], start[is_late][by_row]


def ended_at_next_start(rows: Rows, outlets: Outlets, kept: Flags, remarks: Remarks) -> Rows:
    """A transaction may be closed long after its vehicle left."""
    if not outlets.has_chargers:
        raise InputError(
            "--end-at-next-start needs each session's charger, and no column is known as that. Add --column "
            "charger=HEADER."
        )
    at, starts = _late_stops(rows, outlets, kept)
    departure = rows.departure.copy()
    departure[at] = starts
    outlet = "connector" if outlets.has_connectors else "charger, which is taken to have one connector"
    remarks.notes.append(
        f"--end-at-next-start ends {counted(len(at), 'stay')} at the next start on its {outlet}."
    )
    return replace(rows, departure=departure)


def remark_on_overlaps(rows: Rows, outlets: Outlets, distinct: Flags, remarks: Remarks) -> None:
    """Many sessions that begin while their connector is in use are a doubt. A few are a suspicion."""
    if not outlets.has_chargers:
        return
    known = np.flatnonzero(distinct & (outlets.charger > 0))
    key, outlet = outlets.connector_key(known), "connector" if outlets.has_connectors else "charger"
    many = max(3, _MANY * np.count_nonzero(distinct))
    at = crowded(rows, known, key, 1 if outlets.has_connectors else 2, 1 if outlets.has_connectors else many)
    if len(at) >= many and (outlets.has_connectors or len(crowded(rows, known, key, MOST_CONNECTORS))):
        message = (
            f"{len(at):,} sessions overlap others on one {outlet} {rows.where(at)}. The likely cause is "
            "wrong dates, or rows that were exported twice with other times: export the log again. If the "
            "columns do not tell outlets apart, name those that do with --column charger=HEADER and "
            "--column connector=HEADER. If stays were closed late, add --end-at-next-start."
        )
        remarks.doubts.append(rows.doubt("overlapping-stays", message, at))
    elif outlets.has_connectors and len(at) and len(late := _late_stops(rows, outlets, distinct)[0]):
        message = (
            f"The next session starts on the same connector before the end of {counted(len(late), 'stay')} "
            f"{rows.where(late)}. If those were closed late, add --end-at-next-start."
        )
        suspicion = rows.doubt("overlapping-stays", message, late, {"end_at_next_start": True})
        remarks.suspicions.append(suspicion._replace(input="logs"))


def remark_on_years(rows: Rows, kept: Flags, used: Flags, remarks: Remarks) -> None:
    if not len(odd := np.flatnonzero(kept & ~is_plausible(rows.arrival))):
        return
    with_demand = odd[used[odd] & (rows.energy[odd] > 0)]
    at = with_demand if len(with_demand) else odd
    log, row = rows.locate(int(at[0]))
    message = (
        f"The year is implausible in {counted(len(at), 'session')} {rows.where(at)}, as in "
        f"{log.table.cell(log.headers('arrival'), row)}. The likely cause is a two-digit year or a clock "
        "that was reset. Such sessions are kept as dated, so they compete only with each other: mend their "
        "dates."
    )
    if len(with_demand):
        remarks.doubts.append(rows.doubt("implausible-year", message, at))
    else:
        remarks.warnings.append(message)


def backward_rows(rows: Rows) -> str | None:
    """What it means if most rows depart before they arrive."""
    timed = rows.has_arrival & rows.has_departure
    if 2 * np.count_nonzero(timed & (rows.departure < rows.arrival)) <= len(timed):
        return None
    log = rows.logs[0]
    if fit("arrival", log.headers("departure")[-1]) is not None:
        return "The arrival and the departure look exchanged. Check --column arrival and --column departure."
    return (
        f"The rows look like trips, not stays: they depart before they arrive. {_STAYS_OF_TRIPS} Do not swap "
        "the two columns of trips, which would charge the vehicles while they drive."
    )


def trip_doubts(rows: Rows) -> list[Doubt]:
    doubts = []
    for log, start, end in zip(rows.logs, rows.starts, rows.starts[1:], strict=False):
        other: dict[str, Any] = {"trips": True}
        arrival, departure = log.headers("arrival")[-1], log.headers("departure")[-1]
        trips = [header for header in log.table.headers if re.fullmatch(_TRIP, parse_header(header).name)]
        trips += [h for h in (arrival, departure) if re.fullmatch(_TRIP, parse_header(h).name[:4])]
        if log.columns["vehicle"] and re.search("used|consum", parse_header(log.columns["energy"][0]).name):
            driven = not (log.columns["site"] or log.columns["power"] or log.columns["connector"])
            trips += [
                header for header in log.table.headers if driven and fit("distance", header) == BEST_FIT
            ]
        if fit("departure", arrival) == BEST_FIT and fit("arrival", departure) == BEST_FIT:
            seen = f"each runs from {shown(arrival)} to {shown(departure)}"
            also = " Then leave out the --column flags that exchange the two times."
            other["columns"] = {
                "arrival": "+".join(log.headers("departure")),
                "departure": "+".join(log.headers("arrival")),
            }
        elif trips and not log.columns["charger"] and fit("arrival", arrival) != BEST_FIT:
            seen, also = f"there is a column {shown(trips[0])}", ""
        else:
            continue
        origin, sites = log.table.origin, rows.sites_of(np.arange(start, end))
        message = origin.remark(
            f"the rows look like trips, since {seen}. Read as stays, they charge the vehicles while they "
            f"drive. {_STAYS_OF_TRIPS}{also}"
        )
        doubts.append(Doubt("trips-not-stays", message, sites, files=[origin.name], other_reading=other))
    return doubts
