"""The one place where kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _source_digest(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache it. It may call only kernels of its own folder.

    It cannot create or return arrays. That spares it reference counts, which slow both it and the compiler.
    """
    return _compiled(function, allocates=False)


def allocating_kernel(function: Function) -> Function:
    """A `kernel` that may create arrays."""
    return _compiled(function, allocates=True)


def _unless_disk_fails(save: Callable[..., None]) -> Callable[..., None]:
    """On a full disk a kernel is not cached, and the run goes on."""

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return save_if_possible


def _compiled(function: Function, *, allocates: bool) -> Function:
    options: dict[str, Any] = {}
    with suppress(ImportError):  # these only save time, and numba rejects an unknown one at first compile
        from numba.core.cpu import CPUTargetOptions

        private = {"_nrt": allocates, "no_cfunc_wrapper": True}
        options = {name: value for name, value in private.items() if hasattr(CPUTargetOptions, name)}
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # `cache=True` misses a change to a helper in another file. So if numba's internals have changed, or
    # no cache folder is writable, each process compiles for itself: slower but right.
    with suppress(Exception):
        from numba.core.caching import FunctionCache

        cache: Any = FunctionCache(function)
        key, digest = cache._index_key, _source_digest(Path(function.__code__.co_filename).parent)
        cache._index_key = lambda *args, **kwargs: (key(*args, **kwargs), digest)
        cache.save_overload = _unless_disk_fails(cache.save_overload)
        dispatcher._cache = cache
    return cast(Function, dispatcher)
