"""What a load balancer does, in plain words."""

import numpy as np

from pipeline.archive.contents import Contents
from pipeline.archive.results import Columns
from pipeline.config.control import RULE_NAMES, UNCONTROLLED_NAME
from pipeline.storage.arrays import Group
from pipeline.text import counted, energy_text, power_text
from tensorcore.control import RULE_RECORDS


def rule_in_words(rule: str) -> str:
    return "equal-share" if rule == "equal" else rule


def has_stated_departures(archive: Contents) -> bool:
    """A timetable states them all."""
    return not {"stated", "vehicle"}.isdisjoint(Group(archive.store, "input/sessions"))


def balancer_verdict(results: Columns) -> str | None:
    """For an audit; it follows a sentence on the best schedule."""
    if "control_limit_kw" not in results:
        return None
    has_one = results["control"] != UNCONTROLLED_NAME
    if not has_one.any():
        return None
    results = {name: values[has_one] for name, values in results.items()}
    rules, short = set(results["control"].tolist()), results["control_short_kwh"]
    who = "Each site's own balancer"
    if len(rules) == 1:
        rule = rule_in_words(rules.pop())
        who = f"An {rule} balancer" if rule[0] in "aeiou" else f"A {rule} balancer"
    total, count, amount = len(short), int((short > 0).sum()), energy_text(short.sum())
    if not count:
        is_stranded = (results["status"] == "stranded").any()
        outcome = "serves all that can be served" if is_stranded else "serves every vehicle too"
    elif total == 1:
        outcome = f"leaves it {amount} short"
    else:
        outcome = f"leaves {count:,} of {counted(total, 'site')} short, by {amount} in all"
    if stuck := int(np.isnan(results["control_limit_kw"]).sum()):
        where = f" at {counted(stuck, 'site')}" if total > 1 else ""
        return f"{who} {outcome}. A larger connection alone will not let it serve every vehicle{where}."
    needs, least = (power_text(results[name].sum()) for name in ("control_limit_kw", "min_limit_kw"))
    in_all = " over all sites" if total > 1 else ""
    carries_building = (results.get("connection_kw", 0) > results["min_limit_kw"]).any()
    needing = "For the vehicles it needs" if carries_building else "It needs"
    return f"{who} {outcome}. {needing} {needs}{in_all}, and the best schedule {least}."


def balancer_caveats(archive: Contents) -> list[str]:
    """What a reader of a replay's results must know."""
    stored, recipe, caveats = archive.variables, archive.recipe, []
    if "control_rule" not in stored:
        return []
    used = {*recipe.control.split(","), *(RULE_NAMES[rule] for rule in set(stored["control_rule"].tolist()))}
    seeing = [rule.name for rule in RULE_RECORDS if rule.needs_departures and rule.name in used]
    if seeing and not has_stated_departures(archive):
        caveats.append(
            f"{' and '.join(seeing).capitalize()} {'know' if seeing[1:] else 'knows'} each true "
            "departure, which flatters the result. To use what drivers said, audit with "
            "--column stated_departure=HEADER."
        )
    if "starved" in stored and (starved := int(stored["starved"].sum())):
        caveats.append(
            f"At {counted(starved, 'site')} the minimum charging power is above all that is on offer, so "
            "a balancer charges nothing there. Check --min-power; a bare number is in kW, and 6 A is 1x6A."
        )
    if "control_repeats" in stored and (restless := int((stored["control_repeats"] == 0).sum())):
        caveats.append(
            f"At {counted(restless, 'site')} the balancer's day never comes to end as it began. Its "
            "shortfall is that of the worst of the last days replayed, and has no certificate."
        )
    return caveats
