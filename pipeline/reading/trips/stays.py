"""From trips to the stays between them, which are audited as sessions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.model.cycle import CYCLE_START
from pipeline.model.fleet import SetAside
from pipeline.model.vehicles import battery_on_grid_side
from pipeline.reading import bounds
from pipeline.reading.files.table import first
from pipeline.reading.remarks import Remarks, argument, listed
from pipeline.reading.sessions.labels import as_labels
from pipeline.reading.sessions.lookups import Lookup
from pipeline.reading.sessions.outlets import outlets_of
from pipeline.reading.sessions.period import in_period
from pipeline.reading.sessions.powers import powers_of
from pipeline.reading.sessions.renamed_sites import renamed_sites
from pipeline.reading.sessions.rows import Rows, end_to_end
from pipeline.reading.sessions.sifting import Sifted, wire_rows
from pipeline.reading.sessions.time_doubts import remark_on_years
from pipeline.reading.sessions.zone_doubts import check_zone_labels
from pipeline.reading.trips.cycles import repeat_text
from pipeline.reading.trips.doubts import energy_doubts, first_charge, oversized_trips, short_turns
from pipeline.reading.trips.rounds import Rounds, gather_rounds, last_known
from pipeline.reading.trips.runs import Runs, find_runs
from pipeline.reading.trips.timetable import Timetable
from pipeline.text import counted, duration
from pipeline.units import DAY, JOULES_IN, MAX_SECONDS, PARTS_PER_MILLION
from tensorcore.batch import MAX_TOTAL, Flags, Ints


@dataclass(frozen=True)
class Stays:
    """A stay has the row of the trip before it, which gives its site, power and circuit."""

    sifted: Sifted
    rounds: Rounds
    battery: Ints
    on_board: Ints
    first_run: Ints
    efficiency: int | None
    own_amounts: dict[str, Ints]  # how many trips state their own energy, and their own consumption

    def order(self) -> Ints:
        """The stays that are used, by site, arrival and then the row of the trip after."""
        rows, at = self.sifted.rows, np.flatnonzero(self.sifted.used)
        return at[np.lexsort((self.rounds.following[at], rows.arrival[at], rows.site[at]))]

    def columns(self, order: Ints) -> dict[str, Ints]:
        """What `Sessions` holds of a timetable alone."""
        site, count = self.sifted.rows.site[order], len(self.rounds.names)
        pairs, pair = np.unique(site * count + self.rounds.vehicle[order], return_inverse=True)
        columns = {"vehicle": pair - np.searchsorted(pairs, site * count)}
        if (self.battery[order] >= 0).any():
            columns |= {"battery": self.battery[order], "on_board": self.on_board[order]}
        if not self.rounds.repeats:
            columns["first_run"] = self.first_run[order]
        if self.efficiency:
            columns["efficiency"] = np.full(len(order), self.efficiency)
        return columns

    def vehicle_names(self, order: Ints) -> NDArray[Any]:
        return as_labels(pl.Series(self.rounds.names), self.rounds.vehicle[order])


def _batteries(timetables: list[Timetable], rounds: Rounds, default: int | None, remarks: Remarks) -> Ints:
    """For each trip, its vehicle's. One row is enough to state it."""
    stated = end_to_end([each.battery for each in timetables])
    at = np.flatnonzero(~np.isnan(stated))
    vehicles, heads, own = np.unique(rounds.vehicle[at], return_index=True, return_inverse=True)
    if (differs := stated[at] != stated[at[heads]][own]).any():
        one, other = int(at[heads[own[first(differs)]]]), int(at[first(differs)])
        places = " and ".join(rounds.trips.describe(trip, "battery") for trip in (one, other))
        raise InputError(f"Vehicle {rounds.name(one)} has two batteries ({places}). Give it one.")
    battery = np.full(len(rounds.names), default or -1, np.int64)
    battery[vehicles] = stated[at[heads]]
    if default and len(vehicles) == len(battery):
        remarks.notes.append(
            "Every vehicle states its battery, so --vehicle-battery is not used. To ignore the column, add "
            "--column battery= with no header."
        )
    if lacking := int(np.count_nonzero(battery < 0)):
        remarks.notes.append(
            f"No battery is given for {counted(lacking, 'vehicle')}, so each stay must supply the trip after "
            "it. To let energy carry over, add --vehicle-battery."
        )
    return battery[rounds.vehicle]


def _check_consumption(timetables: list[Timetable], options: LogOptions, remarks: Remarks) -> None:
    if options.distance_unit and not any(each.by_option or each.by_column for each in timetables):
        raise InputError("--distance-unit is not used, since no trip goes by its distance. Leave it out.")
    if not options.consumption or any(each.by_option for each in timetables):
        return
    if any(each.by_column for each in timetables):
        remarks.notes.append(
            "Every trip states its consumption or its energy, so --consumption is not used for it. To ignore "
            "the column, add --column consumption= with no header."
        )
    elif not options.deadhead:
        raise InputError(
            "--consumption is not used, since every trip states its energy. Leave it out or, to go by "
            "distance, add --column energy= with no header."
        )


