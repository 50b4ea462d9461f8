"""Random variations of a stored log, each a function of the seed and its number."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.config.control import RULES
from pipeline.config.sweeps import LogParameters, grid_points
from pipeline.model.instances import Instances
from pipeline.model.sessions import Sessions
from pipeline.model.sites import OWN, Scenario, scaled
from pipeline.storage.inputs import read_sites
from pipeline.storage.store import Store
from tensorcore.batch import Ints, offsets_of

_DAY = 86400
_WEEK = 7 * _DAY
_GROWTH, _NOISE, _WEATHER = range(3)


def _grown(arrival: Ints, departure: Ints, growth: float, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Which sessions to use, and how far to move each.

    An added session copies a real one into another week in which the site was in use, so it keeps its
    weekday and hour but need not coincide with its original. A log of under two weeks moves copies by days.
    """
    count, wanted = len(arrival), max(1, round(len(arrival) * growth))
    if wanted <= count:
        kept = np.sort(random.permutation(count)[:wanted])
        return kept, np.zeros(wanted, np.int64)
    first, last = arrival.min(), departure.max()
    step = _WEEK if last - first >= 2 * _WEEK else _DAY
    copy, beside = (random.random((wanted - count, 2)) * count).astype(np.int64).T
    moves = (arrival[beside] - first) // step - (arrival[copy] - first) // step
    moves = np.minimum(moves, (last - departure[copy]) // step)
    return np.concatenate((np.arange(count), copy)), np.concatenate((np.zeros(count, np.int64), moves * step))


def _varied(log: Sessions, site: int, point: LogParameters, key: tuple[int, ...]) -> list[Ints]:
    """One site's columns. Sessions stay within the time from its first arrival to its last departure."""
    rows = np.arange(log.offsets[site], log.offsets[site + 1])
    first, last = log.arrival[rows].min(), log.departure[rows].max()
    chosen, moves = _grown(
        log.arrival[rows], log.departure[rows], point.growth, np.random.default_rng((*key, _GROWTH))
    )
    rows = rows[chosen]
    noise = np.random.default_rng((*key, _NOISE)).standard_normal((len(rows), 2))
    early, late = np.rint(noise * (point.arrival_noise, point.departure_noise)).astype(np.int64).T
    arrival = np.clip(log.arrival[rows] + moves + early, first, last - 1)
    departure = np.clip(log.departure[rows] + moves + late, arrival + 1, last)
    columns = (
        arrival,
        departure,
        scaled(log.energy[rows], point.energy_scale),
        log.power[rows],
        log.file[rows],
        log.row[rows],
        *([] if log.stated is None else [log.stated[rows] + moves]),  # noise does not change what was said
    )
    order = np.argsort(arrival, kind="stable")
    return [column[order] for column in columns]


@dataclass(frozen=True)
class Resampler:
    """Instance numbers count grid points, then samples, then sites."""

    base: LogParameters
    axes: dict[str, list]
    seed: int
    samples: int
    sites: int
    slot_seconds: int

    @property
    def points(self) -> list[LogParameters]:
        return grid_points(self.base, self.axes)

    def _weather(self, sample: Ints, day: Ints) -> np.ndarray:
        """One normal number for each sample and day, the same at every site."""
        normal = np.empty(len(day))
        for number in np.unique(sample).tolist():
            slots = sample == number
            days = np.abs(day[slots])
            normal[slots] = np.random.default_rng((self.seed, number, 0, _WEATHER)).standard_normal(
                days.max() + 1
            )[days]
        return normal

    def __call__(self, store: Store, indices: Ints) -> Instances:
        grid = self.points
        point, sample, site = np.unravel_index(indices, (len(grid), self.samples, self.sites))
        points = [grid[number] for number in point]
        sites = read_sites(store, site, self.slot_seconds)
        varied = [
            _varied(sites.sessions, row, points[row], (self.seed, number, at))
            for row, (number, at) in enumerate(zip(sample.tolist(), site.tolist(), strict=True))
        ]
        counts = np.array([len(columns[0]) for columns in varied])
        sessions = Sessions(offsets_of(counts), *map(np.concatenate, zip(*varied, strict=True)))

        def supply_scale(row: Ints, slot_start: Ints) -> np.ndarray:
            scale = np.array([each.solar_scale for each in points])[row]
            if any(spread := [each.supply_noise for each in points]):
                weather = self._weather(sample[row], (slot_start - sites.origin[row]) // _DAY)
                scale *= np.maximum(1 + np.array(spread)[row] * weather, 0)
            return scale

        def swept(name: str) -> Ints:
            values = [getattr(each, name) for each in points]
            return np.array([RULES.index(v) if name == "control" else -1 if v is None else v for v in values])

        own = {stored: swept(name) for name, stored in OWN.items() if name in self.axes}
        scenario = Scenario(swept("limit"), swept("limit_scale").astype(float), None, swept("power"), own)
        return replace(sites, sessions=sessions, prices=None).under(scenario).instances(supply_scale)
