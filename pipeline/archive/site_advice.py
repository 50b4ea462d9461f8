"""One site's plan in words, for the terminal, the page and the workbook alike."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pipeline.analyses.plan_stage import others_at
from pipeline.analyses.plans import Action
from pipeline.archive.contents import Contents
from pipeline.archive.results import records, result_columns
from pipeline.archive.vehicles import Stranded, names_of, stranded_at, stranded_sentences
from pipeline.compute.margin import Basis, basis_sentence
from pipeline.config.control import RULE_NAMES, UNCONTROLLED_NAME
from pipeline.planning.options import OBSTACLE_WORDS, Obstacle
from pipeline.planning.room import GROWTHS
from pipeline.text import counted, energy_text, power_text
from pipeline.units import JOULES_IN, in_kilowatts

_HOW_SURE = {
    Basis.TESTED: "9 in 10",
    Basis.OTHER_HORIZON: "horizon not tested",
    Basis.SHORT_LOG: "log too short",
    Basis.FEW_SESSIONS: "too few sessions",
    Basis.TIMETABLE: "as the timetable",
    Basis.OTHER_SHARE: "share not tested",
    Basis.GIVEN: "your margin",
}

_SHOWN_BY_SERVICE = (Obstacle.NO_LIMIT_WILL_DO, Obstacle.CIRCUITS, Obstacle.TOO_SMALL, Obstacle.MISSES_TARGET)


def share_text(share: float) -> str:
    """Rounded down, so that a share never seems to meet a target that it misses."""
    return f"{math.floor(round(share * 1000, 6)) / 10:g}%"


def money_text(amount: float, currency: str) -> str:
    return f"{round(amount):,} {currency}".strip()


def against_today(saving: float, currency: str) -> str:
    return f"{money_text(abs(saving), currency)} a year {'less' if saving > 0 else 'more'} than today"


def _exact_power(kilowatts: float) -> str:
    """To the watt, so that what is typed in is what was replayed."""
    return in_kilowatts(1000 * kilowatts)


def _in_prose(connection: str) -> str:
    return connection.replace("kW", " kW")


class Advice(NamedTuple):
    """Of one site. `row` is its row of the summary."""

    row: dict[str, Any]
    connection_today: str
    rule_today: str
    battery_today_kwh: float
    obstacle_today: Obstacle
    basis: Basis
    is_held_back: bool
    bill_note: str
    charged_times: str
    target: float
    stranded: Sequence[Stranded] = ()  # the vehicles that cannot run
    others: "Advice | None" = None  # for the rest of them
    fleet_size: int | None = None  # that those are planned for, if it is not their own number

    @property
    def to_order(self) -> "Advice":
        """What has the connection, the set point and the cost."""
        return self.others or self

    @property
    def is_new_site(self) -> bool:
        return self.connection_today == "0kW"

    @property
    def lowers_set_point(self) -> bool:
        """Whether the set point saves at least 1% against one at the connection."""
        saving = self.saving or 0
        return self.row["action"] == "keep" and saving > 0 and saving >= self.row["yearly_cost_today"] / 100

    @property
    def saving(self) -> float | None:
        """For a year, against today. It is negative where the plan costs more."""
        today, planned = self.row["yearly_cost_today"], self.row["yearly_cost"]
        return None if today is None or planned is None else today - planned

    def steps(self) -> list[str]:
        row, steps = self.row, []
        if row["planned"] != self.connection_today:
            before = "" if self.is_new_site else f" in place of {_in_prose(self.connection_today)}"
            steps.append(f"order {_in_prose(row['planned'])}{before}")
        if row["circuits"]:
            steps.append(f"raise the {'circuits' if ';' in row['circuits'] else 'circuit'} {row['circuits']}")
        if row["battery_kwh"] != self.battery_today_kwh:
            steps.append(
                f"buy a battery of {row['battery_kwh']:,g} kWh and {power_text(row['battery_power_kw'])}"
            )
        if row["control"] != self.rule_today:
            adds = self.rule_today == UNCONTROLLED_NAME
            steps.append(
                f"{'add a balancer with the rule' if adds else 'change the rule to'} {row['control']}"
            )
        return steps

    def _for_stranded(self) -> str:
        cannot, rest = (
            f"{names_of(self.stranded)} cannot go electric",
            self.row["vehicles"] - len(self.stranded),
        )
        if self.others:
            these = f"the {counted(rest, 'vehicle')} that can run"
            if self.fleet_size is not None:
                these = f"a fleet of {self.fleet_size:,}, like {these}"
            return f"{self.others.what_to_do()} for {these}; {cannot}"
        if rest:
            return f"Nothing on offer meets the target, and {cannot}"
        return f"No connection helps, since {cannot}"

    def cures(self) -> str:
        """Why the stranded vehicles cannot run, and what they need."""
        if not self.stranded:
            return ""
        why = stranded_sentences(self.stranded)
        return f"At {self.row['site']}, {why} For the connection that all need, plan again with that."

    def what_to_do(self) -> str:
        if self.row["action"] == Action.NONE_QUALIFIES.word:
            if self.stranded:
                return self._for_stranded()
            if self.obstacle_today == Obstacle.VEHICLES_FIRST_CHARGE:
                return "Plan again with --repeat, since these days cannot go on as they are"
            return "Nothing on offer meets the target"
        if self.lowers_set_point:
            return f"Keep {_in_prose(self.connection_today)}; lower the set point"
        text = ", and ".join(self.steps()) or f"keep {_in_prose(self.connection_today)}"
        return text[0].upper() + text[1:]

    def set_point(self) -> str:
        row = self.row
        if (kilowatts := row["set_point_kw"]) is None:
            return "no balancer" if row["control"] else ""
        text = _exact_power(kilowatts)
        if (amperes := row["set_point_a"]) is not None:
            text += f" ({amperes:g} A)"
        if (otherwise := row["set_point_otherwise_kw"]) != kilowatts:
            when = f"in {self.charged_times}" if self.charged_times else "while demand is charged"
            text += f" {when}, else {_exact_power(otherwise)}"
        return text if row["unmetered_share"] is None else f"{text}, with a meter on the main"

    def if_nothing_is_done(self) -> str:
        row, obstacle = self.row, self.obstacle_today
        if self.is_new_site and not row["served_share_today"]:
            return "It has no connection"
        if obstacle == Obstacle.NONE:
            return "Meets the target"
        if obstacle not in _SHOWN_BY_SERVICE:
            return OBSTACLE_WORDS[obstacle].capitalize()
        if row["served_share_today"] is None:
            return (
                "It overloads a circuit" if obstacle == Obstacle.CIRCUITS else "It overloads the connection"
            )
        sessions = counted(row["short_sessions_today"], "session")
        return f"{share_text(row['served_share_today'])} served; {sessions} short"

    def how_sure(self) -> str:
        if self.to_order.row["action"] == Action.NONE_QUALIFIES.word:
            return ""
        return "may be held back" if self.is_held_back else _HOW_SURE[self.basis]

    def room(self) -> str:
        if (room := self.row["growth_room"]) is None:
            return "Its room to grow is not known, since a series has a hole."
        more = f"{room:.0%}" if room else f"under {GROWTHS[1] - 1:.0%}"
        at_least = "at least " if room >= GROWTHS[-1] - 1 else ""
        return f"With no margin, what it has takes {at_least}{more} more vehicles than the log shows."

    def sentence(self, currency: str) -> str:
        text, to_order = f"{self.row['site']}: {self.what_to_do()}.", self.to_order
        if to_order.row["set_point_kw"] is not None:
            text += f" Set the balancer to {to_order.set_point()}."
        if to_order.row["cost_once"]:
            text += f" That costs {money_text(to_order.row['cost_once'], currency)} once."
        if self.stranded:
            return f"{text} {self.cures()}"
        if saving := round(self.saving or 0):
            text += f" In all it costs {against_today(saving, currency)}."
        if self.obstacle_today != Obstacle.NONE:
            nothing = self.if_nothing_is_done()
            text += f" If nothing is done: {nothing[0].lower()}{nothing[1:]}."
        return text

    def details(self) -> list[str]:
        """What a reader of this site's plan should also know."""
        row, found = self.row, []
        if row["need_kw"] is not None:
            found.append(
                f"With its own rule and battery it needs {_exact_power(row['need_kw'])}, with a margin of "
                f"{row['margin']:g}. {basis_sentence(self.basis)}"
            )
        if row["short_sessions"]:
            found.append(
                f"As recommended, {share_text(row['served_share'])} of the energy is served, and "
                f"{share_text(row['worst_month_share'])} in the worst month. That leaves "
                f"{counted(row['short_sessions'], 'session')} short, "
                f"the worst by {energy_text(row['worst_short_kwh'])}."
            )
        if (free := row["free_set_point_kw"]) is not None and free > row["set_point_kw"]:
            found.append(f"The set point can rise to {_exact_power(free)} at no cost.")
        if (alone := row["unmetered_set_point_kw"]) is not None:
            verdict = "which meets" if row["unmetered_share"] >= self.target else "which misses"
            found.append(
                "The set point is for the whole site, and needs a meter on the main. With none, the chargers "
                f"alone could have {_exact_power(alone)}. They would serve "
                f"{share_text(row['unmetered_share'])}, {verdict} the target."
            )
        return [*found, self.bill_note] if self.bill_note else found


