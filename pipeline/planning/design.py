"""A site's design log, and what some equipment needs and does on it."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.compute.evaluation import SiteEvaluation, evaluate
from pipeline.compute.first_charge import uses_first_charge
from pipeline.compute.least import NONE_WILL_DO, allowed_by_share, needed_limits
from pipeline.compute.margin import design_start
from pipeline.config.control import UNCONTROLLED
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.model.sites import Sites
from pipeline.model.variation import Variation
from pipeline.solvers.site_solver import Replay
from pipeline.zone_rules import zone_info
from tensorcore.batch import Ints, sums_by

#: With added vehicles, a figure is the one that holds in nine of these seeded samples.
SAMPLES, _SEED = 10, 0


class SiteBattery(NamedTuple):
    capacity: int  # joules; 0 for none
    power: int  # watts
    efficiency: int  # parts per million


@dataclass(frozen=True)
class Equipment:
    """All that decides what a site needs."""

    rule: int
    battery: SiteBattery
    circuits: tuple[tuple[int, int], ...] = ()  # those that grow: each one's number, and its new watts
    phase_limit: int | None = None  # of another fuse, where that changes what some vehicle can draw


class Service(NamedTuple):
    """What a replay at some set point gives the drivers."""

    meets_target: bool
    served_share: float
    short_sessions: int
    worst_short: int  # of one session, in joules
    worst_month_share: float
    uses_first_charge: bool


def deciding_sample(badness: NDArray[Any]) -> int:
    """The worst of the nine best samples in ten, or the only one."""
    return int(np.argsort(badness, kind="stable")[(9 * len(badness) - 1) // 10])


def _months(times: Ints, zone: str) -> Ints:
    """A number for the local month of each time."""
    first, last = (datetime.fromtimestamp(int(each), zone_info(zone)) for each in (times.min(), times.max()))
    starts = [
        datetime(month // 12, month % 12 + 1, 1, tzinfo=first.tzinfo).timestamp()
        for month in range(12 * first.year + first.month, 12 * last.year + last.month)
    ]
    return np.searchsorted(starts, times, side="right")


class DesignLog:
    """`site` is a single site, and `number` its place in the fleet, from which its samples are drawn."""

    def __init__(
        self,
        site: Sites,
        number: int,
        recipe: Recipe,
        *,
        margin: float = 1.0,
        growth: float | None = None,
        fleet_size: int | None = None,
    ) -> None:
        variations = []
        if growth not in (None, 1) or fleet_size is not None:
            variations = [Variation(_SEED, each, number, growth or 1, fleet_size) for each in range(SAMPLES)]
        self._samples = site.take(np.zeros(len(variations) or 1, np.int64))
        self._scenario = Scenario(arriving_from=design_start(site), variations=variations, margin=margin)
        self._recipe = recipe
        self._cases: dict[tuple[object, ...], SiteEvaluation] = {}
        self._needs: dict[Equipment, int] = {}

    def case(self, equipment: Equipment, *, is_trial: bool = False) -> SiteEvaluation:
        """It has an instance for each sample. That of a search's trial is not kept, and not proved."""
        battery, circuits = equipment.battery, equipment.circuits
        key = battery, circuits, equipment.phase_limit
        if (case := self._cases.get(key)) is not None:
            return case
        if circuits:
            case = self.case(replace(equipment, circuits=())).under(Scenario(circuit_limits=dict(circuits)))
        else:
            attributes = dict(zip(("battery", "battery_power", "battery_efficiency"), battery, strict=True))
            scenario = replace(self._scenario, attributes=attributes, phase_limit=equipment.phase_limit)
            case = evaluate(self._samples, scenario, self._recipe).only
        if not is_trial:
            case.prove_slots()
            self._cases[key] = case
        return case

    def need(self, equipment: Equipment) -> int:
        """A limit that meets the target while a watt less does not, or `NONE_WILL_DO`."""
        if equipment not in self._needs:
            case = self.case(equipment)
            _, needs = needed_limits(case, equipment.rule, allowed_by_share(case))
            self._needs[equipment] = int(
                needs[deciding_sample(np.where(needs == NONE_WILL_DO, 2**62, needs))]
            )
        return self._needs[equipment]


def excess(case: SiteEvaluation, rule: int, limit: int) -> int:
    """By how much a limit misses the target, with no proof: joules, or watts at a site with no balancer."""
    limits, allowed = np.full(len(case), limit), allowed_by_share(case)
    if rule == UNCONTROLLED:
        over = needed_limits(case, rule, allowed)[0] - limits
    else:
        over = case.solver.replays.total_short(rule, limits) - allowed
    return int(over[deciding_sample(over)])


def service_of(case: SiteEvaluation, replay: Replay) -> Service:
    problem, over = case.problem, replay.short - allowed_by_share(case)
    sample = deciding_sample(over)
    loads = problem.loads_of(sample)
    servable, short = case.solver.servable[loads], replay.short_of_load[loads]
    slots = problem.batch.slot_offsets[sample] + problem.batch.arrival[loads]
    month = _months(problem.arrays["slot_start"].take(slots, mode="clip"), case.sites.zones[sample])
    asked, lacking = (np.bincount(month, each) for each in (servable, short))
    # A battery that is never full again in a sample may be all that lets that sample pass.
    leans = np.array([uses_first_charge(problem, replay.delivery, each) for each in range(len(case))])
    misses_or_leans = (over > 0) | leans
    return Service(
        meets_target=bool(over[sample] <= 0),
        served_share=1 - int(replay.short[sample]) / max(int(servable.sum()), 1),
        short_sessions=int(np.count_nonzero(short)),
        worst_short=int(short.max()),
        worst_month_share=float(1 - (lacking / np.maximum(asked, 1)).max()),
        uses_first_charge=bool(over[sample] <= 0 and misses_or_leans[deciding_sample(misses_or_leans)]),
    )


def service_curve(case: SiteEvaluation, rule: int, limits: Ints) -> NDArray[np.float64]:
    """The share that a balancer serves at each limit."""
    servable = np.maximum(sums_by(case.solver.servable, case.problem.batch.load_offsets), 1)
    lacking = [case.solver.replays.total_short(rule, np.full(len(case), each)) / servable for each in limits]
    return np.array([1 - shares[deciding_sample(shares)] for shares in lacking])
