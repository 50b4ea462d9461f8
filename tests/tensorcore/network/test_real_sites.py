"""The known answers for the real logs, and the benchmarks, which raise where a peer's answer differs."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import network_inputs as inputs
from benchmarks import network_peers as peers
from benchmarks import network_sites
from benchmarks.harness import DATA
from tensorcore import network
from tensorcore.network_certificate import check_solution

ANSWERS = DATA / "site-answers.json"
CASES = {
    "circuits": (inputs.caltech, 300),
    "circuits and a battery": (lambda: inputs.with_battery(inputs.caltech(), 50, 25, 300), 300),
    "battery at 100%, Bl2": (lambda: inputs.garage(network.MILLION), 900),
    "battery at 90%, Bl2": (inputs.garage, 900),
    "battery at a fast charger": (inputs.fast_charger, 300),
    "trucks": (inputs.trucks, 900),
    "trucks that carry energy over": (lambda: inputs.trucks(600), 900),
}


@pytest.mark.skipif(not ANSWERS.exists(), reason="the public data is absent")
@pytest.mark.parametrize("case", CASES)
def test_real_sites_have_their_known_answers(case):
    known, (make, step) = json.loads(ANSWERS.read_text())[case], CASES[case]
    plant = make()
    solution, floor = network.solve(plant), network.floor_gaps(plant)[0] / inputs.KWH
    check_solution(plant, solution)
    ours = {
        "gap_kwh": solution.gap[0] / inputs.KWH,
        "circuit_gap_kwh": floor,
        "min_limit_kw": network.least_limits(plant, 0 * plant.batch.supply, step)[0] / 1000,
        "min_battery_kwh": network.least_capacities(plant)[0] / inputs.KWH,
    }
    if "unservable_kwh" in known:
        beyond_battery = (inputs.trucks().batch.energy - plant.batch.energy).sum() / inputs.KWH
        ours |= {"gap_kwh": ours["gap_kwh"] - floor, "unservable_kwh": floor + beyond_battery}
    for name in known.keys() - {"flags", "site"}:
        assert ours[name] == pytest.approx(known[name], abs=1e-3), name


def test_the_benchmarks_agree_with_their_peers():
    assert len(network_sites.run(tiny=True)) == 5 + DATA.is_dir()


def test_the_synthetic_overloaded_site_never_fills_its_battery_again():
    stored = network.solve(inputs.busy_site(360, 20, 200)).stored
    assert stored[4 * 96 :].max() < 200 * inputs.KWH


@pytest.mark.parametrize("cyclic", [False, True])
def test_a_busy_site_under_its_least_limit_agrees_with_highs(cyclic):
    plant = replace(inputs.busy_site(5, 0, 60), cyclic=cyclic)
    zero = np.zeros_like(plant.batch.supply)
    for watts in network.least_limits(plant, zero, 900) - [1, 500, 3000]:
        now = plant.with_supply(zero + watts * 900)
        solution = network.solve(now)
        check_solution(now, solution)
        assert solution.bound - 2 <= peers.highs_gap(*peers.sites_of(now)) <= solution.gap + 2
