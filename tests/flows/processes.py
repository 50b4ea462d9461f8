"""Running the command line as a user would, and keeping track of every process that it starts."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "configs/example/audit.toml"
ADEQUACY = (sys.executable, "-P", "-m", "flows")
PATIENCE = 400  # seconds; enough to compile the engines on a busy machine


def wait_until(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.025)
    return result


def environment(**variables):
    """Ours, without anything that would lead to a developer's own servers."""
    foreign = ("PREFECT_", "DASK_", "AWS_", "ADEQUACY_")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    ours = {"PYTHONPATH": ROOT, "AWS_EC2_METADATA_DISABLED": "true", "no_proxy": "127.0.0.1", **variables}
    return inherited | {name: str(value) for name, value in ours.items()}


def _alive(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Command:
    """A process in a group of its own, as under a shell. Leaving the block ends it and its children."""

    def __init__(self, *arguments, cwd, env):
        if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # a background job would pass that on
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self._folder = tempfile.TemporaryDirectory()
        self._out, self._err = Path(self._folder.name, "out"), Path(self._folder.name, "err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                list(map(str, arguments)),
                cwd=cwd,
                env=env,
                stdin=subprocess.PIPE,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        self._handle = psutil.Process(self.process.pid)
        self._texts = None
        self.descendants = set()
        threading.Thread(target=self._track, daemon=True).start()

    def _track(self):
        while self.process.poll() is None:
            self.children()
            time.sleep(0.25)

    def children(self):
        with suppress(psutil.Error):
            self.descendants = self.descendants | set(self._handle.children(recursive=True))
        return [process for process in self.descendants if _alive(process)]

    @property
    def stdout(self):
        return self._texts[0] if self._texts else self._out.read_text()

    @property
    def stderr(self):
        return self._texts[1] if self._texts else self._err.read_text()

    def wait_for(self, condition, what):
        def met():
            ended = self.process.poll() is not None
            result = condition()
            assert result or not ended, f"it ended before {what}:\n{self.stderr}"
            return result

        return wait_until(met, what)

    def signal_group(self, number):
        """Signal it as a terminal does."""
        self.children()
        os.killpg(self.process.pid, number)

    def finish(self, status=0):
        """Wait for the exit status, and for every process that it started to end."""
        assert self.process.wait(PATIENCE) == status, self.stderr
        # Only a command that was killed may go before them.
        wait_until(lambda: not self.children(), "its processes to end", seconds=60 if status < 0 else 0)
        assert "Traceback" not in self.stderr, self.stderr
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in [self._handle, *self.children()]:
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()
        self.process.stdin.close()
        self._texts = self.stdout, self.stderr
        self._folder.cleanup()


class Shell:
    """A working folder and an environment to run `adequacy` in."""

    def __init__(self, cwd, program=ADEQUACY, **variables):
        self.cwd, self.program, self.variables = cwd, program, variables

    def using(self, **variables):
        return Shell(self.cwd, self.program, **(self.variables | variables))

    def start(self, *arguments):
        return Command(*self.program, *arguments, cwd=self.cwd, env=environment(**self.variables))

    def run(self, *arguments, status=0):
        with self.start(*arguments) as command:
            return command.finish(status)


def files_of(folder):
    """The bytes of every finished file."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file() and path.suffix != ".partial")
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}
