"""Audits, slot instances and sweeps: from files to sealed archives, and the questions that those answer."""

import importlib
from typing import TYPE_CHECKING, Any

from pipeline.errors import ArchiveError, InputError, RunError
from pipeline.version import __version__

if TYPE_CHECKING:
    from pipeline.api import audit, plan, solve, sweep
    from pipeline.archive.verify import verify_archive
    from pipeline.bills.of_load import bill
    from pipeline.opened import Archive, open_archive
    from pipeline.queries.api import export, query
    from pipeline.report import write_report
    from pipeline.solvers.tensors import lazy_tensor, tensor_minimum

__all__ = [
    "Archive",
    "ArchiveError",
    "InputError",
    "RunError",
    "__version__",
    "audit",
    "bill",
    "export",
    "lazy_tensor",
    "open_archive",
    "plan",
    "query",
    "solve",
    "sweep",
    "tensor_minimum",
    "verify_archive",
    "write_report",
]

# Imported on first use, so that a worker or `--help` loads only what it needs.
_MODULES = {
    "api": ("audit", "plan", "solve", "sweep"),
    "bills.of_load": ("bill",),
    "opened": ("Archive", "open_archive"),
    "queries.api": ("export", "query"),
    "report": ("write_report",),
    "solvers.tensors": ("lazy_tensor", "tensor_minimum"),
    "archive.verify": ("verify_archive",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"pipeline.{module}"), name)
    raise AttributeError(f"module 'pipeline' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
