"""An archive as Python and notebooks see it."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pipeline.archive.contents import Contents
from pipeline.archive.episodes import worst_episode
from pipeline.archive.results import as_dict, result_columns, result_frame
from pipeline.archive.summary import summarise
from pipeline.storage.arrays import labels

if TYPE_CHECKING:
    import polars
    import xarray
    from matplotlib.figure import Figure


class Archive(Contents):
    """The results of one audit, solve or sweep. Its documented members are promised; others may change."""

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

    def results(self) -> "polars.DataFrame":
        """One row for each site or instance, in kW and kWh for logs."""
        return result_frame(self)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return as_dict(self)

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
