"""What a plan is asked, and what can be bought."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

CONNECTION, BATTERY, CONTROL = "connection", "battery", "control"


@dataclass(frozen=True)
class Offer:
    kind: str  # `CONNECTION`, `BATTERY` or `CONTROL`
    value: int  # watts, joules, or the rule's number
    cost: float = 0.0  # once
    yearly_cost: float = 0.0  # all that it costs a year, its `cost` spread over its life included
    sites: tuple[str, ...] | None = None  # None for all
    phases: int = 0  # of a connection that is given in amperes
    amperes: float = 0.0
    volts: float = 0.0  # of the `Network` that those amperes are on
    is_three_wire: bool = False
    power: int = 0  # of a battery, in watts
    efficiency: int = 0  # of a battery, in parts per million


@dataclass(frozen=True)
class PlanSettings:
    horizon: int  # seconds
    margin: float | None = None  # None to find one for each site
    growth: float | None = None
    fleet_size: int | None = None
    usable: float = 1.0  # the share of a connection that may be used
    offers: tuple[Offer, ...] | None = None  # None where nothing is priced, and any usual size can be had
    on_first_charge: tuple[str, ...] = ()  # the depots whose vehicles live on what they start with

    @property
    def adds_vehicles(self) -> bool:
        return self.growth is not None or self.fleet_size is not None

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "PlanSettings":
        def offer(fields: dict[str, Any]) -> Offer:
            return replace(Offer(**fields), sites=fields["sites"] and tuple(fields["sites"]))

        offers = None if stored["offers"] is None else tuple(map(offer, stored["offers"]))
        return cls(**{**stored, "offers": offers, "on_first_charge": tuple(stored["on_first_charge"])})
