"""From the options of an audit to a checked `Fleet`."""

from collections.abc import Callable
from copy import copy
from datetime import datetime, time
from typing import Any, TypeVar

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.config.series import SERIES_KINDS
from pipeline.config.values import is_frame
from pipeline.errors import InputError
from pipeline.model.cycle import CYCLE_START
from pipeline.model.fleet import Fleet
from pipeline.model.fuses import Fuses
from pipeline.model.sessions import Sessions
from pipeline.reading import bounds
from pipeline.reading.cells.unused_columns import account_for_columns
from pipeline.reading.cells.zones import local_time, seconds_of
from pipeline.reading.files.any_table import check_rows_in_all, read_table
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.only import NoRowMatchesError
from pipeline.reading.files.source import MissingOptionError, Origin, expand
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import Remarks, condensed, doubts_at, listed
from pipeline.reading.series.read import read_series
from pipeline.reading.sessions.labels import labels_of
from pipeline.reading.sessions.log import Log, read_log
from pipeline.reading.sessions.lookups import Lookup, read_chargers, read_lookup
from pipeline.reading.sessions.networks import network_columns, refuse_swept_amperes, with_old_names
from pipeline.reading.sessions.one_phase import held_to_fuses
from pipeline.reading.sessions.powers import on_one_phase, power_sources
from pipeline.reading.sessions.rows import Rows, gather_rows
from pipeline.reading.sessions.sifting import Sifted, sift
from pipeline.reading.sessions.stated import stated_departures
from pipeline.reading.sessions.time_doubts import is_plausible
from pipeline.reading.slot_counts import check_slot_counts
from pipeline.reading.tariffs.of_sites import currency_of, read_tariffs
from pipeline.reading.trips.gtfs.timetable import read_feeds
from pipeline.reading.trips.stays import Stays, find_stays
from pipeline.reading.trips.timetable import Timetable, read_timetable
from pipeline.reading.unused_options import unused_options
from tensorcore.batch import Flags, Ints, offsets_of

_Log = TypeVar("_Log", bound=Log)


def _read_logs(
    options: LogOptions, frame: Any, read: Callable[[Table], _Log], remarks: Remarks
) -> list[_Log]:
    if frame is not None and not is_frame(frame):
        raise InputError(f"A {type(frame).__name__} is not a log. Give a path, or a pandas or Polars frame.")
    sources = {"sessions": frame} if frame is not None else {path: path for path in expand(options.logs)}
    if not sources:
        raise InputError('No log is given. Name a file, or set logs = "sessions.csv" in the config.')
    if not options.only:  # the limit is on the rows that are kept
        check_rows_in_all("The log", sources.values(), bounds.MAX_LOG_ROWS)
    logs, empty, unmatched, total = [], [], [], 0
    for name, source in sources.items():
        origin = Origin(name, options, "", remarks)
        try:
            table = read_table(origin, source, wanted=options.columns.values(), max_rows=bounds.MAX_LOG_ROWS)
        except NoRowMatchesError as error:
            unmatched.append(str(error))
            origin.note("--only keeps none of its rows.")
            continue
        total += table.frame.height
        bounds.check_limit("The log", total, bounds.MAX_LOG_ROWS, "rows or more", "Audit fewer files at once")
        if table.frame.height:
            logs.append(read(table))
            account_for_columns(logs[-1].table, logs[-1].columns)
        else:
            empty.append(origin)
    if not logs and unmatched:
        others = " No other log has such a row either." if len(sources) > 1 else ""
        raise NoRowMatchesError(unmatched[0] + others)
    if not logs:
        raise empty[0].error("it has no rows of data. Export it again, with a row for each session.")
    for origin in empty:
        origin.warn("it has no rows of data.")
    return logs


def _order(rows: Rows, used: Flags) -> Ints:
    """The rows that are used, by site, arrival and then row."""
    at = np.flatnonzero(used)
    site, arrival = rows.site[at], rows.arrival[at]
    arrival -= arrival.min()
    time_bits, row_bits = int(arrival.max()).bit_length(), len(used).bit_length()
    site <<= time_bits
    site |= arrival
    if len(rows.sites).bit_length() + time_bits + row_bits > 63:
        return at[np.argsort(site, kind="stable")]
    site <<= row_bits  # sorting values is several times faster than sorting indices
    site |= at
    site.sort()
    return site & ((1 << row_bits) - 1)


