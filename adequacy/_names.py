"""Finds a public name in the package that has it, and makes sure that the package is ours."""

import functools
import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

# `pipeline` is light and `tensorcore` loads Numba, so they are searched in this order.
PACKAGES = ("pipeline", "tensorcore")
_INSTALLED_IN = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def _file_of(package: str) -> str | None:
    """The file that `import package` would give, found without running it."""
    if package in sys.modules:
        return getattr(sys.modules[package], "__file__", None)
    spec = importlib.util.find_spec(package)
    return spec.origin if spec else None


@functools.cache  # a sweep's function looks a name up for every instance
def _is_ours(file: str, package: str) -> bool:
    return os.path.realpath(os.path.dirname(file)) == os.path.realpath(os.path.join(_INSTALLED_IN, package))


def refuse_namesakes() -> None:
    for package in PACKAGES:
        if (file := _file_of(package)) is None:
            continue
        is_package = os.path.basename(file).startswith("__init__.")
        if is_package and _is_ours(file, package):
            continue
        what, other = ("its folder", f"my_{package}") if is_package else ("it", f"my_{package}.py")
        raise ImportError(
            f"{file} hides the package '{package}' that is part of adequacy. Rename {what}, to {other} for "
            "example, or move it off Python's path, and start Python again. The 'adequacy' command is not "
            "affected by files in the working folder.",
            name=package,
            path=file,
        )


def _packages() -> Iterator[ModuleType]:
    refuse_namesakes()  # again, since the path or the working folder may have changed
    return map(importlib.import_module, PACKAGES)


def public() -> list[str]:
    return sorted({name for package in _packages() for name in package.__all__})


def find(name: str) -> Any:
    if name == "__all__":
        return public()
    for package in _packages():
        if name in package.__all__:
            return getattr(package, name)
        if name.startswith("_"):  # notebooks and `inspect` probe for such names, which must not load Numba
            break
    raise AttributeError(f"module 'adequacy' has no attribute {name!r}")
