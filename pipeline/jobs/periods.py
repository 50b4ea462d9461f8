"""The audits of a schedule's periods, from one reading of the logs."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cached_property
from typing import Any

from pipeline.config.runs import AuditConfig
from pipeline.jobs.audit import AuditJob
from pipeline.jobs.neighbours import Carried, carried_doubts, carried_gaps, read_around
from pipeline.model.doubts import Doubt
from pipeline.model.fleet import Fleet
from pipeline.reading.assemble import LogReader
from tensorcore.batch import Ints

_CARRIED = "short_across_periods"


def carried_in(header: Mapping[str, Any]) -> dict[str, Carried] | None:
    """By site. None for an archive that no schedule wrote, or one of release 0.2.0 or before."""
    if _CARRIED not in header:
        return None
    return {site: Carried(**each) for site, each in header[_CARRIED].items()}


def _for_period(config: AuditConfig, start: str, end: str) -> AuditConfig:
    return config.model_copy(
        update={"from_": datetime.fromisoformat(start), "to": datetime.fromisoformat(end)}
    )


class PeriodJobs:
    """Makes the job of any of `periods`, which are pairs of ISO 8601 times with offsets."""

    def __init__(self, config: AuditConfig, reader: LogReader, periods: Iterable[tuple[str, str]]) -> None:
        self.config, self.reader = config, reader
        self._ends = sorted((end for period in periods for end in period), key=datetime.fromisoformat)

    @cached_property
    def surroundings(self) -> Fleet | None:
        """One fleet for all the periods and the time before them, unless a fault somewhere rules that out."""
        return read_around(self.reader, _for_period(self.config, self._ends[0], self._ends[-1]), later=False)

    def job(self, period: tuple[str, str]) -> "PeriodJob":
        return PeriodJob(_for_period(self.config, *period), self)


class PeriodJob(AuditJob):
    """A period of a history. It answers for what it is short together with the periods before it."""

    def __init__(self, config: AuditConfig, jobs: PeriodJobs) -> None:
        self._jobs = jobs
        super().__init__(config, reader=jobs.reader)

    def edge_doubts(self, reader: LogReader, period: Ints) -> list[Doubt]:
        around = self._jobs.surroundings or read_around(reader, self.config, later=False)
        self.carried = carried_gaps(self.fleet, period, around, self.recipe)
        return carried_doubts(self.carried)

    def facts(self) -> dict[str, Any]:
        return super().facts() | {
            _CARRIED: {site: each._asdict() for site, each in self.carried.items() if each.gap}
        }
