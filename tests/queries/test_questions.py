import shlex
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import pipeline
from pipeline.queries import entries
from pipeline.queries.selection import Selection
from pipeline.solvers.tensors import block_shape, labelled


def test_json_is_the_runs_own_object(fleet, solved, slot_sweep, cli):
    for archive in (fleet.archive, solved, slot_sweep):
        assert cli("query", archive, "--json").json == archive.to_dict()
    whole = fleet.archive.to_dict()
    short = cli("query", fleet.path, "--where", "not adequate", "--json").json
    assert short == whole | {"sites": whole["sites"][:2]}
    assert cli("query", fleet.path, "--where", "gap_kwh < 0", "--json").json["sites"] == []
    assert len(cli("query", slot_sweep, "--where", "supply < 1", "--json").json["rows"]) == 10


@pytest.mark.parametrize(
    ("options", "sites"),
    [
        ({"top": 2}, "short stays"),
        ({"sort": "adequate desc, site"}, "fine recovers comes short stays"),
        ({"sort": ["-demand_kwh"], "top": 3}, "short stays comes"),
        ({"where": "site like 's%' and min_limit_kw between 1 and 16"}, "stays"),
        (
            {"sql": "select site from summary where gap_kwh > (select avg(gap_kwh) from summary)"},
            "short stays",
        ),
        (
            {
                "sql": "select site from episodes join slots using (site, episode) order by gap_kwh",
                "top": 1,
            },
            "comes",
        ),
    ],
)
def test_filter_sort_and_sql(history, options, sites):
    assert pipeline.query(history / "2025-01-02.zarr", **options)["site"].to_list() == sites.split()


def test_whatever_sql_makes_can_be_printed(fleet, cli):
    sql = "select date '2025-01-02' as day, 0 / (gap_kwh * 0) as nan, array[1, 2] as list from summary"
    assert cli("query", fleet.path, "--sql", sql, "--top", 1, "--json").json["rows"] == [
        {"day": "2025-01-02", "nan": None, "list": [1, 2]}
    ]
    assert "2025-01-02" in cli("query", fleet.path, "--sql", sql).out


def test_a_long_answer_is_cut_only_in_the_terminal(fleet, cli):
    schedule = "query", fleet.path, "--table", "schedule", "--accept", "base-load-over-limit"
    result = cli(*schedule)
    assert len(result.out.splitlines()) == 102 and "first 100 rows" in result.err
    assert len(cli(*schedule, "--top", 150).out.splitlines()) == 152


def test_tensor_slices_and_tightest_entries(solved, fleet):
    for row in solved.results().to_dicts():
        tensor = solved.tensor(row["instance"]).to_numpy()
        listed = pipeline.query(solved, instance=row["instance"], tensor=True).rows()
        assert listed == [(*index, value) for index, value in np.ndenumerate(tensor)]
        assert pipeline.query(solved, instance=row["instance"], tensor="k1=1:").rows() == [
            entry for entry in listed if entry[0] >= 1
        ]
        tightest = pipeline.query(solved, instance=row["instance"], tightest=4).rows()
        assert tightest == sorted(listed, key=lambda entry: (-entry[-1], entry), reverse=True)[:4]
        assert tightest[0][-1] == -row["gap"]
    least = pipeline.query(fleet.archive, site="Mill", tightest=1)["value_kwh"].item()
    assert least == pytest.approx(-pipeline.query(fleet.archive, site="Mill")["gap_kwh"].item())


