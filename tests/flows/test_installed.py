"""The package as a user gets it: installed outside the checkout, and run beside namesakes of its modules."""

import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from datetime import datetime

import httpx
import pytest

from flows.outcomes import GAP_EVENT
from pipeline.archive.history import History
from tests.flows.processes import ROOT, Shell, files_of
from tests.flows.schedules import CONFIG, export

PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")
PACKAGES = ("adequacy", "tensorcore", "pipeline", "flows")


def call(*arguments, cwd=None):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(list(map(str, arguments)), cwd=cwd, env=env, check=True)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the sources as they are now."""
    folder = tmp_path_factory.mktemp("source")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = (
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    )
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
        call(*git, *step, cwd=folder)
    return folder


def install(venv, requirement):
    """Into a new environment that borrows our libraries, but not our copy of the package."""
    call(sys.executable, "-m", "venv", "--without-pip", venv)
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    call(*PIP, "--python", venv / "bin/python", "install", "--ignore-installed", *OFFLINE, requirement)
    return venv


@pytest.fixture(scope="module")
def from_wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source)
    return install(folder / "venv", next(folder.glob("*.whl")))


def beside_namesakes(shell, venv):
    (shell.cwd / "flows").mkdir()
    for name in ("flows/__init__.py", "pipeline.py", "tensorcore.py"):
        (shell.cwd / name).write_text("open('imported-by-mistake', 'w').close()\nraise SystemExit(9)\n")
    return Shell(shell.cwd, [venv / "bin/adequacy"], **shell.variables, PYTHONPATH="")


def runs_the_example(shell, *flags):
    shell.run("example", "demo")
    sites = json.loads(shell.run("audit", "demo/audit.toml", "--json", *flags).stdout)["sites"]
    assert {site["adequate"] for site in sites} == {True, False}
    assert not (shell.cwd / "imported-by-mistake").exists()


@pytest.mark.slow
def test_from_a_wheel(standalone, from_wheel):
    runs_the_example(beside_namesakes(standalone, from_wheel), "--workers", "2")


def test_import_adequacy_from_a_wheel(shell, from_wheel):
    python = Shell(shell.cwd, [from_wheel / "bin/python", "-c"], PYTHONPATH="")
    code = "import adequacy as a; print(a.__file__, a.audit.__name__, a.Demand.__name__, sep='\\n')"
    file, *names = python.run(code).stdout.splitlines()
    (packages,) = from_wheel.glob("lib/*/site-packages")
    assert (packages / "adequacy/__init__.py").samefile(file)
    assert names == ["audit", "Demand"]
    assert {"py.typed", "__init__.pyi"} <= files_of(packages / "adequacy").keys()
    assert {path.name for path in packages.glob("*/") if path.is_dir() and not path.suffix} == set(PACKAGES)

    beside_namesakes(shell, from_wheel)
    told = python.run("try: import adequacy\nexcept ImportError as error: print(error)").stdout
    assert f"{shell.cwd / 'pipeline.py'} hides" in told
    assert not (shell.cwd / "imported-by-mistake").exists()


@pytest.mark.slow
def test_from_a_git_url(shell, source, from_wheel, tmp_path_factory):
    venv = install(tmp_path_factory.mktemp("git") / "venv", f"git+{source.as_uri()}")
    for name in PACKAGES:
        ours, wheel = (
            files_of(next(root.glob(f"lib/*/site-packages/{name}"))) for root in (venv, from_wheel)
        )
        assert {k: v for k, v in ours.items() if "__pycache__" not in k}.items() <= wheel.items()
    # The files are the wheel's, so its compiled kernels serve. Their cache goes by the sources' times.
    ours, wheel = (next(root.glob("lib/*/site-packages/tensorcore")) for root in (venv, from_wheel))
    shutil.copytree(wheel, ours, dirs_exist_ok=True)
    runs_the_example(beside_namesakes(shell, venv), "--direct")


@pytest.mark.slow
def test_a_served_deployment_fires_twice_and_outlives_a_bad_file(standalone, from_wheel):
    shell, history = beside_namesakes(standalone, from_wheel), standalone.cwd / "history"
    (shell.cwd / "audit.toml").write_text(CONFIG.format(cron="* * * * * */5", catch_up=0))
    export(shell.cwd, "log.csv", A=20, B=10)
    with shell.start("serve", "audit.toml") as service:
        ui = service.wait_for(lambda: re.search(r"Prefect UI: (\S+)\n", service.stdout), "its address")[1]
        assert "<html" in httpx.get(ui, trust_env=False, follow_redirects=True, timeout=60).text
        service.wait_for(lambda: "Became short: A.\nRecovered: none." in service.stdout, "its first run")

        (shell.cwd / "exports/bad.csv").write_text("nothing,of,use\n1,2,3\n")
        service.wait_for(lambda: re.search(r"failed: .*bad\.csv", service.stderr), "a failed run")
        export(shell.cwd, "log.csv", A=10, B=20)
        (shell.cwd / "exports/bad.csv").unlink()
        service.wait_for(lambda: "Became short: B.\nRecovered: A." in service.stdout, "its second run")

        with httpx.Client(base_url=f"{ui}/api", trust_env=False, timeout=60) as api:

            def alerted():
                time.sleep(0.2)
                wanted = {"filter": {"event": {"name": [GAP_EVENT]}}}
                events = api.post("/events/filter", json=wanted).json()["events"]
                return {site for event in events for site in event["payload"]["short"]} == {"A", "B"}

            service.wait_for(alerted, "both events")
            runs = [
                run for run in api.post("/flow_runs/filter").json() if run["start_time"] and run["end_time"]
            ]
        service.signal_group(signal.SIGINT)
        service.finish()

    assert {run["state_type"] for run in runs} == {"COMPLETED", "FAILED"}
    spans = sorted(
        tuple(datetime.fromisoformat(run[key]) for key in ("start_time", "end_time")) for run in runs
    )
    assert all(earlier[1] <= later[0] for earlier, later in itertools.pairwise(spans))
    shown = shell.run("query", history).stdout
    firings = History(str(history)).audited()
    assert len(firings) >= 2
    assert all(f"{firing:%Y-%m-%dT%H%M%SZ}" in shown for firing in firings)
    assert "Old" not in shown
    assert not (shell.cwd / "imported-by-mistake").exists()
