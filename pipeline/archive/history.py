"""A schedule's history folder: the archives, what became of each period, and what is still to be told."""

import json
import re
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from itertools import count
from typing import Literal

from pipeline.archive.outbox import Outbox
from pipeline.errors import ArchiveError
from pipeline.storage.arrays import marker, read_attributes
from pipeline.storage.seal import is_sealed, read_header
from pipeline.storage.store import open_store

RECORDS, PENDING, REPLACED = "periods", "pending", "replaced"
STOPPED = "The run was stopped before it had finished."
_NAME = "%Y-%m-%dT%H%M%SZ"

Period = tuple[str, str]  # in ISO 8601, with offsets; the end is excluded


def name_of(firing: datetime) -> str:
    return f"{firing.astimezone(UTC):{_NAME}}"


def period_words(period: Period) -> str:
    return " to ".join(end.replace("T", " ") for end in period)


def firing_of(name: str, suffix: str = ".zarr") -> datetime | None:
    """The firing that a file or folder is named after, if any."""
    try:
        return datetime.strptime(name, _NAME + suffix).replace(tzinfo=UTC)
    except ValueError:
        return None


@dataclass(frozen=True)
class Record:
    """What became of a firing. Release 0.1.0 kept none."""

    state: Literal["running", "audited", "no-sessions", "failed"]
    period: Period | None  # None for the whole log, or where the config could not be read
    message: str = ""
    fingerprint: str = ""  # of the archive that the run writes
    replaces: str | None = None  # where the archive before that one is kept

    @property
    def was_stopped(self) -> bool:
        return self.message == STOPPED


class History:
    def __init__(self, location: str) -> None:
        self._store = open_store(location)
        self.location = location.rstrip("/")
        self.events = Outbox(self._store, f"{PENDING}/events")
        self.news = Outbox(self._store, f"{PENDING}/news")  # outcomes that are in no digest yet
        self.digests = Outbox(self._store, f"{PENDING}/digests")

    def _firings(self, folder: str, suffix: str) -> list[datetime]:
        names = (self._store.child(folder) if folder else self._store).names()
        return [firing for name in names if (firing := firing_of(name, suffix))]

    def archive(self, firing: datetime) -> str:
        return f"{self.location}/{name_of(firing)}.zarr"

    def is_audited(self, firing: datetime) -> bool:
        return is_sealed(open_store(self.archive(firing)))

    def firings(self) -> list[datetime]:
        """Those that left an archive or a record, oldest first."""
        return sorted({*self._firings("", ".zarr"), *self._firings(RECORDS, ".json")})

    def audited(self) -> list[datetime]:
        """The firings that have a sealed archive, oldest first."""
        return [firing for firing in self._firings("", ".zarr") if self.is_audited(firing)]

    def pending(self) -> list[datetime]:
        """The firings whose outcome may not be in the outboxes yet, oldest first."""
        return self._firings(PENDING, "")

    def record(self, firing: datetime) -> Record | None:
        key = f"{RECORDS}/{name_of(firing)}.json"
        if not (content := self._store.get(key)):  # a power cut can leave it empty
            return None
        try:
            record = Record(**json.loads(content))
            record = replace(record, period=record.period and (record.period[0], record.period[1]))
        except (ValueError, TypeError, LookupError):
            raise ArchiveError(f"{self.location}/{key} is damaged. Remove that file.") from None
        if record.state == "running" and self.is_audited(firing):
            header = read_header(open_store(self.archive(firing))) or {}
            if header.get("fingerprint") == record.fingerprint:
                return replace(record, state="audited")
        return record

    def period(self, firing: datetime) -> Period | None:
        """The period that a firing was given, which today's schedule need not agree with."""
        if (record := self.record(firing)) and record.period:
            return record.period
        config = (read_header(open_store(self.archive(firing))) or {}).get("config", {})
        ends = [datetime.fromisoformat(config[key]) for key in ("from", "to") if key in config]
        return (ends[0].isoformat(), ends[1].isoformat()) if sum(bool(e.tzinfo) for e in ends) == 2 else None

    def write(self, firing: datetime, record: Record) -> None:
        self._store.put(f"{RECORDS}/{name_of(firing)}.json", json.dumps(asdict(record), indent=1).encode())

    def mark_pending(self, firing: datetime) -> None:
        self._store.put(f"{PENDING}/{name_of(firing)}/unsent", b"")

    def mark_told(self, firing: datetime) -> None:
        self._store.remove(f"{PENDING}/{name_of(firing)}", re.compile(r"unsent(\.\w+\.partial)?"))

    def keep(self, firing: datetime) -> str | None:
        """Copy a sealed archive to where queries of the history do not look. Returns the newest copy."""
        source, last = open_store(self.archive(firing)), None
        copies = (f"{self.location}/{REPLACED}/{name_of(firing)}/{number:03}.zarr" for number in count(1))
        while is_sealed(copy := open_store(next(copies))):
            last = copy
        seal = read_attributes(source, "seal")
        if seal and not (last and last.get(marker("")) == source.get(marker(""))):
            for key in (*seal["sizes"], marker("seal")):
                copy.put(key, source.get(key) or b"")
            last = copy
        return last.location if last else None
