"""What the stages know of a run, and the units in which its numbers are shown."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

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
    {"loads": "sessions", "slot": "slot_start", "rate": "power"},
)


@dataclass(frozen=True)
class Recipe:
    """A new field's default must stand for what runs did without it, since older archives lack it."""

    slot_seconds: int | None = None  # None for slot instances
    purchase_limit: int | None = None  # watts
    share: float | None = None  # set for audits, which also size each connection
    pooled: bool = False  # the stored loads are pooled classes already
    keep_tensors: bool = True
    keep_purchases: bool = True
    keep_allocations: bool = True
    control: str = ""  # the rules to replay, with commas between; a site's own comes before them
    min_power: int = 0  # watts, at the sites that have none of their own
    circuits: bool = False
    efficiency: int | None = None  # of batteries, in parts per million; None where none is in question
    repeating: bool = False
    cheapest: bool = False  # the schedule is the cheapest within the limit, and uses no purchase

    def in_fingerprint(self) -> "Recipe":
        """The default rule is left out, so that a command of release 0.1.0 still finds its archive."""
        spelling = {"equal": "", "": "none"}.get(self.control, self.control)
        return replace(self, control=spelling) if self.slot_seconds else self

    @property
    def units(self) -> Units:
        return LOG_UNITS if self.slot_seconds else WHOLE_UNITS
