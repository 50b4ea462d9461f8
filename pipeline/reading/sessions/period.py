"""The rows that overlap the period from --from to --to."""

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError, NoSessionsError
from pipeline.reading.cells.zones import local_time, seconds_of
from pipeline.reading.remarks import Remarks
from pipeline.reading.sessions.rows import Rows
from pipeline.text import counted
from tensorcore.batch import Flags, Ints


def _overlap(rows: Rows, site: Ints, arrival: Ints, departure: Ints, options: LogOptions) -> Flags:
    zones, inside = [zone or "UTC" for zone in rows.zones], np.ones(len(site), bool)
    for moment, times, keeps in ((options.from_, departure, np.greater), (options.to, arrival, np.less)):
        if moment:
            ends = {zone: seconds_of(moment, zone) for zone in set(zones)}
            inside &= keeps(times, np.array([ends[zone] for zone in zones])[site])
    return inside


def near_period(rows: Rows, at: Ints, options: LogOptions) -> Flags:
    """Which of some faulty rows begin in the period, or end in it if their start is unknown."""
    moment = np.where(rows.has_arrival[at], rows.arrival[at], rows.departure[at])
    dated = rows.has_arrival[at] | rows.has_departure[at]
    return ~dated | _overlap(rows, rows.site[at], moment, moment + 1, options)


def in_period(rows: Rows, kept: Flags, options: LogOptions) -> Flags:
    zone = rows.zones[0] or "UTC"
    if options.from_ and options.to and seconds_of(options.from_, zone) >= seconds_of(options.to, zone):
        raise InputError(
            f"--to {options.to} is not after --from {options.from_}. The end is excluded, so give a later "
            "one."
        )
    used = kept & _overlap(rows, rows.site, rows.arrival, rows.departure, options)
    if not used.any():
        period = [f"{word} {when}" for word, when in (("from", options.from_), ("to", options.to)) if when]
        start, end = (
            local_time(t, zone).date() for t in (rows.arrival[kept].min(), rows.departure[kept].max())
        )
        raise NoSessionsError(
            f"No session overlaps the period {' '.join(period)}. The log runs from {start} to {end}. "
            "Change --from and --to."
        )
    return used


def remark_on_neighbours(rows: Rows, kept: Flags, used: Flags, remarks: Remarks) -> None:
    """Two periods can each be adequate while the two together are short."""
    if not len(left_out := np.flatnonzero(kept & ~used)):
        return
    first, last = np.full(len(rows.sites), 2**62), np.full(len(rows.sites), -(2**62))
    np.minimum.at(first, rows.site[used], rows.arrival[used])
    np.maximum.at(last, rows.site[used], rows.departure[used])
    site = rows.site[left_out]
    beside = (rows.arrival[left_out] < last[site]) & (rows.departure[left_out] > first[site])
    if count := int(beside.sum()):
        remarks.notes.append(
            f"The period leaves out {counted(count, 'session')} that shared the supply with one inside it, "
            "so the gap may be too low. To size a connection, audit the whole log."
        )
