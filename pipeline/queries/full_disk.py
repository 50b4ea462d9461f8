"""One clear error for a disk with no room, however the library that writes reports it."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from pipeline.errors import RunError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _error_number(error: Exception) -> int | None:
    if isinstance(error, OSError) and error.errno:
        return error.errno
    in_text = re.search(r"\(os error (\d+)\)", str(error))  # Polars gives it in no other way
    return int(in_text[1]) if in_text else None


@contextmanager
def explaining_full_disk(path: Path) -> Iterator[None]:
    """For a block that writes `path` whole or not at all."""
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        number = _error_number(error)
        if number is None or number not in _NO_ROOM:
            raise
        raise RunError(
            f"There is no room for {path}: {os.strerror(number)}. Nothing was changed. "
            "Free some space there, or give -o another place."
        ) from None
