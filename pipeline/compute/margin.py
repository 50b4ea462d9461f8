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
_TESTED_SHARE = 0.99
#: What is added where the horizon is as long as the log.
ALLOWANCE = 0.2
#: A site whose mean load is this part of its need, as if it charged for eight hours a day, has no quiet
#: hours left to fill. Its need then grows as its energy does.
FULL_LOAD_FACTOR = 1 / 3
_MOST_GROWTH = 2
_MOST_AGE = 2 * DESIGN_SECONDS


class Basis(enum.IntEnum):
    """What a margin rests on. Archives hold these numbers."""

    TESTED = 0
    OTHER_HORIZON = 1
    SHORT_LOG = 2
    FEW_SESSIONS = 3
    TIMETABLE = 4
    GIVEN = 5
    OTHER_SHARE = 6


_SENTENCES = {
    Basis.TESTED: "The margin follows from the log's length and its recent growth. On real logs, such a "
    "margin was enough at about nine sites in ten.",
    Basis.OTHER_HORIZON: "The margin follows from the log's length and its recent growth. It was "
    "tested only for 26 and 52 weeks, so no chance is claimed for this horizon.",
    Basis.SHORT_LOG: f"The log is shorter than 13 weeks, so the margin is a flat {FLAT_MARGIN}, and no "
    "chance is claimed.",
    Basis.FEW_SESSIONS: f"The log's last year has fewer than {FEWEST_SESSIONS} sessions, so the margin is a "
    f"flat {FLAT_MARGIN}, and no chance is claimed.",
    Basis.TIMETABLE: "A timetable states what the vehicles will do, so it has no margin.",
    Basis.OTHER_SHARE: "The margin follows from the log's length and its recent growth. It was "
    "tested only for a share of 99%, so no chance is claimed for this share.",
    Basis.GIVEN: "The margin is the one that you gave, so no chance is claimed.",
}


def basis_sentence(basis: int) -> str:
    return _SENTENCES[Basis(basis)]


class Margin(NamedTuple):
    factor: float  # on the sessions of the design log; at least 1
    basis: Basis


def _start_of_last(seconds: int, sessions: Sessions) -> int:
    """Counted back from the last departure. The last session is kept, however long it stayed."""
    return min(int(sessions.departure.max()) - seconds, int(sessions.arrival.max()))


def design_start(site: Sites) -> int:
    """In UTC seconds. The design log of a single site has the sessions that arrive from then on."""
    if site.sessions.vehicle is not None:  # a timetable's stays hand energy on, so none can be left out
        return int(site.sessions.arrival.min())
    return _start_of_last(DESIGN_SECONDS, site.sessions)


def vehicles_alone(site: Sites) -> Sites:
    """With no series, circuits or battery, which a margin does not multiply."""
    return replace(
        site,
        sessions=replace(site.sessions, circuit=None),
        supply=None,
        base_load=None,
        prices=None,
        circuits=None,
        overrides={name: each for name, each in site.overrides.items() if name == "min_power"},
    )


def need_of(site: Sites, scenario: Scenario, rule: int, share: float) -> int:
    """The watts at which a single site's rule serves the share."""
    case = evaluate(site, scenario, Recipe(slot_seconds=site.slot_seconds)).only
    allowed = allowed_short(int(case.problem.batch.energy.sum()), share)
    return least(Limit(), case, Target(allowed, rule))


def _length_of_last(seconds: int, sessions: Sessions) -> int:
    """How much of that time the log spans. A stray date long before it does not count."""
    recent = sessions.arrival[sessions.arrival >= _start_of_last(seconds, sessions)]
    return min(int(sessions.departure.max() - recent.min()), seconds)


def _growth(sessions: Sessions) -> float:
    """The energy in the second half of the last 26 weeks, or of a shorter log, over that in the first."""
    # Whole weeks, so that both halves have as many weekends.
    half = min(int(sessions.departure.max() - sessions.arrival.min()) // (2 * WEEK) * WEEK, QUARTER)
    halves_ago = (sessions.departure.max() - 1 - sessions.arrival) // half
    second, first = (float(sessions.energy[halves_ago == ago].sum()) for ago in (0, 1))
    return min(max(second / max(first, 1), 1), _MOST_GROWTH)


class Signs(NamedTuple):
    """What a log shows of the time ahead."""

    recent: float  # the need of the last 13 weeks over that of the design log, and at least 1
    age: int  # seconds
    growth: float
    load_factor: float  # the mean load of the last 13 weeks over the larger of those needs

    def factor(self, horizon: int, allowance: float = ALLOWANCE, full: float = FULL_LOAD_FACTOR) -> float:
        trend = self.growth ** min(self.load_factor / full, 1)
        exact = self.recent * (1 + allowance * math.sqrt(horizon / self.age)) * trend
        return math.ceil(round(100 * exact, 6)) / 100


def signs_of(site: Sites, rule: int, share: float) -> Signs:
    """For a single site whose log is long enough."""
    sessions, vehicles = site.sessions, vehicles_alone(site)
    recent, design = (
        need_of(vehicles, Scenario(arriving_from=_start_of_last(seconds, sessions)), rule, share)
        for seconds in (QUARTER, DESIGN_SECONDS)
    )
    ratio = max(recent / design, 1) if design > 0 else 1
    mean_load = sessions.energy[sessions.arrival >= _start_of_last(QUARTER, sessions)].sum() / QUARTER
    load_factor = float(mean_load / max(recent, design, 1))
    return Signs(ratio, _length_of_last(_MOST_AGE, sessions), _growth(sessions), load_factor)


def why_flat(site: Sites) -> Basis | None:
    """The reason, if there is one, why a single site's log is too little for the rule."""
    sessions = site.sessions
    if _length_of_last(DESIGN_SECONDS, sessions) < QUARTER:
        return Basis.SHORT_LOG
    if np.count_nonzero(sessions.energy[sessions.arrival >= design_start(site)]) < FEWEST_SESSIONS:
        return Basis.FEW_SESSIONS
    return None


def margin_of(site: Sites, rule: int, share: float, horizon: int, *, with_trend: bool = True) -> Margin:
    """For a single site with its whole log. `horizon` is in seconds."""
    if site.sessions.vehicle is not None:
        return Margin(1.0, Basis.TIMETABLE)
    if (reason := why_flat(site)) is not None:
        return Margin(FLAT_MARGIN, reason)
    signs = signs_of(site, rule, share)
    if not with_trend:
        signs = signs._replace(growth=1)
    basis = Basis.TESTED
    if not any(horizon // DAY in days for days in _TESTED_DAYS):
        basis = Basis.OTHER_HORIZON
    elif share != _TESTED_SHARE:
        basis = Basis.OTHER_SHARE
    return Margin(signs.factor(horizon), basis)
