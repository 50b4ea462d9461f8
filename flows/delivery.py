"""Emptying a history's outboxes: events go to Prefect, and news becomes a digest for each address."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime

import locket
from prefect.settings import get_current_settings

from flows import alerts, terminal
from flows.alerts import UndeliveredError
from flows.digests import digest_of, failure_digest
from flows.notify import addresses_of, send_digests
from flows.outcomes import Outcomes, hole_events, news_of
from pipeline.archive.history import History, Record
from pipeline.errors import InputError


def tag_of(history: str) -> str:
    return f"{zlib.crc32(history.encode()):08x}"


@contextmanager
def locked(history: str, purpose: str, timeout: float | None = None) -> Iterator[None]:
    """A lock between the processes of this machine. Raises `locket.LockError` after `timeout` seconds."""
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    with locket.lock_file(home / f"adequacy-{purpose}-{tag_of(history)}.lock", timeout=timeout):
        yield


class Delivery(Outcomes):
    """Use it only while holding `turn()`."""

    def __init__(self, history: str, notify: Sequence[str]) -> None:
        super().__init__(History(history), wants_digest=bool(notify))
        self.addresses = addresses_of(notify)
        self._sent_at_once: set[str] = set()  # one fault of the history fails many periods

    @contextmanager
    def turn(self, timeout: float | None = None) -> Iterator[None]:
        """A run and its service must not both write to the history, or send the same thing."""
        with locked(self.history.location, "turn", timeout):
            yield

    def has_unsent(self) -> bool:
        history = self.history
        return bool(
            history.events.names() or (self.addresses and (history.news.names() or history.digests.names()))
        )

    def _write_digest(self) -> None:
        history = self.history
        if self.addresses and (news := history.news.messages()):
            if digest := digest_of(history, self.verdicts, news.values()):
                history.digests.add(digest._asdict() | {"accepted_by": []})
            history.news.remove(news)

    def send(self, *, events: bool = True) -> None:
        """Send all that is pending, or raise `UndeliveredError` when all has been tried."""
        refusals = []
        self._write_digest()
        try:
            send_digests(self.history.digests, self.addresses)
        except UndeliveredError as error:
            refusals.append(str(error))
        try:
            if events:
                alerts.send_events(self.history)
        except UndeliveredError as error:
            refusals.append(str(error))
        if refusals:
            raise UndeliveredError("\n".join(refusals))

    def post_hole(self, firing: datetime, record: Record) -> bool:
        """Record that a firing gave no archive, and post that unless it is known. True if it is news."""
        before = self.history.record(firing)
        is_news = (
            not before or before.state != record.state or (before.was_stopped and not record.was_stopped)
        )
        if is_news:
            self.history.mark_pending(firing)
        if record != before:
            self.history.write(firing, record)
        if is_news:
            self.post(firing, record)
        return is_news

    def post_failure(self, firing: datetime, record: Record) -> bool:
        """As `post_hole`, also where the history itself is at fault, as on a full disk."""
        try:
            before = self.history.record(firing)
            if before and before.state == "audited" and firing in self.history.pending():
                return True  # it owes its verdict, which the next run posts
            return self.post_hole(firing, record)
        except (OSError, InputError):
            self._send_at_once(firing, record)
            return True

    def _send_at_once(self, firing: datetime, record: Record) -> None:
        if record.message in self._sent_at_once:
            return
        self._sent_at_once.add(record.message)
        if digest := failure_digest(self.history.location, news_of(firing, record)):
            for address in self.addresses:
                try:
                    address.send(digest)
                except (UndeliveredError, InputError) as error:
                    terminal.warn(str(error))
        with suppress(UndeliveredError):
            alerts.deliver([hole_events(firing, record)], self.history.location)
