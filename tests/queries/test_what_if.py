import shutil

import polars as pl
import pytest

import pipeline
from tensorcore import flow
from tests.queries.conftest import SITES, write_series

STALE = {"purchase_kwh", "purchase_peak_kw", "purchase_cost", "interruptions", "episodes"}


@pytest.fixture(scope="module")
def orphan(fleet, tmp_path_factory):
    """The fleet in several chunks, audited from files that are then removed."""
    inputs = shutil.copytree(fleet.inputs, tmp_path_factory.mktemp("orphan") / "inputs")
    options = {key: inputs / path.name for key, path in fleet.options.items()}
    archive = pipeline.audit(inputs / "log.csv", chunk_cost=3000, **options)
    shutil.rmtree(inputs)
    assert 1 < len(archive.chunks) < len(SITES)
    return archive


def fresh(fleet, limit=None, **changes):
    if limit is not None:
        changes["sites"] = pl.read_csv(fleet.options["sites"]).drop("limit_kw")
    return fleet.again(limit=limit, **changes).to_dict()["sites"]


def without_stale(sites):
    return [{key: value for key, value in site.items() if key not in STALE} for site in sites]


@pytest.mark.parametrize("limit", ["0", "4321W", "12.5kW", "1MW"])
def test_a_limit_equals_a_fresh_audit_with_no_solve(fleet, orphan, cli, monkeypatch, limit):
    expected = without_stale(fresh(fleet, limit))
    for name in flow.__all__:
        monkeypatch.delattr(flow, name)
    result = cli("query", orphan, "--limit", limit, "--json").json
    assert result["sites"] == expected
    assert result["rows_set_aside"] == 1 and "currency" not in result


def test_a_share_equals_a_fresh_audit(fleet, orphan, cli):
    result = cli("query", orphan, "--share", "80%", "--json").json
    assert result["share"] == 0.8 and result["sites"] == fresh(fleet, share=0.8) != orphan.to_dict()["sites"]
    assert "share_limit_kw" in cli("query", orphan, "--share", "80%").out
    (site,) = pipeline.query(orphan, share=0.8, site="Mill").to_dicts()
    allowed = 0.2 * (site["demand_kwh"] - site["unservable_kwh"])
    below, at = (
        pipeline.query(orphan, limit=site["share_limit_kw"] + more, site="Mill") for more in (-0.001, 0)
    )
    assert at["gap_kwh"].item() <= allowed < below["gap_kwh"].item()


@pytest.mark.parametrize("limit", [None, "3kW"])
def test_a_supply_equals_a_fresh_audit(fleet, orphan, cli, tmp_path, limit):
    wind = write_series(tmp_path / "wind.csv", "output", 0, 9000, 9)
    expected = without_stale(fresh(fleet, limit, supply=wind, supply_unit="W"))
    flags = ["--supply", wind, "--supply-unit", "W", *(["--limit", limit] if limit else [])]
    assert cli("query", orphan, *flags, "--json").json["sites"] == expected
    assert expected != without_stale(orphan.to_dict()["sites"])
    supply = {"file": pl.read_csv(wind), "unit": "W"}
    for site in expected:
        assert pipeline.query(orphan, supply=supply, limit=limit, site=site["site"]).to_dicts() == [site]


def test_the_largest_limit_does_not_overflow(fleet, orphan):
    for supply in (None, fleet.options["supply"]):
        assert pipeline.query(orphan, limit="100GW", supply=supply)["adequate"].all()


def test_a_supply_with_a_hole_is_refused(orphan, cli, tmp_path):
    path = write_series(tmp_path / "wind.csv", "supply_kw", 0, 9, 9)
    pl.read_csv(path).head(30).write_csv(path)
    result = cli("query", orphan, "--supply", path)
    assert result.status == 2 and "--supply-fill" in result.err and result.out == ""


def test_a_supply_for_slot_instances_equals_a_fresh_solve(solved, slot_tables):
    loads, supply = slot_tables
    other = supply.with_columns(pl.col("supply").reverse())
    expected = pipeline.solve(loads, other, entry_budget=16).results().drop("purchase")
    assert pipeline.query(solved, supply=other).equals(expected)
    assert not expected["gap"].equals(solved.results()["gap"])

    one = other.filter(instance=15)
    assert pipeline.query(solved, supply=one, instance=15).equals(expected.filter(instance=15))
    with pytest.raises(pipeline.InputError, match="no supply for instance '10'"):
        pipeline.query(solved, supply=one)
    with pytest.raises(pipeline.InputError, match="gives instance '15' 2 slots"):
        pipeline.query(solved, supply=one.head(2), instance=15)


def test_filters_and_sql_see_the_what_if(history):
    assert pipeline.query(history, limit=14, where="gap_kwh > 0")["site"].to_list() == ["short", "stays"]
    assert pipeline.query(history, limit=14, sql="select sum(gap_kwh) from summary").item() == 4
    assert pipeline.query(history, limit=14, diff=True, site="stays")["change"].item() == "became short"
