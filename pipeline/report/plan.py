"""The page of a plan: one sheet for a board, and then each site's picture and options."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.analyses import TABLES
from pipeline.analyses.plan_stage import others_at, plan_rows, site_plan, stored_equipment
from pipeline.analyses.vehicles import most_at_depot, most_charging, vehicle_names
from pipeline.archive import advice as words_of
from pipeline.archive.contents import Contents
from pipeline.archive.results import records
from pipeline.archive.site_advice import Advice, advice_of, share_text
from pipeline.archive.vehicles import chargers_sentence
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.config.control import UNCONTROLLED
from pipeline.model.recipe import kwh
from pipeline.model.vehicles import vehicles_at
from pipeline.planning.design import Equipment, SiteBattery, service_curve
from pipeline.planning.options import SetPoint
from pipeline.report import drawing
from pipeline.report.depot import depot_chart, vehicle_table
from pipeline.report.details import anchors, chosen_rows
from pipeline.report.drawing import AMBER, BLUE, GREEN, GREY, INK
from pipeline.report.log_facts import log_facts
from pipeline.report.parts import MOST_ROWS, Chart, Key, Table, Tile, numbers, words
from pipeline.report.text import UNKNOWN, kilowatts, number, power_number, shortened, stated_percent
from pipeline.solvers.problem import Delivery
from tensorcore.control import FIRST_COME

_POINTS, _MOST_OPTIONS, _MOST_CURES = 20, 40, 3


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


def _recommended_replay(case: SiteEvaluation, row: int) -> tuple[SiteEvaluation, Delivery, int]:
    """With its limit. At a stranded depot, it is that of the vehicles that can run."""
    if option := others_at(case, row):
        judge = site_plan(case, row, drops_stranded=True).judge
        battery = SiteBattery(option["battery"], option["battery_power"], option["battery_efficiency"])
        phase_limit = None if option["phase_limit"] < 0 else option["phase_limit"]
        equipment = judge.with_circuits(Equipment(option["rule"], battery, (), phase_limit))
    else:
        rows, judge, equipment = plan_rows(case), site_plan(case, row).judge, stored_equipment(case, row)
        first = np.searchsorted(rows["instance"], row)
        option = {name: int(rows[name][first]) for name in ("connection", "set_point", "set_point_otherwise")}
    watts, otherwise = (
        option["connection"] if option[name] < 0 else option[name]
        for name in ("set_point", "set_point_otherwise")
    )
    replayed, delivery = judge.delivery(equipment, SetPoint(watts, otherwise))
    return replayed, delivery, otherwise


def _depot(archive: Contents, advice: Advice) -> dict[str, Any]:
    case, row = archive.locate(advice.row["site"])
    parts = {
        "vehicles": vehicle_table(case, row, case.solver.schedule, with_lowest=False),
        "chargers": chargers_sentence(most_at_depot(case)[row], None),
    }
    if advice.to_order.row["planned_kw"] is None:
        return parts
    replayed, delivery, limit = _recommended_replay(case, row)
    assert archive.recipe.plan
    names = None
    if not archive.recipe.plan.adds_vehicles:
        vehicles = list(vehicles_at(case.sites.sessions, row, case.recipe.repeating))
        names = vehicle_names(case, [vehicle for vehicle in vehicles if not vehicle.lacking()])
    supply = replayed.problem.at_limit(np.full(len(replayed), limit)).supply[replayed.problem.slots_of(0)]
    chargers = chargers_sentence(most_at_depot(replayed)[0], most_charging(replayed, delivery.schedule)[0])
    return parts | {"day": depot_chart(replayed, 0, delivery, supply, names), "chargers": chargers}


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
            **(_depot(archive, own) if archive.recipe.of_trips else {}),
        }
    actions = {each.row["action"] for each in advice}
    return {
        "verdict": words_of.plan_headline(advice),
        "state": "adequate" if actions == {"keep"} else "short" if "none-qualifies" in actions else "to-do",
        "log": log_facts(archive),
        "aim": words_of.aim(archive),
        "how_sure": words_of.how_sure(advice),
        "caveats": [
            *words_of.money_sentences(archive, advice),
            *words_of.rule_caveats(archive, advice),
            *words_of.depot_caveats(archive),
        ],
        "cures": [advice[at].cures() for at in order if advice[at].stranded][:_MOST_CURES],
        "tiles": _tiles(advice, currency),
        "board": _board_table([advice[at] for at in order], currency, anchors(order, detailed)),
        "sites": [found[at] for at in detailed],
        "count": len(advice),
        "currency": currency,
    }
