"""From a path to its bytes, unpacked. A file past a limit is refused while little of it is in memory."""

import bz2
import contextlib
import gzip
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

from pipeline.reading import bounds
from pipeline.reading.files.counting import RowCounter
from pipeline.reading.files.source import ZIP, Origin, slash_advice
from pipeline.reading.remarks import listed

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_BLOCK = 2**20
#: A larger file is read twice: first to measure it, and only then to keep it.
HELD_UNMEASURED = 2**27


def check_size(origin: Origin, size: int) -> None:
    remedy = "Split it, or save it as Parquet"
    bounds.check_limit(origin.name, size, bounds.MAX_FILE_BYTES, "bytes or more", remedy)


def _blocks(origin: Origin, stream: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while block := stream.read(_BLOCK):
        size += len(block)
        check_size(origin, size)
        yield block
        if len(block) == _BLOCK and not block.strip(b"\0"):
            break  # not a table, and a device of zeros never ends


def _member(origin: Origin, file: IO[bytes]) -> IO[bytes]:
    """The one file in a zip, or the whole of it if it is a workbook."""
    archive = zipfile.ZipFile(file)
    check_size(origin, sum(item.file_size for item in archive.infolist()))
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "[Content_Types].xml" in names or "mimetype" in names:
        file.seek(0)
        return file
    if len(names) != 1:
        raise origin.error(f"the archive holds {listed(names, 5) or 'nothing'}. Unpack it, and name files.")
    return archive.open(names[0])


@contextlib.contextmanager
def _unpacked(origin: Origin, path: str) -> Iterator[IO[bytes]]:
    """The content, which can be read again. Its first bytes say what it is, whatever its name."""
    if "://" in path:
        raise origin.error("only local files are read. Download it first.")
    if os.path.isdir(path):
        raise origin.error(f"this is a folder. Name its files, as in '{os.path.join(path, '*.csv')}'.")
    with contextlib.ExitStack() as stack:
        try:
            check_size(origin, os.path.getsize(path))
            file: IO[bytes] = stack.enter_context(open(path, "rb"))
            if not os.path.isfile(path):  # a pipe can be read only once
                pipe, file = file, stack.enter_context(tempfile.SpooledTemporaryFile(HELD_UNMEASURED))
                for block in _blocks(origin, pipe):
                    file.write(block)
                file.seek(0)
            head = file.read(8)
            file.seek(0)
        except OSError as error:
            raise origin.error(f"{error.strerror}. Check the path.{slash_advice(path)}") from None
        try:
            unpack = next((each for magic, each in _PACKERS.items() if head.startswith(magic)), None)
            if unpack:
                file = unpack(file, "rb")
            elif head.startswith(ZIP):
                file = _member(origin, file)
            yield stack.enter_context(file)
        except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise origin.error(f"it cannot be unpacked ({error}). Copy or export it again.") from None


def _counted(origin: Origin, stream: IO[bytes], max_rows: int) -> Iterator[tuple[bytes, int]]:
    """Each block, and the rows so far."""
    counter = None
    for block in _blocks(origin, stream):
        counter = counter or RowCounter(block, max_rows)
        counter.add(block)
        bounds.check_limit(origin.name, counter.count, max_rows, f"{counter.noun} or more", bounds.SPLIT)
        yield block, counter.count


def running_rows(origin: Origin, path: str, max_rows: int) -> Iterator[int]:
    """The lines or records so far, as a file is passed through."""
    with _unpacked(origin, path) as stream:
        yield from (count for _, count in _counted(origin, stream, max_rows))


def read_bytes(origin: Origin, path: str, max_rows: int) -> bytes:
    with _unpacked(origin, path) as stream:
        blocks, size, on_disk = [], 0, os.path.getsize(path)
        for block, _ in _counted(origin, stream, max_rows):
            size += len(block)
            if max(size, on_disk) <= HELD_UNMEASURED:
                blocks.append(block)
            else:
                blocks.clear()
        if blocks:
            return b"".join(blocks)
        stream.seek(0)
        return stream.read(size)