def test_blocks_give_the_same_entries_as_the_whole(solved):
    values = np.random.default_rng(0).integers(-3, 4, (4, 5, 6))
    whole = labelled(values, (), kind="whole").chunk()
    cut = whole.chunk(dict(zip(whole.dims, block_shape(values.shape, 13), strict=True)))
    selection, part = Selection(solved), {"k2": slice(1, 5), "k3": slice(2, 5)}
    answers = [
        (
            pl.concat(entries.entry_frames(selection, each)).rows(),
            entries.tightest_entries(selection, each, 20).rows(),
        )
        for each in (whole.isel(part), cut.isel(part))
    ]
    assert cut.data.npartitions > 10 and answers[0] == answers[1]
    assert all(values[tuple(index)] == value for *index, value in answers[1][0])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("export AUDIT shedule", "Did you mean 'schedule'?"),
        ("export AUDIT summary --site mill", "no site 'mill'. Did you mean 'Mill'?"),
        ("export AUDIT purchase --without-purchase", "only the schedule"),
        ("export AUDIT set-aside --site Mill", "belong to no site"),
        ("export AUDIT risk", "not a sweep"),
        ("export AUDIT summary -o out.pdf", ".csv or .parquet"),
        ("export AUDIT summary -o nowhere/out.csv", "no folder nowhere"),
        ("export SOLVE curve", "for session logs"),
        ("export SOLVE summary --site 10", "Use --instance"),
        ("export SOLVE summary --instance 99", "no instance '99'"),
        ("export SWEEP schedule", "allocations = true"),
        ("export HISTORY summary", "history folder"),
        ("query nowhere", "not an adequacy archive"),
        ("query AUDIT SOLVE", "different kinds"),
        ("query AUDIT --diff", "two runs"),
        ("query AUDIT --trend --diff", "Give one"),
        ("query AUDIT --json -o out.csv", "Give one"),
        ("query AUDIT --without-purchase", "--table schedule"),
        ("query AUDIT --where 'site = Mill'", "single quotes"),
        ("query AUDIT --where 'gap_kwh >'", "cannot be answered"),
        ("query AUDIT --where gap_kwh", "not a condition"),
        ("query AUDIT --where 'gap_kwh > 1 kWh'", "not a condition"),
        ("query AUDIT --where 'site > 1' -o out.parquet", "cannot be answered"),
        ("query AUDIT --sort gap", "Did you mean 'gap_kwh'?"),
        ("query AUDIT --group-by city", "no column 'city'"),
        ("query AUDIT --columns site,,gap_kwh", "no column ''"),
        ("query AUDIT --top -1", "top = -1"),
        ("query AUDIT --sql 'select * from sites'", "no table 'sites'"),
        ("query AUDIT --sql 'select nope from summary'", "valid columns"),
        ("query AUDIT --sql 'select cast(site as int) from summary'", "cannot be answered"),
        ("query AUDIT --sql 'select array[1] as a from summary' -o out.csv", ".parquet"),
        ("query AUDIT --sql 'select 1' --sort site", "Say it in the SQL"),
        ("query AUDIT --sql 'drop table summary'", "takes one SELECT"),
        ("query AUDIT --sql \"select * from 'nowhere.csv'\"", "nowhere.csv. Check the path"),
        ("query AUDIT --limit 3kWh", "give a power"),
        ("query AUDIT --share 99", "from 0% to 100%"),
        ("query AUDIT --supply-unit W", "needs a file"),
        ("query AUDIT --supply nowhere.csv", "nowhere.csv"),
        ("query AUDIT --control fifo", "no rule of a balancer"),
        ("query SOLVE --control all", "for --control to act on"),
        ("query AUDIT --limit 3 --sort purchase_cost", "no column 'purchase_cost'"),
        ("query AUDIT --limit 3 --tightest 1", "stored supply"),
        ("query AUDIT --tightest 1", "Give one --site"),
        ("query HISTORY --site fine --tensor", "one run"),
        ("query SOLVE --instance 10 --tensor k9=0", "spans k1=0:"),
        ("query SOLVE --instance 10 --tensor k1=99", "spans k1=0:"),
        ("query SOLVE --limit 3", "Use --supply"),
        ("query SWEEP --limit 3", "is a sweep"),
        ("query SWEEP --trend", "not sweeps"),
        ("query SWEEP --instance 0 --tensor", "kept no tensors"),
    ],
)
def test_mistakes_are_explained(
    fleet, solved, slot_sweep, history, cli, tmp_path, monkeypatch, command, message
):
    monkeypatch.chdir(tmp_path)
    places = {"AUDIT": fleet.archive, "SOLVE": solved, "SWEEP": slot_sweep, "HISTORY": history}
    result = cli(*(places.get(word, word) for word in shlex.split(command)))
    assert (result.status, result.out) == (2, ""), result.err
    assert message in result.err and not list(tmp_path.iterdir())


def test_a_query_needs_no_prefect(fleet):
    code = "import sys, flows.cli as cli; sys.exit(cli.main(sys.argv[1:]) or 'prefect' in sys.modules)"
    command = [sys.executable, "-c", code, "query", fleet.path, "--limit", "5"]
    assert b"Mill" in subprocess.run(command, check=True, capture_output=True).stdout


def test_episodes_with_a_battery_can_be_grouped(fleet):
    what_if = {"limit": "1kW", "battery": "1kWh"}
    totals = pipeline.query(fleet.archive, table="episodes", group_by="site", **what_if)
    assert totals["gap_kwh"].sum() == pytest.approx(pipeline.query(fleet.archive, **what_if)["gap_kwh"].sum())
    assert "battery" not in totals.columns
