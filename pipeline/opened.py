"""An archive as Python and notebooks see it."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pipeline.archive.contents import Contents
from pipeline.archive.dataset import dataset_of
from pipeline.archive.doubts import doubts_of
from pipeline.archive.episodes import worst_episode
from pipeline.archive.results import as_dict, result_columns, result_frame
from pipeline.archive.summary import summarise
from pipeline.storage.arrays import labels
from pipeline.storage.claim import DOUBT_KEYS

if TYPE_CHECKING:
    import polars
    import xarray
    from matplotlib.figure import Figure


class Archive(Contents):
    """The results of one run. Its documented members are promised; others may change."""

    def __repr__(self) -> str:
        return f"<Archive of {len(self.variables['gap']):,} instances ({self.kind}) at {self.location}>"

    def _repr_html_(self) -> str:
        return summarise(self).html()

    @cached_property
    def summary(self) -> "xarray.Dataset":
        """The exact integers at the root, and beside them the columns of `results()`."""
        import xarray

        def over_instances(values: Any) -> tuple[str, Any]:
            return "instance", values.astype(object) if values.dtype.kind == "T" else values

        stored, unit = self.variables.items(), self.units.stored
        exact = {name: (*over_instances(values), labels("", name, unit)) for name, values in stored}
        shown = {name: over_instances(values) for name, values in result_columns(self).items()}
        named = {"site": shown["site"]} if "site" in shown else {}
        return xarray.Dataset(shown | exact | named, attrs={"kind": self.kind})

    def dataset(self) -> "xarray.Dataset":
        """Every result and, where they share a shape, the stored tensors as int64. Values are read when used.

        A sweep's dimensions are the parameters of its grid, or `point`, and then `sample` and, for a log,
        `site`. A solve's is `instance`, and an audit's is `site`.
        """
        return dataset_of(self)

    def results(self) -> "polars.DataFrame":
        """One row for each site or instance, in kW and kWh for logs."""
        return result_frame(self)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return as_dict(self)

    @property
    def doubts(self) -> list[dict[str, Any]]:
        """What about the input could overturn the verdict, each with its `kind`, `message` and `sites`."""
        return doubts_of(self)

    def worst_episode(self) -> str | None:
        """An audit's largest episode in one sentence, or None if there is no gap."""
        return worst_episode(self)

    def plot(self, site: str | int | None = None) -> "Figure":
        """Supply, load and purchase at the tightest time of a site; by default, of the one most short."""
        from pipeline.report.figure import figure_of

        return figure_of(self, site)


def open_archive(location: str | os.PathLike[str]) -> Archive:
    """Open a folder or `s3://bucket/prefix`. An unsealed, damaged or newer archive raises `ArchiveError`."""
    return Archive(location)


def open_result(location: str, header: Mapping[str, Any]) -> Archive:
    """The archive of a run with this header. An older release's is given the doubts that it lacks."""
    archive = Archive(location)
    archive.header |= {key: header[key] for key in DOUBT_KEYS}
    return archive
