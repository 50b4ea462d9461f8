"""`evaluate`, the one way to the solvers: sites under a scenario, whose answers are found when asked for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from pipeline.compute.slot_proof import check_plant, check_slots
from pipeline.model.instances import Arrays, Instances, owners
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.model.sites import NO_SUPPLY, Sites
from pipeline.solvers.choice import SITE_SOLVERS, choose_solvers
from pipeline.solvers.problem import Problem
from pipeline.solvers.site_solver import SiteSolver
from pipeline.solvers.slots import SlotSolver
from pipeline.solvers.solver import ReadStage, Solver
from tensorcore.batch import Ints
from tensorcore.certificate import CertificateError

AnySolver = TypeVar("AnySolver", bound=Solver, covariant=True)


class Products(Protocol):
    """What is at hand for some instances: in an archive, or in memory."""

    def read(self, stage: str, block: int = 0) -> Any:
        """What a stage found, or None."""

    def sites(self) -> Sites: ...

    def labels(self) -> Arrays:
        """The text of each session."""


class InMemory:
    """`stages` have a function for each product that is known, or cheap to make."""

    def __init__(self, sites: Sites | None, **stages: Callable[[], Arrays]) -> None:
        self._sites, self.stages = sites, stages

    def read(self, stage: str, block: int = 0) -> Any:
        return self.stages[stage]() if stage in self.stages else None

    def sites(self) -> Sites:
        assert self._sites, "slot instances have no sites"
        return self._sites

    def labels(self) -> Arrays:
        return self.read("labels") or {}


class Evaluation(Generic[AnySolver]):
    """Instances that one solver takes. The recipe says what is asked, and the solver how it is found."""

    def __init__(
        self, recipe: Recipe, products: Products, make_solver: Callable[[Problem, ReadStage], AnySolver]
    ) -> None:
        self.recipe, self.products = recipe, products
        self.instances: Arrays = products.read("instances")
        self.problem = Problem(self.instances, recipe, products.sites)
        self.solver = make_solver(self.problem, products.read)
        self._of_analyses: dict[str, Arrays] = {}

    def __len__(self) -> int:
        return len(self.problem)

    def product(self, stage: str, find: Callable[[Any], Arrays]) -> Arrays:
        """An analysis's stored stage. If it is not stored, `find` makes it from this evaluation."""
        if stage not in self._of_analyses:
            self._of_analyses[stage] = self.products.read(stage) or find(self)
        return self._of_analyses[stage]

    # Other scenarios for an audit's sites

    @cached_property
    def sites(self) -> Sites:
        return self.products.sites()

    def alone(self, site: int, scenario: Scenario | None = None) -> "SiteEvaluation":
        """One of its sites, for questions that go site by site."""
        return evaluate(self.sites.take(np.array([site])), scenario or Scenario(), self._for_trials).only

    def under(self, scenario: Scenario) -> "SiteEvaluation":
        """Its sites under a scenario in which they need one solver. Their slots are kept if they can be."""
        sites = scenario.apply(self.sites)
        if not (scenario.changes_only_settings and (sites.has_battery == self.sites.has_battery).all()):
            return evaluate(self.sites, scenario, self._for_trials).only
        changed = {"limit": sites.limit, "supply": self.problem.at_limit(sites.limit).supply}
        instances = {**self.instances, **sites.settings(), **changed}
        (number,) = set(choose_solvers(sites, self._for_trials).tolist())
        return Evaluation(
            self._for_trials, InMemory(sites, instances=lambda: instances), SITE_SOLVERS[number]
        )

    def with_less_supply(self, watts: Ints) -> "SiteEvaluation":
        """Its sites with a limit that is lower by these watts, slot by slot."""
        series = self.problem.series_energy - watts * self.problem.seconds
        instances = {**self.instances, "offset": np.maximum(series, NO_SUPPLY)}
        problem = Problem(instances, self.recipe, self.products.sites)
        instances["supply"] = problem.at_limit(self.problem.limit).supply
        solver: Any = type(self.solver)
        return Evaluation(self.recipe, InMemory(self.sites, instances=lambda: instances), solver)

    @property
    def _for_trials(self) -> Recipe:
        """A trial asks only what stays short, which any solver can tell."""
        return replace(self.recipe, cheapest=False)

    # Proofs. A failure raises `CertificateError`.

    def prove_slots(self) -> None:
        """That an audit's instances are those of its sites."""
        if self.recipe.is_audit:
            check_slots(self.sites, self.problem.batch, self.instances)
            solver: Any = self.solver
            if solver.plant_to_check is not None:
                check_plant(self.sites, solver.plant_to_check)

    # How tables name the loads

    def sessions_of(self, loads: Ints) -> Ints:
        """The loads' rows among the sessions."""
        if "session" not in self.instances:
            return loads
        site = owners(self.problem.batch.load_offsets, loads)
        return self.instances["session"][loads] + self.sites.sessions.offsets[site]

    def load_names(self, loads: Ints) -> Arrays:
        if self.recipe.is_audit:
            sessions, rows = self.sites.sessions, self.sessions_of(loads)
            return {"file": sessions.file[rows], "row": sessions.row[rows]}
        offsets = self.problem.batch.load_offsets
        return {"load": loads - offsets[owners(offsets, loads)]}

    def load_windows(self, loads: Ints) -> Arrays:
        if self.recipe.is_audit:
            sessions, rows = self.sites.sessions, self.sessions_of(loads)
            return {"arrival": sessions.arrival[rows], "departure": sessions.departure[rows]}
        if self.recipe.of_sites:
            return {}
        return {"arrival": self.instances["arrival"][loads], "deadline": self.instances["deadline"][loads]}

    @cached_property
    def _labels(self) -> Arrays:
        return self.products.labels() if self.recipe.is_audit else {}

    def load_labels(self, loads: Ints) -> Arrays:
        return {name: texts[self.sessions_of(loads)] for name, texts in self._labels.items()}


