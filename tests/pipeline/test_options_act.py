"""Options that could be dropped in silence where they meet others."""

import numpy as np
import polars as pl
import pytest

import adequacy
from flows.cli import main
from pipeline.archive.summary import summarise
from pipeline.model.search import least_enough
from tests.pipeline.cases import hourly
from tests.pipeline.programs import random_site
from tests.pipeline.test_plants import CIRCUITS, EXAMPLE, circuit_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EVENING = {"arrival": "2025-03-03 18:00", "departure": "2025-03-03 22:00"}


def audit(energies=(40, 30), columns=None, **options):
    log = pl.DataFrame({"site": "A", **EVENING, "energy_kwh": energies, **(columns or {})})
    return adequacy.audit(log, **{"limit": 10, "power": 11, "tz": "UTC"} | options)


def served(archive):
    rows = adequacy.query(archive, table="schedule", without_purchase=True, group_by="row")
    return rows.sort("row")["energy_kwh"].to_list()


@pytest.mark.parametrize(
    ("options", "each"),
    [
        ({"circuits": pl.DataFrame({"circuit": ["wide"], "limit_kw": [1000]})}, 10),
        ({"battery": 1}, 10.5),
        ({"battery": 1, "battery_efficiency": "100%"}, 10.5),
        ({"prices": hourly("price_eur_per_kwh", [0.1, 0.3] * 12), "schedule": "cheapest"}, 10),
    ],
)
def test_a_shortfall_is_shared_fairly_with_any_solver(options, each):
    archive = audit((20, 20), {"circuit": "wide"}, limit=5, **options)
    assert served(archive) == pytest.approx([each, each], abs=0.001)


@pytest.mark.parametrize("seed", range(4))
def test_a_circuit_that_never_binds_changes_no_fair_share(seed):
    log, _ = random_site(seed, CIRCUITS)
    wide = circuit_table({name: (parent, 1000) for name, (parent, _) in CIRCUITS.items()})
    plain, wired = (adequacy.audit(log, limit=3, slot="1h", **more) for more in ({}, {"circuits": wide}))
    assert plain.has_gap and served(wired) == pytest.approx(served(plain), abs=0.01)


def test_the_doubt_of_a_first_charge_says_which_battery_it_means():
    sites = pl.DataFrame({"site": ["A", "B"], "battery_kwh": [50, None]})
    (doubt,) = audit((40, 30, 40, 30), {"site": ["A", "A", "B", "B"]}, sites=sites).doubts
    assert "'A' the battery, and at 'B' the least battery" in doubt["message"]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *{"sheet": "Nope", "duration_unit": "h", "phases": 3, "power_factor": 0.9}.items(),
        *{"voltage": 400, "entry_budget": 5, "power_unit": "W"}.items(),
    ],
)
def test_a_flag_with_nothing_to_act_on_is_named(key, value):
    (warning,) = audit(**{key: value}).header["warnings"]
    assert warning.startswith(f"--{key.replace('_', '-')} has no effect")


def test_flags_that_act_are_not_warned_of():
    assert not audit(limit="16A", phases=3, voltage=220, power="12kVA", power_factor=0.9).header["warnings"]


def test_the_exported_sessions_keep_their_circuits():
    circuits = pl.DataFrame({"circuit": ["pod"], "limit_kw": [5]})
    archive = audit(columns={"circuit": ["pod", None]}, limit=22, circuits=circuits)
    again = adequacy.audit(adequacy.query(archive, table="sessions"), limit=22, circuits=circuits)
    assert again.results()["gap_kwh"].item() == archive.results()["gap_kwh"].item() == 20


