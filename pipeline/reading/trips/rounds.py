"""Each vehicle's trips in order, with the sites at which they end and their times in UTC."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.model.doubts import Doubt
from pipeline.reading.cells.names import merge_names, name_column, same_name_key, similar_name_key
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.table import as_text, factorize, first, is_nothing
from pipeline.reading.remarks import Remarks, argument, listed, shown
from pipeline.reading.sessions.lookups import Lookup
from pipeline.reading.sessions.rows import Rows, end_to_end, site_codes, to_utc
from pipeline.reading.trips.cycles import cycle_of
from pipeline.reading.trips.timetable import Timetable
from pipeline.text import did_you_mean
from pipeline.units import DAY, JOULES_IN
from tensorcore.batch import Flags, Ints, offsets_of

#: The most that a move of no length, in a timetable of whole minutes, may take.
_YARD_MOVE = 10 * JOULES_IN["kWh"]


@dataclass(frozen=True)
class Rounds:
    """Arrays with an entry for each trip, in the order of the files."""

    trips: Rows  # the site is -1 where a trip ends at no charger
    days: int  # after which they repeat; 0 if they do not
    names: list[str]
    vehicle: Ints  # a place in `names`
    order: Ints  # by vehicle, and then by departure
    following: Ints  # the vehicle's next trip, which after its last is its first
    is_last: Flags

    @property
    def repeats(self) -> bool:
        return self.days > 0

    @cached_property
    def rest(self) -> Ints:
        """The seconds until the next departure. With dates, a last trip has none."""
        seconds = self.trips.departure[self.following] - self.trips.arrival
        return np.where(self.is_last, seconds + self.days * DAY if self.repeats else 0, seconds)

    def name(self, trip: int) -> str:
        return shown(self.names[self.vehicle[trip]])


def _named_vehicles(
    timetables: list[Timetable], options: LogOptions, remarks: Remarks
) -> tuple[list[str], Ints]:
    texts = []
    for each in timetables:
        texts.append(as_text(name_column(each.table, each.columns["vehicle"])).alias(""))
        if texts[-1].has_nulls():
            message = f"{listed(each.columns['vehicle'])} is empty. Give every trip its vehicle."
            raise each.table.origin.error(message, texts[-1].is_null().arg_true()[0])
    spellings, codes = factorize(pl.concat(texts))
    if options.is_feed:  # its ids are exact
        return spellings.to_list(), codes
    _, heads, merged = np.unique([*map(same_name_key, spellings)], return_index=True, return_inverse=True)
    if len(heads) < len(spellings):
        alike = spellings.filter(merged == np.bincount(merged).argmax())
        remarks.warnings.append(
            f"Names that differ only in letter case or spaces, or in hyphens or leading zeros, such as "
            f"{listed(alike, 3)}, are taken as one vehicle. If they are not, rename them."
        )
    return spellings.gather(heads).to_list(), merged[codes]


def _vehicles(timetables: list[Timetable], options: LogOptions, remarks: Remarks) -> tuple[list[str], Ints]:
    """Where a column counts them, the vehicles "Van" become "Van #1", "Van #2" and so on."""
    names, vehicle = _named_vehicles(timetables, options, remarks)
    if all(each.copy is None for each in timetables):
        return names, vehicle
    copy = end_to_end(
        [np.ones(len(each.battery), np.int64) if each.copy is None else each.copy for each in timetables]
    )
    counts = np.zeros(len(names), np.int64)
    np.maximum.at(counts, vehicle, copy)
    numbered = [
        f"{name} #{number}" if count > 1 else name
        for name, count in zip(names, counts.tolist(), strict=True)
        for number in range(1, count + 1)
    ]
    return numbered, offsets_of(counts)[vehicle] + copy - 1


def _have_chargers(sites: list[str], places: list[str] | None, remarks: Remarks) -> Flags:
    if not places:
        return ~is_nothing(pl.Series(sites, dtype=pl.String)).to_numpy() | np.isin(sites, ["NA"])
    known = [loosely(name) for name in sites]
    for place in places:
        if loosely(place) not in known:
            raise InputError(
                f"No trip ends at {shown(place)}, which --charge-at names.{did_you_mean(place, sites)} The "
                f"places are {listed(sites)}."
            )
    is_named = np.isin(known, [loosely(place) for place in places])
    named = {similar_name_key(place): place for place in places}
    for name in np.array(sites)[~is_named].tolist():
        if place := named.get(similar_name_key(name), ""):
            message = (
                f"Trips that end at {shown(name)} have no charger, though {shown(place)} has. If the two are "
                f"one place, spell them alike, or add --charge-at {argument(name)} --merge-sites "
                f"{argument(f'{name}={place}')}."
            )
            remarks.doubts.append(Doubt("renamed-site", message))
    return is_named


def _sites(timetables: list[Timetable], options: LogOptions, remarks: Remarks) -> tuple[list[str], Ints]:
    sites, codes = site_codes(timetables, remarks)
    site = end_to_end(codes)
    if not timetables[0].columns["site"]:
        if options.charge_at:
            raise InputError("--charge-at needs the places where trips end. Add --column site=HEADER.")
        remarks.notes.append(
            f"No column is known as the site, so all trips end at one, {shown(sites[0])}. If they do not, "
            "add --column site=HEADER."
        )
    else:
        real = _have_chargers(sites, options.charge_at, remarks)
        site = np.append(np.where(real, np.cumsum(real) - 1, -1), -1)[site]
        if not (sites := [name for name, is_real in zip(sites, real, strict=True) if is_real]):
            raise timetables[0].table.origin.error(
                f"{listed(timetables[0].columns['site'])} is empty, so no trip ends at a charger. Name the "
                "sites or, if all trips end at one, add --column site= with no header."
            )
    if options.merge_sites:
        sites, place = merge_names(sites, options.merge_sites, remarks)
        site = np.append(place, -1)[site]
    return sites, site


def last_known(site: Ints, vehicle: Ints, wrap: bool) -> Ints:
    """For trips in order, each -1 becomes its vehicle's last site before it, if there is one.

    Before its first site, a vehicle has that site, or with `wrap` its very last.
    """
    known = pl.col("site").replace(-1, None)
    filled = known.forward_fill()
    filled = filled.fill_null(filled.last() if wrap else known.backward_fill())
    frame = pl.DataFrame({"site": site, "vehicle": vehicle})
    return frame.select(filled.over("vehicle").fill_null(-1)).to_series().to_numpy()


def _in_utc(timetables: list[Timetable], trips: Rows, vehicle: Ints) -> Rows:
    """A trip departs by the clock of the site that it leaves, and arrives by that of the site it reaches."""
    order = np.lexsort((trips.departure, vehicle))
    reached, left = np.empty_like(order), np.empty_like(order)
    reached[order] = np.maximum(last_known(trips.site[order], vehicle[order], wrap=False), 0)
    left[order] = np.where(np.diff(vehicle[order], prepend=-1), reached[order], np.roll(reached[order], 1))
    departures, arrivals, shifts = [], [], []
    for each, start, stop in zip(timetables, trips.starts, trips.starts[1:], strict=False):
        departure, shift = to_utc(each, "departure", each.end, left[start:stop], trips.sites, trips.zones)
        arrival, back = to_utc(each, "arrival", each.arrival, reached[start:stop], trips.sites, trips.zones)
        departures.append(departure)
        arrivals.append(arrival + np.where((back > 0) & (arrival <= departure), back, 0))
        shifts += [shift, back]
    shift = np.concatenate(shifts)
    changes = {"repeated": int((shift > 0).sum()), "skipped": int((shift < 0).sum())}
    return replace(
        trips, departure=end_to_end(departures), arrival=end_to_end(arrivals), clock_changes=changes
    )


def _check_lengths(trips: Rows, vehicle: Ints, repeating: bool, is_feed: bool) -> None:
    seconds = trips.arrival - trips.departure
    # A vehicle's only trip may be meant to take the whole day.
    is_yard_move = (trips.energy <= _YARD_MOVE) & (np.bincount(vehicle)[vehicle] > 1)
    if (bad := (seconds < 0) | ((seconds == 0) & ~is_yard_move & (not is_feed))).any():
        remedy = "Mend its times."
        if repeating:
            remedy += " For a whole day, write as in 06:00 to 30:00."
        elif 2 * np.count_nonzero(seconds < 0) > len(seconds):
            remedy = "Most rows are so. If each is a stay at a charger, leave out --trips."
        place = trips.describe(first(bad), "departure", "arrival")
        raise InputError(f"{place}: the trip does not arrive after it departs. {remedy}")


def _check_overlaps(rounds: Rounds) -> None:
    if not (clash := rounds.rest < 0).any():
        return
    trips, one = rounds.trips, first(clash)
    other = int(rounds.following[one])
    places = [trips.describe(trip, "departure", "arrival") for trip in (one, other)]
    if one == other:
        raise InputError(
            f"{places[0]}: the trip takes over {24 * rounds.days} hours, so it cannot repeat. Give dates, or "
            "a longer --repeat."
        )
    more = f", the first of {clash.sum():,} such pairs" if clash.sum() > 1 else ""
    remedy = "Mend their times, or remove one if it is a repeat."
    if rounds.repeats and rounds.is_last[one]:
        remedy += " The day repeats, so the last trip must end before the first one of the next day."
    if trips.clock_changes["repeated"]:
        remedy += " In an hour that the clock shows twice, give each time its offset, as in 02:30+01:00."
    timetable = trips.locate(one)[0]
    assert isinstance(timetable, Timetable)
    other_cause = timetable.advice_on_overlaps or (
        "If they are two vehicles, name what tells them apart, as in --column vehicle=DEPOT+NUMBER."
    )
    raise InputError(
        f"Two trips of vehicle {rounds.name(one)} overlap{more}:\n  {places[0]}\n  {places[1]}\n{remedy} "
        + other_cause
    )


def gather_rounds(
    timetables: list[Timetable], table: Lookup, options: LogOptions, remarks: Remarks
) -> Rounds:
    cycle = cycle_of(timetables, options)
    names, vehicle = _vehicles(timetables, options, remarks)
    sites, site = _sites(timetables, options, remarks)
    repeating, every = cycle is not None, np.ones(len(site), bool)
    trips = Rows(
        logs=list(timetables),
        starts=offsets_of(np.array([each.table.frame.height for each in timetables])),
        sites=sites,
        zones=["UTC" if repeating else table.tz.get((loosely(name), ""), options.tz) for name in sites],
        site=site,
        arrival=cycle.arrival if cycle else end_to_end([each.arrival.seconds for each in timetables]),
        departure=cycle.departure if cycle else end_to_end([each.end.seconds for each in timetables]),
        has_arrival=every,
        has_departure=every,
        energy=end_to_end([each.energy.values for each in timetables]),
        clock_changes={"repeated": 0, "skipped": 0},
    )
    if not repeating:
        trips = _in_utc(timetables, trips, vehicle)
    _check_lengths(trips, vehicle, repeating, options.is_feed)
    order = np.lexsort((trips.arrival, trips.departure, vehicle))
    offsets = offsets_of(np.bincount(vehicle))
    following, is_last = np.empty_like(order), ~every
    following[order] = np.roll(order, -1)
    following[order[offsets[1:] - 1]] = order[offsets[:-1]]
    is_last[order[offsets[1:] - 1]] = True
    rounds = Rounds(trips, cycle.days if cycle else 0, names, vehicle, order, following, is_last)
    _check_overlaps(rounds)
    return rounds
