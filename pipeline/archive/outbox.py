"""Messages that a history keeps until someone has taken them, so that a kill or an outage loses none."""

import json
import re
import time
import warnings
from collections.abc import Collection
from typing import Any

from pipeline.storage.store import Store

_LEFTOVER = re.compile(r"\d+\.json\.\w+\.partial")


class Outbox:
    """A folder with one JSON file for each message. The names sort by age."""

    def __init__(self, store: Store, folder: str) -> None:
        self._store, self._folder, self._last = store, folder, 0

    def names(self) -> list[str]:
        return [name for name in self._store.child(self._folder).names() if re.fullmatch(r"\d+\.json", name)]

    def messages(self) -> dict[str, Any]:
        """By name, oldest first."""
        found = {}
        for name in self.names():
            try:
                found[name] = json.loads(self._store.get(f"{self._folder}/{name}") or b"")
            except ValueError:
                warnings.warn(
                    f"{self._store.location}/{self._folder}/{name} is damaged, so it is not sent. Remove it.",
                    stacklevel=1,
                )
        return found

    def add(self, message: Any) -> None:
        self._last = max(time.time_ns(), self._last + 1)  # some clocks tick slowly
        self.replace(f"{self._last:020}.json", message)

    def replace(self, name: str, message: Any) -> None:
        key = f"{self._folder}/{name}"
        self._store.put(key, json.dumps(message, indent=1).encode())
        self._store.sync([key])

    def remove(self, names: Collection[str]) -> None:
        self._store.each(self._store.delete, [f"{self._folder}/{name}" for name in names])
        self._store.remove(self._folder, _LEFTOVER)
