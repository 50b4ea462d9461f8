"""Waiting for exports that are still being written. A log that is cut short can look adequate."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from flows import terminal
from pipeline.config.runs import AuditConfig
from pipeline.config.series import SERIES_KINDS
from pipeline.errors import InputError
from pipeline.reading.files.source import expand

Read = TypeVar("Read")

#: How long a file must have been left alone: any file, and one that is empty or ends inside a line.
QUIET_SECONDS, QUIET_SECONDS_IF_CUT = 5.0, 30.0
PATIENCE_SECONDS = 600.0
_POLL_SECONDS = 0.25
_OF_LINES = (".csv", ".tsv", ".txt", ".jsonl", ".ndjson")


class _Stamp(NamedTuple):
    size: int
    modified: float


def _patterns(config: AuditConfig) -> list[str]:
    sources = [*config.logs, config.sites, config.chargers, config.circuits, config.tariff]
    for kind in SERIES_KINDS:
        if series := getattr(config, kind):
            sources += [each.file for each in (series if isinstance(series, list) else [series])]
    return [source for source in sources if isinstance(source, str)]


def _stamps(patterns: list[str]) -> dict[str, _Stamp]:
    stamps = {}
    for pattern in patterns:
        with suppress(InputError):  # the readers say what is missing
            for path in expand([pattern]):
                with suppress(OSError):
                    status = os.stat(path)
                    stamps[path] = _Stamp(status.st_size, status.st_mtime)
    return stamps


def _looks_cut(path: str, size: int) -> bool:
    if size and path.lower().endswith(_OF_LINES):
        with suppress(OSError), open(path, "rb") as file:
            file.seek(max(0, size - 2))
            return not file.read().rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 ends in a zero
    return not size


def _is_quiet(path: str, stamp: _Stamp, watched_seconds: float) -> bool:
    # A file server's clock may be ahead of ours, so what we have seen counts too.
    age = max(time.time() - stamp.modified, watched_seconds)
    return age >= QUIET_SECONDS and (age >= QUIET_SECONDS_IF_CUT or not _looks_cut(path, stamp.size))


def when_settled(config: AuditConfig, read: Callable[[], Read]) -> Read:
    """Call `read` once the config's files are left alone, and again if one of them changed meanwhile."""
    patterns, deadline = _patterns(config), time.monotonic() + PATIENCE_SECONDS
    first_seen, is_told = dict[tuple[str, _Stamp], float](), False
    while True:
        now, stamps = time.monotonic(), _stamps(patterns)
        first_seen = {each: first_seen.get(each, now) for each in stamps.items()}
        busy = [path for (path, stamp), seen in first_seen.items() if not _is_quiet(path, stamp, now - seen)]
        if now > deadline:
            terminal.warn(
                f"{busy[0] if busy else 'A file'} keeps changing, so it is read as it is. A later run looks "
                "again. Have the export write to another name, and rename the file when it is whole."
            )
            return read()
        if busy:
            if not is_told:
                terminal.note(f"Waiting for {busy[0]}, which may still be being written.")
            is_told = True
            time.sleep(_POLL_SECONDS)
            continue
        try:
            found = read()
        except InputError:
            if _stamps(patterns) == stamps:
                raise
        else:
            if _stamps(patterns) == stamps:
                return found
