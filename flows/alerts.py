"""Events that are known to have reached Prefect. Its own `emit_event` only queues them, and hides faults."""

import asyncio
from collections.abc import Sequence
from typing import Any

from prefect.client.orchestration import get_client
from prefect.events import Event, Resource
from prefect.events.clients import get_events_client
from prefect.events.related import related_resources_from_run_context
from prefect.settings import get_current_settings
from prefect.utilities.asyncutils import run_coro_as_sync

from pipeline.errors import RunError

PATIENCE_SECONDS = 60
_ITEMS_KEPT = 100


class UndeliveredError(RunError):
    """Prefect did not confirm an event."""


def _cut(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _cut(item) for key, item in value.items()}
    return [_cut(item) for item in value[:_ITEMS_KEPT]] if isinstance(value, list) else value


async def _send(names: Sequence[str], history: str, payload: dict[str, Any]) -> None:
    async with asyncio.timeout(PATIENCE_SECONDS), get_client() as client:
        related = await related_resources_from_run_context(client)
        resource = Resource({"prefect.resource.id": f"adequacy.history.{history}"})
        # At a checkpoint the client waits until the server has read all that was sent.
        async with get_events_client(reconnection_attempts=2, checkpoint_every=1) as events:
            for name in names:
                event = Event(event=name, resource=resource, related=related, payload=payload)
                if event.size_bytes > get_current_settings().server.events.maximum_size_bytes:
                    event.payload = _cut(payload) | {"truncated": True}
                await events.emit(event)


def deliver(names: Sequence[str], history: str, payload: dict[str, Any]) -> None:
    """Send one event of each name, or raise `UndeliveredError`."""
    try:
        if names:
            run_coro_as_sync(_send(names, history, payload))
    except Exception as error:  # the client raises plain `Exception` too, and its text can hold an address
        raise UndeliveredError(
            f"Prefect did not take the event {names[0]} ({type(error).__name__}). Check that its server "
            "answers, also on websockets. The next run sends the event again."
        ) from error
