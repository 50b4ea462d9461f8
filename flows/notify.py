"""Digests sent through Apprise. An address can hold a secret, so none is ever shown, logged or stored."""

import hashlib
import logging
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from flows import terminal
from flows.alerts import UndeliveredError
from flows.digests import Digest
from pipeline.archive.outbox import Outbox
from pipeline.errors import InputError

#: The pauses before a refused digest is tried again. After that it waits in the history.
RETRY_SECONDS = (1.0, 3.0)
_FROM_ENVIRONMENT = "env:"


class _Statuses(logging.Handler):
    """Keeps the HTTP statuses in Apprise's warnings. The rest of their text can quote the address."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.seen: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.seen += re.findall(r"error=([1-5]\d\d)\b", record.getMessage())


@contextmanager
def _unlogged() -> Iterator[_Statuses]:
    statuses = _Statuses()
    loggers = [logging.getLogger(name) for name in ("apprise", "urllib3")]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [statuses], False
    try:
        yield statuses
    finally:
        for logger, (handlers, propagate) in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = handlers, propagate


class Address:
    """One entry of `schedule.notify`."""

    def __init__(self, entry: str, number: int) -> None:
        self._entry = entry
        self._variable = entry.removeprefix(_FROM_ENVIRONMENT) if re.fullmatch(r"env:\w+", entry) else None
        self.name = entry if self._variable else f"address {number} of schedule.notify"
        self.key = entry if self._variable else hashlib.sha256(entry.encode()).hexdigest()[:8]

    def service(self) -> Any:
        """Raises `InputError` unless Apprise can use the address."""
        import apprise

        address = os.environ.get(self._variable, "").strip() if self._variable else self._entry
        if self._variable and not address:
            raise InputError(f"schedule.notify has {self.name}, but that variable is not set. Set it.")
        service = apprise.Apprise()
        with _unlogged():
            is_usable = service.add(address)
        if not is_usable:
            raise InputError(
                f"Apprise cannot use {self.name}. Write it as in mailtos://USER:PASSWORD@example.com or "
                "json://HOST/PATH. It is not shown here, since it may hold a secret."
            )
        if len(service) > 1:  # if one of them failed, the others would get each digest again and again
            raise InputError(f"There are several addresses in {self.name}. Give each an entry of its own.")
        return service

    def send(self, digest: Digest) -> None:
        service = self.service()
        with _unlogged() as statuses:
            for pause in (0, *RETRY_SECONDS):
                time.sleep(pause)
                if service.notify(digest.body, digest.title, notify_type="warning", body_format="text"):
                    return
        reason = f"it answers HTTP {statuses.seen[-1]}" if statuses.seen else "check its host, port and login"
        raise UndeliveredError(f"The digest was not accepted by {self.name}: {reason}.")


def addresses_of(entries: Sequence[str]) -> list[Address]:
    return list(
        {(each := Address(entry, number)).key: each for number, entry in enumerate(entries, 1)}.values()
    )


def send_digests(outbox: Outbox, addresses: list[Address]) -> None:
    """Give each address the digests that it has not accepted, oldest first, or raise `UndeliveredError`.

    A digest is for the addresses of the present config, so it arrives once a mistyped one is mended.
    """
    refusals: dict[str, str] = {}
    for name, message in outbox.messages().items() if addresses else ():
        for address in addresses:
            if address.key in message["accepted_by"] or address.key in refusals:
                continue
            try:
                address.send(Digest(message["title"], message["body"]))
            except (UndeliveredError, InputError) as error:
                refusals[address.key] = str(error)
                continue
            message["accepted_by"].append(address.key)
            outbox.replace(name, message)
            terminal.note(f"Sent the digest to {address.name}.")
        if all(address.key in message["accepted_by"] for address in addresses):
            outbox.remove([name])
    if refusals:
        raise UndeliveredError(" ".join([*refusals.values(), "It stays pending, and is sent again later."]))
