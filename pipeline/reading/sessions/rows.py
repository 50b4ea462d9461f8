"""All rows of all logs, with their sites resolved and their times in UTC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pipeline.config.inputs import LogOptions
from pipeline.model.doubts import MAX_DOUBT_ROWS, Doubt
from pipeline.reading.cells.names import merge_names, merge_spellings
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.cells.times import Stamps
from pipeline.reading.cells.zones import LATEST, localize
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.source import MissingOptionError, stem
from pipeline.reading.files.table import as_text, factorize, first
from pipeline.reading.remarks import Remarks, listed
from pipeline.reading.sessions.log import Log
from pipeline.reading.sessions.lookups import Lookup
from pipeline.units import JOULES_IN
from tensorcore.batch import Flags, Ints, offsets_of

_ROWS_SHOWN = 5


@dataclass(frozen=True)
class Rows:
    logs: list[Log]
    starts: Ints  # where each log's rows begin
    sites: list[str]
    zones: list[str | None]
    site: Ints  # -1 where it is missing
    arrival: Ints
    departure: Ints
    has_arrival: Flags
    has_departure: Flags
    energy: Floats  # joules; NaN where there is no number
    clock_changes: dict[str, int]

    def locate(self, index: int) -> tuple[Log, int]:
        file = int(np.searchsorted(self.starts, index, side="right")) - 1
        return self.logs[file], index - int(self.starts[file])

    def places(self, indices: Ints) -> tuple[Ints, Ints]:
        """The file of each row, and its number there."""
        if len(self.logs) == 1:
            return np.zeros(len(indices), np.int64), self.logs[0].table.origin.row(indices)
        numbers = [log.table.origin.row(np.arange(log.table.frame.height)) for log in self.logs]
        return np.searchsorted(self.starts, indices, side="right") - 1, np.concatenate(numbers)[indices]

    def describe(self, index: int, *fields: str) -> str:
        """Where a row is, and what it has in some fields."""
        log, row = self.locate(index)
        cells = " to ".join(log.table.cell(log.headers(field), row) for field in fields)
        return f"{log.table.origin.name}, row {log.table.origin.row(row)}" + (f": {cells}" if fields else "")

    def sites_of(self, at: Ints) -> list[str]:
        counts = np.bincount(self.site[at] + 1)[1:]
        return [self.sites[site] for site in np.flatnonzero(counts)]

    def where(self, at: Ints) -> str:
        """The sites of some rows, and the first of their numbers, as in "at 'A' (log.csv, rows 2, 7)"."""
        log, _ = self.locate(int(at[0]))
        places = [self.locate(int(index)) for index in at[:_ROWS_SHOWN]]
        numbers = [str(log.table.origin.row(row)) for other, row in places if other is log]
        rest = f" and {len(at) - len(numbers):,} more" if len(at) > len(numbers) else ""
        rows = f"{'rows' if len(numbers) > 1 else 'row'} {', '.join(numbers)}{rest}"
        return f"at {listed(self.sites_of(at), 5) or 'no site'} ({log.table.origin.name}, {rows})"

    def doubt(
        self, kind: str, message: str, at: Ints, other_reading: Mapping[str, Any] | None = None
    ) -> Doubt:
        """A doubt about some rows, which bears on their sites."""
        logs = np.flatnonzero(np.bincount(np.searchsorted(self.starts, at, side="right") - 1))
        places = map(self.locate, at[:MAX_DOUBT_ROWS].tolist())
        return Doubt(
            kind,
            message,
            self.sites_of(at),
            files=[self.logs[log].table.origin.name for log in logs],
            rows=[log.table.origin.file_row(row) for log, row in places],
            other_reading=other_reading or {},
        )

    def doubt_of_all(self, kind: str, message: str, other_reading: Mapping[str, Any] | None = None) -> Doubt:
        """A doubt about every log and every site, which no single row shows."""
        files = [log.table.origin.name for log in self.logs]
        return Doubt(kind, message, files=files, other_reading=other_reading or {})

    def kwh(self, at: Ints) -> str:
        kwh = self.energy[at].sum() / JOULES_IN["kWh"]
        return f"{kwh:.2g} kWh" if 0 < kwh < 0.1 else f"{kwh:,.1f} kWh"

    def texts(self, field: str) -> pl.Series | None:
        """A field's text in every row, if any log has the field."""
        columns = [log.names(field) for log in self.logs]
        if all(column is None for column in columns):
            return None
        if len(columns) == 1 and columns[0] is not None and columns[0].dtype.is_integer():
            return columns[0]
        return pl.concat(
            pl.repeat(None, len(log.energy.values), dtype=pl.String, eager=True)
            if column is None
            else as_text(column)
            for log, column in zip(self.logs, columns, strict=True)
        )


