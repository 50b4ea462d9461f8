"""What the archives of a history say of each site, as far as alerts need it."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import polars as pl

from flows import terminal
from pipeline.archive.history import History
from pipeline.errors import ArchiveError
from pipeline.jobs.periods import carried_in
from pipeline.opened import open_archive
from pipeline.units import JOULES_IN

OK = "ok"
_KEPT = "site", "adequate", "gap_kwh", "limit_kw", "min_limit_kw", "control_short_kwh", "control_limit_kw"


class Verdict(NamedTuple):
    period: tuple[str, str] | None
    sites: pl.DataFrame  # some columns of the results, with `status` and `across_kwh`
    doubts: list[dict[str, Any]]


def read_verdict(location: str) -> Verdict:
    archive = open_archive(location)
    results, carried = archive.results(), carried_in(archive.header) or {}
    across = [carried[site].gap / JOULES_IN["kWh"] if site in carried else 0.0 for site in results["site"]]
    sites = results.select(
        *(name for name in _KEPT if name in results),
        status="status",
        across_kwh=pl.Series(across),
    )
    is_short_across = (pl.col("across_kwh") > 0) & pl.col("status").is_in([OK, "balancer-short"])
    status = pl.when(is_short_across).then(pl.lit("short")).otherwise("status")
    return Verdict(archive.period, sites.with_columns(status=status), archive.doubts)


class Verdicts:
    """Opens each archive of a history once."""

    def __init__(self, history: History) -> None:
        self._history, self._read = history, dict[datetime, Verdict]()
        self._firings: list[datetime] | None = None

    def of(self, firing: datetime) -> Verdict:
        if firing not in self._read:
            self._read[firing] = read_verdict(self._history.archive(firing))
        return self._read[firing]

    def renew(self, firing: datetime) -> None:
        """The firing has a new archive."""
        self._read.pop(firing, None)
        if self._firings is not None and firing not in self._firings:
            self._firings.insert(bisect_left(self._firings, firing), firing)

    def before(self, firing: datetime) -> Iterator[Verdict]:
        """Those of earlier firings, latest first."""
        if self._firings is None:
            self._firings = self._history.firings()
        for earlier in reversed(self._firings[: bisect_left(self._firings, firing)]):
            if earlier in self._read or self._history.is_audited(earlier):
                try:
                    yield self.of(earlier)
                except ArchiveError as error:
                    terminal.warn(f"Comparing with an older run. {error}")
