"""Time whole `adequacy` commands, and watch the memory of every process that they start."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

_POLL_SECONDS = 0.25


class Measured(NamedTuple):
    seconds: float
    total_bytes: int  # the peak of the sum of resident memory
    largest_bytes: int  # the peak of any one process

    def __str__(self) -> str:
        total, largest = self.total_bytes / 1e9, self.largest_bytes / 1e9
        return f"peak memory {total:.2f} GB in all, {largest:.2f} GB in one process"


def measure(*command: object) -> Measured:
    """Run `python COMMAND` to its end."""
    total = largest = 0
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = psutil.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, stderr=errors)
        while True:
            with contextlib.suppress(psutil.TimeoutExpired):
                status = process.wait(_POLL_SECONDS)
                break
            with contextlib.suppress(psutil.Error):
                sizes = [each.memory_info().rss for each in (process, *process.children(recursive=True))]
                total, largest = max(total, sum(sizes)), max(largest, *sizes)
        seconds = time.perf_counter() - start
        if status:
            errors.seek(0)
            raise RuntimeError(f"{command} ended with {status}:\n{errors.read().decode()}")
    return Measured(seconds, total, largest)


def adequacy(*arguments: object, out: Path, workers: int | None) -> Measured:
    """One run into a fresh archive: through Prefect and Dask, or with no `workers`, `--direct`."""
    shutil.rmtree(out, ignore_errors=True)
    how = ["--workers", workers] if workers else ["--direct"]
    return measure("-m", "flows", *arguments, "--out", out, *how)


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="adequacy-bench-") as folder:
        yield Path(folder)
