"""A million synthetic loads in 96 slots, through the public interface: checks, pooling and flow."""

from benchmarks import peers
from benchmarks.flow_inputs import one_day
from benchmarks.harness import Row, compare, table
from tensorcore import Demand, adequacy_gap


def _rows(name: str, commuters: bool, target: float, tiny: bool) -> list[Row]:
    count = 300 if tiny else 1_000_000
    supply, energy, arrival, deadline = one_day(count, commuters=commuters)
    loads = peers.Loads(energy, arrival, deadline)

    def demand() -> Demand:
        return Demand.from_windows(energy, arrival, deadline, slots=len(supply))

    def ours() -> int:
        return adequacy_gap(supply, demand())

    def on_our_classes() -> int:
        return peers.ortools_gap(*peers.instance_of(demand().pooled().batch(supply), 0))

    work = f"Gap, 96 slots, {count:,} loads, {name} windows"
    unpooled = {
        "OR-Tools": lambda: peers.ortools_gap(supply, loads),
        "SciPy": lambda: peers.scipy_gap(supply, loads),
    }
    note = f"{ours() / energy.sum():.1%} of the demand is short"
    return [
        compare(work, ours, unpooled, target=target, note=note, tiny=tiny),
        compare("The same, with our pooling on both sides", ours, {"OR-Tools": on_our_classes}, tiny=tiny),
    ]


def run(tiny: bool = False) -> list[Row]:
    return _rows("commuter", True, 50, tiny) + _rows("uniformly random", False, 10, tiny)


if __name__ == "__main__":
    print(table(run()))
