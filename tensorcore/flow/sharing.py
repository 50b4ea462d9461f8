"""Max-min fair shares of a shortfall."""

from dataclasses import replace

import numpy as np

from tensorcore.batch import Batch, Ints, Schedule
from tensorcore.flow.levels import narrow
from tensorcore.flow.network import Network
from tensorcore.flow.smoothing import smooth_schedule
from tensorcore.flow.solver import empty_flow, solve

#: Shares are told apart down to one part in 2 ** _SHARE_BITS of a load's energy.
_SHARE_BITS = 16


def fair_schedule(batch: Batch) -> Schedule:
    """A maximum allocation with few interruptions, max-min fair in the share of its energy that a load gets.

    No energy can pass from one load to another whose share is lower than the giver's would then be, to within
    1/65,536 of a load's energy.
    """
    return smooth_schedule(replace(batch, energy=_fair_energies(batch)))


def _asked(energy: Ints, level: Ints) -> Ints:
    """What a load asks for when it gives up `level` parts of its energy, rounded up."""
    whole, rest = np.divmod(energy, 1 << _SHARE_BITS)
    return energy - whole * level - (rest * level >> _SHARE_BITS)


def _fair_energies(batch: Batch) -> Ints:
    """Bisect on the share that is given up, each side of each cut apart, as for the levels of slots."""
    network = Network.of(batch)
    solution = solve(network, batch.supply)
    served = batch.energy.copy()
    served[network.loads["index"][solution.needy]] = 0
    network = network.divide(solution.tail, solution.needy, solution.tail, served)
    network.slots["low"], network.slots["high"] = 1, 1 << _SHARE_BITS

    def ask(level_of_slot: Ints) -> Ints:
        """Set what the loads ask for, and return the supply that is left for them."""
        loads, slots = network.loads, network.slots
        asked = _asked(batch.energy[loads["index"]], level_of_slot[loads["start"]])
        loads["energy"] = np.maximum(asked - served[loads["index"]], 0)
        return batch.supply[slots["index"]] - slots["taken"]

    for _ in range(_SHARE_BITS):
        middle = (network.slots["low"] + network.slots["high"]) // 2
        solution = solve(network, ask(middle))
        narrow(network.slots, network.parts, middle[network.parts["first_slot"]], solution.tail)
        network = network.divide(solution.tail, solution.needy, np.ones(len(middle), np.bool_), served)

    # One level down the loads use up the supply. Then those above their own level give to those below it.
    flow = empty_flow(network)
    solve(network, ask(network.slots["low"] - 1), flow=flow)
    short = solve(network, ask(network.slots["low"]), flow=flow, warm=True).short
    served[network.loads["index"]] += network.loads["energy"] - short
    return served
