"""Random variations of a stored log, each a function of the seed and its number."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.config.control import RULES
from pipeline.config.sweeps import LogParameters, grid_points
from pipeline.model.instances import Instances, rows_of
from pipeline.model.scenario import Scenario
from pipeline.model.sessions import Sessions
from pipeline.model.sites import OWN, scaled
from pipeline.storage.inputs import read_sites
from pipeline.storage.store import Store
from pipeline.units import DAY
from tensorcore.batch import Ints, offsets_of

_WEEK = 7 * DAY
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
    step = _WEEK if last - first >= 2 * _WEEK else DAY
    copy, beside = (random.random((wanted - count, 2)) * count).astype(np.int64).T
    moves = (arrival[beside] - first) // step - (arrival[copy] - first) // step
    moves = np.minimum(moves, (last - departure[copy]) // step)
    return np.concatenate((np.arange(count), copy)), np.concatenate((np.zeros(count, np.int64), moves * step))


def _varied(log: Sessions, site: int, point: LogParameters, key: tuple[int, ...]) -> dict[str, Ints]:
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
    columns = {name: values[rows] for name, values in log.columns().items()}
    columns |= {
        "arrival": arrival,
        "departure": departure,
        "energy": scaled(log.energy[rows], point.energy_scale),
    }
    if log.stated is not None:
        columns["stated"] += moves  # noise does not change what was said
    order = np.argsort(arrival, kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _varied_fleet(
    log: Sessions, site: int, size: int | None, scale: float, key: tuple[int, ...]
) -> dict[str, Ints]:
    """A fleet is whole copies of the site's timetable, and a random choice of its vehicles."""
    own = {name: values[slice(*log.offsets[site : site + 2])] for name, values in log.columns().items()}
    order = np.argsort(own["vehicle"], kind="stable")
    stays = offsets_of(np.unique(own["vehicle"], return_counts=True)[1])
    vehicles = np.arange(len(stays) - 1)
    if size is not None:
        chosen = np.resize(np.random.default_rng((*key, _GROWTH)).permutation(vehicles), size)
        vehicles = np.sort(chosen)
    rows = order[rows_of(stays, vehicles)]
    columns = {name: values[rows] for name, values in own.items()}
    columns["vehicle"] = np.repeat(np.arange(len(vehicles)), np.diff(stays)[vehicles])
    columns["energy"] = scaled(columns["energy"], scale)
    if "on_board" in columns:
        battery, on_board = columns["battery"], columns["on_board"]
        columns["on_board"] = np.maximum(battery - scaled(battery - on_board, scale), 0) * (on_board > 0)
    order = np.lexsort((rows, columns["arrival"]))
    return {name: values[order] for name, values in columns.items()}


@dataclass(frozen=True)
class Resampler:
    """Instance numbers count grid points, then samples, then sites."""

    base: LogParameters
    axes: dict[str, list]
    seed: int
    samples: int
    sites: int
    slot_seconds: int
    consumption: float | None  # at which a timetable's distances were turned into energy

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
        varied = []
        for row, (each, number, at) in enumerate(zip(points, sample.tolist(), site.tolist(), strict=True)):
            if sites.sessions.vehicle is None:
                varied.append(_varied(sites.sessions, row, each, (self.seed, number, at)))
            else:
                scale = each.energy_scale * (
                    each.consumption / self.consumption if each.consumption and self.consumption else 1
                )
                varied.append(
                    _varied_fleet(sites.sessions, row, each.fleet_size, scale, (self.seed, number, at))
                )
        counts = np.array([len(columns["arrival"]) for columns in varied])
        columns = {name: np.concatenate([each[name] for each in varied]) for name in varied[0]}
        sites = replace(sites, sessions=Sessions(offsets_of(counts), **columns), prices=None)

        def supply_scale(row: Ints, slot_start: Ints) -> np.ndarray:
            scale = np.array([each.solar_scale for each in points])[row]
            if any(spread := [each.supply_noise for each in points]):
                weather = self._weather(sample[row], (slot_start - sites.origin[row]) // DAY)
                scale *= np.maximum(1 + np.array(spread)[row] * weather, 0)
            return scale

        def swept(name: str) -> Any:
            values = [getattr(each, name) for each in points]
            return np.array([RULES.index(v) if name == "control" else -1 if v is None else v for v in values])

        changes = {
            name: swept(name) for name in ("limit", "limit_scale", "power", "circuit_limit", "circuit_scale")
        }
        own = {stored: swept(name) for name, stored in OWN.items() if name in self.axes}
        return Scenario(**changes, own=own).apply(sites).instances(supply_scale)
