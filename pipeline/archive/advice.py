"""A whole plan in words: its headline, its table for a board, its cost and how sure it is."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.analyses.plans import Action
from pipeline.archive.balancer import has_stated_departures
from pipeline.archive.contents import Contents
from pipeline.archive.site_advice import Advice, against_today, money_text
from pipeline.compute.margin import basis_sentence
from pipeline.config.control import RULE_NUMBERS, UNCONTROLLED_NAME
from pipeline.model.tariff import LEFT_OUT
from pipeline.text import counted
from pipeline.units import DAY
from tensorcore.control import RULE_RECORDS

_ACTIONS = [action.word for action in Action]


def most_urgent_first(advice: list[Advice]) -> list[int]:
    def urgency(at: int) -> tuple[int, float, float]:
        row = advice[at].row
        return _ACTIONS.index(row["action"]), row["served_share_today"] or 0, -(advice[at].saving or 0)

    return sorted(range(len(advice)), key=urgency)


def plan_headline(advice: list[Advice]) -> str:
    """The verdict of the whole plan, with no full stop."""
    if len(advice) == 1:
        return advice[0].what_to_do()
    stuck, changes, kept = (sum(each.row["action"] == word for each in advice) for word in _ACTIONS)
    parts = [f"change {changes:,}"] if changes else []
    parts += [f"nothing qualifies at {stuck:,}"] if stuck else []
    parts += [f"keep {kept:,}"] if kept else []
    if kept == len(advice):
        text = f"Keep all {kept:,} sites"
    else:
        text = f"Of {len(advice):,} sites, {' and '.join(parts) if len(parts) < 3 else ', '.join(parts)}"
    lowered = sum(each.lowers_set_point for each in advice)
    return f"{text} ({lowered:,} with a lower set point)" if lowered else text


def board_columns(advice: list[Advice], currency: str) -> dict[str, list[Any]]:
    """The table for a board, by its headings. Money is in whole numbers, and all else is text."""
    money = {
        "Once": [each.to_order.row["cost_once"] for each in advice],
        "A year": [each.to_order.row["yearly_cost"] for each in advice],
        "Saves a year": [each.saving for each in advice],
    }
    return {
        "Site": [each.row["site"] for each in advice],
        "What to do": [each.what_to_do() for each in advice],
        "Balancer set point": [each.to_order.set_point() for each in advice],
        **{
            f"{heading}, {currency}".removesuffix(", "): [
                None if each is None else round(each) for each in amounts
            ]
            for heading, amounts in money.items()
            if any(each is not None for each in amounts)
        },
        "If nothing is done": [each.if_nothing_is_done() for each in advice],
        "How sure": [each.how_sure() for each in advice],
    }


def horizon_text(seconds: int) -> str:
    months = 12 * seconds / (365 * DAY)
    if seconds % (7 * DAY) == 0:
        return counted(seconds // (7 * DAY), "week")
    return (
        counted(round(months), "month")
        if abs(months - round(months)) < 1e-3
        else counted(seconds // DAY, "day")
    )


def aim(archive: Contents) -> str:
    settings, share = archive.recipe.plan, archive.recipe.share
    assert settings and share is not None
    text = f"The target is to serve {100 * share:.10g}% of the energy that the vehicles can take"
    if settings.margin is None and not archive.header["config"].get("trips"):
        text += f", over the next {horizon_text(settings.horizon)}"
    if settings.growth is not None:
        text += f", with {settings.growth:g} times the sessions"
    if settings.fleet_size is not None:
        text += f", with {counted(settings.fleet_size, 'vehicle')} at each site"
    if settings.usable < 1:
        text += f", using {100 * settings.usable:.10g}% of each connection"
    return f"{text}."


def how_sure(advice: list[Advice]) -> str:
    claimed = sum(each.row["chance"] is not None for each in advice)
    if len(advice) == 1 and not advice[0].is_held_back:
        return basis_sentence(advice[0].basis)
    reasons = sorted({each.how_sure() for each in advice if each.row["chance"] is None} - {""})
    tested = "On real logs, a plan with such a margin held at about nine sites in ten."
    if not reasons:
        return tested if claimed else ""
    if not claimed:
        return f"No chance is claimed that this holds: {'; '.join(reasons)}."
    return f"{tested} That is claimed for {claimed:,} sites here, and not for the rest: {'; '.join(reasons)}."


class Totals(NamedTuple):
    once: float | None
    yearly: float
    saving: float | None


def totals(advice: list[Advice]) -> Totals | None:
    """Over the sites that have a recommendation. None if nothing is priced."""
    priced = [each.to_order for each in advice if each.to_order.row["yearly_cost"] is not None]
    if not priced:
        return None

    def total(values: list[float | None]) -> float | None:
        return None if None in values else float(np.sum(np.array(values, float)))

    yearly = total([each.row["yearly_cost"] for each in priced]) or 0
    return Totals(
        total([each.row["cost_once"] for each in priced]), yearly, total([each.saving for each in priced])
    )


def money_sentences(archive: Contents, advice: list[Advice]) -> list[str]:
    """What it costs, and what those figures leave out."""
    found, currency = totals(advice), archive.header["currency"]
    if found is None:
        return ["Nothing is priced. For costs, add --tariff and --options."]
    text = f"The plan costs {money_text(found.yearly, currency)} a year"
    if found.once:
        text += f", which includes {money_text(found.once, currency)} paid once and spread over its life"
    if saving := round(found.saving or 0):
        text += f". That is {against_today(saving, currency)}"
    sentences = [f"{text}."]
    if any(each.others for each in advice):
        sentences.append("That leaves out the vehicles that cannot run.")
    if unpriced := sum(each.to_order.row["fully_priced"] == 0 for each in advice):
        what = "A new connection or circuit has" if found.once is None else "Larger circuits have"
        sentences.append(f"{what} no price here, so the cost is too low at {counted(unpriced, 'site')}.")
    return sentences + _bill_caveats(archive)


def _bill_caveats(archive: Contents) -> list[str]:
    if not archive.recipe.has_tariffs:
        return ["No tariff is given, so the cost leaves out the grid's charges."]
    notes = [str(note) for note in archive.variables["plan_bill_note"] if note]
    if len(set(notes)) > 1:
        notes = [f"At {counted(len(notes), 'site')} the bill is an estimate; the details say how."]
    notes = notes[:1]
    if unbilled := int(np.isnan(archive.variables["bill"]).sum()):
        notes.append(
            f"No tariff is given for {counted(unbilled, 'site')}, so no grid charges are counted there."
        )
    return [LEFT_OUT, *notes]


def rule_caveats(archive: Contents, advice: list[Advice]) -> list[str]:
    rules = {each.to_order.row["control"] for each in advice} - {None, UNCONTROLLED_NAME}
    seeing = sorted(rule for rule in rules if RULE_RECORDS[RULE_NUMBERS[rule]].needs_departures)
    if not seeing or has_stated_departures(archive):
        return []
    return [
        f"The rule {' and the rule '.join(seeing)} must be told when each vehicle leaves. The replay knew "
        "the true departures, which flatters it."
    ]


def depot_caveats(archive: Contents) -> list[str]:
    if not archive.recipe.of_trips or "deadhead" in archive.header["config"]:
        return []
    return ["Only the timetable's trips are counted. For the ways to and from the depot, add --deadhead."]
