import json
import shutil

import pytest

import pipeline


def test_the_difference_names_each_change(history, cli):
    rows = (
        pipeline.query(history, diff=True).select("site", "change", "gap_before_kwh", "gap_after_kwh").rows()
    )
    assert rows == [
        ("short", "became short", 0, 7),
        ("recovers", "recovered", 3, 0),
        ("comes", "new", None, 1),
        ("goes", "gone", 4, None),
        ("stays", "still short", 2, 5),
        ("fine", "still adequate", 0, 0),
    ]
    backwards = cli("query", *sorted(history.iterdir(), reverse=True), "--diff", "--site", "short", "--json")
    assert [(row["change"], row["gap_change_kwh"]) for row in backwards.json["rows"]] == [("recovered", -7)]


def test_slot_instances_compare_too(solved):
    assert set(pipeline.query([solved, solved], diff=True)["change"]) == {"still short", "still adequate"}
    assert pipeline.query([solved, solved], trend=True, instance=11)["gap_change"].to_list() == [None, 0]


def test_a_trend_follows_a_site_through_the_runs(history):
    rows = pipeline.query(history, trend=True, site=["stays", "goes"])
    assert rows.select("site", "run", "period_start", "gap_kwh", "gap_change_kwh", "min_limit_kw").rows() == [
        ("goes", "2025-01-01", "2025-01-01T00:00:00+01:00", 4, None, 14),
        ("stays", "2025-01-01", "2025-01-01T00:00:00+01:00", 2, None, 12),
        ("stays", "2025-01-02", "2025-01-02T00:00:00+01:00", 5, 3, 15),
    ]


def test_every_table_spans_the_runs(history, cli):
    totals = pipeline.query(history, group_by="run")
    assert totals.select("run", "count", "short", "gap_kwh", "max_gap_kwh", "max_min_limit_kw").rows() == [
        ("2025-01-01", 5, 3, 9, 4, 14),
        ("2025-01-02", 5, 3, 13, 7, 17),
    ]
    bought = pipeline.query(history, table="purchase", site="comes", group_by="run")
    assert bought.select("run", "energy_kwh").rows() == [("2025-01-02", 1)]
    runs = cli("query", history, "--json").json["runs"]
    for run, path in zip(runs, sorted(history.iterdir()), strict=True):
        assert run.pop("run") == path.stem and run.pop("period")
        assert run == pipeline.open_archive(path).to_dict()
    shown = cli("query", history).out
    assert "2025-01-01" in shown and "2025-01-02" in shown


def test_an_unsealed_run_is_skipped_with_a_warning(own_history, cli):
    shutil.rmtree(own_history / "2025-01-02.zarr/seal")
    (own_history / "2025-01-03.zarr").mkdir()
    (own_history / "notes.txt").touch()
    result = cli("query", own_history, "--json")
    assert [run["run"] for run in result.json["runs"]] == ["2025-01-01"]
    assert result.err.count("is unsealed") == 2 and "2025-01-02.zarr" in result.err
    assert "is unsealed" in cli("query", own_history / "2025-01-02.zarr").err
    shutil.rmtree(own_history / "2025-01-01.zarr")
    with (
        pytest.warns(UserWarning, match="unsealed"),
        pytest.raises(pipeline.ArchiveError, match="no sealed run"),
    ):
        pipeline.query(own_history)


def test_a_damaged_or_newer_run_is_refused_by_name(own_history):
    run = own_history / "2025-01-01.zarr"
    (run / "gap/c.0").unlink()
    with pytest.raises(pipeline.ArchiveError, match=r"2025-01-01\.zarr is damaged"):
        pipeline.query(own_history)
    root = json.loads((run / "zarr.json").read_text())
    root["attributes"]["adequacy_format"] = 99
    (run / "zarr.json").write_text(json.dumps(root))
    shutil.rmtree(run / "seal")
    with pytest.raises(pipeline.ArchiveError, match=r"2025-01-01\.zarr has the newer format"):
        pipeline.query(own_history)


def test_a_history_on_s3(history, monkeypatch):
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    try:
        settings = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        for name, value in settings.items():
            monkeypatch.setenv(name, value)
        client = boto3.Session().client("s3", endpoint_url=settings["AWS_ENDPOINT_URL"])
        client.create_bucket(Bucket="runs")
        run = history / "2025-01-01.zarr"
        client.put_object(
            Bucket="runs", Key="daily/2025-01-02.zarr/zarr.json", Body=(run / "zarr.json").read_bytes()
        )
        for path in filter(lambda path: path.is_file(), run.rglob("*")):
            client.put_object(Bucket="runs", Key=f"daily/{path.relative_to(history)}", Body=path.read_bytes())
        with pytest.warns(UserWarning, match="s3://runs/daily/2025-01-02.zarr is unsealed"):
            assert pipeline.query("s3://runs/daily/", trend=True).equals(pipeline.query(run, trend=True))
    finally:
        server.stop()
