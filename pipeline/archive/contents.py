"""A sealed archive, opened for reading."""

import bisect
import os
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.archive.episodes import worst_episode
from pipeline.archive.results import as_dict, result_columns
from pipeline.compute.plan import Chunk, read_chunks, tensor_group
from pipeline.compute.stored import Recipe, Work
from pipeline.compute.tensors import labelled
from pipeline.errors import InputError
from pipeline.storage.arrays import CheckedArray, Group, labels, read, read_attributes
from pipeline.storage.seal import open_sealed
from pipeline.storage.store import open_store
from pipeline.storage.variables import RESULTS
from pipeline.text import did_you_mean

if TYPE_CHECKING:
    import polars
    import xarray


class Archive:
    """The results of one audit, solve or sweep. Nothing is read until it is asked for.

    The documented members are promised for good. `store`, `header`, `recipe`, `variables`, `sites`, `axes`,
    `chunks`, `works` and `locate` serve the rest of this package, and may change.
    """

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.store = open_store(location)
        self.header = open_sealed(self.store)
        self.location: str = os.fspath(location)
        self.kind: str = self.header["kind"]
        self.recipe = Recipe(**self.header["recipe"])
        self._last_work: Work | None = None

    def __repr__(self) -> str:
        return f"<Archive of {len(self.variables['gap']):,} instances ({self.kind}) at {self.location}>"

    @cached_property
    def variables(self) -> Group:
        """The arrays at the root."""
        return Group(self.store, "", sorted(RESULTS.keys() & self.store.names()))

    @cached_property
    def sites(self) -> Group:
        return Group(self.store, "input/sites")

    @cached_property
    def axes(self) -> dict[str, NDArray[Any]]:
        """A sweep's parameters, with their values as shown."""
        names = (read_attributes(self.store, "risk") or {}).get("dimensions", [])[:-1]
        return {name: read(self.store, f"risk/{name}") for name in names}

    @property
    def period(self) -> tuple[str, str] | None:
        """A log's `from` and `to` in ISO 8601; by default its first arrival and last departure."""
        return tuple(self.header["period"]) if "period" in self.header else None

    @property
    def has_gap(self) -> bool:
        return bool(self.variables["gap"].any())

    @cached_property
    def summary(self) -> "xarray.Dataset":
        """The exact integers at the root, and beside them the columns of `results()`."""
        import xarray

        def plain(values: NDArray[Any]) -> NDArray[Any]:
            return values.astype(object) if values.dtype.kind == "T" else values

        unit = self.recipe.energy_unit
        exact = {
            name: ("instance", plain(values), labels("", name, unit))
            for name, values in self.variables.items()
        }
        shown = {name: ("instance", plain(values)) for name, values in result_columns(self).items()}
        named = {"site": shown["site"]} if "site" in shown else {}
        return xarray.Dataset(shown | exact | named, attrs={"kind": self.kind})

    def results(self) -> "polars.DataFrame":
        """One row for each site or instance, in kW and kWh for logs."""
        import polars

        columns = result_columns(self)
        return polars.DataFrame(
            {name: v.tolist() if v.dtype.kind == "T" else v for name, v in columns.items()}
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return as_dict(self)

    def worst_episode(self) -> str | None:
        """An audit's largest episode in one sentence, or None if there is no gap."""
        return worst_episode(self) if self.kind == "audit" and self.has_gap else None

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
        arrays = {
            name: CheckedArray(self.store, f"{group}/{name}")
            for name in attributes["variables"] + attributes["dimensions"]
        }
        return xarray.Dataset(
            {
                name: (
                    array.dims,
                    array[...].astype(object if array.dtype.kind == "T" else array.dtype),
                    array.attrs,
                )
                for name, array in arrays.items()
            }
        )

    def tensor(self, instance: str | int) -> "xarray.DataArray":
        """The stored tensor, lazily. Its attribute `kind` is "whole" or "section"."""
        import dask.array

        if not self.recipe.keep_tensors:
            raise InputError(
                f"{self.location} kept no tensors. Run it again with tensors = true under [keep]."
            )
        work, row = self.locate(instance)
        attributes = {"units": self.recipe.energy_unit}
        selection: slice | int
        if not work.chunk.pieces:
            slots = work.instances["slot_count"]
            start = int(slots[:row].sum()) + row
            path, selection = (
                f"{work.chunk.stage_path('tensors')}/section",
                slice(start, start + int(slots[row]) + 1),
            )
            attributes["kind"] = "section"
        else:
            pieces = iter(work.chunk.pieces)
            while row >= (piece := next(pieces)).size:
                row -= piece.size
            path, selection = f"{tensor_group(piece.shape)}/tensor", piece.row + row
            attributes["kind"] = "whole"
        stored = CheckedArray(self.store, path)
        lazy = dask.array.from_array(
            stored, stored.chunks, name=False, meta=np.empty((0,) * stored.ndim, stored.dtype)
        )
        return labelled(lazy[selection].astype(np.int64), **attributes)

    @cached_property
    def chunks(self) -> list[Chunk]:
        return read_chunks(self.store)

    def works(self) -> Iterator[Work]:
        """Each chunk's products in turn."""
        return (Work(self.store, self.recipe, chunk) for chunk in self.chunks)

    @cached_property
    def _position(self) -> NDArray[np.int64]:
        return np.argsort(read(self.store, "plan/index"))

    def _index_of(self, instance: str | int) -> int:
        names, text = self.variables["instance"], str(instance)
        is_text = names.dtype.kind == "T"
        if is_text or (text.removeprefix("-").isdecimal() and abs(int(text)) < 2**63):
            found = np.flatnonzero(names == (text if is_text else int(text)))
            if len(found):
                return int(found[0])
        hint = did_you_mean(text, names.tolist() if is_text else ())
        hint = hint or f" Its first is {names[:1].tolist()[0]!r}."
        raise InputError(
            f"{self.location} has no {'site' if self.kind == 'audit' else 'instance'} {instance!r}.{hint}"
        )

    def locate(self, instance: str | int) -> tuple[Work, int]:
        """The chunk that holds an instance, and the instance's number within it."""
        position = int(self._position[self._index_of(instance)])
        chunk = self.chunks[bisect.bisect_right(self.chunks, position, key=lambda chunk: chunk.start) - 1]
        if self._last_work is None or self._last_work.chunk != chunk:
            self._last_work = Work(self.store, self.recipe, chunk)
        return self._last_work, position - chunk.start


def open_archive(location: str | os.PathLike[str]) -> Archive:
    """Open a folder or `s3://bucket/prefix`. An unsealed, damaged or newer archive raises `ArchiveError`."""
    return Archive(location)
