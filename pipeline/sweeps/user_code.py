"""A user's function: finding it by name, and sending it to workers that may not have its module."""

import hashlib
import importlib
import inspect
import io
import marshal
import os
import pickle
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from pipeline.config.designs import UserFunction
from pipeline.errors import InputError, RunError

_OUR_PACKAGES = ("adequacy", "pipeline", "tensorcore", "flows")


def own_traceback(error: BaseException) -> str:
    """From the user's first frame on."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(("pipeline.", "importlib")):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def _run_file(name: str, path: Path) -> ModuleType:
    """Always anew, and under no lasting name: another config may have a file that is called the same."""
    module, other = ModuleType(name), sys.modules.get(name)
    module.__file__ = str(path)
    sys.modules[name] = module  # a dataclass looks its module up while it is defined
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        del sys.modules[name]
        if other:
            sys.modules[name] = other
    return module


def _imported(function: UserFunction) -> Any:
    """A file beside the config comes first, and then whatever Python can import."""
    module_name, _, name = function.name.partition(":")
    folder = os.path.abspath(function.folder or "")
    if folder not in sys.path:
        sys.path.append(folder)  # last, so that no file there hides a package
    importlib.invalidate_caches()
    path = Path(folder, f"{module_name}.py")
    try:
        module = _run_file(module_name, path) if path.is_file() else importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise InputError(
                f"generate = {function.name!r}: there is no module {module_name!r}. Put it in {folder}, or "
                "install it."
            ) from None
        raise InputError(
            f"generate = {function.name!r}: importing {module_name} failed.\n{own_traceback(error)}"
        ) from None
    found: Any = module
    for step in name.split("."):
        found = getattr(found, step, None)
    if not callable(found):
        raise InputError(
            f"generate = {function.name!r}: {module_name} has no function {name!r}. Check the name."
        )
    return found


def _users_modules(own: str) -> list[ModuleType]:
    """The function's own module, and every other that is neither installed nor ours."""
    paths = sysconfig.get_paths()
    libraries = (*(paths[key] for key in ("stdlib", "purelib", "platlib")), site.getusersitepackages())
    installed = tuple(os.path.join(folder, "") for folder in (*libraries, *site.getsitepackages()))
    found = []
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if not file or not file.endswith(".py") or module.__name__ != name:
            continue
        if name.partition(".")[0] not in _OUR_PACKAGES and (name == own or not file.startswith(installed)):
            found.append(module)
    return found


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Cloudpickle would drop the name of the code's file, which a traceback needs."""
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class UserCode:
    """It pickles as bytes, which a worker loads only inside a task, after it has checked its Python."""

    def __init__(self, name: str, function: Callable[..., Any] | None, packed: bytes | None = None) -> None:
        self.name, self._function, self._packed = name, function, packed

    @classmethod
    def find(cls, function: UserFunction) -> "UserCode":
        return cls(function.name, _imported(function) if function.given is None else function.given)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, None, self.pack())

    @property
    def function(self) -> Callable[..., Any]:
        if self._function is None:
            try:
                self._function = pickle.loads(self.pack())
            except Exception as error:
                raise RunError(
                    f"A worker cannot load {self.name}: {type(error).__name__}: {error}. Install what it "
                    "uses on the workers."
                ) from None
        return self._function

    @cached_property
    def source_digest(self) -> str:
        """Empty where Python does not have the text."""
        try:
            source = inspect.getsource(getattr(self.function, "func", self.function))
        except (OSError, TypeError):
            return ""
        return hashlib.sha256(source.encode()).hexdigest()[:16]

    def check_takes(self, names: list[str]) -> None:
        try:
            signature = inspect.signature(self.function)
        except (ValueError, TypeError):  # a compiled function may have none
            return
        try:
            signature.bind(None, **dict.fromkeys(names))
        except TypeError as error:
            raise InputError(
                f"{self.name}{signature} does not fit the sweep: {error}. It must take a NumPy generator, "
                f"and then the sweep's parameters by name: {', '.join(names) or 'none'}."
            ) from None

    def pack(self) -> bytes:
        """With the code of the user's own modules or, if that cannot be done, with their names."""
        if self._packed is not None:
            return self._packed
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [m for m in _users_modules(self.name.partition(":")[0]) if m.__name__ not in registered]
        for by_value in (modules, []):
            for module in by_value:
                cloudpickle.register_pickle_by_value(module)
            try:
                _Pickler(packed := io.BytesIO()).dump(self._function)
                self._packed = packed.getvalue()
                return self._packed
            except Exception as error:
                reason = f"{type(error).__name__}: {error}"
            finally:
                for module in by_value:
                    cloudpickle.unregister_pickle_by_value(module)
        raise InputError(
            f"{self.name} cannot be sent to the workers: {reason}. Open files, locks and connections inside "
            "the function, or run it in this process: with --direct, or with no client."
        )