def _check_options(timetables: list[Timetable], rounds: Rounds, battery: Ints, options: LogOptions) -> None:
    if options.energy_unit and not any(
        each.columns["energy"] + each.columns["battery"] for each in timetables
    ):
        raise InputError("--energy-unit is not used, since no column has an energy. Leave it out.")
    if options.power_unit and not any(each.power for each in timetables):
        raise InputError("--power-unit is not used, since no column has a power. Leave it out.")
    period = "--from" if options.from_ else "--to" if options.to else None
    if period and options.repeat:
        raise InputError(f"{period} cannot cut a timetable that repeats. Give only the trips that do.")
    if not timetables[0].dated and (flag := period or (options.date_order and "--date-order")):
        raise InputError(f"{flag} needs dates, but the trips have none, so their day repeats. Leave it out.")
    if period and (battery >= 0).any():
        raise InputError(
            f"{period} cannot cut a timetable whose vehicles have batteries, since their charge depends on "
            "the trips before. Leave it out, and give only the period's trips; each vehicle then starts full."
        )
    if rounds.repeats and DAY % options.slot:
        raise InputError(
            f"A slot of {duration(options.slot)} does not divide a repeating day of 24 hours. Use one that "
            "does, such as --slot 15min."
        )


def _longest_stay(rounds: Rounds) -> str:
    """The place where vehicles spend the most time, which is likely the depot."""
    trips = rounds.trips
    return trips.sites[int(np.bincount(trips.site + 1, rounds.rest)[1:].argmax())]


def _sites_of_stays(rounds: Rounds, kept: Flags, battery: Ints) -> Ints:
    """A stay at no charger is at the site where its vehicle last stayed."""
    trips, order = rounds.trips, rounds.order
    vehicle, site = rounds.vehicle[order], np.empty_like(order)
    stayed = last_known(np.where(kept, trips.site, -1)[order], vehicle, rounds.repeats)
    site[order] = np.where(stayed < 0, last_known(trips.site[order], vehicle, wrap=False), stayed)
    if len(trips.sites) == 1:
        return np.zeros_like(site)
    if (homeless := kept & (site < 0)).any():
        raise InputError(
            f"{trips.describe(first(homeless))}: no trip of vehicle {rounds.name(first(homeless))} ends at a "
            "site, so it never charges. Name the site where it does, or remove its trips."
        )
    if (
        moves := (~rounds.is_last | rounds.repeats) & (battery >= 0) & (site != site[rounds.following])
    ).any():
        one = first(moves)
        places = f"{trips.describe(one, 'site')} and {trips.describe(int(rounds.following[one]), 'site')}"
        raise InputError(
            f"Vehicle {rounds.name(one)} has a battery and stays at both "
            f"{listed(trips.sites[site[trip]] for trip in (one, rounds.following[one]))} ({places}). It "
            "would carry energy between them, and sites are audited one by one. Name the places that have "
            f"chargers, as in --charge-at {argument(_longest_stay(rounds))}; or give it no battery, so that "
            "each stay supplies the trip after it; or, if they share one connection, add --merge-sites "
            "OLD=NEW."
        )
    return site


def _stay_rows(rounds: Rounds, runs: Runs, battery: Ints) -> Rows:
    trips, rest, kept = rounds.trips, rounds.rest, runs.is_stay
    if not kept.any():
        raise InputError(
            "No vehicle has a second trip, so there is no stay between two. Add the trips that follow or, "
            "if the day repeats, add --repeat day."
        )
    if (long := rest > MAX_SECONDS).any():
        one = first(long)
        raise InputError(
            f"Vehicle {rounds.name(one)} stays over {duration(MAX_SECONDS)} ({trips.describe(one, 'arrival')}"
            f", until {trips.describe(int(rounds.following[one]), 'departure')}). Mend the dates."
        )
    if runs.energy.max() >= bounds.MAX_ROW_JOULES or runs.energy.sum() >= 0.99 * MAX_TOTAL:
        row = int(trips.energy.argmax())
        raise InputError(
            f"{trips.describe(row)}: the trips make more energy than can be counted exactly. "
            f"This row has {trips.energy[row] / JOULES_IN['kWh']:,.0f} kWh: check its unit."
        )
    arrival = runs.arrival
    if rounds.repeats:
        arrival = CYCLE_START + (arrival - CYCLE_START) % (rounds.days * DAY)
    return replace(
        trips,
        site=_sites_of_stays(rounds, kept, battery),
        arrival=arrival,
        departure=arrival + np.maximum(runs.seconds, 1),
        energy=runs.energy[rounds.following],
    )


