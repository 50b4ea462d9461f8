"""The sizes in which a site's connection can be bought, and how they are written."""

import math
from typing import NamedTuple

from pipeline.model.plan_settings import Offer
from pipeline.model.sites import Sites
from pipeline.units import MAX_WATTS

FUSE_AMPERES = (16, 20, 25, 32, 35, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630)


class Connection(NamedTuple):
    watts: int
    text: str  # as `--limit` takes it
    phase_limit: int = MAX_WATTS  # what a one-phase vehicle can draw through it


def _in_kilowatts(watts: int) -> Connection:
    return Connection(watts, f"{watts / 1000:.3f}".rstrip("0").rstrip(".") + "kW")


class Connections:
    """Of a single site: in amperes if its limit was given so, and else in kW."""

    def __init__(self, site: Sites) -> None:
        self._fuses, self._limit = site.fuses, int(site.limit[0])
        self._phases = int(site.fuses.phases[0]) if site.fuses else 0

    def _fuse(self, amperes: float) -> Connection:
        assert self._fuses
        watts, one_phase = self._fuses.watts(0, amperes), self._fuses.phase_watts(0, amperes)
        return Connection(
            watts, f"{self._phases}x{amperes:g}A", one_phase if one_phase < watts else MAX_WATTS
        )

    def amperes(self, watts: int) -> float:
        """NaN at a site whose limit is not in amperes."""
        return self._fuses.amperes(0, watts) if self._fuses and self._phases else math.nan

    def of(self, watts: int) -> Connection:
        """In amperes if these watts are those of a fuse."""
        if self._phases and (fuse := self._fuse(round(self.amperes(watts), 1))).watts == watts:
            return fuse
        return _in_kilowatts(watts)

    @property
    def present(self) -> Connection:
        return self.of(self._limit)

    def offered(self, offer: Offer) -> Connection:
        if not offer.phases:
            usual = self.usual_size(offer.value)
            return usual if usual.watts == offer.value else _in_kilowatts(offer.value)
        if offer.phases == self._phases:  # the site's own network decides what an ampere gives
            return self._fuse(offer.amperes)
        return Connection(offer.value, f"{offer.phases}x{offer.amperes:g}A", offer.phase_limit or MAX_WATTS)

    def usual_size(self, at_least: int) -> Connection:
        """The smallest with so many watts. Beyond the largest fuse, sizes are in whole kW."""
        for amperes in FUSE_AMPERES if self._phases else ():
            if (fuse := self._fuse(amperes)).watts >= at_least:
                return fuse
        return _in_kilowatts(1000 * max(math.ceil(at_least / 1000), 1))
