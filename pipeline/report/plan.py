"""The page of a plan: one sheet for a board, and then each site's picture and options."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.analyses import TABLES
from pipeline.analyses.plan_stage import site_plan, stored_equipment
from pipeline.archive import advice as words_of
from pipeline.archive.contents import Contents
from pipeline.archive.results import records
from pipeline.archive.site_advice import Advice, advice_of, share_text
from pipeline.config.control import UNCONTROLLED
from pipeline.model.recipe import kwh
from pipeline.planning.design import Equipment, service_curve
from pipeline.report import drawing
from pipeline.report.details import anchors, chosen_rows
from pipeline.report.drawing import AMBER, BLUE, GREEN, GREY, INK
from pipeline.report.log_facts import log_facts
from pipeline.report.parts import MOST_ROWS, Chart, Key, Table, Tile, numbers, words
from pipeline.report.text import UNKNOWN, kilowatts, number, power_number, shortened, stated_percent
from tensorcore.control import FIRST_COME

_POINTS, _MOST_OPTIONS = 20, 40


def _service_chart(archive: Contents, advice: Advice) -> Chart:
    """On the design log, with the margin."""
    case, row = archive.locate(advice.row["site"])
    plan, target = site_plan(case, row), archive.recipe.share or 0
    judge, first = plan.judge, stored_equipment(case, row)
    today, set_point = judge.usable(plan.connections.present), advice.row["set_point_kw"]
    planned = (
        None if advice.row["planned_kw"] is None else round(1000 * (set_point or advice.row["planned_kw"]))
    )
    needs = [1000 * (advice.row["need_kw"] or 0), planned or 0]
    marks = [each for each in (today, *needs) if each]
    low, high = int(0.6 * min(marks, default=0)), int(1.15 * max(marks, default=1000)) + 10
    limits = np.union1d(np.linspace(low, high, _POINTS), marks).astype(np.int64)
    axes, legend = drawing.new_axes("Limit (kW)", "Energy served (%)"), []

    def curve(equipment: Equipment, label: str, colour: str) -> Any:
        rule = FIRST_COME if equipment.rule == UNCONTROLLED else equipment.rule
        served = 100 * service_curve(judge.design.case(equipment), rule, limits)
        axes.plot(limits / 1000, served, color=colour, clip_on=False)
        legend.append(
            Key(label + (", if it had a balancer" if equipment.rule == UNCONTROLLED else ""), colour)
        )
        return served

    is_same = planned is None or first == plan.own
    own = curve(plan.own, "With what the site has", BLUE)
    recommended = own if is_same else curve(first, "As recommended", GREEN)
    axes.axhline(100 * target, color=GREY, linewidth=1, linestyle="dashed")
    legend.append(Key(f"Target: {stated_percent(target)}", GREY, "dashed"))
    points = [("Today", today, own, AMBER if advice.row["action"] != "keep" else INK)]
    if planned is not None and not (is_same and planned == today):
        points.append(("Recommended", planned, recommended, GREEN))
    for label, watts, served, colour in points:
        if watts:
            axes.plot(
                watts / 1000,
                np.interp(watts, limits, served),
                "o",
                color=colour,
                ms=8,
                clip_on=False,
                zorder=4,
            )
            legend.append(Key(f"{label}: {kilowatts(watts / 1000)}", colour, "dot"))
    axes.set_xlim(low / 1000, high / 1000)
    lowest = min(own.min(), recommended.min(), 100 * target - 1)
    axes.set_ylim(max(lowest - 0.5, 0), 100 + (100 - lowest) / 20)
    return drawing.finish(
        axes, "Service against limit", legend, f"With the margin of {advice.row['margin']:g}."
    )


def _money(amount: float | None) -> str:
    return UNKNOWN if amount is None or amount != amount else number(round(amount))


def _options_table(archive: Contents, advice: Advice) -> Table:
    case, row = archive.locate(advice.row["site"])
    (columns,) = TABLES["options"].rows(case, np.array([row]))
    rows, currency = records(dict(columns)), archive.header["currency"]
    shown = rows[:_MOST_OPTIONS]

    def column(name: str) -> list[Any]:
        return [each[name] for each in shown]

    table = [words("Connection", column("planned_text")), words("Rule", column("control"))]
    if any(column("battery")):
        table.append(numbers("Battery", "kWh", kwh(np.array(column("battery"))), 0))
    need = np.array(column("need"), float)
    table += [
        numbers("Need", "kW", np.where(need < 0, np.nan, need / 1000), power_number),
        numbers("Served", "", column("served_share"), share_text),
        numbers("Sessions short", "", column("short_sessions")),
    ]
    if any(each is not None for each in column("yearly_cost")):
        table.append(numbers("A year", currency, np.array(column("yearly_cost"), float), _money))
    remarks = [
        "; ".join(filter(None, (each["is_present"] and "today", each["why_not"], each["circuits"])))
        for each in shown
    ]
    return Table([*table, words("Remark", remarks)], len(rows), [not each for each in column("qualifies")])


def _board_table(advice: list[Advice], currency: str, links: dict[int, str]) -> Table:
    shown, columns = advice[:MOST_ROWS], []
    for heading, cells in words_of.board_columns(shown, currency).items():
        if isinstance(cells[0], str):
            columns.append(words(heading, [shortened(cell, 300) or UNKNOWN for cell in cells]))
        else:
            columns.append(numbers(heading, "", np.array(cells, float), _money))
    return Table(columns, len(advice), [each.row["action"] != "keep" for each in shown], links)


def _tiles(advice: list[Advice], currency: str) -> list[Tile]:
    if (found := words_of.totals(advice)) is None:
        return []
    tiles = [] if found.once is None else [Tile("To pay once", _money(found.once), currency)]
    tiles.append(Tile("Cost a year", _money(found.yearly), currency, "with purchases spread over their life"))
    if found.saving is not None:
        label = "Saved a year" if found.saving > -0.5 else "More a year"
        tiles.append(Tile(label, _money(abs(found.saving)), currency, "against today"))
    return tiles


def plan_page(archive: Contents, detail: Sequence[str | int]) -> dict[str, Any]:
    advice, currency = advice_of(archive), archive.header["currency"]
    order = np.array(words_of.most_urgent_first(advice))
    detailed = chosen_rows(archive.variables["instance"], order, detail)
    found = {}
    for at in sorted(detailed, key=lambda at: archive.place_of(advice[at].row["site"])[0].chunk.number):
        own = advice[at]
        found[at] = {
            "advice": own,
            "chart": _service_chart(archive, own),
            "options": _options_table(archive, own),
        }
    actions = {each.row["action"] for each in advice}
    return {
        "verdict": words_of.plan_headline(advice),
        "state": "adequate" if actions == {"keep"} else "short" if "none-qualifies" in actions else "to-do",
        "log": log_facts(archive),
        "aim": words_of.aim(archive),
        "how_sure": words_of.how_sure(advice),
        "caveats": [*words_of.money_sentences(archive, advice), *words_of.rule_caveats(archive, advice)],
        "tiles": _tiles(advice, currency),
        "board": _board_table([advice[at] for at in order], currency, anchors(order, detailed)),
        "sites": [found[at] for at in detailed],
        "count": len(advice),
        "currency": currency,
    }
