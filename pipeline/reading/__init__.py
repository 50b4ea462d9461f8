"""Readers of session logs, series and slot instances. Polars is imported only when one is used."""

import importlib
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError

if TYPE_CHECKING:
    from pipeline.reading.assemble import read_fleet
    from pipeline.reading.instances import read_slot_instances
    from pipeline.reading.series import read_series

__all__ = ["NoSessionsError", "read_fleet", "read_series", "read_slot_instances"]

_MODULE_OF = {"read_fleet": "assemble", "read_series": "series", "read_slot_instances": "instances"}


class NoSessionsError(InputError):
    """The files are fine, but no session overlaps the period."""


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
