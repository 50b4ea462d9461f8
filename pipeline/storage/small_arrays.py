"""Numbers that fit one chunk, packed and unpacked in this thread.

Zarr passes each request to an event loop in another thread, which takes a millisecond. An archive has about a
hundred small arrays, so that was most of the time of a small run. The bytes are those that Zarr writes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numcodecs import Blosc
from numcodecs.checksum32 import CRC32C
from numpy.typing import NDArray

_SHUFFLES = {"shuffle": Blosc.SHUFFLE, "bitshuffle": Blosc.BITSHUFFLE}
_CHECKSUM_BYTES = 4


def is_small(shape: tuple[int, ...], chunks: tuple[int, ...], dtype: np.dtype) -> bool:
    return dtype.kind in "if" and len(shape) == 1 and shape == chunks


def packed(values: NDArray[Any], packing: Mapping[str, Any]) -> bytes:
    blosc = Blosc(packing["cname"], packing["clevel"], _SHUFFLES[packing["shuffle"]])
    content = blosc.encode(np.ascontiguousarray(values, values.dtype.newbyteorder("<")))
    return content + CRC32C.checksum(content).to_bytes(_CHECKSUM_BYTES, "little")


def unpacked(chunk: bytes, dtype: np.dtype, size: int) -> NDArray[Any]:
    """Raises `ValueError` if the chunk is damaged."""
    content, checksum = chunk[:-_CHECKSUM_BYTES], int.from_bytes(chunk[-_CHECKSUM_BYTES:], "little")
    if not content or CRC32C.checksum(content) != checksum:
        raise ValueError("the checksum is wrong")
    return np.frombuffer(Blosc().decode(content), dtype.newbyteorder("<")).astype(dtype).reshape(size)
