"""An archive's doubts: those of its readers, and those that its results raise."""

from typing import Any

from pipeline.analyses import ANALYSES
from pipeline.archive.contents import Contents
from pipeline.model.doubts import unsettled
from pipeline.text import counted


def doubts_of(archive: Contents) -> list[dict[str, Any]]:
    raised = [doubt for each in ANALYSES for doubt in each.doubts(archive.variables, lambda: archive.sites)]
    return archive.header.get("doubts", []) + unsettled(raised, archive.header.get("accepted", ()))


def qualified(verdict: str, doubts: list[dict[str, Any]]) -> str:
    """A verdict, with no full stop, is never bare while there is a doubt."""
    return (
        f"{verdict} as read, but {counted(len(doubts), 'doubt')} could overturn that" if doubts else verdict
    )