def end_to_end(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def site_codes(logs: Sequence[Log], remarks: Remarks) -> tuple[list[str], list[Ints]]:
    columns = [log.names("site") for log in logs]
    lacking = [log.table.origin for log, column in zip(logs, columns, strict=True) if column is None]
    if len(lacking) == len(logs):
        return [stem(lacking[0].name)], [np.zeros(len(log.energy.values), np.int64) for log in logs]
    if lacking:
        raise lacking[0].error(
            "it has no site column, though other logs have one. Add it, or audit this log alone."
        )
    found = [factorize(column) for column in columns if column is not None]
    counts = [np.bincount(codes + 1, minlength=len(names) + 1)[1:] for names, codes in found]
    sites, site_of = merge_spellings(
        [name for names, _ in found for name in names], np.concatenate(counts), remarks
    )
    pieces = np.split(site_of, np.cumsum([len(names) for names, _ in found])[:-1])
    return sites, [np.append(piece, -1)[codes] for piece, (_, codes) in zip(pieces, found, strict=True)]


def to_utc(
    log: Log, field: str, stamps: Stamps, site: Ints, sites: list[str], zones: list[str | None]
) -> tuple[Ints, Ints]:
    """UTC seconds, and how far the clock goes back at each."""
    naive = stamps.valid & ~stamps.absolute & (site >= 0)
    distinct = list(dict.fromkeys(zones))
    if len(distinct) == 1 and distinct[0] and naive.all():
        return localize(stamps.seconds, distinct[0])
    seconds, back = stamps.seconds.copy(), np.zeros(len(site), np.int64)
    for zone in distinct if naive.any() else []:
        here = naive & np.array([other == zone for other in zones])[site]
        if zone:
            seconds[here], back[here] = localize(seconds[here], zone)
        elif here.any():
            row = first(here)
            remedy = "Add --tz ZONE, such as --tz Europe/Oslo or --tz UTC"
            if len(distinct) > 1:
                remedy += f", or give {listed([sites[site[row]]])} a zone in the table of sites"
            message = f"{log.table.cell(log.headers(field), row)} has no time zone. {remedy}."
            raise MissingOptionError(log.table.origin.error(message, row), "tz")
    return seconds, back


def gather_rows(logs: list[Log], table: Lookup, options: LogOptions, remarks: Remarks) -> Rows:
    sites, codes = site_codes(logs, remarks)
    if options.merge_sites:
        sites, place = merge_names(sites, options.merge_sites, remarks)
        codes = [np.append(place, -1)[site] for site in codes]
    zones = [table.tz.get((loosely(name), ""), options.tz) for name in sites]
    arrivals, departures, has_departure, changes = [], [], [], {"repeated": 0, "skipped": 0}
    for log, site in zip(logs, codes, strict=True):
        arrival, back = to_utc(log, "arrival", log.arrival, site, sites, zones)
        shifts = [back[back != 0]]
        if isinstance(log.end, Stamps):
            departure, back = to_utc(log, "departure", log.end, site, sites, zones)
            second = np.flatnonzero((back > 0) & (departure <= arrival))
            departure[second] += back[second]
            shifts.append(back[back != 0])
            has_departure.append(log.end.valid)
        else:
            has_departure.append(np.abs(log.end.seconds) < LATEST - arrival)
            departure = arrival + np.rint(np.where(has_departure[-1], log.end.seconds, 0)).astype(np.int64)
        changes["repeated"] += sum(int((shift > 0).sum()) for shift in shifts)
        changes["skipped"] += sum(int((shift < 0).sum()) for shift in shifts)
        arrivals.append(arrival)
        departures.append(departure)
    return Rows(
        logs=logs,
        starts=offsets_of(np.array([len(site) for site in codes])),
        sites=sites,
        zones=zones,
        site=end_to_end(codes),
        arrival=end_to_end(arrivals),
        departure=end_to_end(departures),
        has_arrival=end_to_end([log.arrival.valid for log in logs]),
        has_departure=end_to_end(has_departure),
        energy=np.rint(end_to_end([log.energy.values for log in logs])),
        clock_changes=changes,
    )
