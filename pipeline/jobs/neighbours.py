"""What the sessions around a period do to its verdict. Two adequate periods can be short together.

Leaving sessions out can only hide a shortfall, so looking no further than `REACH` raises no false alarm.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from pipeline.compute.evaluation import evaluate
from pipeline.config.runs import AuditConfig
from pipeline.errors import InputError
from pipeline.jobs.site_settings import with_defaults
from pipeline.model.doubts import Doubt
from pipeline.model.fleet import Fleet
from pipeline.model.instances import owners
from pipeline.model.occupancy import occupancy
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.model.sites import Sites
from pipeline.reading.assemble import LogReader, read_fleet
from pipeline.text import listed
from pipeline.units import JOULES_IN
from tensorcore.batch import Flags, Ints, offsets_of, sums_by

KIND = "short-across-periods"
REACH = timedelta(days=7)
#: A series need not cover the time outside the period. Then nearer sessions are better than none.
_REACHES = (REACH, timedelta(days=1), timedelta(hours=6))


class Carried(NamedTuple):
    """What a period adds to a site's gap so far, beyond the period's own gap."""

    gap: int  # joules
    earlier_sessions: int  # how many ended within reach before the period


def read_around(reader: LogReader, config: AuditConfig, *, later: bool = True) -> Fleet | None:
    """The fleet of the config's period and of the time around it; without `later`, only the time before."""
    sides = [(True, True), (True, False), (False, True)] if later else [(True, False)]
    for back, forth in sides:
        for reach in _REACHES:
            with suppress(InputError, OverflowError):
                start = config.from_ - reach if config.from_ and back else config.from_
                end = config.to + reach if config.to and forth else config.to
                wider = config.model_copy(update={"from_": start, "to": end})
                return with_defaults(read_fleet(wider, reader=reader), config.values())
    return None


def _with_sessions(sites: Sites, chosen: Flags) -> tuple[Sites, Ints]:
    """The sites that have a chosen session, with those sessions alone, and their numbers."""
    sessions = sites.sessions.where(chosen)
    present = np.flatnonzero(np.diff(sessions.offsets))
    return replace(sites, sessions=sessions).take(present), present


class _Neighbourhood:
    """The sessions of a period, and those around it that they share a supply with, at once or in a chain."""

    def __init__(self, fleet: Fleet, period: Ints, around: Fleet, recipe: Recipe, *, later: bool) -> None:
        reach, number = int(REACH.total_seconds()), {name: at for at, name in enumerate(fleet.sites)}
        own = np.array([number.get(name, -1) for name in around.sites])
        counts, stays = np.diff(around.sessions.offsets), around.sessions
        near = np.repeat(own >= 0, counts) & (stays.departure > np.repeat(period[own, 0] - reach, counts))
        near &= stays.arrival < np.repeat(period[own, 1] + (reach if later else 0), counts)
        self._sites, present = _with_sessions(around, near)
        self._recipe = recipe
        self.names = [around.sites[at] for at in present]

        self.sessions = stays = self._sites.sessions
        self.site = owners(stays.offsets, np.arange(len(stays.arrival)))
        start, end = period[own[present]][self.site].T
        self.inside, self.began_before = (
            (stays.departure > start) & (stays.arrival < end),
            stays.arrival < start,
        )
        # A battery carries energy over idle time, so all of its site's sessions are in one stretch.
        sizes = occupancy(stays, self._sites.origin, around.slot_seconds, self._sites.has_battery).sessions
        self.outside = np.repeat(sums_by(self.inside, offsets_of(sizes)) > 0, sizes) & ~self.inside

    def gaps(self, chosen: Flags, at: Flags) -> Ints:
        """Of the chosen sessions alone, `at` some sites. It is 0 at the others."""
        gaps, chosen = np.zeros(len(self.names), np.int64), chosen & at[self.site]
        if chosen.any():
            sites, present = _with_sessions(self._sites, chosen)
            gaps[present] = evaluate(sites, Scenario(), self._recipe).gather(
                lambda case: case.solver.proved_gap()
            )
        return gaps

    def joint_gaps(self) -> Ints:
        """Of the sessions inside and outside together, at the sites that have both."""
        return self.gaps(self.inside | self.outside, sums_by(self.outside, self.sessions.offsets) > 0)


def _amounts(gaps: dict[str, int]) -> str:
    worst_first = sorted(gaps, key=lambda site: -gaps[site])
    return listed([f"{site!r} ({gaps[site] / JOULES_IN['kWh']:,.6g} kWh)" for site in worst_first], 5)


def overturned_by_neighbours(fleet: Fleet, period: Ints, around: Fleet | None, recipe: Recipe) -> list[Doubt]:
    """Of the sites that have no gap in the period, though its sessions add to the gap around it."""
    if around is None:
        return []
    near = _Neighbourhood(fleet, period, around, recipe, later=True)
    joint = near.joint_gaps()
    seems_adequate = (joint > 0) & (near.gaps(near.inside, joint > 0) == 0)
    added = np.where(seems_adequate, joint - near.gaps(near.outside, seems_adequate), 0)
    if not (gaps := {near.names[at]: int(added[at]) for at in np.flatnonzero(added > 0)}):
        return []
    message = (
        "The period alone has no gap, but with the sessions just outside it, which share the supply, "
        f"energy is short at {_amounts(gaps)}. Widen --from and --to, or leave them out."
    )
    return [Doubt(KIND, message, tuple(gaps))]


def carried_gaps(fleet: Fleet, period: Ints, around: Fleet | None, recipe: Recipe) -> dict[str, Carried]:
    """Only earlier sessions count, so a shortfall belongs to the one period in which it comes about."""
    if around is None:
        return {}
    near = _Neighbourhood(fleet, period, around, recipe, later=False)
    joint = near.joint_gaps()
    beyond_own = joint - near.gaps(near.inside, joint > 0)
    carried = beyond_own - near.gaps(near.began_before & (near.inside | near.outside), beyond_own > 0)
    earlier = sums_by(~near.inside, near.sessions.offsets)
    return dict(zip(near.names, map(Carried, np.maximum(carried, 0).tolist(), earlier.tolist()), strict=True))


def carried_doubts(carried: dict[str, Carried]) -> list[Doubt]:
    if not (gaps := {site: each.gap for site, each in carried.items() if each.gap}):
        return []
    message = (
        "Together with the period before, which shares the supply, more is short than either period shows: "
        f"at {_amounts(gaps)}. No other period counts this shortfall."
    )
    return [Doubt(KIND, message, tuple(gaps))]