SiteEvaluation = Evaluation[SiteSolver]


@contextmanager
def about_site(site: int) -> Iterator[None]:
    """A proof that fails in this scope, for a site that is `alone`, is told of this site."""
    try:
        yield
    except CertificateError as error:
        raise CertificateError(site, error.reason) from None


class Part(NamedTuple):
    sites: Ints  # counted among those that were evaluated
    evaluation: SiteEvaluation


class Evaluated:
    """Sites under a scenario, in a part for each solver that they need."""

    def __init__(self, sites: Sites, scenario: Scenario, recipe: Recipe) -> None:
        self.sites, self._scenario, self._recipe = scenario.apply(sites), scenario, recipe
        self.solver_numbers = choose_solvers(self.sites, recipe)

    def __iter__(self) -> Iterator[Part]:
        numbers = np.unique(self.solver_numbers).tolist()
        for number in numbers:
            rows = np.flatnonzero(self.solver_numbers == number)
            sites, scenario = self.sites, self._scenario
            if len(numbers) > 1:
                sites, scenario = sites.take(rows), scenario.take(rows)
            products = InMemory(sites, instances=partial(self._instances, sites, scenario))
            yield Part(rows, Evaluation(self._recipe, products, SITE_SOLVERS[number]))

    def _instances(self, sites: Sites, scenario: Scenario) -> Arrays:
        slotted = sites.audited if self._recipe.is_audit else sites.instances
        return slotted(partial(scenario.supply_scale, sites)).arrays()

    @property
    def only(self) -> SiteEvaluation:
        """For sites that all need one solver, as those of a chunk do."""
        (part,) = self
        return part.evaluation

    def gather(self, find: Callable[[SiteEvaluation], NDArray[Any]]) -> NDArray[Any]:
        """One value for each site, whichever solver it needs."""
        rows, values = zip(*((part.sites, find(part.evaluation)) for part in self), strict=True)
        return np.concatenate(values)[np.argsort(np.concatenate(rows))]


def evaluate_slots(instances: Instances, recipe: Recipe) -> Evaluation[Solver]:
    """The paper's instances, which have no sites and so no scenario."""
    return Evaluation(recipe, InMemory(None, instances=instances.arrays), SlotSolver)


def evaluate(sites: Sites, scenario: Scenario, recipe: Recipe) -> Evaluated:
    """Raises `InputError` if no solver can do what the recipe asks at one of the sites."""
    return Evaluated(sites, scenario, recipe)