def _origins(arrivals: Ints, zones: list[str]) -> Ints:
    plausible = is_plausible(arrivals)
    start = int(arrivals.min(where=plausible, initial=arrivals.max()) if plausible.any() else arrivals.min())
    midnights = {
        zone: seconds_of(datetime.combine(local_time(start, zone).date(), time()), zone)
        for zone in set(zones)
    }
    return np.array([midnights[zone] for zone in zones], np.int64)


def _limits(sites: list[str], table: Lookup, options: LogOptions, remarks: Remarks) -> list[int]:
    watts = [table.limit.get((loosely(site), ""), options.limit) for site in sites]
    if lacking := [site for site, limit in zip(sites, watts, strict=True) if limit is None]:
        if options.supply is None and not options.allows_new_sites:
            raise MissingOptionError(
                f"No limit is given for {listed(lacking, 5)}. Add --limit, such as --limit 22kW, or give "
                "each site its own in a table with --sites FILE.",
                "limit",
            )
        remarks.notes.append(
            f"No limit is given for {listed(lacking, 5)}, so "
            + ("the supply series is all there is." if options.supply else "there is no connection yet.")
        )
    elif table.limit and (unlisted := [site for site in sites if (loosely(site), "") not in table.limit]):
        remarks.notes.append(f"The limit of {listed(unlisted, 5)} is from --limit.")
    elif table.limit and options.limit is not None:
        remarks.notes.append("The table gives every site its limit, so --limit is not used.")
    return [0 if limit is None else limit for limit in watts]


class LogReader:
    """Reads the logs that `options` name, or `frame` in their place, once for any number of periods."""

    def __init__(self, options: LogOptions, frame: Any = None) -> None:
        self._remarks = remarks = Remarks(options, notes=options.conversions())
        with remarks.about("sites"):
            self.site_table = read_lookup(options.sites, "site", remarks)
        self.site_table.take_amperes_of(options, remarks)
        refuse_swept_amperes(options, remarks.networks)
        remarks.networks = with_old_names(remarks.networks, options.merge_sites or {})
        with remarks.about("chargers"):
            self.charger_table = read_chargers(options, remarks)
        with remarks.about("logs"):
            self._content = self._read(options, frame)
        self._remarks_on_files = _copied(remarks)

    @property
    def remarks(self) -> Remarks:
        """Of the files, and of the last fleet that was made of them."""
        return self._remarks

    def _read(self, options: LogOptions, frame: Any) -> list[Timetable] | Rows:
        sites, chargers, remarks = self.site_table, self.charger_table, self._remarks
        needs_charger = sites.by_charger or chargers.by_charger or chargers.wires_chargers
        if options.is_feed and frame is None:
            return read_feeds(options, remarks)
        if options.trips:
            return _read_logs(options, frame, lambda t: read_timetable(t, options, needs_charger), remarks)
        logs = _read_logs(options, frame, lambda table: read_log(table, options, needs_charger), remarks)
        return gather_rows(logs, sites, options, remarks)

    def select(self, options: LogOptions) -> tuple[Sifted, Stays | None, Remarks]:
        """The sessions of logs, or the stays between the trips of timetables, in the period of `options`."""
        # The tables hold on to this one object, so it is put back as it was before the last period.
        remarks = self._remarks
        vars(remarks).update(vars(_copied(self._remarks_on_files)))
        with remarks.about("logs"):
            if isinstance(self._content, Rows):
                return (
                    sift(self._content, self.site_table, self.charger_table, options, remarks),
                    None,
                    remarks,
                )
            stays = find_stays(self._content, self.site_table, self.charger_table, options, remarks)
            return stays.sifted, stays, remarks


def _copied(remarks: Remarks) -> Remarks:
    twin = copy(remarks)
    vars(twin).update({name: copy(value) for name, value in vars(remarks).items()})
    return twin


