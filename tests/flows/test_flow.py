import json
import socket

import psutil
import pytest

from benchmarks.harness import DATA
from pipeline.archive.summary import Summary
from tests.flows.processes import EXAMPLE, files_of, wait_until

STAGES = {
    "plan",
    "instances",
    "tensors",
    "reduce",
    "purchase",
    "allocate",
    "control",
    "remedies",
    "certify",
    "seal",
}


def test_an_audit_starts_and_stops_its_own_server_and_cluster(standalone):
    with standalone.start("audit", EXAMPLE, "--workers", "2", "--out", "a.zarr") as audit:
        audit.wait_for((standalone.cwd / "a.zarr/plan/zarr.json").exists, "its first stage")
        sockets = [c for process in audit.children() for c in process.net_connections()]
        audit.finish()
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert len(audit.descendants) >= 3
    assert " of 8 sites are short" in audit.stdout
    assert not any(noise in audit.stderr for noise in ("INFO", "WARNING", "Warning", "distributed"))
    standalone.run("audit", EXAMPLE, "--direct", "--out", "b.zarr")
    assert files_of(standalone.cwd / "a.zarr") == files_of(standalone.cwd / "b.zarr")


def test_the_users_server_gets_the_flow_its_tasks_and_the_summary(connected, api):
    connected.run("audit", EXAMPLE, "--workers", "1", "--out", "mine.zarr")
    runs = api.post("/flow_runs/filter").json()
    (run,) = (run for run in runs if run["parameters"] == {"archive": str(connected.cwd / "mine.zarr")})
    assert run["state_type"] == "COMPLETED"
    of_run = {"flow_runs": {"id": {"any_": [run["id"]]}}}

    def completed():
        tasks = api.post("/task_runs/filter", json=of_run).json()
        return {task["name"] for task in tasks if task["state_type"] == "COMPLETED"}

    wait_until(lambda: completed() == STAGES, "the task runs", seconds=60)
    logs = api.post("/logs/filter", json={"logs": {"flow_run_id": {"any_": [run["id"]]}}}).text
    assert all(f" s in {stage}," in logs for stage in STAGES - {"plan", "seal"})
    beats = {
        "event": {"name": ["prefect.flow-run.heartbeat"]},
        "resource": {"id": [f"prefect.flow-run.{run['id']}"]},
    }
    wait_until(lambda: api.post("/events/filter", json={"filter": beats}).json()["events"], "a heartbeat", 30)
    (artifact,) = api.post("/artifacts/filter", json=of_run).json()
    assert "| Depot Harbour |" in artifact["data"]


def test_a_server_that_does_not_answer_is_named_without_its_password(shell, sweep):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}/api"
        failed = shell.using(PREFECT_API_URL=f"http://me:hunter2@{address}").run("sweep", sweep, status=1)
    assert f"http://{address} does not answer" in failed.stderr
    assert "hunter2" not in failed.stderr


def test_users_text_stays_text_in_the_artifact():
    text = Summary(["<b>x</b>"], ["site"], [["a|b\n![x](http://y)"]]).markdown()
    assert not any(mark in text for mark in ("<", "![", "a|b", "http://"))
    assert len(text.splitlines()) == 5


@pytest.mark.skipif(not (DATA / "norway.csv").exists(), reason="needs the Norwegian log")
def test_the_norwegian_garages_through_prefect_and_dask(connected):
    columns = ["site=Garage_ID", "arrival=Start_plugin", "departure=End_plugout", "energy=El_kWh"]
    flags = [
        "--limit",
        "7.4kW",
        "--power",
        "7.2kW",
        "--tz",
        "Europe/Oslo",
        *(f"--column={c}" for c in columns),
    ]
    result = json.loads(connected.run("audit", DATA / "norway.csv", *flags, "--json").stdout)
    sites = {site["site"]: site for site in result["sites"]}
    assert (len(sites), result["rows_set_aside"]) == (24, 51)
    assert sites["Bl2"]["gap_kwh"] == pytest.approx(746.79, abs=0.005)
    assert sites["Bl2"]["min_limit_kw"] == 13.107
