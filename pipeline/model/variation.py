"""Random variations of a site's sessions and supply, each a function of a seed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.model.instances import rows_of
from pipeline.model.sessions import Sessions
from pipeline.model.sites import scaled
from pipeline.units import DAY
from tensorcore.batch import Ints, offsets_of

_WEEK = 7 * DAY
#: Each use of randomness has a stream of its own, so that one parameter does not disturb another.
_GROWTH, _NOISE, _WEATHER = range(3)


@dataclass(frozen=True)
class Variation:
    """One sample of one site."""

    seed: int
    sample: int
    site: int
    growth: float = 1.0
    fleet_size: int | None = None
    energy_scale: float = 1.0
    arrival_noise: int = 0  # seconds
    departure_noise: int = 0
    solar_scale: float = 1.0
    supply_noise: float = 0.0

    def random(self, use: int) -> np.random.Generator:
        return np.random.default_rng((self.seed, self.sample, self.site, use))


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


def _varied_log(log: Sessions, site: int, variation: Variation) -> dict[str, Ints]:
    """One site's columns. Sessions stay within the time from its first arrival to its last departure."""
    rows = np.arange(log.offsets[site], log.offsets[site + 1])
    first, last = log.arrival[rows].min(), log.departure[rows].max()
    chosen, moves = _grown(
        log.arrival[rows], log.departure[rows], variation.growth, variation.random(_GROWTH)
    )
    rows = rows[chosen]
    noise = variation.random(_NOISE).standard_normal((len(rows), 2))
    early, late = np.rint(noise * (variation.arrival_noise, variation.departure_noise)).astype(np.int64).T
    arrival = np.clip(log.arrival[rows] + moves + early, first, last - 1)
    departure = np.clip(log.departure[rows] + moves + late, arrival + 1, last)
    columns = {name: values[rows] for name, values in log.columns().items()}
    columns |= {
        "arrival": arrival,
        "departure": departure,
        "energy": scaled(log.energy[rows], variation.energy_scale),
    }
    if log.stated is not None:
        columns["stated"] += moves  # noise does not change what was said
    order = np.argsort(arrival, kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _varied_fleet(log: Sessions, site: int, variation: Variation) -> dict[str, Ints]:
    """A fleet is whole copies of the site's timetable, and a random choice of its vehicles."""
    size, scale = variation.fleet_size, variation.energy_scale
    own = {name: values[slice(*log.offsets[site : site + 2])] for name, values in log.columns().items()}
    order = np.argsort(own["vehicle"], kind="stable")
    stays = offsets_of(np.unique(own["vehicle"], return_counts=True)[1])
    vehicles = np.arange(len(stays) - 1)
    if size is not None:
        chosen = np.resize(variation.random(_GROWTH).permutation(vehicles), size)
        vehicles = np.sort(chosen)
    rows = order[rows_of(stays, vehicles)]
    columns = {name: values[rows] for name, values in own.items()}
    columns["vehicle"] = np.repeat(np.arange(len(vehicles)), np.diff(stays)[vehicles])
    columns["energy"] = scaled(columns["energy"], scale)
    if "first_run" in columns:
        columns["first_run"] = scaled(columns["first_run"], scale)
    if "on_board" in columns:
        battery, on_board = columns["battery"], columns["on_board"]
        first_run = columns.get("first_run", scaled(battery - on_board, scale))
        is_first = (on_board > 0) | (columns.get("first_run", 0) > 0)
        columns["on_board"] = np.where(is_first, np.maximum(battery - first_run, 0), 0)
    order = np.lexsort((rows, columns["arrival"]))
    return {name: values[order] for name, values in columns.items()}


def varied_sessions(sessions: Sessions, variations: Sequence[Variation]) -> Sessions:
    """There is a variation for each site."""
    vary = _varied_log if sessions.vehicle is None else _varied_fleet
    by_site = [vary(sessions, site, variation) for site, variation in enumerate(variations)]
    counts = np.array([len(columns["arrival"]) for columns in by_site])
    columns = {name: np.concatenate([each[name] for each in by_site]) for name in by_site[0]}
    return Sessions(offsets_of(counts), **columns)


def supply_scales(variations: Sequence[Variation], site: Ints, day: Ints) -> NDArray[np.float64]:
    """The factor on the supply series in some slots. A sample's weather is the same at every site."""
    scale = np.array([each.solar_scale for each in variations])[site]
    spread = np.array([each.supply_noise for each in variations])
    if not spread.any():
        return scale
    sample, weather = np.array([each.sample for each in variations])[site], np.empty(len(day))
    for number in np.unique(sample).tolist():
        days = np.abs(day[sample == number])
        random = np.random.default_rng((variations[0].seed, number, 0, _WEATHER))
        weather[sample == number] = random.standard_normal(days.max() + 1)[days]
    return scale * np.maximum(1 + spread[site] * weather, 0)