def read_fleet(options: LogOptions, frame: Any = None, reader: LogReader | None = None) -> Fleet:
    """Read and check the logs that `options` name, or `frame` in their place, and all that goes with them.

    A `reader` has read them already, with options that differ at most in the period.
    """
    reader = reader or LogReader(options, frame)
    site_table, (sifted, stays, remarks) = reader.site_table, reader.select(options)
    files = [log.table.origin.name for log in sifted.rows.logs]
    if any(log.power is not None for log in sifted.rows.logs):
        remarks.used_options.add("power_unit")
    rows, kept, used, counts, power, aside, circuits, circuit = sifted
    present = np.flatnonzero(counts).tolist()
    sites, stated_zones = [rows.sites[i] for i in present], [rows.zones[i] for i in present]
    zones = [zone or "UTC" for zone in stated_zones]
    idle_sites = [rows.sites[i] for i in np.flatnonzero(counts == 0)]
    if None in stated_zones:
        remarks.notes.append(
            "No zone is given, so days and results are in UTC. Add --tz ZONE for local time."
        )
    limits, origin = _limits(sites, site_table, options, remarks), _origins(rows.arrival[kept], zones)
    limit = np.array(limits, np.int64)
    site_table.warn_unlisted(sites)
    order = stays.order() if stays else _order(rows, used)
    file, row = rows.places(stays.rounds.following[order] if stays else order)
    sessions = Sessions(
        offsets=offsets_of(counts[present]),
        arrival=rows.arrival[order],
        departure=rows.departure[order],
        energy=rows.energy[order].astype(np.int64),
        power=power[order].astype(np.int64),
        file=file,
        row=row,
        stated=stated_departures(rows, order, remarks),
        circuit=None if circuit is None else circuit[order],
        **(stays.columns(order) if stays else {}),
    )
    labels = labels_of(rows, order, stays.vehicle_names(order) if stays else None)
    charger_table, for_what_ifs = reader.charger_table, {}
    if charger_table.origin:
        for_what_ifs["chargers"] = charger_table.columns()
    if "charger" in labels:
        for_what_ifs["powers"] = power_sources(rows, order, sessions.power, site_table, options.power)
    if stays:
        for_what_ifs["trips"] = stays.own_amounts
    if remarks.networks:
        for_what_ifs["networks"] = network_columns(sites, remarks.networks)
    is_one_phase = on_one_phase(rows, order, site_table, charger_table, options.power)
    sessions = held_to_fuses(sessions, is_one_phase, sites, limits, circuits, remarks)
    repeating, cycle_days = False, 1
    if stays and stays.rounds.repeats:
        repeating, cycle_days, origin = True, stays.rounds.days, np.full_like(origin, CYCLE_START)
    rows_read, clock_changes = len(kept), rows.clock_changes
    del reader, stays, rows, sifted, power, circuit, order  # the tables are as large as all the rest
    check_slot_counts(sites, sessions, origin, limit, options.slot)

    series: dict[str, Any] = dict.fromkeys(SERIES_KINDS)
    for kind in SERIES_KINDS:
        if source := getattr(options, kind):
            series[kind] = read_series(
                source,
                kind=kind,
                sites=sites,
                zones=stated_zones,
                origin=origin,
                slot_seconds=options.slot,
                sessions=sessions,
                remarks=remarks,
                idle_sites=idle_sites,
                repeating=repeating,
                cycle_days=cycle_days,
                limits=limit,
            )
    tariffs = read_tariffs(options.tariff, site_table, sites, remarks)
    if tariffs and None in stated_zones and not repeating:
        remarks.warnings.append(
            "No zone is given, so the tariff's months and hours are in UTC. Add --tz ZONE."
        )
    remarks.warnings += unused_options(options, remarks)
    return Fleet(
        sites=sites,
        zones=zones,
        limit=limit,
        origin=origin,
        slot_seconds=options.slot,
        sessions=sessions,
        **series,
        overrides=site_table.overrides_at(sites),
        circuits=circuits,
        fuses=Fuses.of(limits),
        labels=labels,
        for_what_ifs=for_what_ifs,
        repeating=repeating,
        cycle_days=cycle_days,
        tariffs=tariffs,
        currency=currency_of(sites, tariffs, remarks.currency),
        files=files,
        rows_read=rows_read,
        set_aside=aside,
        clock_changes=clock_changes,
        notes=condensed(remarks.notes),
        warnings=condensed(remarks.warnings),
        doubts=doubts_at(sites, remarks.doubts),
        suspicions=doubts_at(sites, remarks.suspicions),
    )
