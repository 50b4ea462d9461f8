"""A whole warm audit with a battery, from the file to a sealed archive, against two programs in HiGHS."""

import warnings
from typing import Any

import pipeline
from benchmarks import network_inputs as inputs
from benchmarks import network_peers as peers
from benchmarks.flow_inputs import QUARTER
from benchmarks.harness import DATA, Row, compare, table
from tensorcore import network
from tensorcore.network import Plant


def _row(work: str, plant: Plant, step: int, log: str, **options: Any) -> Row:
    (site,), floor = peers.sites_of(plant), network.floor_gaps(plant)[0]

    def ours() -> tuple[int, int]:
        with warnings.catch_warnings(action="ignore"):
            found = pipeline.audit(DATA / log, slot=f"{step}s", **options).variables
        return found["gap"][0], found["min_limit"][0]

    def highs() -> tuple[float, float]:
        return peers.highs_gap(site), peers.highs_least_limit(site, step, floor)

    def same(our: Any, their: Any) -> bool:
        return bool(abs(our[0] - their[0]) <= network.TOLERANCE and -0.01 < our[1] - their[1] < 1.01)

    return compare(f"Whole audit of {work}", ours, {"HiGHS, gap and least limit": highs}, target=5, same=same)


def run(tiny: bool = False) -> list[Row]:
    if tiny or not DATA.is_dir():
        return []
    wiring = {"chargers": DATA / "caltech-chargers.csv", "circuits": DATA / "caltech-circuits.csv"}
    caltech = {"limit": 25, "battery": 50, "battery_power": 25, **wiring}
    garage = {"limit": 7.4, "battery": 20, "power": 7.2, "tz": "Europe/Oslo", "only": {"Garage_ID": "Bl2"}}
    charger = {"limit": 60, "battery": 100, "battery_power": 100, "tz": "Europe/Zurich"}
    wired = inputs.with_battery(inputs.caltech(), 50, 25, 300)
    return [
        _row("Caltech with circuits and a battery", wired, 300, "caltech-march.csv", **caltech),
        _row("Bl2 with a battery", inputs.garage(), QUARTER, "norway.csv", **garage),
        _row("EPFL with a battery", inputs.fast_charger(), 300, "epfl.xlsx", **charger),
    ]


if __name__ == "__main__":
    print(table(run()))
