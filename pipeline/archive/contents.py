"""The arrays, chunks and tensors of a sealed archive."""

import bisect
import os
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.analyses.status import status_from
from pipeline.compute.chunking import Chunk, read_chunks, read_segments
from pipeline.compute.evaluation import Evaluation
from pipeline.compute.stored import StoredChunk
from pipeline.errors import InputError
from pipeline.model.instances import Arrays, batch_of
from pipeline.model.recipe import Recipe
from pipeline.solvers.tensors import labelled, shared_segments
from pipeline.storage.arrays import CheckedArray, Group, marker, read, read_attributes
from pipeline.storage.seal import open_sealed
from pipeline.storage.store import open_store
from pipeline.storage.variables import ROOT
from pipeline.sweeps.risk import read_axes, read_parameters
from pipeline.text import did_you_mean

if TYPE_CHECKING:
    import xarray


#: The parameters that make a sweep over a log random, each with the value at which it does not.
_NOT_RANDOM = {"growth": 1, "arrival_noise": 0, "departure_noise": 0, "supply_noise": 0, "fleet_size": None}


class Contents:
    """What a sealed archive stores. Nothing is read until it is asked for."""

    has_other_powers = False  # the sessions have other powers than the readers saw

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.store = open_store(location)
        self.header = open_sealed(self.store)
        self.location: str = os.fspath(location)
        self.kind: str = self.header["kind"]
        config = self.header["config"].get(
            "log", self.header["config"]
        )  # format 2 tells a timetable only there
        self.recipe = Recipe.from_stored({"of_trips": config.get("trips", False)} | self.header["recipe"])
        self.units = self.recipe.units
        self._last_evaluation: dict[int, Evaluation[Any]] = {}

    @cached_property
    def variables(self) -> Arrays:
        """The arrays at the root."""
        stored = Group(self.store, "", sorted(name for name in ROOT if marker(name) in self.store.checksums))
        if not self.recipe.is_audit or "status_number" in stored:
            return stored
        # Formats 1 and 2 have no status, but all that it follows from.
        return {**stored, "status_number": status_from(stored, self.recipe.of_trips)}

    @cached_property
    def sites(self) -> Group:
        return Group(self.store, "input/sites")

    @cached_property
    def axes(self) -> dict[str, NDArray[Any]]:
        """A sweep's grid, with its values as shown; or for a list of points, their numbers as `point`."""
        return read_axes(self.store)

    @cached_property
    def parameters(self) -> dict[str, NDArray[Any]]:
        """A sweep's parameters, with their value at each point."""
        return read_parameters(self.store)

    @property
    def has_own_design(self) -> bool:
        """Whether a user's function drew the instances, so that nothing is known of its parameters."""
        return isinstance(self.header["config"].get("generate"), str)

    @cached_property
    def is_random(self) -> bool:
        """False for a sweep whose samples cannot differ, and so say nothing about chance."""
        config = self.header["config"]
        if "log" in config:
            values = {
                name: self.axes.get(name, [config["log"].get(name, usual)])
                for name, usual in _NOT_RANDOM.items()
            }
            return any(value != _NOT_RANDOM[name] for name, each in values.items() for value in each)
        if not self.has_own_design:
            return True
        draws = Group(self.store, "input/draws")
        by_point = draws["digest"].reshape(-1, config["samples"])
        return bool(draws["is_random"].any() or (by_point != by_point[:, :1]).any())

    def statistics(self, group: str) -> Arrays:
        """Those of `risk` or `site_risk`. Where nothing is random, no uncertainty is stated."""
        stored = Group(self.store, group)
        if self.is_random:
            return stored
        return {
            name: np.full_like(values, np.nan) if name.endswith(("_low", "_high", "_se")) else values
            for name, values in stored.items()
        }

    @property
    def period(self) -> tuple[str, str] | None:
        """A log's `from` and `to` in ISO 8601; by default its first arrival and last departure."""
        return tuple(self.header["period"]) if "period" in self.header else None

    @property
    def has_gap(self) -> bool:
        return bool(self.variables["gap"].any())

    def risk(self, *, by_site: bool = False) -> "xarray.Dataset":
        """A sweep's statistics over its parameters; for a log, of the fleet's gap or of each site's."""
        import xarray

        group = "site_risk" if by_site else "risk"
        attributes = read_attributes(self.store, group)
        if attributes is None:
            wanted = "a sweep over a log" if by_site else "a sweep"
            raise InputError(
                f"{self.location} is not {wanted}, so it has no such statistics. Use its summary."
            )
        statistics, by_point = self.statistics(group), attributes.get("coordinates", "").split()
        variables = {}
        for name in [*statistics, *attributes["dimensions"], *by_point]:
            array = CheckedArray(self.store, f"{group}/{name}")
            values = statistics[name] if name in statistics else array[...]
            variables[name] = (
                array.dims,
                values.astype(object) if values.dtype.kind == "T" else values,
                array.attrs,
            )
        return xarray.Dataset(variables).set_coords(by_point)

    def tensor(self, instance: str | int) -> "xarray.DataArray":
        """The stored tensor, lazily. Its attribute `kind` is "whole" or "section"."""
        import dask.array

        if not self.recipe.keep_tensors:
            raise InputError(
                f"{self.location} kept no tensors. Run it again with tensors = true under [keep]."
            )
        chunk, row = self.place_of(instance)
        path, selection, shape = chunk.tensor_place(row)
        stored = CheckedArray(self.store, path)
        lazy = dask.array.from_array(
            stored, stored.chunks, name=False, meta=np.empty((0,) * stored.ndim, stored.dtype)
        )
        tensor, kind = (
            (lazy[selection], "section") if shape is None else (lazy[selection].reshape(shape), "whole")
        )
        segments = () if shape is None else read_segments(self.store)
        if shape is not None and not segments:
            segments = shared_segments(batch_of(chunk.read("instances")).take(np.array([row])))
        return labelled(tensor.astype(np.int64), segments or (), units=self.units.stored, kind=kind)

    @cached_property
    def chunks(self) -> list[Chunk]:
        return read_chunks(self.store)

    def stored_chunks(self) -> Iterator[StoredChunk]:
        return (StoredChunk(self.store, self.recipe, chunk) for chunk in self.chunks)

    @cached_property
    def positions(self) -> NDArray[np.int64]:
        """Where each instance stands in the chunks' order."""
        order = read(self.store, "plan/index")
        positions = np.empty_like(order)
        positions[order] = np.arange(len(order))
        return positions

    def index_of(self, instance: str | int) -> int:
        names, text = self.variables["instance"], str(instance)
        is_text = names.dtype.kind == "T"
        if is_text or (text.removeprefix("-").isdecimal() and abs(int(text)) < 2**63):
            found = np.flatnonzero(names == (text if is_text else int(text)))
            if len(found):
                return int(found[0])
        hint = did_you_mean(text, names.tolist() if is_text else ())
        hint = hint or f" Its first is {names[:1].tolist()[0]!r}."
        raise InputError(
            f"{self.location} has no {'site' if self.recipe.is_audit else 'instance'} {instance!r}.{hint}"
        )

    def place_of(self, instance: str | int) -> tuple[StoredChunk, int]:
        """The chunk that holds an instance, and the instance's number within it."""
        position = int(self.positions[self.index_of(instance)])
        chunk = self.chunks[bisect.bisect_right(self.chunks, position, key=lambda chunk: chunk.start) - 1]
        return StoredChunk(self.store, self.recipe, chunk), position - chunk.start

    def locate(self, instance: str | int) -> tuple[Evaluation[Any], int]:
        """The same with the chunk's evaluation, which is kept until another chunk is asked for."""
        stored, row = self.place_of(instance)
        if (key := int(stored.indices[0])) not in self._last_evaluation:
            self._last_evaluation = {key: stored.evaluation()}
        return self._last_evaluation[key], row
