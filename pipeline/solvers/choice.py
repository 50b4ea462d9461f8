"""Which solver takes each site, and the one place that refuses what none can do."""

from collections.abc import Callable, Sequence

import numpy as np

from pipeline.attributes import NOT_GIVEN
from pipeline.errors import InputError
from pipeline.model.recipe import Recipe
from pipeline.model.sites import Sites
from pipeline.solvers.lossy import LossySolver
from pipeline.solvers.network import NetworkSolver
from pipeline.solvers.plain import PlainSolver
from pipeline.solvers.site_solver import Feature, SiteSolver
from pipeline.solvers.slots import SlotSolver
from pipeline.solvers.solver import Ability, Solver
from pipeline.text import listed
from tensorcore import network
from tensorcore.batch import Flags, Ints, sums_by
from tensorcore.network import MILLION

#: The quickest comes first. Archives store a solver's place here, so a new one goes last.
SITE_SOLVERS: tuple[type[SiteSolver], ...] = (PlainSolver, NetworkSolver, LossySolver)

_FEATURE_WORDS = {
    Feature.CIRCUITS: "circuits",
    Feature.BATTERY: "a battery",
    Feature.LOSSES: "a battery that has losses",
    Feature.CARRIED_ENERGY: "vehicles that carry energy over",
    Feature.REPEATING_DAY: "a repeating day",
}
_ABILITY_WORDS = {Ability.CHEAPEST_SCHEDULE: "--schedule cheapest", Ability.SECTION: "A tensor"}
_WAYS_ROUND = {Feature.LOSSES: "accept an optimistic answer with --battery-efficiency 100%"}


def solver_numbered(number: int, recipe: Recipe) -> type[Solver]:
    return SITE_SOLVERS[number] if recipe.of_sites else SlotSolver


def warm_up_batteries() -> None:
    """Compile what sizing a battery needs, also where no site has one."""
    network.warm_up()


def features_of(sites: Sites, recipe: Recipe) -> Ints:
    sessions, count = sites.sessions, len(sites.limit)
    own = sites.overrides.get("battery_efficiency", np.full(count, NOT_GIVEN))
    efficiency = np.where(own == NOT_GIVEN, recipe.default_of("battery_efficiency"), own)
    has: dict[Feature, Flags | bool] = {
        Feature.BATTERY: sites.has_battery,
        Feature.LOSSES: sites.has_battery & (efficiency != MILLION),
        Feature.REPEATING_DAY: sites.repeating,
    }
    if sites.circuits:
        has[Feature.CIRCUITS] = np.diff(sites.circuits.offsets) > 0
    if sessions.battery is not None:
        has[Feature.CARRIED_ENERGY] = sums_by(sessions.battery >= 0, sessions.offsets) > 0
    features = np.zeros(count, np.int64)
    for feature, present in has.items():
        features |= np.where(present, feature.value, 0)
    return features


def _refusal(features: Feature, ability: Ability, names: Sequence[str]) -> InputError:
    """For sites with these features, where no solver has this ability."""
    able = [solver for solver in SITE_SOLVERS if ability in solver.abilities]
    unhandled = min((features & ~solver.handles for solver in able), key=len, default=features)
    asked = " with ".join(_ABILITY_WORDS[each] for each in ability) or "An audit"
    obstacles = " and ".join(_FEATURE_WORDS[each] for each in unhandled)
    ways = "".join(f", or {_WAYS_ROUND[each]}" for each in unhandled if each in _WAYS_ROUND)
    where = listed([repr(name) for name in names], 5)
    return InputError(f"{asked} does not go with {obstacles}, as at {where}. Do without it{ways}.")


def refuse_without(ability: Ability, number: int, site: Callable[[], Sites], recipe: Recipe) -> None:
    """For what is asked of a stored site, whose solver has this number."""
    if ability not in SITE_SOLVERS[number].abilities:
        one = site()
        raise _refusal(Feature(int(features_of(one, recipe)[0])), ability, one.sites)


def choose_solvers(sites: Sites, recipe: Recipe) -> Ints:
    """For each site, the number of the first solver that handles it and can do what the recipe asks."""
    wanted = Ability.CHEAPEST_SCHEDULE if recipe.cheapest else Ability.NONE
    features, numbers = features_of(sites, recipe), np.empty(len(sites.limit), np.int64)
    for needed in map(Feature, np.unique(features).tolist()):
        able = [
            number
            for number, solver in enumerate(SITE_SOLVERS)
            if needed in solver.handles and wanted in solver.abilities
        ]
        if not able:
            raise _refusal(needed, wanted, [sites.sites[site] for site in np.flatnonzero(features == needed)])
        numbers[features == needed] = able[0]
    return numbers


def sites_without(ability: Ability, sites: Sites, numbers: Ints) -> list[str]:
    """The names of those whose solvers, by `numbers`, lack an ability."""
    lacks = [ability not in solver.abilities for solver in SITE_SOLVERS]
    return [name for name, number in zip(sites.sites, numbers.tolist(), strict=True) if lacks[number]]
