"""The factor on a site's sessions that stands for what its log cannot show. docs/margin.md has its record."""

import enum
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.compute.evaluation import evaluate
from pipeline.compute.least import Limit, Target, least
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.model.sessions import Sessions
from pipeline.model.sites import Sites
from pipeline.units import DAY
from tensorcore.balancing import allowed_short

WEEK = 7 * DAY
QUARTER = 13 * WEEK
DESIGN_SECONDS = 365 * DAY
#: The backtest's horizons: 26 weeks or 6 months, and 52 weeks or 12 months.
_TESTED_DAYS = (range(180, 185), range(360, 367))
FEWEST_SESSIONS = 50
FLAT_MARGIN = 1.5


class Basis(enum.IntEnum):
    """What a margin rests on. Archives hold these numbers."""

    TESTED = 0
    OTHER_HORIZON = 1
    SHORT_LOG = 2
    FEW_SESSIONS = 3
    TIMETABLE = 4
    GIVEN = 5


_SENTENCES = {
    Basis.TESTED: "The margin follows from the site's recent need and growth. On real logs, such a margin "
    "was enough at about nine sites in ten.",
    Basis.OTHER_HORIZON: "The margin follows from the site's recent need and growth. It was tested only "
    "for 26 and 52 weeks, so no chance is claimed for this horizon.",
    Basis.SHORT_LOG: f"The log is shorter than 13 weeks, so the margin is a flat {FLAT_MARGIN}, and no "
    "chance is claimed.",
    Basis.FEW_SESSIONS: f"The log's last year has fewer than {FEWEST_SESSIONS} sessions, so the margin is a "
    f"flat {FLAT_MARGIN}, and no chance is claimed.",
    Basis.TIMETABLE: "A timetable states what the vehicles will do, so it has no margin.",
    Basis.GIVEN: "The margin is the one that you gave, so no chance is claimed.",
}


def basis_sentence(basis: int) -> str:
    return _SENTENCES[Basis(basis)]


class Margin(NamedTuple):
    factor: float  # on the sessions of the design log; at least 1
    basis: Basis

    @property
    def is_tested(self) -> bool:
        """Whether a chance of nine in ten may be claimed."""
        return self.basis == Basis.TESTED


def _start_of_last(seconds: int, sessions: Sessions) -> int:
    """Counted back from the last departure. The last session is kept, however long it stayed."""
    return min(int(sessions.departure.max()) - seconds, int(sessions.arrival.max()))


def design_start(site: Sites) -> int:
    """In UTC seconds. The design log of a single site has the sessions that arrive from then on."""
    if site.sessions.vehicle is not None:  # a timetable's stays hand energy on, so none can be left out
        return int(site.sessions.arrival.min())
    return _start_of_last(DESIGN_SECONDS, site.sessions)


def _peak_on_arrival(sessions: Sessions) -> int:
    """The most watts at any second, if every vehicle charges at full power until it is full or leaves."""
    charging = sessions.where(sessions.energy > 0)
    is_full = charging.arrival - (-charging.energy // np.maximum(charging.power, 1))
    times = np.concatenate((charging.arrival, np.minimum(is_full, charging.departure)))
    changes = np.concatenate((charging.power, -charging.power))
    return int(changes[np.lexsort((changes, times))].cumsum().max(initial=0))


def vehicles_need(site: Sites, rule: int | None, share: float, period: Scenario) -> int:
    """The watts that a single site's vehicles need in a period, with no series, circuits or battery."""
    vehicles = replace(
        site,
        sessions=replace(site.sessions, circuit=None),
        supply=None,
        base_load=None,
        prices=None,
        circuits=None,
        overrides={name: each for name, each in site.overrides.items() if name == "min_power"},
    )
    if rule is None:
        return _peak_on_arrival(period.apply(vehicles).sessions)
    case = evaluate(vehicles, period, Recipe(slot_seconds=site.slot_seconds)).only
    allowed = allowed_short(int(case.problem.batch.energy.sum()), share)
    return least(Limit(), case, Target(allowed, rule))


def _growth(sessions: Sessions) -> float:
    """The last 13 weeks' energy over that of the 13 before, and at least 1."""
    quarters_ago = (sessions.departure.max() - 1 - sessions.arrival) // QUARTER
    last, before = (int(sessions.energy[quarters_ago == ago].sum()) for ago in (0, 1))
    return max(last / before, 1) if before else 1


def margin_of(
    site: Sites, rule: int | None, share: float, horizon: int, *, with_trend: bool = True
) -> Margin:
    """For a single site with its whole log. `rule` is None for no balancer, and `horizon` is in seconds."""
    sessions = site.sessions
    if sessions.vehicle is not None:
        return Margin(1.0, Basis.TIMETABLE)
    if sessions.departure.max() - sessions.arrival.min() < QUARTER:
        return Margin(FLAT_MARGIN, Basis.SHORT_LOG)
    if np.count_nonzero(sessions.energy[sessions.arrival >= design_start(site)]) < FEWEST_SESSIONS:
        return Margin(FLAT_MARGIN, Basis.FEW_SESSIONS)

    def need_of_last(seconds: int) -> int:
        return vehicles_need(site, rule, share, Scenario(arriving_from=_start_of_last(seconds, sessions)))

    expected = 1.1 * max(need_of_last(QUARTER), need_of_last(2 * QUARTER))
    if with_trend:
        expected *= math.sqrt(_growth(sessions))
    factor = max(expected / max(need_of_last(DESIGN_SECONDS), 1), 1)
    is_tested = any(horizon // DAY in days for days in _TESTED_DAYS)
    return Margin(math.ceil(round(100 * factor, 6)) / 100, Basis.TESTED if is_tested else Basis.OTHER_HORIZON)
