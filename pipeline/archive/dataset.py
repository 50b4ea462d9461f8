"""A whole archive as one lazy, labelled dataset."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.analyses import RESULTS
from pipeline.archive.contents import Contents
from pipeline.archive.gathering import Gathered, Rows, Segments, Sources, tensor_sources
from pipeline.archive.results import heading, parameter_units, results_of, shown_values
from pipeline.compute.analysis import Result
from pipeline.compute.chunking import read_segments
from pipeline.model.recipe import Recipe
from pipeline.solvers.tensors import Shape, agreed, shared_segments, tensor_axes
from pipeline.storage.arrays import CheckedArray, labels, marker
from tensorcore.batch import Ints

if TYPE_CHECKING:
    import xarray

Variable = tuple[Any, Any, dict[str, Any]]
_LABELS = ("instance", "point", "sample", "site")


def _for_xarray(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(object) if values.dtype.kind in "TU" else values


def _layout(archive: Contents) -> tuple[list[str], dict[str, Variable], Ints]:
    """The dimensions, their coordinates, and the row at the root of each instance."""
    stored = archive.variables
    if "sample" not in stored:
        name = "site" if archive.recipe.is_audit else "instance"
        names = _for_xarray(stored["instance"])
        return [name], {name: (name, names, {"long_name": name.capitalize()})}, np.arange(len(names))
    axes = archive.axes | {"sample": np.arange(archive.header["config"]["samples"])}
    place = stored["point"] * len(axes["sample"]) + stored["sample"]
    if archive.recipe.of_sites:
        axes["site"] = archive.sites["site"]
        place = place * len(axes["site"]) + stored["site"]
    units = parameter_units(archive)
    coordinates: dict[str, Variable] = {}
    for name, values in (archive.parameters | axes).items():
        attributes = {"long_name": name} | ({"units": units[name]} if units.get(name) else {})
        coordinates[name] = name if name in axes else "point", _for_xarray(values), attributes
    rows = np.empty(len(place), np.int64)
    rows[place] = np.arange(len(place))
    return list(axes), coordinates, rows.reshape([len(values) for values in axes.values()])


def _exact(archive: Contents, name: str, rows: Ints) -> Any:
    import dask.array

    if marker(name) not in archive.store.checksums:  # it follows from what an older format stores
        return dask.array.from_array(archive.variables[name][rows], name=False)
    dtype = np.dtype(np.float64 if CheckedArray(archive.store, name).dtype.kind == "f" else np.int64)
    return Gathered(archive.store, [(0, Rows(name))], rows, (), dtype).lazy()


def _convert(recipe: Recipe, name: str, *blocks: NDArray[Any]) -> NDArray[Any]:
    result, flat = RESULTS[name], [block.ravel() for block in blocks]
    values = result.find(*flat) if result.sources else flat[0]
    return _for_xarray(shown_values(recipe, result, values)).reshape(blocks[0].shape)


def _shown(archive: Contents, result: Result, rows: Ints) -> Any:
    import dask.array

    convert = partial(_convert, archive.recipe, result.name)
    # Arrays of its own: `Client.compute` loses one that is both a variable and the input of another.
    sources = [_exact(archive, name, rows) for name in result.sources or [result.name]]
    dtype = convert(*(np.zeros(1, source.dtype) for source in sources)).dtype
    return dask.array.map_blocks(convert, *sources, meta=np.empty((0,) * sources[0].ndim, dtype))


def _results(archive: Contents, dims: list[str], rows: Ints) -> dict[str, Variable]:
    """The exact integers, and the columns of `results()` that have another name or unit."""
    exact = {name: _exact(archive, name, rows) for name in archive.variables if name not in _LABELS}
    variables = {}
    for column, result in results_of(archive).items():
        if result.name != "tensor" and (column != result.name or result.sources):
            title, unit = heading(archive, result)
            attributes = {"long_name": title, "description": result.meaning} | (
                {"units": unit} if unit else {}
            )
            variables[column] = dims, _shown(archive, result, rows), attributes
    titles = {result.name: heading(archive, result)[0] for result in results_of(archive).values()}
    for name, values in exact.items():
        attributes = labels("", name, archive.units.stored)
        attributes |= {"long_name": titles.get(name, name), "description": attributes["long_name"]}
        if name == "loads" and not archive.recipe.of_sites:
            attributes["long_name"] = "Loads"
        variables[name] = dims, values, attributes
    return {
        f"result_{name}" if name in archive.parameters else name: each for name, each in variables.items()
    }


def _common_segments(archive: Contents) -> Shape:
    """Releases up to 0.2.0 did not record them."""
    if (recorded := read_segments(archive.store)) is not None:
        return recorded
    return agreed(shared_segments(stored.evaluation().problem.batch) for stored in archive.stored_chunks())


def _tensors(
    archive: Contents, dims: list[str], rows: Ints
) -> tuple[dict[str, Variable], dict[str, Variable]]:
    """The variables and their coordinates."""
    if not (found := tensor_sources(archive)):
        return {}, {}
    (sources, shape), positions, whole = found, archive.positions[rows], np.dtype(np.int64)
    kind = "whole" if archive.chunks[0].pieces else "section"
    axes: dict[str, Variable] = dict(
        tensor_axes(shape, kind, _common_segments(archive) if kind == "whole" else ())
    )
    tensor = Gathered(archive.store, sources, positions, shape, whole).lazy()
    attributes = {"long_name": "Structure tensor", "units": archive.units.stored, "kind": kind}
    variables = {"tensor": ([*dims, *axes], tensor, attributes)}
    if kind == "whole":
        slots = sum(shape) - len(shape)
        by_chunk: Sources = [
            (chunk.start, Segments(chunk.stage_path("instances"))) for chunk in archive.chunks
        ]
        segment = Gathered(archive.store, by_chunk, positions, (slots,), whole).lazy()
        variables["segment"] = (
            [*dims, "slot"],
            segment,
            {"long_name": "The slot's segment: 1 for the axis k1"},
        )
        axes["slot"] = "slot", np.arange(slots), {"long_name": "Slot"}
    return variables, axes


def dataset_of(archive: Contents) -> "xarray.Dataset":
    import xarray

    dims, coordinates, rows = _layout(archive)
    tensors, axes = _tensors(archive, dims, rows)
    attributes = {"kind": archive.kind, "fingerprint": archive.header["fingerprint"]}
    if "sample" in dims:
        attributes["seed"] = archive.header["config"]["seed"]
    return xarray.Dataset(_results(archive, dims, rows) | tensors, coordinates | axes, attributes)
