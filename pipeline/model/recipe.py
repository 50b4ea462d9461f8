"""What the stages know of a run, and the units in which its numbers are shown."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pipeline.attributes import ATTRIBUTES
from pipeline.model.cycle import cycle_name
from pipeline.model.plan_settings import PlanSettings
from pipeline.units import ENERGY, JOULES_IN, POWER


def kwh(joules: Any) -> Any:
    """Rounded far below one joule, so that no gap reads as zero."""
    return np.round(joules / JOULES_IN["kWh"], 9)


class Units(NamedTuple):
    stored: str  # of energy
    shown: str
    scales: dict[str, tuple[str, int]]  # for a stored unit, the unit that is shown and its size
    words: dict[str, str]

    def symbol(self, unit: str) -> str:
        return self.scales.get(unit, ("",))[0]

    def column(self, name: str, unit: str) -> str:
        return f"{self.words.get(name, name)}_{self.symbol(unit).lower()}".removesuffix("_")

    def values(self, exact: Any, unit: str) -> Any:
        """The nearest floats, with no rounding that could add up. Whole units stay whole."""
        return exact / self.scales[unit][1] if unit in self.scales else exact


WHOLE_UNITS = Units("units", "units", {}, {})
LOG_UNITS = Units(
    "J",
    "kWh",
    {ENERGY: ("kWh", JOULES_IN["kWh"]), POWER: ("kW", 1000)},
    {"loads": "sessions", "slot": "slot_start", "rate": "power", "planned_text": "planned"},
)


#: The attributes of which a recipe holds the run's value, and its field for each.
RUN_WIDE = {"min_power": "min_power", "battery_efficiency": "efficiency", "purchase_limit": "purchase_limit"}
#: Fields that follow from the others and from the release, and so are no part of a fingerprint.
_DERIVED = (
    "is_audit",
    "has_batteries",
    "keep_remedies",
    "settles_days",
    "has_tariffs",
    "cycle_days",
    "of_trips",
)


@dataclass(frozen=True)
class Recipe:
    """A new field's default must stand for what runs did without it, since older archives lack it."""

    slot_seconds: int | None = None  # None for slot instances
    purchase_limit: int | None = None  # watts, at the sites that have none of their own
    share: float | None = None  # of the servable energy, for which an audit also finds a limit
    pooled: bool = False  # the stored loads are pooled classes already
    keep_tensors: bool = True
    keep_purchases: bool = True
    keep_allocations: bool = True
    control: str = ""  # the rules to replay, with commas between; a site's own comes before them
    min_power: int = 0  # watts, at the sites that have none of their own
    circuits: bool = False
    efficiency: int | None = None  # parts per million, of the batteries that have none of their own
    repeating: bool = False
    cheapest: bool = False  # the schedule is the cheapest within the limit, and uses no purchase
    is_audit: bool = False  # the sessions are the log's own, and each connection is sized
    has_batteries: bool = False  # some site has one, or the least one is asked for
    keep_remedies: bool = False
    plan: PlanSettings | None = None  # a plan is an audit that also weighs each site's options
    settles_days: bool = False  # release 0.2.0 replayed a day that never repeats in another way
    has_tariffs: bool = False  # some site has one
    of_trips: bool = False  # the sessions are the stays of a timetable
    cycle_days: int = 1  # after which a repeating timetable begins again

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Recipe":
        """Formats 1 and 2 said two things only by giving a share and an efficiency."""
        implied: dict[str, Any] = {
            "is_audit": stored["share"] is not None,
            "has_batteries": bool(stored.get("efficiency")),
        }
        plan: dict[str, Any] = (
            {"plan": PlanSettings.from_stored(stored["plan"])} if stored.get("plan") else {}
        )
        return cls(**implied | dict(stored) | plan)

    def in_fingerprint(self) -> "Recipe":
        """The default rule is left out, so that a command of release 0.1.0 still finds its archive."""
        spelling = {"equal": "", "": "none"}.get(self.control, self.control)
        return replace(self, control=spelling) if self.slot_seconds else self

    def settings(self) -> dict[str, Any]:
        """The fields that a user's options decide."""
        return {name: value for name, value in asdict(self).items() if name not in _DERIVED}

    def default_of(self, attribute: str) -> int:
        """What holds at a site that has no value of its own."""
        of_run = getattr(self, RUN_WIDE[attribute]) if attribute in RUN_WIDE else None
        return ATTRIBUTES[attribute].default_value if of_run is None else int(of_run)

    @property
    def replays_can_be_repeated(self) -> bool:
        """Whether the stored replays are those that this release would make."""
        return self.settles_days or not self.repeating

    @property
    def has_clock_times(self) -> bool:
        """In tables. A longer cycle keeps the archive's dates, so that its times sort and compare."""
        return self.repeating and self.cycle_days == 1

    @property
    def cycle_name(self) -> str:
        return cycle_name(self.cycle_days)

    @property
    def of_sites(self) -> bool:
        """Whether the instances are sites with sessions, and not the paper's slot instances."""
        return self.slot_seconds is not None

    @property
    def units(self) -> Units:
        return LOG_UNITS if self.of_sites else WHOLE_UNITS
