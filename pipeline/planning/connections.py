"""The sizes in which a site's connection can be bought, and how they are written."""

import math
from typing import NamedTuple

from pipeline.amperes import Current, Network, phase_limit
from pipeline.model.plan_settings import Offer
from pipeline.model.sites import Sites
from pipeline.units import MAX_WATTS

FUSE_AMPERES = (16, 20, 25, 32, 35, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630)


class Connection(NamedTuple):
    watts: int
    text: str  # as `--limit` takes it
    phase_limit: int = MAX_WATTS  # what a one-phase vehicle can draw through it
    ampere_watts: float = 0  # of one ampere on all its phases; 0 if it is no fuse

    def amperes(self, watts: int) -> float:
        """The least setting, in tenths of an ampere, that gives these watts. NaN if this is no fuse."""
        return math.ceil(round(10 * watts / self.ampere_watts, 6)) / 10 if self.ampere_watts else math.nan


def _in_kilowatts(watts: int) -> Connection:
    return Connection(watts, f"{watts / 1000:.3f}".rstrip("0").rstrip(".") + "kW")


def _fuse(amperes: float, phases: int, network: Network) -> Connection:
    current = Current.of(amperes, phases, network)
    one_phase = phase_limit(current) or MAX_WATTS
    return Connection(int(current), current.text, one_phase, network.ampere_watts(phases))


class Connections:
    """Of a single site: in amperes if its limit was given so, and else in kW."""

    def __init__(self, site: Sites) -> None:
        self._limit = int(site.limit[0])
        self._phases = int(site.fuses.phases[0]) if site.fuses else 0
        self._network = site.fuses.network(0, Network()) if site.fuses else Network()

    @property
    def present(self) -> Connection:
        if self._phases:
            amperes = round(self._limit / self._network.ampere_watts(self._phases), 2)
            if (fuse := _fuse(amperes, self._phases, self._network)).watts == self._limit:
                return fuse
        return _in_kilowatts(self._limit)

    def offered(self, offer: Offer) -> Connection:
        if offer.phases:
            return _fuse(offer.amperes, offer.phases, Network(offer.volts, offer.is_three_wire))
        usual = self.usual_size(offer.value)
        return usual if usual.watts == offer.value else _in_kilowatts(offer.value)

    def usual_size(self, at_least: int) -> Connection:
        """The smallest with so many watts. Beyond the largest fuse, sizes are in whole kW."""
        for amperes in FUSE_AMPERES if self._phases else ():
            if (fuse := _fuse(amperes, self._phases, self._network)).watts >= at_least:
                return fuse
        return _in_kilowatts(1000 * max(math.ceil(at_least / 1000), 1))
