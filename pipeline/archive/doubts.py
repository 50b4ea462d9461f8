"""An archive's doubts: those of its readers, and those that its results raise."""

from typing import Any

from pipeline.analyses import ANALYSES
from pipeline.archive.contents import Contents
from pipeline.model.doubts import as_told
from pipeline.text import counted


def doubts_of(archive: Contents) -> list[dict[str, Any]]:
    raised = [doubt for each in ANALYSES for doubt in each.doubts(archive.variables, lambda: archive.sites)]
    found = archive.header.get("doubts", []) + as_told(raised)
    return [doubt for doubt in found if doubt["kind"] not in archive.header.get("accepted", ())]


def qualified(verdict: str, doubts: list[dict[str, Any]]) -> str:
    """A verdict, with no full stop, is never bare while there is a doubt."""
    return (
        f"{verdict} as read, but {counted(len(doubts), 'doubt')} could overturn that" if doubts else verdict
    )
