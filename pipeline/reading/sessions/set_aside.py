"""The rows that are set aside, and the stop when there are too many."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.model.fleet import SetAside
from pipeline.reading import bounds
from pipeline.reading.files.table import is_nothing
from pipeline.reading.sessions.rows import Rows
from pipeline.text import counted, duration
from pipeline.units import JOULES_IN
from tensorcore.batch import Flags

KEPT = -1


def _repeats(rows: Rows, kept: Flags) -> Flags:
    """Rows that are like an earlier one, and have its id too."""
    repeats, ids = np.zeros(len(kept), bool), rows.texts("id")
    if ids is None or ids.n_unique() == len(ids):
        return repeats
    at = np.flatnonzero(kept & (ids.is_duplicated() & ~is_nothing(ids)).to_numpy())
    alike = pl.DataFrame(
        {
            "id": ids.gather(at),
            "site": rows.site[at],
            "arrival": rows.arrival[at],
            "departure": rows.departure[at],
            "energy": rows.energy[at],
        }
    )
    repeats[at] = ~alike.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()
    return repeats


class Verdicts:
    """Each row's reason to be set aside, which is the first rule that it breaks, or `KEPT`."""

    def __init__(self, rows: Rows, max_stay: int) -> None:
        self.rows = rows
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
        self._apply(stay > max_stay, f"stay is over {duration(max_stay)}", "arrival", "departure")
        self._apply(_repeats(rows, self.reason == KEPT), "repeats a session and its id", "id")

    def _apply(self, broken: Flags, reason: str, *fields: str) -> None:
        if broken.any() and (fresh := broken & (self.reason == KEPT)).any():
            self.reason[fresh] = len(self.rules)
            self.rules.append((reason, fields))

    def set_aside(self) -> SetAside:
        at = np.flatnonzero(self.reason != KEPT)
        energy = self.rows.energy[at]
        joules = np.where((energy > 0) & (energy < bounds.MAX_ROW_JOULES), energy, 0).astype(np.int64)
        reasons = [reason for reason, _ in self.rules]
        return SetAside(*self.rows.places(at), self.reason[at].astype(np.int64), joules, reasons)

    def enforce(self, aside: SetAside, options: LogOptions, causes: list[str]) -> None:
        """Stop if more rows are set aside than the options allow. `causes` may explain why."""
        count, total = len(aside.row), len(self.reason)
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
        for code, (reason, fields) in enumerate(self.rules):
            mine = aside.reason == code
            kwh = aside.energy[mine].sum(dtype=float) / JOULES_IN["kWh"]
            example = self.rows.describe(int(np.argmax(self.reason == code)), *fields)
            lines.append(f"  {reason}: {counted(int(mine.sum()), 'row')}, {kwh:,.1f} kWh, first at {example}")
            if options.date_order and reason.startswith("arrival"):
                remedy += f" Check that --date-order {options.date_order} is right."
            if reason.startswith("stay"):
                remedy += " If long stays are real, raise --max-stay."
        raise InputError("\n".join([*lines, *causes, remedy]))
