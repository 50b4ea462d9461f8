"""Faults in slotting fail a run, and wrong numbers under right checksums fail `verify`."""

import json
import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import adequacy
from flows.cli import main
from pipeline.archive import tensor_proof
from pipeline.archive.contents import Contents
from pipeline.archive.risk_proof import check_statistics
from pipeline.compute.evaluation import Evaluation
from pipeline.compute.slot_proof import check_slots
from pipeline.errors import DamagedArchiveError, RunError
from pipeline.model import series, sites
from pipeline.model.instances import batch_of
from pipeline.storage import seal
from pipeline.storage.arrays import open_array
from pipeline.storage.store import open_store
from tensorcore import Demand, flow, structure_tensor
from tensorcore import tensor as engine
from tensorcore.certificate import CertificateError
from tests.pipeline.cases import hourly, random_instances, random_log
from tests.pipeline.programs import random_site, random_timetable
from tests.test_layers import ROOT, imports_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOG, HOURS = random_log(0), np.arange(96)
SERIES = {
    "supply": hourly("supply_kw", HOURS % 5 / 7),
    "base_load": hourly("load_kw", HOURS % 3 / 1.3),
    "prices": hourly("price", HOURS % 7 / 10),
}
CIRCUITS = pl.DataFrame({"circuit": ["top", "left"], "parent": [None, "top"], "limit_kw": [8.0, 5.0]})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proofs")
    LOG.write_csv(folder / "log.csv")
    wired = random_site(0, {"top": (None, 8), "left": ("top", 5)})[0]
    battery = {"battery": 12, "battery_power": 4, "battery_efficiency": "100%"}
    trips = {"limit": 9, "slot": "1h", "trips": True, "power": 20, "vehicle_battery": 70}
    log = {"logs": str(folder / "log.csv"), "limit": 4, "arrival_noise": "20min"}
    makers = {
        "plain": lambda out: adequacy.audit(LOG, limit=5, slot="40min", **SERIES, out=out),
        "wired": lambda out: adequacy.audit(wired, limit=7, slot="1h", circuits=CIRCUITS, **battery, out=out),
        "day": lambda out: adequacy.audit(random_timetable(0, True, 70)[0], **trips, out=out),
        "dated": lambda out: adequacy.audit(random_timetable(0, False, 70)[0], **trips, out=out),
        "solve": lambda out: adequacy.solve(*random_instances(1, 3, (4, 7), (3, 7))[:2], out=out),
        "sweep": lambda out: adequacy.sweep(samples=45, log=log, grid={"growth": [1, 1.5]}, out=out),
    }
    return {name: make(folder / name) for name, make in makers.items()}


def changed(archive, folder, path, change):
    """A copy with one array changed, and sealed again."""
    store = open_store(shutil.copytree(archive.location, folder / "copy", dirs_exist_ok=True))
    array = open_array(store, path)
    values = array[...]
    change(values.reshape(-1))
    array[...] = values
    seal.write_seal(store)
    return store.location


def raise_largest(values):
    values[np.nanargmax(values)] += 1


def doubled_limit(patch):
    real = sites.supply_at
    patch.setattr(sites, "supply_at", lambda limit, *rest: real(2 * limit, *rest))


def doubled_limit_throughout(patch):
    real = sites.Sites.instances
    patch.setattr(
        sites.Sites, "instances", lambda self, *scale: real(replace(self, limit=2 * self.limit), *scale)
    )


def whole_first_slots(patch):
    def slotted(*arguments, real=sites.slot_sessions):
        batch, start = real(*arguments)
        return replace(batch, first_cap=batch.rate, last_cap=batch.rate), start

    patch.setattr(sites, "slot_sessions", slotted)


def late_series(patch):
    real = series._energy_between
    patch.setattr(series, "_energy_between", lambda *given: real(*given[:3], given[3] + 60, given[4]))


@pytest.mark.parametrize("fault", [doubled_limit, doubled_limit_throughout, whole_first_slots, late_series])
def test_a_fault_in_slotting_fails_the_run_and_the_what_if(runs, monkeypatch, fault):
    fault(monkeypatch)
    with pytest.raises(RunError, match="the input does not give"):
        adequacy.audit(LOG, limit=5, **SERIES)
    with pytest.raises((RunError, DamagedArchiveError), match="the input does not give"):
        adequacy.query(runs["plain"], limit=6)


def test_a_fault_in_the_slots_that_size_a_battery_fails_the_run(monkeypatch):
    def faulty(*arguments, real=Evaluation.alone):
        with monkeypatch.context() as patch:
            doubled_limit(patch)
            return real(*arguments)

    monkeypatch.setattr(Evaluation, "alone", faulty)
    with pytest.raises(RunError, match="the input does not give"):
        adequacy.audit(LOG, limit=2, battery=1)


def test_verify_catches_a_doubled_limit_that_the_run_let_through(monkeypatch):
    with monkeypatch.context() as patch:
        doubled_limit_throughout(patch)
        patch.setattr("pipeline.compute.evaluation.check_slots", lambda *_: None)
        archive = adequacy.audit(LOG, limit=15)
    with pytest.raises(DamagedArchiveError, match="does not give its limit"):
        adequacy.verify_archive(archive)


