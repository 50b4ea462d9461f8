"""The page of a history: how the fleet and its sites change from one audit to the next."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from polars.selectors import matches, numeric

from pipeline.analyses.status import WORDS as STATUS_WORDS
from pipeline.archive.contents import Contents
from pipeline.archive.doubts import doubts_of
from pipeline.archive.results import result_frame
from pipeline.archive.verdict import status_counts
from pipeline.jobs.periods import carried_in
from pipeline.queries.changed_sites import sites_by_change
from pipeline.report import drawing
from pipeline.report.details import anchors, chosen_rows
from pipeline.report.drawing import BLUE, GREY, INK, RED
from pipeline.report.log_facts import log_facts
from pipeline.report.parts import MOST_ROWS, Chart, Key, Table, Tile, numbers, state_of, words
from pipeline.report.text import (
    UNKNOWN,
    amount,
    common_zone,
    day_and_time,
    local_time,
    number,
    power_number,
    shortened,
)
from pipeline.text import counted, listed
from pipeline.units import JOULES_IN

_MOST_NAMED, _MOST_MARKED = 20, 40
_LIMITS = [
    ("limit_kw", Key("Limit", INK)),
    ("min_limit_kw", Key("Least limit", BLUE)),
    ("uncontrolled_peak_kw", Key("Uncontrolled peak", GREY, "dashed")),
]


class _Trends:
    """Charts over the runs, each at the end of its period. A run that lacks a site leaves a break."""

    def __init__(self, ends: list[datetime], zone: str) -> None:
        self._days, self._zone = drawing.days([end.timestamp() for end in ends]), zone

    def _plot(self, axes: Axes, rows: pl.DataFrame, column: str, key: Key) -> None:
        values = np.full(len(self._days), np.nan)
        values[rows["run"].to_numpy()] = rows[column].to_numpy()
        style = "dashed" if key.mark == "dashed" else "solid"
        axes.plot(self._days, values, color=key.colour, linestyle=style, clip_on=False)
        known = np.pad(np.isfinite(values), 1)
        marked = known[1:-1] & ((len(values) <= _MOST_MARKED) | ~(known[:-2] | known[2:]))
        axes.plot(self._days[marked], values[marked], "o", color=key.colour, markersize=4, clip_on=False)

    def chart(self, title: str, label: str, rows: pl.DataFrame, lines: list[tuple[str, Key]]) -> Chart:
        is_count = rows[lines[0][0]].dtype.is_integer()
        axes = drawing.new_axes(f"End of the period ({self._zone})", label, whole_y=is_count)
        for column, key in lines:
            self._plot(axes, rows, column, key)
        first, last = self._days[[0, -1]]
        margin = (last - first) / 25 or 1
        axes.set_xlim(first - margin, last + margin)
        drawing.time_axis(axes, self._zone)
        drawing.from_zero(axes)
        return drawing.finish(axes, title, [key for _, key in lines if key.label])

    def gap(self, rows: pl.DataFrame) -> Chart:
        return self.chart("Gap", "Gap (kWh a period)", rows, [("gap_kwh", Key("", RED))])


def _changes(before: pl.DataFrame, after: pl.DataFrame) -> dict[str, str]:
    changed, changes = sites_by_change(before, after), {}
    labels = {
        "became short": "Became short",
        "recovered": "Recovered",
        "new": "New",
        "gone": "Had no session",
    }
    for change, label in labels.items():
        if names := changed[change]:
            changes[label] = listed([shortened(name) for name in names], _MOST_NAMED)
    return changes


def _run_table(archives: list[Contents], periods: list[list[datetime]], totals: pl.DataFrame) -> Table:
    columns = [
        words("From", [day_and_time(start) for start, _ in periods]),
        words("To", [day_and_time(end) for _, end in periods]),
        numbers("Gap", "kWh", totals["gap_kwh"], 1),
        numbers("Sites short", "", totals["short"]),
        numbers("Sites", "", totals["sites"]),
        numbers("Least limits", "kW", totals["min_limit_kw"], 1),
        numbers("Sessions", "", totals["sessions"]),
        numbers("Demand", "kWh", totals["demand_kwh"], 1),
        numbers("Unservable", "kWh", totals["unservable_kwh"], 1),
        numbers("Rows set aside", "", [log_facts(archive)["rows_set_aside"] for archive in archives]),
        numbers("Doubts", "", [len(doubts_of(archive)) for archive in archives]),
    ]
    if totals["across_kwh"].sum():
        columns.insert(3, numbers("Short across periods", "kWh", totals["across_kwh"], 1))
    latest_first = [column._replace(cells=column.cells[::-1][:MOST_ROWS]) for column in columns]
    return Table(latest_first, len(archives), (totals["gap_kwh"] + totals["across_kwh"] > 0).to_list()[::-1])


def _site_table(sites: pl.DataFrame, detailed: list[int]) -> Table:
    shown = sites.head(MOST_ROWS)
    columns = [
        words("Site", [shortened(name) for name in shown["site"]]),
        words("Latest status", shown["latest_status"].fill_null(UNKNOWN).to_list()),
        numbers("Latest gap", "kWh", shown["latest_gap"], 1),
        numbers("Highest gap", "kWh", shown["highest_gap"], 1),
        numbers("Audits short", "", shown["short"]),
        numbers("Audits", "", shown["audits"]),
        numbers("Last limit", "kW", shown["limit_kw"], power_number),
        numbers("Highest least limit", "kW", shown["min_limit_kw"], power_number),
    ]
    if sites["across_kwh"].sum():
        columns.insert(3, numbers("Short across periods", "kWh", shown["across_kwh"], 1))
    return Table(
        columns,
        len(sites),
        (shown["latest_status"] != "ok").to_list(),
        anchors(np.arange(len(sites)), detailed),
    )


def _results(archive: Contents) -> pl.DataFrame:
    carried = carried_in(archive.header) or {}
    across = {site: each.gap / JOULES_IN["kWh"] for site, each in carried.items()}
    results = result_frame(archive)
    return results.with_columns(across_kwh=pl.Series([across.get(site, 0.0) for site in results["site"]]))


def _zone(archives: list[Contents]) -> str:
    return common_zone(zone for archive in archives for zone in archive.sites["zone"].tolist())


def in_order_of_time(archives: list[Contents]) -> list[Contents]:
    zone = _zone(archives)
    return sorted(archives, key=lambda archive: local_time(archive.header["period"][1], zone))


def history_page(archives: list[Contents], detail: Sequence[str | int]) -> dict[str, Any]:
    zone, archives = _zone(archives), in_order_of_time(archives)
    periods = [[local_time(moment, zone) for moment in archive.header["period"]] for archive in archives]
    runs = [_results(archive).with_columns(run=run) for run, archive in enumerate(archives)]
    rows, gap = pl.concat(runs, how="diagonal_relaxed"), pl.col("gap_kwh")
    totals = rows.group_by("run").agg(numeric().sum(), short=(gap > 0).sum(), sites=pl.len()).sort("run")
    sites = (
        rows.group_by("site")
        .agg(
            pl.col("limit_kw").last(),
            pl.col("min_limit_kw").max(),
            pl.col("across_kwh").sum(),
            connection_kw=pl.max_horizontal(matches("^(min_limit|connection)_kw$")).max(),
            latest_gap=gap.filter(pl.col("run") == len(runs) - 1).first(),
            latest_status=pl.col("status").filter(pl.col("run") == len(runs) - 1).first(),
            highest_gap=gap.max(),
            short=(gap > 0).sum(),
            audits=pl.len(),
        )
        .sort(
            pl.col("latest_status").cast(pl.Enum(STATUS_WORDS.tolist())).fill_null("ok"),
            -pl.col("latest_gap").fill_null(0),
            -pl.col("highest_gap"),
            -pl.col("across_kwh"),
            "site",
        )
    )
    detailed = chosen_rows(sites["site"].to_numpy(), np.arange(len(sites)), detail)
    trends = _Trends([end for _, end in periods], zone)
    details = []
    for site in sites[detailed].iter_rows(named=True):
        own = rows.filter(pl.col("site") == site["site"])
        details.append(
            site | {"charts": [trends.gap(own), trends.chart("Connection size", "Power (kW)", own, _LIMITS)]}
        )
    latest = totals.row(-1, named=True)

    def tile(label: str, column: str, unit: str) -> Tile:
        before = f"against {amount(totals[column][-2])} {unit} in the audit before" if len(runs) > 1 else ""
        return Tile(label, amount(latest[column]), unit, before)

    which = (
        f"{number(latest['short'])} of {counted(latest['sites'], 'site')}" if latest["short"] else "No site"
    )
    which += " were" if latest["short"] > 1 else " was"
    statuses, verdict = runs[-1]["status"], f"{which} short in the latest audit"
    if not statuses.is_in(["ok", "short"]).all():
        verdict = f"In the latest audit: {status_counts({'status': statuses.to_numpy()})}"
    return {
        "verdict": verdict,
        "state": state_of(statuses.to_list(), is_replayed="control" in runs[-1]),
        "is_replayed": "control" in runs[-1],
        "short": latest["short"],
        "audits": len(runs),
        "audits_short": int((totals["short"] > 0).sum()),
        "across": amount(float(across)) if (across := totals["across_kwh"].sum()) else "",
        "span": f"{day_and_time(min(periods)[0])} to {day_and_time(periods[-1][1])} ({zone})",
        "log": log_facts(archives[-1]),
        "tiles": [
            tile("Gap", "gap_kwh", "kWh"),
            tile("Demand", "demand_kwh", "kWh"),
            tile("Least limits", "min_limit_kw", "kW"),
            tile("Unservable", "unservable_kwh", "kWh"),
        ],
        "changes": _changes(runs[-2], runs[-1]) if len(runs) > 1 else {},
        "charts": [
            trends.gap(totals),
            trends.chart("Sites that are short", "Sites (count)", totals, [("short", Key("", RED))]),
            trends.chart("Demand", "Energy (kWh a period)", totals, [("demand_kwh", Key("", BLUE))]),
            trends.chart("Connection size, summed over the sites", "Power (kW)", totals, _LIMITS),
        ],
        "runs": _run_table(archives, periods, totals),
        "table": _site_table(sites, detailed),
        "sites": details,
    }
