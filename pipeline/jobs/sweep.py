"""What all kinds of sweep share: points of parameters times random samples."""

from abc import abstractmethod
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.compute.chunking import Chunking, split_into_chunks
from pipeline.config.runs import SweepConfig
from pipeline.config.sweeps import in_shown_unit
from pipeline.errors import InputError
from pipeline.jobs.base import Job
from pipeline.jobs.extension import Extension
from pipeline.model.recipe import Recipe
from pipeline.storage.arrays import read, write_array, write_variable
from pipeline.storage.files import own_folders, parameter_folders
from pipeline.storage.seal import open_sealed
from pipeline.storage.store import Store, open_store
from pipeline.sweeps.risk import as_array, risk_of, write_risk
from pipeline.text import counted
from tensorcore.batch import Ints


class SweepJob(Job):
    kind = name = "sweep"
    config: SweepConfig
    extension: Extension | None = None

    def _set_up(self, config: SweepConfig, count: int, **recipe: Any) -> None:
        keep = config.keep
        self.config, self.labels = config, np.arange(count)
        self.recipe = Recipe(
            keep_tensors=keep.tensors,
            keep_purchases=keep.purchases,
            keep_allocations=keep.allocations,
            **recipe,
        )

    @abstractmethod
    def coordinates(self) -> dict[str, Ints]:
        """Each instance's point and sample and, for a log, its site."""

    @abstractmethod
    def point_keys(self) -> list[Hashable]:
        """For each point, all that sets it apart from the points of a sweep with another grid."""

    def identity(self) -> dict[str, Any]:
        config = self.config
        return {
            "seed": config.seed,
            "samples": config.samples,
            "levels": config.levels,
            "grid": config.axes(),
        }

    # Extending an older archive

    def _cannot_extend(self, old: Store, reason: str) -> InputError:
        return InputError(
            f"{old.location} cannot be extended: {reason}. Only points, samples and levels may differ. To "
            "compute everything, leave out --extend."
        )

    def _old_point_keys(self, old: Store, header: dict[str, Any]) -> list[Hashable]:
        """With the old grid and samples, this job must be the old one."""
        settings = {key: header["config"][key] for key in ("samples", "levels", "grid")}
        try:
            before = type(self)(self.config.model_copy(update=settings))  # type: ignore[call-arg]
        except ValueError:
            before = None
        if before is None or before.fingerprint != header["fingerprint"]:
            raise self._cannot_extend(old, "its input or its fixed parameters are other ones")
        return before.point_keys()

    def _new_numbers(self, old: Store, header: dict[str, Any]) -> Ints:
        """The number that each old instance has in this sweep, or -1."""
        point_of = {key: point for point, key in enumerate(self.point_keys())}
        new_point = np.array([point_of.get(key, -1) for key in self._old_point_keys(old, header)])
        now = self.coordinates()
        before = {name: read(old, name) for name in now}
        before["point"] = new_point[before["point"]]
        table = np.empty([int(values.max()) + 1 for values in now.values()], np.int64)
        table[tuple(now.values())] = self.labels
        is_wanted = (before["point"] >= 0) & (before["sample"] < self.config.samples)
        numbers = np.full(len(is_wanted), -1)
        numbers[is_wanted] = table[tuple(values[is_wanted] for values in before.values())]
        return numbers

    def extend(self, location: str) -> None:
        """Take over what the sealed archive there has of this sweep."""
        header = open_sealed(old := open_store(location))
        if header["kind"] != self.kind:
            raise self._cannot_extend(old, "it is not a sweep")
        before, now = header["config"], self.config.recorded()
        if ("log" in before) != ("log" in now):
            raise self._cannot_extend(old, "only one of the two sweeps is of a log")
        for key in ("seed", "keep", "entry_budget"):
            if before[key] != now[key]:
                raise self._cannot_extend(old, f"its {key} is {before[key]}, and not {now[key]}")
        recipe = Recipe.from_stored(header["recipe"])
        if recipe.settings() != self.recipe.settings() or not recipe.replays_can_be_repeated:
            raise self._cannot_extend(old, "it was solved with other settings, or replayed in another way")
        numbers = self._new_numbers(old, header)
        if not (wanted := int((numbers >= 0).sum())):
            raise self._cannot_extend(old, "it has none of these points")
        self.extension = Extension(old, header["adequacy_version"], numbers)
        kept = len(self.extension.kept)
        note = f"{counted(kept, 'instance')} copied, and {len(self.labels) - kept:,} to compute."
        if kept < wanted:
            note += (
                f" {wanted - kept:,} of those are stored, but in chunks with some that this sweep leaves out."
            )
        self.notes = [*self.notes, note]

    def check_place(self, store: Store) -> None:
        if self.extension and store.location == self.extension.old.location:
            raise InputError(
                f"--extend writes a new archive, and leaves {store.location} as it is. Give another --out."
            )

    @cached_property
    def to_compute(self) -> Ints:
        """The numbers of the instances that no older archive gives."""
        numbers = np.arange(len(self.labels))
        return np.delete(numbers, self.extension.kept) if self.extension else numbers

    @cached_property
    def chunking(self) -> Chunking:
        if not self.extension:
            return split_into_chunks(self.sizes, self.config.chunk_cost)
        fresh = split_into_chunks(
            self.sizes.take(self.to_compute), self.config.chunk_cost, self.extension.next_part
        )
        return fresh._replace(order=self.to_compute[fresh.order])

    def plan(self, store: Store) -> Chunking:
        return self.extension.add_to(self.chunking, store, self.recipe) if self.extension else self.chunking

    # Labels and statistics

    def _shown(self, name: str, values: list[Any]) -> tuple[list[Any], str]:
        return in_shown_unit(name, values)

    @cached_property
    def _parameters(self) -> dict[str, tuple[list[Any], str]]:
        """Each parameter's value at each point, and its unit."""
        points = self.config.point_values()
        return {name: self._shown(name, [point[name] for point in points]) for name in points[0]}

    def header(self) -> dict[str, Any]:
        """`coordinates` names the parameters at the root, where a result may have the same name."""
        names = [f"grid_{name}" if name.lower() in own_folders() else name for name in self._parameters]
        return super().header() | ({"coordinates": " ".join(names)} if names else {})

    def _write_coordinates(self, store: Store) -> None:
        coordinates = self.coordinates()
        for name, values in coordinates.items():
            write_variable(store, "", name, values, self.recipe.units.stored)
        for path in parameter_folders(store):  # a run that an older release began has none
            name = path.removeprefix("grid_")
            shown, unit = self._parameters[name]
            attributes = {"long_name": f"The parameter {name}"} | ({"units": unit} if unit else {})
            write_array(store, path, as_array(shown)[coordinates["point"]], ["instance"], attributes)

    def _write_slot_statistics(self, store: Store, gaps: Ints) -> None:
        self._write_coordinates(store)
        at = self.coordinates()
        gap = np.empty((len(gaps) // self.config.samples, self.config.samples))
        gap[at["point"], at["sample"]] = gaps
        self._write_risk(store, "risk", {"gap": gap, "unservable": np.zeros_like(gap)})

    def _write_risk(self, store: Store, group: str, results: dict[str, Any], **more: list[str]) -> None:
        """Each of `results` runs over points, then the dimensions in `more`, then samples."""
        shown = {name: self._shown(name, values) for name, values in self.config.axes().items()}
        by_point = {}
        if points := self.config.points:
            shown = {"point": (list(range(len(points))), "")}
            by_point = {name: values for name, (values, _) in self._parameters.items()}
        shown |= {name: (values, "") for name, values in more.items()}
        shape = [*(len(values) for values, _ in shown.values()), self.config.samples]
        levels, unservable = self.config.levels, results["unservable"].reshape(shape)
        risk = risk_of(results["gap"].reshape(shape), unservable, levels)
        if "control_short" in results:
            under_rule = risk_of(results["control_short"].reshape(shape), unservable, levels)
            risk |= {
                f"control_{name}": each for name, each in under_rule.items() if name != "mean_unservable"
            }
        if "bill" in results:
            risk["mean_bill"] = results["bill"].reshape(shape).mean(axis=-1)
        write_risk(store, group, risk, {**shown, "level": (levels, "")}, self.recipe.units.shown, by_point)
