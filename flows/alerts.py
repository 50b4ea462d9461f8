"""Events that Prefect is known to have stored. Its own `emit_event` only queues them, and hides faults."""

import asyncio
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from prefect.client.base import ServerType
from prefect.client.orchestration import PrefectClient, get_client
from prefect.events import Event, Resource
from prefect.events.clients import get_events_client
from prefect.events.filters import EventFilter, EventIDFilter
from prefect.events.related import related_resources_from_run_context
from prefect.settings import get_current_settings
from prefect.utilities.asyncutils import run_coro_as_sync

from pipeline.archive.history import History
from pipeline.errors import RunError

PATIENCE_SECONDS = 60
_POLL_SECONDS = 0.25
_ITEMS_KEPT = 100
_PERIODS_AT_ONCE = 200
_PAGE = 50  # the most events that a server lists at once

#: The `names` of a period's events, and the `payload` that they share.
Events = dict[str, Any]


class UndeliveredError(RunError):
    """An event or a digest did not arrive."""


def _cut(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _cut(item) for key, item in value.items()}
    return [_cut(item) for item in value[:_ITEMS_KEPT]] if isinstance(value, list) else value


async def _await_storing(client: PrefectClient, ids: list[UUID]) -> None:
    """A server confirms an event while it is only in memory, where a kill would lose it."""
    while ids:
        page = await client.read_events(EventFilter(id=EventIDFilter(id=ids[:_PAGE])), limit=_PAGE)
        if not (stored := {event.id for event in page.events}):
            await asyncio.sleep(_POLL_SECONDS)
        ids = [each for each in ids if each not in stored]


async def _send(periods: Sequence[Events], history: str) -> None:
    async with asyncio.timeout(PATIENCE_SECONDS), get_client() as client:
        related, ids = await related_resources_from_run_context(client), []
        resource = Resource({"prefect.resource.id": f"adequacy.history.{history}"})
        # At a checkpoint the client waits until the server has read all that was sent.
        async with get_events_client(reconnection_attempts=2, checkpoint_every=1) as events:
            for period in periods:
                for name in period["names"]:
                    event = Event(event=name, resource=resource, related=related, payload=period["payload"])
                    if event.size_bytes > get_current_settings().server.events.maximum_size_bytes:
                        event.payload = _cut(period["payload"]) | {"truncated": True}
                    await events.emit(event)
                    ids.append(event.id)
        if client.server_type != ServerType.CLOUD:
            await _await_storing(client, ids)


def deliver(periods: Sequence[Events], history: str) -> None:
    """Send the events, or raise `UndeliveredError`."""
    try:
        run_coro_as_sync(_send(periods, history))
    except Exception as error:  # the client raises plain `Exception` too, and its text can hold an address
        raise UndeliveredError(
            f"Prefect did not store the event {periods[0]['names'][0]} ({type(error).__name__}). Check that "
            "its server answers, also on websockets. The event stays pending, and is sent again later."
        ) from error


def send_events(history: History) -> None:
    """Send those that are pending, oldest first."""
    pending = history.events.messages()
    names = list(pending)
    for start in range(0, len(names), _PERIODS_AT_ONCE):
        some = names[start : start + _PERIODS_AT_ONCE]
        deliver([pending[name] for name in some], history.location)
        history.events.remove(some)
