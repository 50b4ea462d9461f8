"""A sweep of one's own: how a config names the function, and what its parameters may be."""

import keyword
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pipeline.config.values import is_frame

#: The names of the dimensions, columns and statistics that stand beside a sweep's parameters.
_TAKEN = re.compile(
    r"instance|point|sample|site|level|slot|segment|part|run|change|count|short|tensor|whole_tensor|adequate"
    r"|k\d+|gap(_before|_after|_change|_quantile(_low|_high)?)?|probability(_low|_high)?|(mean_gap|cvar)(_se)?"
    r"|gap_kwh|mean_unservable|(grid|result)_\w+"
)


@dataclass(frozen=True)
class UserFunction:
    """Nothing is imported until a sweep is to run."""

    name: str  # "module:function"
    given: Callable[..., Any] | None  # None where only its name was given
    folder: str | None  # of the config


def user_function(value: Callable[..., Any] | str, folder: str | None) -> UserFunction:
    if isinstance(value, str):
        if not re.fullmatch(r"\w+(\.\w+)*:\w+(\.\w+)*", value) or ".py:" in value:
            raise ValueError('name a function as "module:function", such as "design:draw" for design.py')
        return UserFunction(str(value), None, folder)
    inner = getattr(value, "func", value)  # of a partial
    name = getattr(inner, "__qualname__", type(inner).__qualname__)
    return UserFunction(f"{getattr(inner, '__module__', '')}:{name}", value, None)


def point_rows(value: Any) -> Any:
    """A frame as a list of dicts."""
    if not is_frame(value):
        return value
    frame = value.collect() if hasattr(type(value), "collect") else value
    if not hasattr(type(frame), "columns"):
        raise ValueError("give a frame with a column for each parameter, or a list of dicts")
    return frame.to_dicts() if hasattr(type(frame), "to_dicts") else frame.to_dict("records")


def _kind(value: Any) -> type | None:
    if isinstance(value, bool | str):
        return bool if isinstance(value, bool) else str
    if isinstance(value, int):
        return float if abs(value) < 2**53 else None
    return float if isinstance(value, float) and math.isfinite(value) else None


def check_design(table: str, name: str, values: list[Any]) -> list[Any]:
    """The values of one of a user's parameters, which become labels in the archive."""
    if not (name.isidentifier() and name.isascii()) or keyword.iskeyword(name) or name.startswith("_"):
        raise ValueError(
            f"{table} has the parameter {name!r}. Give it a name such as a Python argument has, in ASCII and "
            "starting with a letter"
        )
    if _TAKEN.fullmatch(name):
        raise ValueError(f"{table}.{name}: the results use that name. Rename the parameter, as in my_{name}")
    for value in values:
        if _kind(value) is None:
            raise ValueError(
                f"{table}.{name} holds {value!r}. Give text, true or false, or a finite number under 2**53. "
                "For anything else give a name, and look it up in your function"
            )
        if _kind(value) != _kind(values[0]):
            raise ValueError(
                f"{table}.{name} holds both {values[0]!r} and {value!r}. Give values of one kind"
            )
    return [str(value) if isinstance(value, str) else value for value in values]
