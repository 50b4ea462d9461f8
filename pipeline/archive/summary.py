"""An archive in a few lines and a short table, for the terminal, Prefect and notebooks."""

import html
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.archive import advice
from pipeline.archive.balancer import balancer_caveats
from pipeline.archive.bills import bill_remarks
from pipeline.archive.contents import Contents
from pipeline.archive.decisions import first_decisions, worst_first
from pipeline.archive.doubts import doubts_of, qualified
from pipeline.archive.episodes import worst_episode
from pipeline.archive.results import as_dict, heading, result_columns, results_of
from pipeline.archive.site_advice import advice_of
from pipeline.archive.vehicles import chargers_sentence
from pipeline.archive.verdict import count_of_short, verdict_of
from pipeline.compute.analysis import Shown
from pipeline.text import cell, counted, energy_text, printable

WORST_ROWS = 12
GRID_ROWS = 40
DECISIONS = 3


def _literal(text: str) -> str:
    """Markdown that shows `text` as it is."""
    return re.sub(r"[\\`*_\[\]<>|&~#!$@]|:(?=/)|(?<=www)\.", lambda m: f"&#{ord(m[0])};", printable(text))


@dataclass
class Summary:
    verdict: list[str]
    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    remarks: list[str] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)

    def markdown(self) -> str:
        cells = [self.headers, ["---"] * len(self.headers), *(map(cell, row) for row in self.rows)]
        table = "\n".join(f"| {' | '.join(map(_literal, row))} |" for row in cells)
        paragraphs = [*map(_literal, self.verdict + self.decisions), table, *map(_literal, self.remarks)]
        return "\n\n".join(paragraph.strip() for paragraph in paragraphs)

    def html(self) -> str:
        def tagged(tag: str, values: Sequence[object]) -> str:
            return "".join(f"<{tag}>{html.escape(cell(value))}</{tag}>" for value in values)

        rows = "</tr><tr>".join([tagged("th", self.headers), *(tagged("td", row) for row in self.rows)])
        lead = tagged("p", self.verdict + self.decisions)
        parts = f"{lead}<table><tr>{rows}</tr></table>{tagged('p', self.remarks)}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'


def _data_quality(result: dict[str, Any]) -> list[str]:
    if "rows_read" not in result:
        return []
    lines = [f"{counted(result['rows_read'], 'row')} read, {result['rows_set_aside']:,} set aside."]
    for group in result["set_aside"]:
        lines.append(
            f"  {group['reason']}: {counted(group['rows'], 'row')}, {energy_text(group['energy_kwh'])}"
        )
    if changes := [f"{count:,} {kind}" for kind, count in result["clock_changes"].items() if count]:
        lines.append(f"Local times at a clock change: {', '.join(changes)}.")
    return lines


def _rest(shown: int, total: int, noun: str) -> list[str]:
    return [f"The worst {shown} of {total:,} {noun}s; 'adequacy query' lists all."] if total > shown else []


def _amounts(sites: list[dict[str, Any]], currency: str) -> Iterator[str]:
    def total(key: str) -> float:
        return sum(site.get(key) or 0 for site in sites)

    if unservable := total("unservable_kwh"):
        yield f"Apart from any gap, {energy_text(unservable)} is unservable: no supply could deliver it."
    if left := total("short_after_purchase_kwh"):
        yield f"Under the purchase limit, {energy_text(left)} stays short."
    if cost := total("purchase_cost"):
        is_all = math.isclose(bought := total("purchase_kwh"), total("gap_kwh"))
        what = "the missing energy" if is_all else f"{energy_text(bought)} of the missing energy"
        yield f"Buying {what} above the limit would cost {f'{cost:,.2f} {currency}'.strip()}."
    if "energy_cost" in sites[0] and (gap := total("gap_kwh")):
        yield f"The energy cost pays for {energy_text(gap)} less than the cost on arrival does."


def _audit(archive: Contents) -> Summary:
    result, results = as_dict(archive), result_columns(archive)
    sites = [result["sites"][at] for at in worst_first(results)]
    short = sum(site["status"] != "ok" for site in sites)
    decisions = first_decisions(archive, results, min(short, DECISIONS) or 1)
    if short > DECISIONS:
        decisions.append(
            f"For {counted(short - DECISIONS, 'more site')}, see the report or the table remedies."
        )
    remarks = [*_rest(WORST_ROWS, len(sites), "site"), *_data_quality(result)]
    remarks += _amounts(sites, archive.header["currency"])
    if "most_at_depot" in sites[0]:
        where = f" That is at {sites[0]['site']}." if len(sites) > 1 else ""
        remarks.append(chargers_sentence(sites[0]["most_at_depot"], sites[0].get("most_charging")) + where)
    if episode := worst_episode(archive):
        remarks.append(episode)
    headings = {key: heading(archive, each) for key, each in results_of(archive, Shown.RUN).items()}
    headings = {"status": headings.pop("status"), **headings}
    titles = ["site", *(f"{label.lower()} {unit}".strip() for label, unit in headings.values())]
    rows = [[site[key] for key in ("site", *headings)] for site in sites[:WORST_ROWS]]
    return Summary(verdict_of(results, []), titles, rows, remarks, decisions)


def _plan_cell(row: dict[str, Any], key: str) -> Any:
    return round(row[key]) if key.startswith("yearly_cost") and row[key] is not None else row[key]


