"""Where a table comes from: its origin, globs and encodings."""

import codecs
import glob
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.config.files import FileFormat
from pipeline.errors import InputError
from pipeline.model.doubts import MAX_DOUBT_ROWS, Doubt, FileRow, Remark
from pipeline.reading.remarks import Remarks
from tensorcore.batch import Flags, Ints

#: The first bytes of each kind of file. A workbook is a zip, or of the older kind.
PARQUET, ZIP = b"PAR1", b"PK\x03\x04"
WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_SUFFIXES = re.compile(r"(\.[a-z][a-z0-9]{1,6})?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)


class MissingOptionError(InputError):
    """The files are fine, but the run needs an option too."""

    def __init__(self, message: object, key: str = "") -> None:
        super().__init__(str(message))
        self.key = key


@dataclass(frozen=True)
class Origin:
    """A file or frame that is being read: its name in messages, its options, and where remarks go."""

    name: str
    format: FileFormat = field(default_factory=FileFormat)
    prefix: str | None = ""  # of its flags; None if it has none
    remarks: Remarks = field(default_factory=Remarks)
    kept: Ints | None = field(default=None, compare=False)  # the data rows that --only left in the table
    input: str = ""  # the one in whose scope it was opened, since a table may be remarked on later

    def __post_init__(self) -> None:
        object.__setattr__(self, "input", self.input or self.remarks.input)

    def row(self, index: Any) -> Any:
        """The number, in the file, of the table's row or rows at `index`."""
        return (index if self.kept is None else self.kept[index]) + 1

    def flag(self, option: str) -> str:
        return "--" + "-".join(filter(None, (self.prefix, option))).replace("_", "-")

    def setting(self, option: str, value: Any) -> dict[str, Any]:
        """The config key that goes with `flag(option)`, with a value; empty if the file has no options."""
        if self.prefix is None:
            return {}
        return {f"{self.prefix}_{option}" if self.prefix else option: value}

    def file_names(self) -> list[str]:
        return [self.name]

    def file_row(self, index: int) -> FileRow:
        return FileRow(self.name, int(self.row(index)))

    def place(self, index: int) -> str:
        """A row as a message names it."""
        return f"row {self.row(index)}"

    def guessed(self, option: str, value: Any) -> None:
        """Record the value of an option that would say what was found."""
        self.remarks.guesses.setdefault((self.prefix, self.name), {})[option] = value

    def error(self, message: str, index: int | None = None) -> InputError:
        """An error about the file, or about the data row at `index`."""
        return InputError(f"{self.name}{'' if index is None else f', row {self.row(index)}'}: {message}")

    def remark(self, message: str) -> Remark:
        return Remark.about(message, self.name, self.input)

    def note(self, message: str) -> None:
        self.remarks.notes.append(self.remark(message))

    def warn(self, message: str) -> None:
        self.remarks.warnings.append(self.remark(message))

    def doubt(
        self,
        kind: str,
        message: str,
        sites: Sequence[str] = (),
        *,
        at: Flags | Ints | Sequence[int] = (),
        other_reading: Mapping[str, Any] | None = None,
    ) -> None:
        """With no `sites`, it bears on all. `at` has the table's rows that show it, as a mask or indices."""
        if self.input == "prices":  # they bear on no verdict
            self.warn(message)
            return
        rows = np.asarray(at)
        indices = np.flatnonzero(rows) if rows.dtype == bool else np.unique(rows)
        self.remarks.doubts.append(
            Doubt(
                kind,
                self.remark(message),
                sites,
                input=self.input,
                files=self.file_names(),
                rows=[self.file_row(index) for index in indices[:MAX_DOUBT_ROWS].tolist()],
                other_reading=other_reading or {},
            )
        )


def stem(path: str) -> str:
    name = os.path.basename(path)
    return _SUFFIXES.sub("", name, count=1) or name


def slash_advice(path: str) -> str:
    if "\\" in path and os.sep == "/":
        return " On this system, write / in place of each backslash."
    return ""


def expand(patterns: list[str]) -> list[str]:
    """The files that paths and globs stand for, each once."""
    paths: dict[str, str] = {}
    for pattern in patterns:
        found = [pattern]
        if glob.has_magic(pattern) and not os.path.exists(pattern) and "://" not in pattern:
            found = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
            found = [path for path in found if not os.path.basename(path).startswith("~$")]  # Excel's locks
            if not found:
                raise InputError(f"{pattern}: no file matches. Check the pattern.{slash_advice(pattern)}")
        for path in found:
            paths.setdefault(os.path.realpath(path), path)
    return list(paths.values())


def is_parquet(path: str) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(4) == PARQUET


def wide_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _from_code_page(origin: Origin, data: bytes, start: int) -> bytes:
    # Byte by byte, so that lines which are UTF-8 keep their spelling.
    text = data.decode("utf-8", "surrogateescape").translate(_WESTERN)
    line = data.count(b"\n", 0, start) + 1
    origin.remarks.not_unicode.add(origin.name)
    remedy = f"If names look wrong, add {origin.flag('encoding')} NAME, such as cp1250."
    origin.warn(
        f"line {line} is not UTF-8, so it is read as Western European (cp1252). "
        + (remedy if origin.prefix is not None else "If names look wrong, save it as UTF-8.")
    )
    return text.encode()


def to_utf8(origin: Origin, data: bytes) -> bytes:
    """Text as UTF-8, with no byte-order mark and with line feeds for line ends."""
    encoding = wide_encoding(data)
    if not encoding and re.search(rb"[\x01-\x08\x0e-\x1a]", data[:4096]) and b"\0" in data[:4096]:
        raise origin.error("this is not CSV, JSON, Parquet or a workbook. Export it as one of those.")
    if not encoding and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            if not (encoding := origin.format.encoding):
                data = _from_code_page(origin, data, error.start)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise origin.error(f"it is not {encoding} ({error}). Save it as UTF-8.") from None
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")  # joined files have several
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.startswith(b"```"):  # pasted with its code fence
        data = data.partition(b"\n")[2].rstrip().removesuffix(b"```")
    return data.replace(b"\0", b"").rstrip(b"\x1a")
