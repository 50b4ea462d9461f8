"""The network engine: circuits, a site battery and energy carried between loads. See docs/network-engine.md.

"Per slot" means a flat array like `plant.batch.supply`. At the limit L a slot's supply is
`max(0, L * slot_seconds + offset)`.

solve(plant) -> Solution
gaps(plant) -> Ints: `solve(plant).gap`, with no schedule
ample(plant) -> Plant: no battery, and more supply than the loads can take
floor_gaps(plant) -> Ints: `gaps(ample(plant))`. The proof is `solve(ample(plant))`, for `check_floor`
limits_for(plant, offset, slot_seconds, allowed) -> Ints: -1 where no limit will do
least_limits(plant, offset, slot_seconds) -> Ints
least_capacities(plant, *, slot_seconds=None) -> Ints: with `slot_seconds`, the rate is `default_rate`
default_rate(capacity, slot_seconds) -> Ints: `capacity // 7200 * slot_seconds`
slot_levels(plant, offset, slot_seconds) -> Ints per slot
section(plant, level) -> Ints, T + 1 for each site
purchase(plant, *, prices=None, cap=None) -> Ints per slot
draw(plant, slot, amount, price) -> Ints per offer; `slot` counts through the whole plant
episodes(plant, solution) -> Episodes
warm_up() -> None

tensorcore.network_certificate: check_solution(plant, solution), check_floor(ample_plant, solution),
unserved(plant, schedule, charge, discharge, stored, served, carried) -> Ints, lower_bounds(plant, proof) -> Ints
"""

from tensorcore.network.plant import MAX_DEPTH, MILLION, TOLERANCE, Episodes, Plant, Proof, Solution

__all__ = ["MAX_DEPTH", "MILLION", "TOLERANCE", "Episodes", "Plant", "Proof", "Solution"]
