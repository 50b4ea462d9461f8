import os
import re
import shutil
import sys

import httpx
import pytest

from flows.server import DEFAULTS, _send_pending
from tests.flows.mock_s3 import KEY_ID, SECRET, s3_client
from tests.flows.processes import ROOT, Command, Shell, environment

# Some tests import Prefect into this process.
os.environ.update({name: value for name, value in DEFAULTS.items() if "LOGGING" not in name})

SWEEP = """
seed = 3
samples = 120
chunk_cost = 30000

[generate]
loads = 40
slots = 24
segments = 3
rows = "paper"

[grid]
supply = [0.9, 1.2]

[keep]
tensors = true
purchases = true
allocations = true
"""


def _server(home, *ports):
    env = environment(PREFECT_HOME=home, **DEFAULTS)
    return Command(sys.executable, "-P", ROOT / "flows/server_process.py", *ports, cwd=home, env=env)


@pytest.fixture(scope="session")
def first_home(tmp_path_factory):
    """A Prefect home whose database was made by two servers that started at the same moment."""
    home = tmp_path_factory.mktemp("prefect")
    with _server(home) as one, _server(home) as other:
        for server in (one, other):
            server.wait_for(lambda server=server: server.stdout, "it was ready")
        for server in (one, other):
            server.process.stdin.close()
            server.finish()
    return home


@pytest.fixture(scope="session")
def api(first_home, tmp_path_factory):
    """A client of a running Prefect server, such as a user may have."""
    home = shutil.copytree(first_home, tmp_path_factory.mktemp("server") / "home")
    with _server(home) as server:
        address = server.wait_for(lambda: server.stdout.strip(), "it was ready")
        with httpx.Client(base_url=f"{address}/api", trust_env=False, timeout=60) as client:
            yield client


@pytest.fixture
def shell(tmp_path):
    """For commands that must start no server."""
    return Shell(tmp_path, PREFECT_HOME=tmp_path / "prefect")


@pytest.fixture
def standalone(shell, first_home):
    """For commands that start their own server."""
    shutil.copytree(first_home, shell.cwd / "prefect")
    return shell


@pytest.fixture
def connected(shell, api):
    """For commands that report to the shared server."""
    return shell.using(PREFECT_API_URL=str(api.base_url).rstrip("/"))


@pytest.fixture(scope="session")
def sweep(tmp_path_factory):
    """The config of a small sweep of many chunks."""
    config = tmp_path_factory.mktemp("sweep") / "sweep.toml"
    config.write_text(SWEEP)
    return config


@pytest.fixture(scope="session")
def undisturbed(sweep):
    """That sweep's archive."""
    Shell(sweep.parent).run("sweep", sweep, "--direct", "--out", "whole.zarr")
    return sweep.parent / "whole.zarr"


@pytest.fixture(scope="session")
def aws(tmp_path_factory):
    """The variables that lead to a moto server with the bucket `runs`."""
    arguments = (sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", "0")
    with Command(*arguments, cwd=tmp_path_factory.mktemp("moto"), env=environment()) as moto:
        endpoint = moto.wait_for(
            lambda: re.search(r"http://127.0.0.1:\d+(?=\s)", moto.stderr), "it was ready"
        )[0]
        variables = {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": KEY_ID,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_REGION": "us-east-1",
        }
        s3_client(variables).create_bucket(Bucket="runs")
        yield variables


@pytest.fixture(scope="module")
def reporting(api):
    """Flows in this process report to the shared server."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: str(api.base_url).rstrip("/")}):
        yield
        _send_pending()


@pytest.fixture
def depot(reporting, api, tmp_path, monkeypatch):
    from prefect.settings import PREFECT_HOME, temporary_settings

    from tests.flows.depot import Depot

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PREFECT_API_URL", str(api.base_url).rstrip("/"))
    monkeypatch.setattr("flows.notify.RETRY_SECONDS", (0, 0))
    with temporary_settings({PREFECT_HOME: tmp_path / "prefect"}):
        yield Depot(tmp_path, monkeypatch)
