"""The files of one archive, on a local disk or on S3."""

import contextlib
import errno
import os
import re
import shutil
import time
import uuid
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import zarr.abc.store
import zarr.storage

from pipeline.errors import InputError
from pipeline.storage.address import S3Address, is_address, parse_address
from pipeline.storage.s3_errors import NO_PROFILE, S3Error, ScrubbedStore, scrubbed

Found = TypeVar("Found")
_SETTLE_SECONDS = 0.5
#: The keys of Zarr's files, and of what a killed writer leaves of them.
_ZARR_KEY = re.compile(r"([\w-]+/)*(zarr\.json|c(\.\d+)*|(zarr|c)\.[\w.]*partial)")


def _in_threads(function: Callable[[str], Found], keys: Iterable[str]) -> list[Found]:
    """For calls that mostly wait."""
    pool = ThreadPoolExecutor(32)
    try:
        return list(pool.map(function, keys))
    finally:
        pool.shutdown(cancel_futures=True)


class Store(ABC):
    """Keys are paths with forward slashes. A store pickles as its place, and never with credentials."""

    def __init__(self, location: str) -> None:
        self.location = location
        self.checksums: dict[str, int] = {}  # of the metadata files, once a seal has been read

    @property
    @abstractmethod
    def zarr(self) -> zarr.abc.store.Store: ...

    @abstractmethod
    def get(self, key: str) -> bytes | None: ...

    @abstractmethod
    def put(self, key: str, value: bytes) -> None:
        """Write all of `value` or none of it."""

    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """Every key, with its size in bytes."""

    @abstractmethod
    def names(self) -> list[str]:
        """The files and folders at the top level."""

    @abstractmethod
    def remove(self, folder: str, keys: re.Pattern[str] = _ZARR_KEY) -> None:
        """Delete the files in `folder` whose keys, from there on, match. Any other file is not ours."""

    @abstractmethod
    def delete(self, key: str) -> None: ...

    @abstractmethod
    def copy(self, source: str, key: str) -> None:
        """Give the file `source` a second key."""

    def put_if(self, key: str, expected: bytes | None, value: bytes) -> bool:
        """Write only in place of `expected`. Of two that try at once, the one overwritten gives way."""
        if self.get(key) != expected:
            return False
        self.put(key, value)
        time.sleep(_SETTLE_SECONDS)
        return self.get(key) == value

    def sync(self, keys: Collection[str]) -> None:  # noqa: B027
        """Make these files, or their absence, outlast a power cut."""

    def each(self, function: Callable[[str], Found], keys: Iterable[str]) -> list[Found]:
        """Call `function` on many keys, in the way that is quickest for this store."""
        return list(map(function, keys))

    def soon(self, work: Callable[[], Found]) -> Future[Found]:
        """Do `work`: now, or in the background where the caller would only wait for a server."""
        done: Future[Found] = Future()
        done.set_result(work())
        return done

    @abstractmethod
    def child(self, name: str) -> "Store": ...


class LocalStore(Store):
    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.location,)

    def child(self, name: str) -> Store:
        return type(self)(f"{self.location}/{name}")

    @cached_property
    def zarr(self) -> zarr.abc.store.Store:
        return zarr.storage.LocalStore(self.location)

    def is_file(self) -> bool:
        return os.path.isfile(self.location)

    def room(self) -> int:
        """The free bytes on the disk that holds the folder, or will."""
        path = Path(self.location)
        return shutil.disk_usage(next(filter(os.path.exists, (path, *path.parents)))).free

    def get(self, key: str) -> bytes | None:
        try:
            return Path(self.location, key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def put(self, key: str, value: bytes) -> None:
        path = Path(self.location, key)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(value)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def sizes(self) -> dict[str, int]:
        sizes = {}
        folders = [""] if os.path.isdir(self.location) else []
        while folders:
            folder = folders.pop()
            for entry in _finished(os.path.join(self.location, folder)):
                if entry.is_dir():
                    folders.append(f"{folder}{entry.name}/")
                else:
                    sizes[folder + entry.name] = entry.stat().st_size
        return sizes

    def names(self) -> list[str]:
        return (
            sorted(entry.name for entry in _finished(self.location)) if os.path.isdir(self.location) else []
        )

    def remove(self, folder: str, keys: re.Pattern[str] = _ZARR_KEY) -> None:
        top = Path(self.location, folder)
        if top.is_symlink():
            raise OSError(f"{top} is a link, and what it leads to may not be this archive's")
        for inner, _, names in os.walk(top, topdown=False):
            for path in (Path(inner, name) for name in names):
                if keys.fullmatch(path.relative_to(top).as_posix()):
                    path.unlink()
            if not os.listdir(inner):
                os.rmdir(inner)

    def delete(self, key: str) -> None:
        Path(self.location, key).unlink(missing_ok=True)

    def copy(self, source: str, key: str) -> None:
        path = Path(self.location, key)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(Path(self.location, source), path)
        except OSError:  # not every file system has hard links
            self.put(key, Path(self.location, source).read_bytes())

    def sync(self, keys: Collection[str]) -> None:
        folders = {key[: found.start()] for key in keys for found in re.finditer("^|/", key)}
        # Syncs that wait together share one commit of the file system's journal.
        _in_threads(_sync, [os.path.join(self.location, key) for key in (*keys, *folders)])


def _sync(path: str) -> None:
    # Windows opens no folder, and syncs only what is open for writing.
    with contextlib.suppress(FileNotFoundError, PermissionError):
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)


