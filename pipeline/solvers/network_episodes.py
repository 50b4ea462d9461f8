"""The network engine's episodes, as operators mean them."""

import numpy as np

from pipeline.model.instances import rows_of
from tensorcore.batch import Ints, offsets_of
from tensorcore.network import Episodes, Plant

_OF_EACH = ("instance", "first_slot", "last_slot", "needed", "supply", "gap")
_CAUSES = ("connection_binds", "battery_empty", "battery_at_power")


def _round_midnight(plant: Plant, found: Episodes) -> Episodes:
    """On a repeating day an episode begins after its longest pause, so it may end before it begins."""
    first, last = found.first_slot.copy(), found.last_slot.copy()
    for episode, site in enumerate(found.instance.tolist()):
        day = found.of_slot[slice(*plant.batch.slot_offsets[site : site + 2])]
        if len(slots := np.flatnonzero(day == episode)):
            begins = int(np.argmax(np.diff(slots, prepend=slots[-1] - len(day))))
            first[episode], last[episode] = slots[begins], slots[begins - 1]
    return found._replace(first_slot=first, last_slot=last)


def servable_episodes(plant: Plant, found: Episodes, stranded: Ints) -> Episodes:
    """Without `stranded`, which no supply could deliver, and the episodes made of that alone."""
    stranded_in = np.zeros(len(found.gap) + 1, np.int64)
    np.add.at(stranded_in, found.of_load, stranded)
    found = found._replace(gap=found.gap - stranded_in[:-1], needed=found.needed - stranded_in[:-1])
    kept = np.flatnonzero(found.gap)
    number = np.full(len(found.gap) + 1, -1)
    number[kept] = np.arange(len(kept))
    found = found._replace(
        **{name: getattr(found, name)[kept] for name in _OF_EACH + _CAUSES},
        of_slot=number[found.of_slot],
        of_load=number[found.of_load],
        load_needed=np.maximum(found.load_needed - stranded, 0),
        circuit_offsets=offsets_of(np.diff(found.circuit_offsets)[kept]),
        circuits=found.circuits[rows_of(found.circuit_offsets, kept)],
    )
    return _round_midnight(plant, found) if plant.cyclic else found
