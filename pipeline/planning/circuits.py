"""The circuits that must grow before any connection can meet the target."""

from dataclasses import replace

import numpy as np

from pipeline.compute.least import NONE_WILL_DO, ample_watts
from pipeline.config.control import UNCONTROLLED
from pipeline.model.search import least_enough
from pipeline.planning.design import DesignLog, Equipment, deciding_sample, excess

_KILOWATT = 1000


def _for_peaks(design: DesignLog, equipment: Equipment) -> dict[int, int]:
    """With no balancer, each circuit must carry its peak at any second."""
    on_arrival, grown = design.case(equipment).solver.on_arrival, {}
    for number, loads, limits in on_arrival.circuits():
        peaks = on_arrival.peak(loads, with_series=False)
        if (peak := int(peaks[deciding_sample(peaks)])) > limits[0]:
            grown[number] = -(-peak // _KILOWATT) * _KILOWATT
    return grown


def _for_balancer(design: DesignLog, equipment: Equipment) -> dict[int, int]:
    """At the limit that is needed with ample circuits, each in turn goes down as far as the target allows.

    The sizes are those to install. So a charger that grows has them in place of its limit times the margin.
    """
    case = design.case(equipment)
    present = case.instances["circuit_limit"][case.problem.circuits_of(0)].tolist()
    ample = -(-max(ample_watts(case), *present) // _KILOWATT)
    grown = dict.fromkeys(range(len(present)), ample * _KILOWATT)
    limit = design.need(replace(equipment, circuits=tuple(grown.items())))
    if limit == NONE_WILL_DO:
        return {}

    def excess_with(number: int, watts: int) -> int:
        trial = replace(equipment, circuits=tuple((grown | {number: watts}).items()))
        return excess(design.case(trial, is_trial=True), equipment.rule, limit)

    # Chargers come after the circuits that they hang on, and are the hardest to change.
    for number in reversed(range(len(present))):
        if excess_with(number, present[number]) <= 0:
            del grown[number]
        else:
            kilowatts = least_enough(
                lambda size, number=number: excess_with(number, size * _KILOWATT),  # type: ignore[misc]
                present[number] // _KILOWATT + 1,
                ample,
            )
            grown[number] = kilowatts * _KILOWATT
    return grown


def with_enough_circuits(design: DesignLog, equipment: Equipment) -> Equipment:
    """The same equipment if its circuits will do. A circuit that grows has whole kW."""
    if not np.any(design.case(equipment).instances.get("circuit_count", 0)):
        return equipment
    if equipment.rule == UNCONTROLLED:
        grown = _for_peaks(design, equipment)
    else:
        grown = _for_balancer(design, equipment) if design.need(equipment) == NONE_WILL_DO else {}
    return replace(equipment, circuits=tuple(sorted(grown.items())))
