"""The rows that are set aside, and the error when there are too many."""

import math

import numpy as np
from numpy.typing import NDArray

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.model.doubts import Doubt
from pipeline.model.fleet import SetAside
from pipeline.reading import bounds
from pipeline.reading.sessions.credits import find_credits
from pipeline.reading.sessions.outlets import Outlets
from pipeline.reading.sessions.period import near_period
from pipeline.reading.sessions.repeats import copies, find_repeats, sharing_an_id
from pipeline.reading.sessions.rows import Rows
from pipeline.reading.sessions.time_doubts import backward_rows
from pipeline.text import counted, duration
from pipeline.units import DAY, JOULES_IN
from tensorcore.batch import Flags, Ints

KEPT = -1
_MUCH = 0.25  # of a site's energy
_COPY = "repeats a session and its id"


class Verdicts:
    """Each row's reason to be set aside, which is the first rule that it breaks, or `KEPT`."""

    def __init__(self, rows: Rows, outlets: Outlets, options: LogOptions) -> None:
        self.rows, self.options, max_stay = rows, options, options.max_stay
        self.reason: NDArray[np.int8] = np.full(len(rows.site), KEPT, np.int8)
        self.rules: list[tuple[str, tuple[str, ...]]] = []  # each reason, and the fields that show it
        overlong = np.zeros(len(rows.site), bool)
        for log, start in zip(rows.logs, rows.starts, strict=False):
            overlong[start + log.table.overlong] = True
        stay = rows.departure - rows.arrival
        self._apply(overlong, "more cells than the header")
        self._apply(rows.site < 0, "site is missing")
        self._apply(~rows.has_arrival, "arrival is missing or unreadable", "arrival")
        self._apply(~rows.has_departure, "departure is missing or unreadable", "departure")
        self._apply(np.isnan(rows.energy), "energy is missing or unreadable", "energy")
        self._apply(rows.energy < 0, "energy is negative", "energy")
        self._apply(stay <= 0, "departure is not after arrival", "arrival", "departure")
        self._too_long = f"stay is over {duration(max_stay)}"
        self._apply(stay > max_stay, self._too_long, "arrival", "departure")
        self._faults = len(self.rules)  # the later rules lose no session, or were asked for
        shared_id = sharing_an_id(rows)
        self.drop(copies(rows, shared_id[self.reason[shared_id] == KEPT]), _COPY, "id")
        self._counted = self._faults if options.drop_repeats else len(self.rules)  # towards a stop
        self.credits = find_credits(rows, outlets, self.kept)
        self.drop(self.credits.records, "is a credit record")
        self.drop(self.credits.replaced, "is credited and issued again")
        self.repeats = find_repeats(rows, outlets, self.kept, shared_id)
        if options.drop_repeats:
            self.drop(self.repeats.at, "repeats a session")

    @property
    def kept(self) -> Flags:
        return self.reason == KEPT

    def drop(self, at: Ints, reason: str, *fields: str) -> None:
        if len(at):
            self.reason[at] = len(self.rules)
            self.rules.append((reason, fields))

    def _apply(self, broken: Flags, reason: str, *fields: str) -> None:
        if broken.any():
            self.drop(np.flatnonzero(broken & self.kept), reason, *fields)

    def set_aside(self) -> SetAside:
        at = np.flatnonzero(self.reason != KEPT)
        energy = self.rows.energy[at]
        joules = np.where((energy > 0) & (energy < bounds.MAX_ROW_JOULES), energy, 0).astype(np.int64)
        reasons = [reason for reason, _ in self.rules]
        return SetAside(*self.rows.places(at), self.reason[at].astype(np.int64), joules, reasons)

    def enforce(self, causes: list[Doubt]) -> None:
        """Stop if more rows are set aside than the options allow. `causes` may explain why."""
        options, total = self.options, len(self.reason)
        is_counted = ~self.kept & (self.reason < self._counted)
        if not options.strict and self.kept.any():  # a failed start has no energy, so it changes no result
            is_counted &= self.rows.energy != 0
        count = int(np.count_nonzero(is_counted))
        if not count or (count < total and not options.strict and count / total <= options.max_set_aside):
            return
        if count == total:
            verdict, remedy = (
                "which leaves none",
                "Mend them, or check the columns with --column FIELD=HEADER.",
            )
        elif options.strict:
            verdict, remedy = "and --strict allows none", "Mend them, or leave out --strict."
        else:
            verdict = f"which is over {options.max_set_aside * 100:g}%"
            remedy = f"Mend them, or go on without them with --max-set-aside {-(-100 * count // total)}%."
        lines = [f"{count:,} of {counted(total, 'row')} ({count / total:.1%}) would be set aside, {verdict}:"]
        aside = self.set_aside()
        for code, (reason, fields) in enumerate(self.rules[: self._counted]):
            if not (mine := (aside.reason == code) & is_counted[~self.kept]).any():
                continue
            kwh = aside.energy[mine].sum(dtype=float) / JOULES_IN["kWh"]
            example = self.rows.describe(int(np.argmax(is_counted & (self.reason == code))), *fields)
            lines.append(f"  {reason}: {counted(int(mine.sum()), 'row')}, {kwh:,.1f} kWh, first at {example}")
            if options.date_order and fields == ("arrival",):
                remedy += f" Check that --date-order {options.date_order} is right."
            if reason == self._too_long:
                remedy += " If long stays are real, raise --max-stay."
            if reason == _COPY and not self._faults:
                remedy = "To count each session once, add --drop-repeats."
        # To go on without the rows would hide a fault that the other rows have too.
        explained = " ".join(cause.message for cause in causes) or backward_rows(self.rows)
        raise InputError("\n".join([*lines, explained or remedy]))

    def doubts(self, used: Flags) -> list[Doubt]:
        """A site may lose much of its energy, or all, though the log loses few of its rows."""
        rows, size = self.rows, len(self.rows.sites) + 1
        if not self._faults:
            return []
        at = np.flatnonzero(~self.kept & (self.reason < self._faults))
        at = at[(rows.energy[at] != 0) & near_period(rows, at, self.options)]
        site, own = rows.site[at] + 1, rows.site[used] + 1
        demand = np.bincount(own, rows.energy[used], size)
        usual = np.maximum(demand, 1) / np.maximum(np.bincount(own, minlength=size), 1)
        demand[0], usual[0] = demand.sum(), demand.sum() / len(own)  # a row with no site may be at any
        lost = np.bincount(site, np.where(rows.energy[at] > 0, rows.energy[at], usual[site]), size)
        much = lost > max(_MUCH, self.options.max_set_aside) * (demand + lost)
        if not len(at := at[much[site]]):
            return []
        reasons = [self.rules[code][0] for code in np.unique(self.reason[at])]
        message = (
            f"About {lost[much].sum() / (demand + lost)[much].sum():.0%} of the energy {rows.where(at)} is "
            f"in rows that are set aside ({'; '.join(reasons)}), so it is in no result. Mend those rows."
        )
        other = {}
        if self._too_long in reasons:
            message += " If long stays are real, raise --max-stay."
            longest = (rows.departure - rows.arrival)[at[rows.has_arrival[at] & rows.has_departure[at]]].max()
            if len(reasons) == 1:  # or else that reading would still lack rows
                other = {"max_stay": f"{math.ceil(longest / DAY)}d"}
        # A site that loses every row is in no result, so its doubt goes with all the others.
        everywhere = much[0] or not np.isin(rows.site[at] + 1, own).all()
        doubt = rows.doubt("rows-set-aside", message, at, other)
        return [doubt._replace(sites=()) if everywhere else doubt]