def _with_stranded(archive: Contents, advice: Advice) -> Advice:
    if advice.obstacle_today != Obstacle.STRANDED:
        return advice
    stranded = stranded_at(archive, advice.row["site"])
    if not (found := others_at(*archive.locate(advice.row["site"]))):
        return advice._replace(stranded=stranded)
    powers = ("need", "battery_power", "set_point", "set_point_otherwise", "free_set_point")
    numbers = {"cost_once": "cost_once", "yearly_cost": "yearly_cost", "set_point_a": "set_point_amperes"}
    row = advice.row | {
        "action": (Action.KEEP if found["is_present"] else Action.CHANGE).word,
        "planned": found["connection_text"],
        "planned_kw": found["connection"] / 1000,
        "control": RULE_NAMES[found["rule"]],
        "battery_kwh": round(found["battery"] / JOULES_IN["kWh"], 9),
        "circuits": found["circuits"],
        "fully_priced": found["is_fully_priced"],
        "yearly_cost_today": None,  # which is of all the vehicles
        **{f"{name}_kw": None if found[name] < 0 else found[name] / 1000 for name in powers},
        **{key: None if math.isnan(found[name]) else found[name] for key, name in numbers.items()},
    }
    assert archive.recipe.plan
    others, fleet_size = advice._replace(row=row), archive.recipe.plan.fleet_size
    return advice._replace(stranded=stranded, others=others, fleet_size=fleet_size)


def advice_of(archive: Contents) -> list[Advice]:
    """For each site, in the archive's order."""
    stored = archive.variables
    found = [
        Advice(
            row,
            str(stored["plan_connection_today"][at]),
            RULE_NAMES[int(stored["control_rule"][at])],
            round(int(stored["plan_battery_today"][at]) / JOULES_IN["kWh"], 9),
            Obstacle(stored["plan_obstacle_today"][at]),
            Basis(stored["plan_margin_basis"][at]),
            bool(stored["plan_held_back"][at]),
            str(stored["plan_bill_note"][at]),
            str(stored["plan_charged_times"][at]),
            archive.recipe.share or 0,
        )
        for at, row in enumerate(records(result_columns(archive)))
    ]
    return [_with_stranded(archive, advice) for advice in found]
