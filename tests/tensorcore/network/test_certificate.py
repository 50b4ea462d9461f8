import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import network_peers as peers
from tensorcore import network, network_certificate
from tensorcore.certificate import CertificateError
from tensorcore.network_certificate import check_floor, check_solution, lower_bounds
from tests.tensorcore.network.cases import random_plant, small_site

PLANT = small_site(
    [100, 100, 10, 50, 10, 100, 100],
    (70, 0, 2, 50),
    (60, 2, 3, 90),
    (90, 4, 5, 90),
    (5, 6, 7, 20),
    (10, 7, 7, 0),
    parent=[-1, 0],
    circuit_cap=[30, 40],
    circuit_of_load=[1, -1, -1, -1, -1],
    capacity=[60],
    battery_rate=[70],
    efficiency=[900_000],
    successor=[-1, -1, -1, 4, -1],
    carry_cap=[0, 0, 0, 8, 0],
)


def changed(solution, path, index, by):
    name, _, inner = path.partition(".")
    value = getattr(solution, name)
    if inner:
        return solution._replace(**{name: changed(value, inner, index, by)})
    value = value.copy()
    value[index] += by
    return solution._replace(**{name: value})


@pytest.mark.parametrize(
    ("path", "index", "by", "words"),
    [
        ("schedule.energy", 0, 1, "circuit 0 carries more"),
        ("schedule.energy", 0, 21, "more than its rate"),
        ("schedule.energy", 0, -1, "more energy than it has"),
        ("schedule.energy", 2, 1, "slot 2 gives more than its supply"),
        ("schedule.slot", 2, 1, "outside its window"),
        ("schedule.slot", 1, -1, "repeated"),
        ("schedule.load", 0, -1, "unknown"),
        ("charge", 3, -5, "gives more than it holds"),
        ("charge", 0, 1, "beyond its capacity"),
        ("charge", 3, 21, "above its rate"),
        ("charge", 3, 1, "beyond its capacity"),
        ("discharge", 4, 1, "gives more than it holds"),
        ("stored", 3, 1, "does not follow"),
        ("carried", 3, 1, "cannot hand that on"),
        ("carried", 0, 1, "cannot hand that on"),
        ("carried", 3, -1, "more energy than it has"),
        ("served", 3, 1, "above its need"),
        ("gap", 0, -1, "does not leave the gap"),
        ("bound", 0, 1, "does not give the bound"),
        ("bound", 0, -1, "does not give the bound"),
        ("proof.slot_rank", 3, -1, "does not give the bound"),
        ("proof.battery_rank", 3, 1, "does not give the bound"),
        ("proof.load_rank", 0, -1, "does not give the bound"),
        ("proof.load_rank", 0, 10**9, "out of range"),
        ("proof.circuit", 1, 1, "does not give the bound"),
        ("proof.circuit", 1, 2, "unknown circuit"),
        ("proof.circuit_slot", 0, 1, "out of order"),
    ],
)
def test_tampering_fails(path, index, by, words):
    solution = network.solve(PLANT)
    check_solution(PLANT, solution)
    with pytest.raises(CertificateError, match=words):
        check_solution(PLANT, changed(solution, path, index, by))


def test_a_true_but_loose_bound_fails():
    plant = small_site([1], (2, 0, 1, 2))
    loose = changed(changed(network.solve(plant), "proof.slot_rank", 0, -1), "bound", 0, -1)
    with pytest.raises(CertificateError, match="too far apart"):
        check_solution(plant, loose)


def test_a_repeating_day_cannot_lean_on_a_first_charge():
    plant = small_site([0, 0], (2, 0, 1, 2), capacity=[5], battery_rate=[5])
    with pytest.raises(CertificateError, match="battery"):
        check_solution(replace(plant, cyclic=True), network.solve(plant))


def test_a_floor_cannot_lean_on_the_supply():
    with pytest.raises(CertificateError, match="depends on the supply"):
        check_floor(PLANT, network.solve(PLANT))


def test_sums_that_would_wrap_fail_at_their_site():
    plant = small_site([4] * 4, (4, 0, 4, 2**62)).take(np.zeros(2, np.int64))
    with pytest.raises(CertificateError, match="instance 1: slot 0 gives more"):
        check_solution(plant, changed(network.solve(plant), "schedule.energy", slice(4, 8), 2**62 - 1))


@pytest.mark.parametrize("seed", range(2))
def test_no_ranks_at_all_prove_more_than_the_gap(seed):
    plant, rng = random_plant(seed, 30, lossy=True, scale=100), np.random.default_rng(seed)
    gaps = np.ceil(np.array([peers.highs_gap(site) for site in peers.sites_of(plant)]) - 1e-6)
    proof = network.solve(plant).proof
    for _ in range(40):
        ranks = {
            name: np.where(rng.random(len(rank)) < 0.1, rng.integers(-1, 3, len(rank)), rank)
            for name, rank in proof._asdict().items()
            if name.endswith("rank")
        }
        assert (lower_bounds(plant, proof._replace(**ranks)) <= gaps).all()


@pytest.mark.parametrize(
    ("module", "allowed"),
    [
        (network_certificate, {"tensorcore.batch", "tensorcore.certificate", "tensorcore.network.plant"}),
        (peers, {"benchmarks.peers"}),
    ],
)
def test_the_checker_and_the_peers_import_no_engine(module, allowed):
    nodes = ast.walk(ast.parse(Path(module.__file__).read_text()))
    names = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name for name in names if name.startswith(("tensorcore", "pipeline", "benchmarks"))} == allowed
