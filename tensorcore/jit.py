"""The one place where kernels are compiled and cached."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _source_digest(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


class _FolderKeyedCache(FunctionCache):
    """Numba's own key misses a change to a compiled helper in another file."""

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        folder = Path(self._py_func.__code__.co_filename).parent
        return (*super()._index_key(sig, codegen), _source_digest(folder))


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache it. It may call only kernels of its own folder.

    It cannot create or return arrays. That spares it reference counts, which slow both it and the compiler.
    """
    return _compiled(function, allocates=False)


def allocating_kernel(function: Function) -> Function:
    """A `kernel` that may create arrays."""
    return _compiled(function, allocates=True)


def _compiled(function: Function, *, allocates: bool) -> Function:
    options: dict[str, Any] = {"_nrt": allocates, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # With no writable cache folder numba raises; compiling in each process is slower but right.
    if dispatcher is not function:  # it is, under NUMBA_DISABLE_JIT
        with contextlib.suppress(RuntimeError):
            dispatcher._cache = _FolderKeyedCache(function)
    return cast(Function, dispatcher)