def test_a_what_if_keeps_the_doubts_of_a_log_that_is_named_like_the_supply(tmp_path):
    for folder in ("logs", "pv"):
        (tmp_path / folder).mkdir()
    pl.DataFrame({**EVENING, "energy_kwh": [9], "timezone": "America/Denver"}).write_csv(
        tmp_path / "logs/m.csv"
    )
    for name in ("m", "new"):
        (tmp_path / f"pv/{name}.csv").write_text("time,supply_kw\n00:00,1\n12:00,2\n")
    archive = adequacy.audit(
        tmp_path / "logs/m.csv",
        limit=11,
        power=11,
        tz="Europe/Berlin",
        supply=tmp_path / "pv/m.csv",
        supply_tz="Europe/Berlin",
    )
    assert [doubt["kind"] for doubt in archive.doubts] == ["time-zone"]
    assert main(["query", archive.location, "--supply", str(tmp_path / "pv/new.csv"), "--fail-on-doubt"]) == 4


@pytest.mark.parametrize(
    ("columns", "doubts"),
    [
        ({"load_balancing": "yes"}, []),
        ({"control": "OCPP"}, []),
        ({"control": "first-com"}, ["unused-column"]),
        ({"battery_kwh": "planned"}, ["unused-column"]),
        ({"min_power_kw": "ask the installer"}, ["unused-column"]),
        ({"battery_kwh": 5, "storage_kwh": 7}, ["unused-column"]),
    ],
)
def test_a_table_of_sites_with_columns_of_its_own_is_read_as_release_0_1_0_read_it(columns, doubts):
    archive = audit(sites=pl.DataFrame({"site": ["A"], "limit_kw": 10, **columns}))
    assert archive.results()["gap_kwh"].item() == 30
    assert [doubt["kind"] for doubt in archive.doubts] == doubts


def test_a_guessed_column_that_makes_a_site_look_better_is_doubted():
    sites = pl.DataFrame({"site": ["A"], "limit_kw": 10, "storage": 400})
    assert any("'storage' states no unit" in doubt["message"] for doubt in audit(sites=sites).doubts)
    assert audit(sites=sites, sites_columns={"battery": ""}).results()["gap_kwh"].item() == 30


def test_no_rule_is_advised_for_a_few_joules():
    assert "control" not in adequacy.query(audit((30, 30), limit=11), table="remedies")["remedy"]


def test_what_is_advised_for_a_balancer_closes_its_shortfall():
    archive, harbour = adequacy.audit(EXAMPLE / "wired.toml"), "Depot Harbour"
    assert "remedies" in archive.store.child("chunks/000000").names()
    joint = adequacy.query(archive, table="joint-remedies", site=harbour, where="serves = 'balancer'")
    assert joint.select("remedy", "amount").rows() == [("limit", 74.822), ("circuit", 57.8)]
    circuits = pl.read_csv(EXAMPLE / "wired-circuits.csv").with_columns(
        limit_kw=pl.when(circuit="Quay").then(57.8).otherwise("limit_kw")
    )
    assert (
        adequacy.query(archive, site=harbour, limit=74.822, circuits=circuits)["control_short_kwh"].item()
        == 0
    )
    where = "remedy = 'battery' and serves = 'balancer'"
    size = adequacy.query(archive, table="remedies", site="Office Campus", where=where)["amount"].item()
    for battery, is_short in ((size, False), (size - 0.1, True)):
        left = adequacy.query(archive, site="Office Campus", battery=battery)["control_short_kwh"].item()
        assert (left > 0) == is_short


def test_advice_for_a_site_whose_supply_series_is_its_limit_speaks_of_that_series():
    dimmed = hourly("limit_kw", [22] * 18 + [8, 8] + [22] * 4)
    archive = audit((40, 39), limit=None, supply=dimmed)
    assert "raise the supply at the tightest time from 8 to 17.5 kW" in summarise(archive).decisions[0]


@pytest.mark.parametrize("seed", range(20))
def test_the_search_ends_where_one_less_is_not_enough(seed):
    random = np.random.default_rng(seed)
    excess = np.append(np.sort(random.integers(0, 50, 3000) ** (seed % 4))[::-1] - seed, 0)
    if seed % 3 == 0:  # a minimum power can make a shortfall rise again
        excess[:-1] += random.integers(-3, 3, 3000)
    trials = []
    found = least_enough(lambda at: trials.append(at) or int(excess[at]), 0, 3000)
    assert excess[found] <= 0 and (found == 0 or excess[found - 1] > 0) and len(trials) < 40
