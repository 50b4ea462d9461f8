"""Signs that a log which reads well is wrong all the same, each with its likely cause."""

import numpy as np
import polars as pl

from pipeline.model.sessions import Sessions
from pipeline.reading import bounds
from pipeline.reading.cells.dates import swap_day_and_month
from pipeline.reading.cells.times import Stamps
from pipeline.reading.cells.zones import DAY, year_start
from pipeline.reading.files.table import first
from pipeline.reading.sessions.rows import Rows, end_to_end
from pipeline.text import counted
from pipeline.units import JOULES_IN
from tensorcore.batch import Flags, Ints

_MANY = 0.05
_MOST_CONNECTORS = 4  # on a charger whose connectors the log does not tell apart
_SWAP_REMEDY = (
    "Export the log again, or add --date-order swapped, which swaps them back in year-first dates wherever "
    "the day is 12 or less; for other dates, try --date-order dmy or mdy."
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


def _overlaps(rows: Rows, kept: Flags) -> tuple[Ints, str]:
    """The sessions that begin while their connector is in use."""
    charger, connector = rows.texts("charger"), rows.texts("connector")
    if charger is None:
        return np.empty(0, np.int64), ""
    at = np.flatnonzero(kept & charger.is_not_null().to_numpy())
    names = pl.DataFrame({"site": rows.site, "charger": charger, "connector": connector})
    outlet = names.hash_rows().to_numpy()[at]
    frame = pl.DataFrame(
        {"outlet": outlet, "at": at, "arrival": rows.arrival[at], "departure": rows.departure[at]}
    )
    frame = frame.sort("outlet", "arrival").with_columns(pl.col("outlet").rle_id().cast(pl.Int64) * 2**39)
    starts, ends = ((frame["outlet"] + frame[name]).to_numpy() for name in ("arrival", "departure"))
    # A minute's grace, for clocks that round.
    in_use = np.arange(len(at)) - np.searchsorted(np.sort(ends), starts + 60, side="right")
    crowded = frame["at"].to_numpy()[in_use >= (1 if connector is not None else 2)]
    if connector is None and len(crowded) and in_use.max() < _MOST_CONNECTORS:
        crowded = crowded[:0]
    twins = frame["at"].to_numpy()[1:][(np.diff(starts) == 0) & (np.diff(ends) == 0)]
    crowded = np.union1d(crowded, twins)  # two connectors are not used for the very same times
    return crowded, "connector" if connector is not None else "charger"


def time_symptoms(rows: Rows, kept: Flags) -> list[str]:
    found = []
    crowded, outlet = _overlaps(rows, kept)
    mended = _mended_by_swap(rows)
    overlap = ""
    if len(crowded) >= max(3, _MANY * kept.sum()):
        overlap = (
            f"{len(crowded):,} sessions overlap others on one {outlet} ({rows.describe(int(crowded.min()))})"
        )
    if len(mended):
        example = rows.describe(int(mended[0]), "arrival", "departure")
        found.append(
            f"Day and month look swapped: {len(mended):,} stays make sense only when they are swapped back "
            f"({example}){overlap and ', and ' + overlap}. {_SWAP_REMEDY}"
        )
    elif overlap:
        found.append(
            f"{overlap}. The likely cause is swapped day and month, or else rows that were exported twice, "
            f"or a {outlet} column that does not tell outlets apart. Check the dates, --date-order and "
            "--column charger."
        )
    if (odd := kept & ~is_plausible(rows.arrival)).any():
        found.append(
            f"The year is implausible in {counted(int(odd.sum()), 'session')} "
            f"({rows.describe(first(odd), 'arrival')}). The likely cause is a two-digit year or a clock "
            "that was reset. Such sessions are kept as dated, so they compete only with each other: mend "
            "their dates."
        )
    return found


def energy_symptoms(sessions: Sessions, files: list[str]) -> list[str]:
    found = []
    room = sessions.power * (sessions.departure - sessions.arrival)
    demand = sessions.energy.sum(dtype=float)
    unservable = demand - np.minimum(sessions.energy, room).sum(dtype=float)
    if (powerless := (sessions.power == 0) & (sessions.energy > 0)).any():
        at = first(powerless)
        found.append(
            f"The power is zero in {counted(int(powerless.sum()), 'session')} with energy "
            f"({files[sessions.file[at]]}, row {sessions.row[at]}), so that energy is unservable. Empty "
            "those cells to use --power there, or add --column power= to use it everywhere."
        )
    if unservable > _MANY * demand:
        found.append(
            f"{unservable / demand:.0%} of the energy ({unservable / JOULES_IN['kWh']:,.1f} kWh) is "
            "unservable: it is more than power times stay. The likely cause is a power that is too low, or "
            "a wrong unit. Check --power, --power-unit and --energy-unit."
        )
    elif len(room) >= 5 and 0 < demand < min(
        0.002 * room.sum(dtype=float), 0.2 * JOULES_IN["kWh"] * len(room)
    ):
        found.append(
            f"A session takes only {demand / len(room) / JOULES_IN['Wh']:.3g} Wh on average. The likely "
            "cause is a wrong unit. Check --energy-unit."
        )
    return found
