"""The sites or instances that a question is about, and how their rows are labelled."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.archive.contents import Contents
from pipeline.archive.doubts import doubts_of
from pipeline.compute.evaluation import Evaluation
from pipeline.errors import InputError, ProofError
from pipeline.model.instances import Arrays
from pipeline.reading.cells.zones import iso_times
from pipeline.text import did_you_mean
from pipeline.units import FILE, TIME
from tensorcore.batch import Flags, Ints
from tensorcore.certificate import CertificateError

Frames = Iterator[pl.DataFrame]
FRAME_ROWS = 2**17


def column(values: NDArray[Any]) -> pl.Series:
    if isinstance(values, np.ma.MaskedArray):
        return pl.Series(values.data).scatter(np.flatnonzero(np.ma.getmaskarray(values)), None)
    if values.dtype.kind in "OT":
        return pl.Series(values.tolist(), dtype=pl.String)
    return pl.Series(values, nan_to_null=True)


class Part(NamedTuple):
    evaluation: Evaluation[Any]
    indices: Ints  # where its instances stand in the archive's results
    chosen: Ints  # counted within the evaluation


class Selection:
    """An archive's instances with the given site names and ids. No names means all."""

    def __init__(self, archive: Contents, sites: Sequence[str] = (), instances: Sequence[str] = ()) -> None:
        self.archive, self.sites, self.instances = archive, list(sites), list(instances)
        self.is_log = archive.recipe.of_sites
        if sites and not self.is_log:
            raise InputError(f"{archive.location} holds slot instances, which have no site. Use --instance.")

    @cached_property
    def site_of(self) -> Ints:
        """For each instance of a log, its row in the archive's sites."""
        stored = self.archive.variables
        return stored["site"] if "site" in stored else np.arange(len(stored["gap"]))

    @cached_property
    def site_names(self) -> pl.Series:
        return column(self.archive.sites["site"])

    @cached_property
    def ids(self) -> pl.Series:
        return column(self.archive.variables["instance"])

    @cached_property
    def keys(self) -> pl.DataFrame:
        """The columns that name each instance."""
        keys = {} if self.archive.recipe.is_audit else {"instance": self.ids}
        return pl.DataFrame(keys | ({"site": self.site_names.gather(self.site_of)} if self.is_log else {}))

    @cached_property
    def chosen(self) -> Flags:
        chosen = np.ones(len(self.ids), bool)
        if self.sites:
            chosen &= self.keys["site"].is_in(self.sites).to_numpy()
        if self.instances:
            chosen &= self.ids.cast(pl.String).is_in(self.instances).to_numpy()
        return chosen

    def doubts(self, archive: Contents | None = None) -> list[dict[str, Any]]:
        """Those that bear on a chosen site, of the archive or of a what-if that stands in for it."""
        sites = set(self.sites)
        return [each for each in doubts_of(archive or self.archive) if not sites or sites & {*each["sites"]}]

    def parts(self) -> Iterator[Part]:
        """The chunks with a chosen instance; or else one with none, so that a table still has its columns."""
        wanted = self.chosen.any()
        for stored in self.archive.stored_chunks():
            chosen = np.flatnonzero(self.chosen[stored.indices])
            if len(chosen) or not wanted:
                yield Part(stored.evaluation(), stored.indices, chosen)
            if not wanted:
                return

    @contextmanager
    def proving(self, indices: Ints) -> Iterator[None]:
        """Name the instance whose certificate fails in an evaluation of those at `indices`."""
        try:
            yield
        except CertificateError as error:
            name = self.ids[int(indices[error.instance])]
            raise ProofError(f"The certificate of {name!r} fails: {error.reason}.") from None

    def frame(self, rows: Arrays, units: Mapping[str, str]) -> pl.DataFrame:
        """Stored values as users see them. `instance`, if there, is an index into the archive's results."""
        shown, index = self.archive.units, rows.get("instance")
        columns: dict[str, Any] = {} if index is None else self.keys[index].to_dict()
        for name, values in rows.items():
            unit = units.get(name, "")
            if unit == TIME and self.is_log:
                columns[shown.column(name, unit)] = self._times(self.site_of[index], values)
            elif unit == FILE:
                columns[name] = pl.Series(self.archive.header["files"], dtype=pl.String).gather(values)
            elif name != "instance":
                columns[shown.column(name, unit)] = column(shown.values(values, unit))
        return pl.DataFrame(columns)

    @cached_property
    def _zones(self) -> tuple[NDArray[Any], Ints]:
        return np.unique(self.archive.sites["zone"].tolist(), return_inverse=True)

    def _times(self, site: Ints, seconds: Ints) -> pl.Series:
        """UTC seconds as ISO 8601 text, each in the zone of its site. A repeating day has clock times."""
        if self.archive.recipe.has_clock_times:
            return pl.Series(seconds * 1000).cast(pl.Datetime("ms")).dt.strftime("%H:%M:%S")
        names, zone_of_site = self._zones
        zone, place = zone_of_site[site], np.empty(len(site), np.int64)
        texts = pl.Series(dtype=pl.String)
        for number in np.flatnonzero(np.bincount(zone)):
            rows = zone == number
            moments, at = np.unique(seconds[rows], return_inverse=True)
            place[rows] = len(texts) + at
            texts.append(iso_times(moments, str(names[number])))
        return texts.gather(place)


def check_names(selections: Sequence[Selection]) -> None:
    """Refuse a site or an instance that none of the runs has."""
    first = selections[0]
    where = f"{first.archive.location} has no" if len(selections) == 1 else "No run has the"
    for noun, wanted, attribute in (
        ("site", first.sites, "site_names"),
        ("instance", first.instances, "ids"),
    ):
        if wanted:
            known = pl.concat([getattr(each, attribute).cast(pl.String) for each in selections])
            if missing := sorted(set(wanted) - set(known.filter(known.is_in(wanted)))):
                hint = did_you_mean(missing[0], known.head(20_000)) if not missing[0].isdigit() else ""
                raise InputError(f"{where} {noun} {missing[0]!r}.{hint or f' The first is {known[0]!r}.'}")