def _describe(rounds: Rounds, has_dates: bool, zone_is_given: bool, remarks: Remarks) -> None:
    trips = f"{counted(len(rounds.order), 'trip')} of {counted(len(rounds.names), 'vehicle')}"
    if not rounds.repeats:
        remarks.notes.append(
            f"The timetable has {trips}. Each has its first trip on board, and needs nothing after its last."
        )
        if lone := [rounds.names[each] for each in np.flatnonzero(np.bincount(rounds.vehicle) == 1)]:
            remarks.warnings.append(
                f"With only one trip, {listed(lone, 5)} never charges. If a name is misspelt, mend it."
            )
        return
    if has_dates:
        remarks.notes.append(f"The timetable has {trips}, and repeats after {counted(rounds.days, 'day')}.")
    else:
        cycle = repeat_text(rounds.days)
        remarks.notes.append(f"The timetable has {trips} and no dates, so its {cycle} repeats.")
    if zone_is_given:
        remarks.notes.append("A repeating day has one clock, so --tz and the sites' zones are not used.")


def _with_losses(runs: Runs, battery: Ints, efficiency: int | None, remarks: Remarks) -> tuple[Runs, Ints]:
    """Runs and batteries in what the grid must give for them, as the rest of the model counts energy."""
    if not efficiency:
        return runs, battery
    remarks.notes.append(
        f"Of what a charger draws, {efficiency / 10**4:g}% reaches the battery. Results count the energy "
        "that is drawn, but the table vehicles counts what is on board."
    )
    energy = np.floor(runs.energy * (PARTS_PER_MILLION / efficiency))
    battery = np.where(battery < 0, battery, battery_on_grid_side(battery, efficiency))
    return replace(runs, energy=energy), battery


def _own_amounts(timetables: list[Timetable]) -> dict[str, Ints]:
    by_column = sum(each.by_column for each in timetables)
    stated = sum(len(each.rate) - each.by_option for each in timetables) - by_column
    return {"own_energy": np.array([stated]), "own_consumption": np.array([by_column])}


def find_stays(
    timetables: list[Timetable], sites: Lookup, chargers: Lookup, options: LogOptions, remarks: Remarks
) -> Stays:
    rounds = gather_rounds(timetables, sites, options, remarks)
    _describe(rounds, timetables[0].dated, bool(options.tz or sites.tz), remarks)
    usable = _batteries(timetables, rounds, options.vehicle_battery, remarks)
    _check_consumption(timetables, options, remarks)
    _check_options(timetables, rounds, usable, options)
    on_the_road = find_runs(timetables, rounds, options, remarks)
    runs, battery = _with_losses(on_the_road, usable, options.charging_efficiency, remarks)
    rows, kept = _stay_rows(rounds, runs, battery), runs.is_stay
    used = in_period(rows, kept, options)
    charging = used & runs.has_charger
    # With a battery, a stay may charge for later trips, however little the next one needs.
    needy = replace(rows, energy=rows.energy + (battery >= 0))
    watts = np.where(charging, powers_of(needy, charging, sites, chargers, options.power, remarks).watts, 0)
    on_board, first_run = np.zeros_like(battery), np.zeros_like(battery)
    if not rounds.repeats:
        firsts = np.flatnonzero(kept & np.isin(runs.head, rounds.following[rounds.is_last]))
        first_run[firsts] = runs.energy[runs.head[firsts]]
        on_board[firsts] = np.maximum(battery[firsts] - first_run[firsts], 0)
        remark_on_years(rows, kept, used, remarks)
        for each in timetables:
            check_zone_labels(each, sorted(set(filter(None, rows.zones))))
        if not (options.from_ or options.to):
            remarks.doubts += first_charge(timetables, rounds, on_the_road, usable, options)
    if not timetables[0].columns["site"] and "site" not in options.columns and options.min_stay is None:
        remarks.doubts += short_turns(runs, rows, used, watts, battery)
    if not options.is_feed:  # a block that is too long is no misreading, and the verdict names it
        remarks.doubts += oversized_trips(rounds, on_the_road, rows, usable)
        remarks.doubts += energy_doubts(rounds, rows, used, watts, battery, on_board)
    none = np.empty(0, np.int64)
    counts = np.bincount(rows.site[used], minlength=len(rows.sites))
    remarks.doubts += renamed_sites(rows, outlets_of(rows), used, counts, sites)
    circuits, circuit, at = None, None, np.flatnonzero(used & (rounds.trips.site >= 0))
    if (options.circuits or chargers.wires_chargers) and (
        wiring := wire_rows(rows, at, counts, chargers, options, remarks)
    ):
        circuits, circuit = wiring.circuits, np.full(len(used), -1)
        circuit[at] = wiring.circuit
    sifted = Sifted(rows, kept, used, counts, watts, SetAside(none, none, none, none, []), circuits, circuit)
    return Stays(
        sifted, rounds, battery, on_board, first_run, options.charging_efficiency, _own_amounts(timetables)
    )
