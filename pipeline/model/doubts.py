"""What could overturn a verdict."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class Doubt(NamedTuple):
    kind: str
    message: str  # what was seen and where, and the flag that reads it the other way
    sites: Sequence[str] = ()


def as_told(doubts: Iterable[Doubt]) -> list[dict[str, Any]]:
    """As archives and JSON hold them."""
    return [
        {
            "kind": kind,
            "message": f"{text} If it is right as it is, add --accept {kind}.",
            "sites": list(sites),
        }
        for kind, text, sites in doubts
    ]
