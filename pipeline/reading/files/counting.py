"""How many rows a file has, counted block by block, with none of them kept."""

import codecs
import re

import numpy as np
from numpy.typing import NDArray

from pipeline.reading import bounds
from pipeline.reading.files.source import PARQUET, WORKBOOKS, wide_encoding

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_MOST_WRAPPERS = 1000  # objects at one depth of JSON, such as pages, that may still not be the records


def is_json(data: bytes) -> bool:
    return bool(re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]])', data[:4096]))


class Nesting:
    """Follows the brackets of JSON from one block to the next."""

    def __init__(self) -> None:
        self._depth, self._in_text, self._escape = 0, False, b""

    def after(self, block: bytes) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
        """The block's brackets, and how deep the nesting is after each."""
        if self._escape or b"\\" in block:
            block = re.sub(rb"(?s)\\.", b"", self._escape + block)
            self._escape = b"\\" if block.endswith(b"\\") else b""
        marks = np.frombuffer(block.translate(None, _NOT_STRUCTURE), np.uint8)
        quotes = marks == ord('"')
        in_text = np.logical_xor.accumulate(quotes) ^ self._in_text
        brackets = marks[~(in_text | quotes)]
        steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
        depths = np.cumsum(steps, dtype=np.int32) + np.int32(self._depth)
        self._in_text = bool(in_text[-1]) if len(marks) else self._in_text
        self._depth = int(depths[-1]) if len(depths) else self._depth
        return brackets, depths


class RowCounter:
    """Lines of delimited text, or records of JSON. Other kinds of file count as none."""

    def __init__(self, head: bytes, most: int) -> None:
        encoding = wide_encoding(head)
        self._decoder = codecs.getincrementaldecoder(encoding)("ignore") if encoding else None
        start = head[:8192].decode(encoding or "utf-8-sig", "ignore").encode()
        self._is_text = not head.startswith((PARQUET, *WORKBOOKS))
        self._nesting = Nesting() if is_json(start) else None
        self._line_end = b"\r" if b"\r" in start and b"\n" not in start else b"\n"
        self._opened, self._wrappers = np.zeros(bounds.MAX_NESTING + 1, np.int64), min(most, _MOST_WRAPPERS)
        self.noun, self.count = "records" if self._nesting else "lines", 0

    def add(self, block: bytes) -> None:
        if not self._is_text:
            return
        if self._decoder:
            block = self._decoder.decode(block).encode()
        if not self._nesting:
            self.count += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(self._line_end)))
            return
        brackets, depths = self._nesting.after(block)
        opened = depths[brackets == ord("{")].clip(0, bounds.MAX_NESTING)
        self._opened += np.bincount(opened, minlength=len(self._opened))
        # The records are the outermost objects of which there are many.
        many = self._opened[self._opened > self._wrappers]
        self.count = int(many[0] if len(many) else 0)
