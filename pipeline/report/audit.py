"""The page of an audit: the verdict, the fleet, and then site by site."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from pipeline.archive.balancer import balancer_caveats, balancer_verdict
from pipeline.archive.bills import bill_remarks
from pipeline.archive.contents import Contents
from pipeline.archive.decisions import decision, worst_first
from pipeline.archive.episodes import worst_episode
from pipeline.archive.results import Columns, heading, records, result_columns, results_of
from pipeline.archive.verdict import headline, status_counts
from pipeline.compute.analysis import InWhatIf, Shown
from pipeline.report import drawing
from pipeline.report.details import anchors, chosen_rows, details_of, take_rows
from pipeline.report.drawing import AMBER, BLUE, GREEN, INK, PALE_BLUE, RED, SILVER
from pipeline.report.log_facts import log_facts
from pipeline.report.parts import MOST_ROWS, Chart, Key, Table, Tile, numbers, state_of, words
from pipeline.report.site import has_series, site_detail
from pipeline.report.text import amount, number, percent, power_number, shortened
from pipeline.text import power_text
from pipeline.units import POWER
from tensorcore.batch import Ints

_MOST_BARS, _MOST_DECISIONS = 12, 3


def _tiles(total: dict[str, float], log: dict[str, Any], currency: str) -> list[Tile]:
    def energy(label: str, name: str, remark: str) -> Tile:
        return Tile(label, amount(total[name]), "kWh", remark)

    gap_share = percent(total["gap_kwh"] / (total["demand_kwh"] or 1))
    tiles = [
        energy("Gap", "gap_kwh", f"{gap_share} of the {amount(total['demand_kwh'])} kWh asked for"),
        Tile(
            "Connections needed" if total["connection_kw"] > total["min_limit_kw"] else "Least limits",
            power_text(total["connection_kw"]).removesuffix(" kW"),
            "kW",
            f"in all, beside {amount(total['limit_kw'])} kW installed and {amount(total['unmanaged_kw'])} kW "
            "of uncontrolled peaks",
        ),
    ]
    if "control_short_kwh" in total:
        needs = f"it needs {power_text(np.nan_to_num(total['control_limit_kw']))} in all"
        needs = "no limit serves all" if np.isnan(total["control_limit_kw"]) else needs
        tiles.append(energy("Short with the balancer", "control_short_kwh", needs))
    if "energy_cost" in total:
        on_arrival = f"against {number(total['energy_cost_on_arrival'], 2)} with charging on arrival"
        if total["gap_kwh"] > 0:
            on_arrival += f", which delivers {amount(total['gap_kwh'])} kWh more"
        tiles.append(Tile("Cheapest charging", number(total["energy_cost"], 2), currency, on_arrival))
    elif total.get("purchase_cost") and np.isfinite(total["purchase_cost"]):
        bought = f"for the {amount(total['purchase_kwh'])} kWh alone, not for a larger connection"
        tiles.append(Tile("Energy above the limit", number(total["purchase_cost"], 2), currency, bought))
    if "short_after_purchase_kwh" in total:
        tiles.append(energy("Still short", "short_after_purchase_kwh", "after the most that can be bought"))
    aside = f"of {log['rows_read']:,} read"
    if log["set_aside_kwh"]:
        aside += f"; their {amount(log['set_aside_kwh'])} kWh is in no result"
    return [
        *tiles,
        energy("Unservable", "unservable_kwh", "beyond charging power and stay; not in the gap"),
        Tile("Rows set aside", number(log["rows_set_aside"]), "", aside),
    ]


def _bars(names: Any, values: Any, label: str, title: str, colour: str, remark: str) -> Chart:
    axes = drawing.new_axes(label, "Site", height=drawing.rows_height(len(names)))
    bars = axes.barh(range(len(names)), values, height=0.6, color=colour)
    axes.bar_label(bars, [amount(value) for value in values], padding=4, color=INK)
    axes.set_xlim(0, 1.3 * values.max() or 1)
    drawing.name_rows(axes, names)
    return drawing.finish(axes, title, remark=remark)


def _fleet_charts(top: Columns, count: int) -> list[Chart]:
    names = top["site"].tolist()
    remark = f"The worst {len(names)} of {count:,} sites." if count > len(names) else ""
    if top["gap_kwh"].any():
        first = _bars(names, top["gap_kwh"], "Gap (kWh)", "Gap by site", RED, remark)
    else:
        room = np.maximum(top["limit_kw"] - top["connection_kw"], 0)
        first = _bars(names, room, "Headroom (kW)", "Headroom by site", GREEN, remark)
    axes = drawing.new_axes("Power (kW)", "Site", height=drawing.rows_height(len(names)))
    rows = np.arange(len(names))
    axes.barh(rows, top["unmanaged_kw"], height=0.6, color=SILVER)
    if balanced := "control_limit_kw" in top:
        # A balancer holds its limit at every second, so it can need more than a peak of slot averages.
        axes.barh(rows, np.nan_to_num(top["control_limit_kw"]), height=0.6, color=AMBER)
        axes.barh(
            rows,
            np.where(top["unmanaged_kw"] < top["control_limit_kw"], top["unmanaged_kw"], 0),
            height=0.25,
            color=SILVER,
        )
    carries_building = (top["connection_kw"] > top["min_limit_kw"]).any()
    if carries_building:
        axes.barh(rows, top["connection_kw"], height=0.6, color=PALE_BLUE)
    axes.barh(rows, top["min_limit_kw"], height=0.6, color=BLUE)
    axes.vlines(top["limit_kw"], rows - 0.44, rows + 0.44, color=INK, linewidth=2.5, clip_on=False)
    axes.set_xlim(0, 1.04 * axes.dataLim.x1 or 1)
    axes.grid(axis="x")
    drawing.name_rows(axes, names)
    legend = [Key("Limit", INK, "tick"), Key("Least limit", BLUE, "area")]
    if carries_building:
        legend.append(Key("With the base load's own peak", PALE_BLUE, "area"))
    if balanced:
        legend.append(Key("The balancer needs", AMBER, "area"))
    legend.append(Key("Uncontrolled peak", SILVER, "area"))
    return [first, drawing.finish(axes, "Connection size", legend, remark)]


def _fleet_table(archive: Contents, results: Columns, order: Ints, detailed: list[int]) -> Table:
    """What depends on the supply comes first."""
    shown = take_rows(results, order[:MOST_ROWS])
    in_order = sorted(
        results_of(archive, Shown.REPORT).items(), key=lambda pair: pair[1].what_if is InWhatIf.SAME
    )
    columns = [words("Site", [shortened(name) for name in shown["site"].tolist()])]
    columns.append(words("Status", shown["status"].tolist()))
    for key, result in in_order:
        if key == "status":
            continue
        power = partial(power_number, down=key == "headroom_kw")
        show = power if result.unit == POWER and result.decimals > 1 else result.decimals
        columns.append(numbers(*heading(archive, result), shown[key], show))
    return Table(columns, len(order), (shown["status"] != "ok").tolist(), anchors(order, detailed))


def audit_page(archive: Contents, detail: Sequence[str | int]) -> dict[str, Any]:
    results, log = result_columns(archive), log_facts(archive)
    share, currency = archive.recipe.share, archive.header["currency"]
    assert share is not None
    results.setdefault("connection_kw", results["min_limit_kw"])  # format 1 has none
    results["unmanaged_kw"] = np.maximum(results["uncontrolled_peak_kw"], results["connection_kw"])
    order = worst_first(results)
    detailed = chosen_rows(results["site"], order, detail)
    total = {name: float(values.sum()) for name, values in results.items() if values.dtype.kind != "T"}
    count, short = len(order), int((~results["adequate"]).sum())
    sites = details_of(archive, results, detailed, site_detail)
    told = {site.result["site"]: site.decision for site in sites}
    decisions = [
        told.get(site["site"]) or decision(archive, site, shortened(site["site"], 60))
        for site in records(take_rows(results, order[:_MOST_DECISIONS]))
    ]
    return {
        "verdict": headline(results),
        "state": state_of(results["status"].tolist(), is_replayed="control" in results),
        "status_counts": status_counts(results),
        "short": short,
        "count": count,
        "total": total,
        "log": log,
        "share": share,
        "has_series": has_series(archive),
        "currency": currency,
        "bills": bill_remarks(archive),
        "balancer": balancer_verdict(results),
        "caveats": balancer_caveats(archive),
        "worst_episode": worst_episode(archive),
        "tiles": _tiles(total, log, currency),
        "charts": _fleet_charts(take_rows(results, order[:_MOST_BARS]), count),
        "fleet": _fleet_table(archive, results, order, detailed),
        "sites": sites,
        "decisions": decisions,
        "cheapest": archive.recipe.cheapest,
        "cycle": archive.recipe.cycle_name if archive.recipe.repeating else "",
    }
