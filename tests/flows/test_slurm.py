"""The manual's SLURM example, on a SLURM of one node on loopback.

It runs as root where `dask-jobqueue` and Debian's `slurmctld`, `slurmd` and `slurm-client` are installed.
"""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.flows.processes import ROOT, Command, environment, files_of, wait_until

PROGRAMS = ("munged", "slurmctld", "slurmd", "slurmstepd", "sbatch")
CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=batch Nodes=ALL State=UP
"""

pytestmark = pytest.mark.skipif(
    not (all(map(shutil.which, PROGRAMS)) and find_spec("dask_jobqueue") and os.geteuid() == 0),
    reason="needs SLURM, dask-jobqueue and root",
)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture
def slurm():
    """The path of a running SLURM's config."""
    host = socket.gethostname().partition(".")[0]
    if socket.gethostbyname(host) != "127.0.0.1":
        pytest.skip("SLURM listens on the address of the host's name, which is not 127.0.0.1")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # short, as a socket's path must be
        folder.chmod(0o755)
        config, key = folder / "slurm.conf", folder / "munge.key"
        plugins = Path(shutil.which("sbatch")).parents[1].glob("lib/*/slurm-wlm")
        text = CONFIG.format(host=host, folder=folder, ports=(free_port(), free_port()))
        config.write_text(text + "".join(f"PluginDir={path}\n" for path in plugins))
        key.touch(0o600)
        key.write_bytes(os.urandom(64))
        env = environment(SLURM_CONF=config)

        def start(*arguments):
            return stack.enter_context(Command(*arguments, cwd=folder, env=env))

        def ask(*arguments):
            return subprocess.run(arguments, env=env, capture_output=True, text=True).stdout.strip()

        files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed"))
        munge = start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        munge.wait_for((folder / "munge.socket").exists, "it was ready")
        start("slurmctld", "-D")
        node = start("slurmd", "-D", "-d", shutil.which("slurmstepd"))
        node.wait_for(lambda: ask("sinfo", "-h", "-o", "%t") == "idle", "the node was idle")
        yield config
        wait_until(lambda: not ask("squeue", "-h"), "the run's jobs to end", seconds=60)


def test_the_manuals_example(connected, slurm, sweep, undisturbed):
    (example,) = re.findall(r"\[cluster\]\n[^`]*SLURMCluster[^`]*", (ROOT / "docs/operations.md").read_text())
    small_and_on_loopback = (
        'processes = 1\nscheduler_options = {host = "127.0.0.1", dashboard_address = "127.0.0.1:0"}\n'
        'worker_extra_args = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]\n'
    )
    (connected.cwd / "slurm.toml").write_text(sweep.read_text() + example + small_and_on_loopback)
    path = os.pathsep.join([str(ROOT), str(Path(find_spec("dask_jobqueue").origin).parents[1])])
    connected.using(SLURM_CONF=slurm, PYTHONPATH=path).run(
        "sweep", "slurm.toml", "--workers", "1", "--out", "a.zarr"
    )
    assert files_of(connected.cwd / "a.zarr") == files_of(undisturbed)
    assert list(connected.cwd.glob("slurm-*.out"))
