"""Doubts about what shares a supply: chargers taken for sites, sites taken for one, and shared chargers."""

import itertools
import re

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.model.doubts import Doubt
from pipeline.reading.cells.columns import filled
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.vocabulary import fit
from pipeline.reading.remarks import Remarks, argument, listed, shown
from pipeline.reading.sessions.log import Log
from pipeline.reading.sessions.lookups import Lookup
from pipeline.reading.sessions.outlets import MOST_CONNECTORS, Outlets, crowded, meet
from pipeline.reading.sessions.powers import Powers
from pipeline.reading.sessions.rows import Rows
from pipeline.text import counted
from tensorcore.batch import Flags, Ints

_MOST = 0.8
_DIRT = 0.01  # the share of sessions that overlap by some fault
_CHARGER_NAME = re.compile(
    r"(?i)(.*[ _/-])?"
    r"(charger|charge ?point|evse|wallbox|cp|connector|socket|ladepunkt|laadpaal|borne)[ _#-]*\d+\w?"
)


def _other_places(log: Log) -> tuple[bool, list[str]]:
    """Whether another column names as many places as there are sites, and the columns that name fewer."""
    own = log.table.text(log.columns["site"][0])
    named = [h for h in log.table.headers if fit("site", h) is not None and fit("charger", h) is None]
    sizes = {h: log.table.text(h).n_unique() for h in filled(log.table, named) if h != own.name}
    return own.n_unique() in sizes.values(), [h for h, size in sizes.items() if size < own.n_unique()]


def _one_charger_each(rows: Rows, outlets: Outlets, kept: Flags, ports: int) -> bool:
    """Whether most sites have one charger at most, and never more vehicles at once than `ports`."""
    at = np.flatnonzero(kept)
    site = rows.site[at]
    counts = np.bincount(site, minlength=len(rows.sites))
    larger = np.bincount(rows.site[crowded(rows, at, site, ports)], minlength=len(counts)) > _DIRT * counts
    larger |= np.bincount(outlets.chargers_at_sites(kept)[0], minlength=len(counts)) > 1
    return bool((~larger[counts > 0]).mean() >= _MOST)


def chargers_as_sites(
    rows: Rows, outlets: Outlets, kept: Flags, counts: Ints, table: Lookup, options: LogOptions
) -> list[Doubt]:
    """A site with one charger is no fault, so the header or the names must speak of chargers too."""
    if "site" in options.columns or not rows.logs[0].columns["site"] or np.count_nonzero(counts) < 2:
        return []
    stations = [log for log in rows.logs if fit("charger", log.columns["site"][0]) is not None]
    if not stations and not all(map(_CHARGER_NAME.fullmatch, rows.sites)):
        return []
    if all((loosely(site), "") in table.limit for site in rows.sites):
        return []
    log = (stations or rows.logs)[0]
    apart, groups = _other_places(log)
    ports = min(max(2, len(outlets.connectors) - 1), MOST_CONNECTORS)
    if apart or not _one_charger_each(rows, outlets, kept, ports):
        return []
    sites = [rows.sites[site] for site in np.flatnonzero(counts)]
    remedy = (
        f"To group them by {shown(groups[0])}, add --column {argument('site=' + groups[0])}."
        if groups
        else "If they share one supply, add --column site= with no header."
    )
    message = log.table.origin.remark(
        f"{shown(log.columns['site'][0])} is taken as the site, so each of "
        f"{listed(sites, 3)} has the whole limit to itself. They may be chargers, since they hold no more "
        f"vehicles at once than one charger can. {remedy}"
    )
    other = {"columns": {"site": groups[0] if groups else ""}}
    return [rows.doubt_of_all("chargers-taken-for-sites", message, other)._replace(sites=sites)]


def _side_by_side(rows: Rows, outlets: Outlets, used: Flags) -> tuple[str, str] | None:
    """Two files that cover much the same time with other chargers, unlike exports of month after month."""
    spans = []
    for log, start, end in zip(rows.logs, rows.starts, rows.starts[1:], strict=False):
        if len(at := start + np.flatnonzero(used[start:end])):
            spans.append((rows.arrival[at].mean(), log.table.origin.name, at))
    spans.sort(key=lambda span: span[0])
    for (_, one, these), (_, other, those) in itertools.pairwise(spans):
        if outlets.has_chargers and np.isin(outlets.charger[these], outlets.charger[those]).any():
            continue
        few, many = sorted((these, those), key=len)
        within = (rows.departure[few] > rows.arrival[many].min()) & (
            rows.arrival[few] < rows.departure[many].max()
        )
        if within.mean() > 0.5 and meet(rows, few, many).any():
            return one, other
    return None


def remark_on_one_site(
    rows: Rows, outlets: Outlets, distinct: Flags, options: LogOptions, remarks: Remarks
) -> None:
    """Say so if no column is the site."""
    if rows.logs[0].columns["site"]:
        return
    several = len(rows.logs) > 1
    seen = (
        f"No column is known as the site, so {'the logs are' if several else 'the log is'} one site, "
        f"{shown(rows.sites[0])}."
    )
    message = f"{seen} If there are several, add --column site=HEADER."
    if not several or "site" in options.columns:
        remarks.notes.append(message)
    elif pair := _side_by_side(rows, outlets, distinct):
        message = (
            f"{seen} But {pair[0]} and {pair[1]} cover the same time, so they may be two. If they are, audit "
            "each file alone."
        )
        remarks.doubts.append(Doubt("sites-taken-for-one", message, files=pair))
    else:
        remarks.warnings.append(message)


def shared_chargers(
    rows: Rows, outlets: Outlets, distinct: Flags, powers: Powers, table: Lookup, options: LogOptions
) -> list[Doubt]:
    """Those of the `distinct` sessions that each have the whole power of one charger at once."""
    if not outlets.has_chargers or not powers.of_charger.any():
        return []
    at = np.flatnonzero(distinct & powers.of_charger & (outlets.charger > 0) & (rows.energy > 0))
    if options.supply is None:
        limit = np.array([table.limit.get((loosely(site), ""), options.limit or 0) for site in rows.sites])
        at = at[powers.watts[at] < limit[rows.site[at]]]  # or else the limit holds them to it
    if not len(at := crowded(rows, at, outlets.charger_key[at])):
        return []
    log, row = rows.locate(int(at[0]))
    headers, kw = log.columns["charger"], f"{powers.watts[at[0]] / 1000:g}"
    message = (
        f"Sessions overlap on {counted(len(np.unique(outlets.charger_key[at])), 'charger')} "
        f"{rows.where(at)}, and each was given its charger's whole power, such as {kw} kW on "
        f"{log.table.cell(headers, row)}. If the connectors share that power, the gap may be larger. "
        "Give what they can draw together in a column limit_kw of the table of --chargers."
    )
    if len(headers) == 1 and not (options.sites or options.circuits or options.supply or options.base_load):
        only = argument(f"{headers[0]}={log.table.text(headers[0])[row]}")
        message += f" To see what that charger alone leaves short, use --only {only} --limit {kw}kW."
    return [rows.doubt("shared-charger-power", message, at)]