def _plan(archive: Contents) -> Summary:
    of_sites, currency = advice_of(archive), archive.header["currency"]
    ordered = [of_sites[at] for at in advice.most_urgent_first(of_sites)]
    to_do = [each for each in ordered if each.row["action"] != "keep" or each.lowers_set_point]
    urgent = to_do or ordered[:1]
    decisions = [each.sentence(currency) for each in urgent[:DECISIONS]]
    if len(urgent) > DECISIONS:
        decisions.append(f"For {counted(len(urgent) - DECISIONS, 'more site')}, see the table or the report.")
    headings = {
        key: heading(archive, result)
        for key, result in results_of(archive, Shown.RUN).items()
        if any(each.row[key] for each in ordered)
    }
    titles = ["site", *(f"{label.lower()} {unit}".strip() for label, unit in headings.values())]
    rows = [[_plan_cell(each.row, key) for key in ("site", *headings)] for each in ordered[:GRID_ROWS]]
    remarks = [*_rest(GRID_ROWS, len(ordered), "site"), *_data_quality(as_dict(archive))]
    remarks += [*advice.money_sentences(archive, of_sites), *advice.rule_caveats(archive, of_sites)]
    verdict = [
        f"{advice.plan_headline(of_sites)}.",
        f"{advice.aim(archive)} {advice.how_sure(of_sites)}".strip(),
    ]
    return Summary(verdict, titles, rows, remarks, decisions)


def _solve(archive: Contents) -> Summary:
    columns = result_columns(archive)
    gaps = columns["gap"]
    worst = np.argsort(-gaps, kind="stable")[:WORST_ROWS]
    keys = ["instance", "loads", "demand", "unservable", "gap", "tensor"]
    shown = {key: columns[key][worst].tolist() for key in keys}
    shown["instance"] = list(map(str, shown["instance"]))
    verdict = count_of_short(
        int(np.count_nonzero(gaps)), len(gaps), "instance", counted(sum(gaps.tolist()), "unit")
    )
    return Summary(
        [verdict], keys, list(zip(*shown.values(), strict=True)), _rest(WORST_ROWS, len(gaps), "instance")
    )


def _statistics_of(point: dict[str, Any], is_random: bool) -> dict[str, Any]:
    """A point's cells in the table of a sweep, by their headers."""
    bill = {"mean bill": point["mean_bill"]} if "mean_bill" in point else {}
    if not is_random:
        under_rule = {"balancer short": point["control_mean_gap"]} if "control_mean_gap" in point else {}
        return {"gap": point["mean_gap"], **under_rule, **bill}
    level = max(point["cvar"], key=float)
    cells = {
        "P(gap)": point["probability"],
        "95% interval": f"{cell(point['probability_low'])}-{cell(point['probability_high'])}",
        "mean gap": point["mean_gap"],
        "s.e.": point["mean_gap_se"],
        f"quantile {level}": point["gap_quantile"][level],
        f"CVaR {level}": point["cvar"][level],
    }
    if "control_probability" in point:
        cells |= {"P(balancer short)": point["control_probability"], "its mean": point["control_mean_gap"]}
    return cells | bill


def nothing_varies(archive: Contents) -> str:
    """For a sweep that is not random."""
    remedy = "let the function draw from its first argument"
    if archive.recipe.of_sites:
        remedy = "set growth, arrival_noise or departure_noise or, for a timetable, fleet_size"
    return (
        "Nothing varies between samples, so these gaps are of the input as it is, and say nothing of the "
        f"risk at other times. One sample gives the same. For a risk, {remedy}."
    )


def _sweep(archive: Contents) -> Summary:
    result = as_dict(archive)
    points, parameters, is_random = result["points"], result["parameters"], result["random"]
    headers = [f"{name} {unit}".strip() for name, unit in parameters.items()]
    headers += _statistics_of(points[0], is_random)
    shown = points if len(points) <= GRID_ROWS else sorted(points, key=lambda point: -point["mean_gap"])
    rows = [
        [
            *(f"{point[name]:g}" if isinstance(point[name], float) else point[name] for name in parameters),
            *_statistics_of(point, is_random).values(),
        ]
        for point in shown[:GRID_ROWS]
    ]
    short = sum(point["probability"] > 0 for point in points)
    verdict = (
        f"{counted(result['instances'], 'instance')}, {counted(result['samples'], 'sample')} a grid point. "
        f"Points with a gap{' in some sample' if is_random else ''}: {short:,} of {len(points):,}. "
        f"Gaps are in {result['unit']}."
    )
    caveats = [] if is_random else [nothing_varies(archive)]
    return Summary(
        [verdict, *caveats, *_data_quality(result)], headers, rows, _rest(GRID_ROWS, len(points), "point")
    )


def summarise(archive: Contents) -> Summary:
    summary = {"audit": _audit, "plan": _plan, "solve": _solve, "sweep": _sweep}[archive.kind](archive)
    if doubts := doubts_of(archive):
        verdict = qualified(summary.verdict[0].removesuffix("."), doubts)
        if archive.kind == "sweep":
            verdict = f"{summary.verdict[0]} {qualified('That is', doubts)}"
        summary.verdict[:1] = [f"{verdict}:", *(f"  Doubt: {doubt['message']}" for doubt in doubts)]
    if not archive.recipe.plan:
        summary.remarks += [*bill_remarks(archive), *balancer_caveats(archive)]
    summary.remarks.append(f"Archive: {archive.location}")
    return summary
