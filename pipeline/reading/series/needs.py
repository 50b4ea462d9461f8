"""When the sites that share a curve have a vehicle plugged in. Faults at other times do not matter."""

from typing import NamedTuple

from pipeline.reading.cells.zones import local_time
from pipeline.reading.series.curves import Curve, first_overlap
from tensorcore.batch import Ints


class Need(NamedTuple):
    site: str
    zone: str
    start: Ints
    end: Ints


class Hit(NamedTuple):
    moment: int
    interval: int
    site: str
    zone: str

    @property
    def when(self) -> str:
        return local_time(self.moment, self.zone).isoformat()


def hits(curve: Curve, needs: list[Need]) -> list[Hit]:
    """For each site that needs one of these intervals, the first. The earliest comes first."""
    return sorted(
        Hit(*found, site, zone)
        for site, zone, start, end in needs
        if len(curve.row) and (found := first_overlap(curve, start, end))
    )
