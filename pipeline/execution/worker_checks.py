"""Whether a Dask cluster can do a run: the same Python, the same adequacy, and a view of the archive."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from distributed import Client, get_worker

from pipeline.errors import RunError
from pipeline.version import __version__

Probe = Callable[[], object]

#: Releases of Python that agree this far have the same bytecode.
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


class Needs(NamedTuple):
    """What a run needs of each worker."""

    python: str
    version: str
    probe: Probe | None  # raises where the archive cannot be seen
    run: str


def _other_python(process: str, found: str, wanted: str) -> RunError:
    return RunError(
        f"The Dask {process} runs Python {found}, but this is Python {wanted}. Start the scheduler, the "
        "workers and this command under the same Python."
    )


def _other_version(process: str, found: str | None, wanted: str) -> RunError:
    problem = f"runs adequacy {found}" if found else "cannot import adequacy"
    return RunError(
        f"The Dask {process} {problem}, but this is version {wanted}. Install that version there, and start "
        "it from a folder that has no 'pipeline' module of its own."
    )


def require_same_python(client: Client) -> list[str]:
    """Returns the workers that it checked. It sends no code, since bytecode crashes another Python."""
    versions: Any = client.get_versions()
    processes = {f"worker {address}": found for address, found in versions["workers"].items()}
    for process, found in {"scheduler": versions["scheduler"], **processes}.items():
        python = ".".join(found["host"]["python"].split(".")[:2])
        if python != PYTHON:
            raise _other_python(process, python, PYTHON)
    return list(versions["workers"])


def ask_workers(
    client: Client, function: Callable[..., Any], *arguments: Any, workers: list[str] | None = None
) -> dict[str, Any]:
    """Each worker's answer, leaving out a worker that has just gone."""
    answers = client.run(function, *arguments, workers=workers, on_error="return")
    for answer in answers.values():
        if isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise answer
    return {address: answer for address, answer in answers.items() if not isinstance(answer, OSError)}


def require_same_software(client: Client) -> None:
    def installed_version() -> str | None:  # local, so that it is sent as bytecode and needs no package
        try:
            return __import__("pipeline.version").version.__version__
        except (ImportError, AttributeError):
            return None

    answers = ask_workers(client, installed_version, workers=require_same_python(client))
    versions = {f"worker {address}": found for address, found in answers.items()}
    versions["scheduler"] = client.run_on_scheduler(installed_version)
    for process, found in versions.items():
        if found != __version__:
            raise _other_version(process, found, __version__)


_checked_runs: set[str] = set()


def check_worker(needs: Needs, dask_worker: Any = None) -> None:
    """Runs on a worker, once for each run. It is sent by name, which is safe under any Python."""
    if needs.run in _checked_runs and dask_worker is None:
        return
    worker = f"worker {(dask_worker or get_worker()).address}"
    if needs.python != PYTHON:
        raise _other_python(worker, PYTHON, needs.python)
    if needs.version != __version__:
        raise _other_version(worker, __version__, needs.version)
    try:
        if needs.probe:
            needs.probe()
    except Exception as error:
        raise RunError(
            f"The Dask {worker} cannot see the archive: {str(error).rstrip('.')}.\n"
            "Put --out on storage that all workers share, and give them its credentials if it is on S3."
        ) from None
    _checked_runs.add(needs.run)