@pytest.mark.parametrize("name", ["plain", "wired", "day", "dated"])
def test_no_number_of_an_instance_can_change_unseen(runs, name):
    model, random = next(runs[name].stored_chunks()).evaluation(), np.random.default_rng(0)
    right = dict(model.instances)
    check_slots(model.sites, model.problem.batch, right)
    assert {"wired": "circuit", "plain": "price"}.get(name, "successor") in right
    assert name != "day" or right["is_evening"].any()
    for key in sorted(right.keys() - {"load_count", "slot_count", "circuit_name", "base_peak_time"}):
        for at in random.permutation(len(right[key]))[:8]:
            for step in (-1, 1):
                wrong = right | {key: right[key] + step * (np.arange(len(right[key])) == at)}
                with pytest.raises(CertificateError):
                    check_slots(model.sites, batch_of(wrong), wrong)


def test_the_checkers_run_none_of_the_code_that_they_check():
    barred = {f"pipeline.model.{name}" for name in ("slotting", "occupancy", "loads")}
    barred |= {"pipeline.sweeps.risk", "tensorcore", "tensorcore.flow", "tensorcore.tensor"}
    paths = list(ROOT.glob("pipeline/*/*_proof.py"))
    assert len(paths) == 4 and not barred & {name for path in paths for name in imports_of(path)}


@pytest.mark.parametrize(
    ("name", "path", "message"),
    [
        ("plain", "input/sessions/energy", "does not give a session's"),
        ("plain", "input/prices/value", "does not give a slot's price"),
        ("plain", "chunks/000000/tensors/section", "section is not as defined"),
        ("sweep", "chunks/000000/tensors/section", "section is not as defined"),
        ("wired", "chunks/000000/tensors/section", "has a wrong entry"),
        ("wired", "chunks/000000/battery/first_charge", "battery results"),
        ("wired", "chunks/000000/battery/min_battery", "least battery"),
        ("day", "chunks/000000/control/repeats", "control results"),
        ("sweep", "sample", "one for each point"),
        ("sweep", "site_risk/cvar", "site_risk/cvar"),
    ],
)
def test_verify_catches_one_wrong_number(runs, tmp_path, name, path, message):
    change = (lambda values: np.add(values, 1, out=values)) if "prices" in path else raise_largest
    with pytest.raises(DamagedArchiveError, match=message):
        adequacy.verify_archive(changed(runs[name], tmp_path, path, change))


def test_verify_catches_a_level_that_keeps_its_order(runs, tmp_path):
    def lower_lowest(levels):
        levels[levels == levels.min()] -= 1

    with pytest.raises(DamagedArchiveError, match="a level or a section"):
        adequacy.verify_archive(changed(runs["plain"], tmp_path, "chunks/000000/tensors/level", lower_lowest))


def test_every_statistic_is_checked(runs, tmp_path):
    store = open_store(shutil.copytree(runs["sweep"].location, tmp_path / "copy"))
    archive, names = Contents(store.location), list(runs["sweep"].risk().data_vars)
    assert len(names) == 21 and check_statistics(archive) > 0
    for name in names:
        array = open_array(store, f"risk/{name}")
        right = array[...]
        array[...] = np.nan_to_num(right) + 1e-4
        with pytest.raises(DamagedArchiveError, match=f"`risk/{name}`"):
            check_statistics(archive)
        array[...] = right


def test_verify_catches_a_wrong_tensor_entry_even_if_the_engine_agrees(runs, tmp_path, monkeypatch):
    path = runs["solve"].place_of(0)[0].tensor_place(0)[0]
    with pytest.raises(DamagedArchiveError, match="has a wrong entry"):
        adequacy.verify_archive(changed(runs["solve"], tmp_path, path, raise_largest))

    def faulty(*arguments, real=engine.stacked_tensors):
        tensors = real(*arguments)
        return tensors + (tensors > 0)

    monkeypatch.setattr(engine, "stacked_tensors", faulty)
    archive = adequacy.solve(*random_instances(1, 3, (4, 7), (3, 7))[:2])
    with pytest.raises(DamagedArchiveError, match="tensor is not as defined"):
        adequacy.verify_archive(archive)


@pytest.mark.parametrize("scale", [1, 2**54])
def test_entries_are_checked_under_patterns_and_at_any_size(monkeypatch, scale):
    monkeypatch.setattr(tensor_proof, "_PAIRS", 7)
    random = np.random.default_rng(0)
    for _ in range(20):
        pattern, supply = random.random((5, 6)) < 0.6, random.integers(4, size=6) * scale
        demand = Demand.from_pattern(random.integers(pattern.sum(axis=1) + 1) * scale, pattern, rate=scale)
        batch, level = demand.batch(supply), random.integers(3, size=6)
        section, tensor = flow.section(batch, level), structure_tensor(supply, demand)
        assert tensor_proof.sections_hold(batch, level, section).all()
        for at in range(7):
            assert not tensor_proof.sections_hold(batch, level, section + (np.arange(7) == at)).any()
        for wrong in (0, 1):
            holds, _ = tensor_proof.sample_holds(
                batch, tensor.shape, [0] * tensor.ndim, tensor + wrong, random
            )
            assert holds != wrong


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("plain", "proved", "the slots, against the stored sessions"),
        ("wired", "recomputed", "section entries"),
        ("dated", "not_checked", "how the files were read"),
        ("solve", "sampled", "entries of whole tensors"),
        ("sweep", "not_checked", "the grid and the seed"),
    ],
)
def test_verify_says_how_far_it_went(runs, capsys, name, kind, words):
    assert main(["verify", runs[name].location, "--json"]) == 0
    checked = json.loads(capsys.readouterr().out)
    assert words in " ".join(checked[kind])
    assert ("the slots" in " ".join(checked["proved"])) == (runs[name].kind == "audit")
    assert main(["verify", runs[name].location]) == 0
    assert words in capsys.readouterr().out
