"""Each session's power: its row's, else its charger's, else its site's, else the option's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pipeline.amperes import is_one_phase
from pipeline.model.doubts import POWER_SOURCES, Doubt, Remark
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.files.headers import loosely, parse_header
from pipeline.reading.files.source import MissingOptionError
from pipeline.reading.files.table import factorize, first
from pipeline.reading.remarks import Remarks
from pipeline.reading.sessions.log import Log
from pipeline.reading.sessions.lookups import Lookup, Place
from pipeline.reading.sessions.rows import Rows, end_to_end
from pipeline.text import counted
from pipeline.units import MAX_WATTS
from tensorcore.batch import Flags, Ints


@dataclass(frozen=True)
class Powers:
    watts: Floats  # whole, for each row that is used
    stated: Flags  # by the row itself
    from_table: Flags
    of_charger: Flags  # it is the charger's rating, which its connectors may share


def _stated(log: Log) -> Floats:
    """The power in each row, and NaN where it has none that can be used."""
    if log.power is None:
        return np.full(len(log.energy.values), np.nan)
    usable = (log.power.values >= 0) & (log.power.values <= MAX_WATTS)
    return log.power.values if usable.all() else np.where(usable, log.power.values, np.nan)


def _unreadable(rows: Rows, lacking: Flags) -> list[Doubt]:
    written = [
        ~log.power.missing if log.power else np.zeros(log.table.frame.height, bool) for log in rows.logs
    ]
    at = np.flatnonzero(lacking & end_to_end(written))
    if not len(at := at[rows.energy[at] > 0]):
        return []
    log, row = rows.locate(int(at[0]))
    message = (
        f"The power is negative or unreadable in {counted(len(at), 'session')} {rows.where(at)}, as in "
        f"{log.table.cell(log.columns['power'], row)}, so those are taken to state none. Write each one's "
        "power there, such as 7.2kW."
    )
    return [rows.doubt("unreadable-power", message, at)]


def _rates_chargers(log: Log) -> Flags:
    words = {word for header in log.columns["power"] for word in parse_header(header).words}
    return np.full(log.table.frame.height, bool(words & {"charger", "station"}))


def _by_charger(rows: Rows, known: dict[Place, int]) -> Floats:
    chargers = rows.texts("charger")
    if chargers is None:
        raise rows.logs[0].table.origin.error(
            "no column is known as the charger, so power cannot go by charger. Add --column charger=HEADER."
        )
    return by_charger(rows.sites, rows.site, chargers, known)


def by_charger(site_names: list[str], site: Ints, chargers: pl.Series, known: Mapping[Place, int]) -> Floats:
    """What a table gives each session's charger, or NaN."""
    distinct, codes = factorize(chargers)
    names, sites = ["", *map(loosely, distinct)], ["", *map(loosely, site_names)]
    pairs, pair_of = np.unique((site + 1) * len(names) + codes + 1, return_inverse=True)
    places = [(sites[pair // len(names)], names[pair % len(names)]) for pair in pairs.tolist()]
    watts = [
        known.get((site, name), known.get(("", name), np.nan)) if name else np.nan for site, name in places
    ]
    return np.array(watts, float)[pair_of]


def _names_any(rows: Rows, chargers: Lookup) -> bool:
    return not np.isnan(_by_charger(rows, chargers.power)).all()


def power_sources(rows: Rows, order: Ints, watts: Ints, sites: Lookup, default: int | None) -> dict[str, Any]:
    """What a what-if needs to give the sessions at `order` other chargers. `watts` are their powers."""
    of_site = np.array([sites.power.get((loosely(name), ""), default or -1) for name in rows.sites], np.int64)
    fallback = of_site[rows.site[order]]
    if sites.by_charger:
        listed = _by_charger(rows, sites.power)[order]
        fallback = np.where(np.isnan(listed), fallback, listed).astype(np.int64)
    # A stay with no power is at no charger, or takes no energy.
    is_stated = ~np.isnan(end_to_end([_stated(log) for log in rows.logs])[order]) | (watts == 0)
    return {"is_stated": is_stated, "without_chargers": fallback}


def on_one_phase(rows: Rows, order: Ints, sites: Lookup, chargers: Lookup, default: int | None) -> Flags:
    """For the rows at `order`, whether the source of their power gave it as amperes on one phase."""
    of_charger = sites.power | chargers.power
    currents = [log.power.currents if log.power else None for log in rows.logs]
    if not (any(currents) or any(map(is_one_phase, [default, *of_charger.values()]))):
        return np.zeros(len(order), bool)
    of_site = [is_one_phase(sites.power.get((loosely(name), ""), default)) for name in rows.sites]
    found = np.array(of_site)[rows.site]
    if (sites.by_charger or chargers.by_charger) and (names := rows.texts("charger")) is not None:
        known = {place: int(is_one_phase(power)) for place, power in of_charger.items()}
        listed = by_charger(rows.sites, rows.site, names, known)
        found = np.where(np.isnan(listed), found, listed == 1)
    own = [
        each.on_one_phase if each else np.zeros(len(log.energy.values), bool)
        for each, log in zip(currents, rows.logs, strict=True)
    ]
    is_unstated = np.isnan(end_to_end([_stated(log) for log in rows.logs]))
    return np.where(is_unstated, found, end_to_end(own))[order]


def powers_of(
    rows: Rows, used: Flags, sites: Lookup, chargers: Lookup, default: int | None, remarks: Remarks
) -> Powers:
    watts = np.rint(end_to_end([_stated(log) for log in rows.logs]))
    lacking = np.isnan(watts) & used
    stated = used & ~lacking
    sources = {"the log": int(np.count_nonzero(stated))}
    of_charger = stated & end_to_end([_rates_chargers(log) for log in rows.logs])
    remarks.doubts += _unreadable(rows, lacking)

    def fall_back(source: str, values: Floats | float) -> None:
        np.copyto(watts, values, where=lacking)
        before = int(lacking.sum())
        np.logical_and(lacking, np.isnan(watts), out=lacking)
        sources[source] = before - int(lacking.sum())

    if lacking.any() and (sites.by_charger or chargers.by_charger):
        fall_back("the charger", _by_charger(rows, sites.power | chargers.power))
        of_charger |= used & ~stated & ~lacking
        if chargers.origin and not sources["the charger"] and not _names_any(rows, chargers):
            chargers.origin.doubt(
                "chargers-not-listed",
                "it names none of the log's chargers, so its powers are not used. Mend the names, or name "
                "the log's column that has them with --column charger=HEADER.",
            )
    if lacking.any() and sites.power:
        of_site = [sites.power.get((loosely(name), ""), np.nan) for name in rows.sites]
        fall_back("the site", np.array(of_site, float)[rows.site])
    from_table = used & ~stated & ~lacking
    if lacking.any() and default is not None:
        fall_back(f"--power {default / 1000:g}kW", default)
    if (needy := lacking & (rows.energy > 0)).any():
        log, row = rows.locate(first(needy))
        place = rows.describe(first(needy), *(["power"] if log.power and not log.power.missing[row] else []))
        raise MissingOptionError(
            f"{place}: no power is known for this session, one of "
            f"{int(needy.sum()):,}. Add --power with the most that a vehicle can draw, such as --power "
            "7.2kW; or name a column with --column power=HEADER; or give powers in a table with --sites "
            "FILE or --chargers FILE.",
            "power",
        )
    watts[lacking] = 0  # they take no energy
    parts = [f"{source} for {counted(count, 'session')}" for source, count in sources.items() if count]
    if parts:
        remarks.notes.append(Remark.about(f"Power is from {', and from '.join(parts)}.", input=POWER_SOURCES))
    if len(sources) == 1 and (default or sites.power or chargers.power):
        remarks.notes.append(
            f"Every session states its power, so {'--power' if default else 'the table'} is not used for it. "
            "To ignore the log's column, add --column power= with no header."
        )
    return Powers(watts, stated, from_table, of_charger)
