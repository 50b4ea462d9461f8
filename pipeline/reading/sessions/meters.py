"""Each session's energy as the meters have it."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.remarks import Remarks, shown
from pipeline.reading.sessions.outlets import GRACE, Outlets
from pipeline.reading.sessions.rows import Rows, end_to_end
from pipeline.text import counted, flag_of
from tensorcore.batch import Flags, Ints

_ROUNDING = 0.01
_MOST_BREAKS = 0.1  # the share of a meter's steps that may run backwards, as when it is replaced


@dataclass(frozen=True)
class Metered:
    """Joules for each row, and NaN where the meters do not say."""

    own: Floats  # the stop less the start
    onward: Floats  # the same, but up to the next start reading where the row's own show no rise
    is_total: Flags  # the energy is the stop reading itself, with no start taken off
    guessed_wh: bool

    def settings(self, at: Ints) -> dict[str, str]:
        """The config keys that give these rows the energy in `onward`."""
        settings = {"energy_from": "meters" if (self.own[at] == self.onward[at]).all() else "next-start"}
        if self.guessed_wh:
            settings["energy_unit"] = "Wh"
        return settings

    def flags(self, at: Ints) -> str:
        return " ".join(f"{flag_of(key)} {value}" for key, value in self.settings(at).items())


def _thinned_by(rows: Rows, options: LogOptions) -> str | None:
    """A column by which --only may take rows from between those of one meter."""
    for log in rows.logs:
        whole = [header for field in ("site", "charger", "connector") for header in log.columns[field]]
        for name in options.only or ():
            if log.table.find(name) not in whole:
                return name
    return None


def _up_to_next(rows: Rows, outlets: Outlets, start: Floats) -> Floats:
    at = np.flatnonzero(rows.has_arrival & (rows.site >= 0))
    meter = outlets.connector_key(at)
    order = np.lexsort((rows.departure[at], rows.arrival[at], meter))
    at, meter = at[order], meter[order]
    same = meter[1:] == meter[:-1]
    this, after, group = at[:-1][same], at[1:][same], np.cumsum(~same)[same]
    rise = start[after] - start[this]
    overlaps = (rows.arrival[after] + GRACE < rows.departure[this]) & (rise != 0)
    broken = (rise < 0) | overlaps
    # Many breaks mean several meters that the log does not tell apart.
    is_one = np.bincount(group, broken) <= _MOST_BREAKS * np.bincount(group)
    onward, sound = np.full(len(start), np.nan), ~broken & is_one[group]
    onward[this[sound]] = rise[sound]
    return onward


def read_metered(rows: Rows, outlets: Outlets, options: LogOptions) -> Metered | None:
    if not any(log.meters for log in rows.logs):
        if options.energy_from:
            raise InputError(
                f"{rows.logs[0].table.origin.name}: --energy-from needs a meter reading at the start and at "
                "the stop, and no two columns are known as those. Name them with --column energy=STOP-START. "
                f"The columns are {rows.logs[0].table.listing()}"
            )
        return None
    start, stop = (
        end_to_end(
            [
                getattr(log.meters, end) if log.meters else np.full(log.table.frame.height, np.nan)
                for log in rows.logs
            ]
        )
        for end in ("start", "stop")
    )
    onward = own = np.rint(np.where(stop >= start, stop - start, np.nan))
    thinned = _thinned_by(rows, options)
    if thinned and options.energy_from == "next-start":
        raise InputError(
            f"--energy-from next-start needs every session of a meter, and --only leaves some out by "
            f"{shown(thinned)}. Keep rows by site, charger or connector, or leave out one of the two."
        )
    stalled = (own == 0) | (np.isnan(own) & ~np.isnan(start) & ~(rows.energy > 0))
    if not thinned and stalled.any():
        rise = np.rint(_up_to_next(rows, outlets, start))
        onward = np.where(stalled & ~np.isnan(rise), rise, own)
    is_total = np.isnan(start) & (np.abs(rows.energy - stop) < _ROUNDING * stop)
    return Metered(own, onward, is_total, any(log.meters.guessed_wh for log in rows.logs if log.meters))


def with_metered_energy(rows: Rows, metered: Metered, source: str, remarks: Remarks) -> Rows:
    """A row that lacks a reading keeps the energy that it states."""
    energy = metered.own if source == "meters" else metered.onward
    known = ~np.isnan(energy)
    note = f"Energy is from the meters for {int(known.sum()):,} of {counted(len(known), 'row')}"
    if source == "next-start":
        note += f", and up to the next start reading for {int((known & (energy != metered.own)).sum()):,}"
        if idle := int((energy == 0).sum()):
            note += f". No later reading shows a rise for {counted(idle, 'row')}, which stay at 0 kWh"
    remarks.notes.append(note + ".")
    return replace(rows, energy=np.where(known, energy, rows.energy))
