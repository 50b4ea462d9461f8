"""Max-min fair shares of a shortfall, at sites with circuits, a battery or carried energy."""

from dataclasses import replace

import numpy as np

from pipeline.model.instances import owners
from tensorcore import network
from tensorcore.batch import Ints
from tensorcore.network import Plant, Solution

#: Shares are told apart down to one part in this many of a load's energy, as in the flow engine.
_PARTS = 2**16


def _asked(energy: Ints, parts: Ints) -> Ints:
    whole, rest = np.divmod(energy, _PARTS)
    return whole * parts + rest * parts // _PARTS


def fair_energies(plant: Plant, best: Solution, chosen: Ints) -> Ints:
    """What each load should ask for, so that a schedule that serves the most is also fair.

    Episodes are independent, so they go side by side. In each, Newton's method finds the largest share that
    all its open loads can have. Those that stand in the way of a larger one keep that share, and the others
    go on.
    """
    energy, episodes = plant.batch.energy, network.episodes(plant, best)
    site = owners(plant.batch.load_offsets, np.arange(len(energy)))
    episode, count = episodes.of_load, len(episodes.gap)
    # With losses, a load of a higher rank is served in full by every best schedule.
    is_open = (episode >= 0) & (best.proof.load_rank == 0) & (energy > 0) & np.isin(site, chosen)
    if not is_open.any():
        return energy

    def total(values: Ints) -> Ints:
        return np.bincount(episode + 1, values, count + 1)[1:]

    parts, trial = np.full(len(energy), _PARTS), np.full(count, _PARTS)
    in_the_way = np.zeros(len(energy), bool)
    while is_open.any():
        parts[is_open] = trial[episode[is_open]]
        asked = _asked(energy, parts)
        found = network.solve(replace(plant, batch=replace(plant.batch, energy=asked)))
        lacking, needy = total(asked - found.served), is_open & (found.proof.load_rank == 0)
        is_too_high = (total(needy) > 0) & (trial > 0) & (lacking > 0)
        step = np.ceil(lacking * _PARTS / np.maximum(total(np.where(needy, energy, 0)), 1)).astype(np.int64)
        trial = np.where(is_too_high, np.maximum(trial - step, 0), _PARTS)
        goes_lower = is_too_high[episode]
        # An episode in which nothing was in the way can serve all its open loads in full.
        has_none = (total(in_the_way) == 0)[episode]
        is_open &= goes_lower | ~(in_the_way | has_none)
        in_the_way = goes_lower & needy
    # One part more for each uses up what rounding down has left.
    return _asked(energy, np.minimum(parts + 1, _PARTS))