def _finished(folder: str) -> list[os.DirEntry[str]]:
    # A killed writer, ours or Zarr's, leaves `.partial` files behind.
    with os.scandir(folder) as entries:
        return [entry for entry in entries if not entry.name.endswith(".partial")]


class S3Store(Store):
    """Credentials, region and endpoint come from the AWS_* environment variables."""

    def __init__(self, address: S3Address) -> None:
        super().__init__(str(address))
        self.address = address

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.address,)

    def child(self, name: str) -> Store:
        return type(self)(self.address.child(name))

    @cached_property
    def _bucket(self) -> Any:
        try:
            import obstore.store
        except ImportError:
            raise InputError(
                f"{self.location}: S3 needs the `s3` extra. In a checkout, run: pip install '.[s3]'"
            ) from None
        if os.environ.get("AWS_PROFILE") and not os.environ.get("AWS_ACCESS_KEY_ID"):
            warnings.warn(NO_PROFILE, stacklevel=1)
        endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
        return obstore.store.S3Store(
            self.address.bucket,
            prefix=self.address.prefix or None,
            client_options={"allow_http": endpoint.startswith("http:")},
        )

    def _call(self, action: Any) -> Any:
        bucket = self._bucket
        with scrubbed():
            return action(bucket)

    @cached_property
    def zarr(self) -> zarr.abc.store.Store:
        return ScrubbedStore(self._bucket)

    def get(self, key: str) -> bytes | None:
        try:
            return bytes(self._call(lambda bucket: bucket.get(key).bytes()))
        except FileNotFoundError:
            return None

    def put(self, key: str, value: bytes) -> None:
        self._call(lambda bucket: bucket.put(key, value))

    def put_if(self, key: str, expected: bytes | None, value: bytes) -> bool:
        """The server decides, so a slow request cannot let two writers in."""
        try:
            mode: Any = "create"
            if expected is not None:
                found = self._call(lambda bucket: bucket.get(key))
                mode = {"e_tag": found.meta["e_tag"]}
                if self._call(lambda _: found.bytes()) != expected:
                    return False
            self._call(lambda bucket: bucket.put(key, value, mode=mode))
        except FileNotFoundError:
            if expected is None:
                raise
            return False
        except S3Error as error:
            if error.status == 501:  # a service without conditional puts
                return super().put_if(key, expected, value)
            if error.status not in (404, 409, 412):
                raise
            return self.get(key) == value  # a request that was sent again meets its own first try
        return True

    def delete(self, key: str) -> None:
        self._call(lambda bucket: bucket.delete(key))

    def copy(self, source: str, key: str) -> None:
        self._call(lambda bucket: bucket.copy(source, key))

    def each(self, function: Callable[[str], Found], keys: Iterable[str]) -> list[Found]:
        return _in_threads(function, keys)

    def soon(self, work: Callable[[], Found]) -> Future[Found]:
        pool = ThreadPoolExecutor(1)
        try:
            return pool.submit(work)
        finally:
            pool.shutdown(wait=False)

    def _list(self, folder: str | None = None) -> list[dict[str, Any]]:
        return self._call(lambda bucket: bucket.list(folder).collect())

    def sizes(self) -> dict[str, int]:
        return {item["path"]: item["size"] for item in self._list() if item["path"]}

    def names(self) -> list[str]:
        listing = self._call(lambda bucket: bucket.list_with_delimiter())
        names = [*listing["common_prefixes"], *(item["path"] for item in listing["objects"])]
        return sorted(filter(None, names))  # a console's "Create folder" leaves an object with no name

    def remove(self, folder: str, keys: re.Pattern[str] = _ZARR_KEY) -> None:
        listed = (item["path"] for item in self._list(folder))
        if ours := [key for key in listed if keys.fullmatch(key.removeprefix(f"{folder}/"))]:
            self._call(lambda bucket: bucket.delete(ours))


def open_store(location: str | os.PathLike[str]) -> Store:
    """The store at a folder's path or at `s3://bucket/prefix`. Nothing is created."""
    text = os.fspath(location)
    if is_address(text):
        return S3Store(parse_address(text))
    return LocalStore(os.path.abspath(os.path.expanduser(text)))
