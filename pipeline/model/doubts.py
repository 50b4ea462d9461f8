"""What could overturn a verdict, and the notes and warnings that go with it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

#: A doubt lists no more rows than this. Its message says how many there are in all.
MAX_DOUBT_ROWS = 20
#: In place of an input, for the note on where the sessions' powers come from.
POWER_SOURCES = "power"


class Remark(str):
    """The text of a note, a warning or a doubt, which also knows what it is about."""

    statement: str  # the text without the file's name before it
    file: str  # empty unless it is about one file
    input: str  # as in `Doubt`

    @classmethod
    def about(cls, statement: str, file: str = "", input: str = "") -> Self:
        remark = cls(f"{file}: {statement}" if file else statement)
        remark.statement, remark.file, remark.input = statement, file, input
        return remark


def as_remark(text: str) -> Remark:
    """Plain text is about no file and no input."""
    return text if isinstance(text, Remark) else Remark.about(text)


def inputs_of(texts: Iterable[str]) -> list[str]:
    """The input that each note or warning is about, as archives hold it beside them."""
    return [as_remark(text).input for text in texts]


class FileRow(NamedTuple):
    file: str
    row: int  # as messages count: the first row of data is 1


class Doubt(NamedTuple):
    kind: str
    message: str  # what was seen and where, and the flag that reads it the other way
    sites: Sequence[str] = ()
    input: str = ""  # its config key, such as "logs" or "supply"; empty for a doubt from results or flags
    files: Sequence[str] = ()
    rows: Sequence[FileRow] = ()  # at most MAX_DOUBT_ROWS
    other_reading: Mapping[str, Any] = {}  # config keys and values; empty if no option reads it another way


def _how_to_accept(kind: str) -> str:
    return f" If it is right as it is, add --accept {kind}."


def as_told(doubts: Iterable[Doubt]) -> list[dict[str, Any]]:
    """As archives and JSON hold them."""
    return [
        {
            "kind": doubt.kind,
            "message": doubt.message + _how_to_accept(doubt.kind),
            "sites": list(doubt.sites),
            "input": doubt.input,
            "files": list(doubt.files),
            "rows": [row._asdict() for row in doubt.rows],
            "other_reading": dict(doubt.other_reading),
        }
        for doubt in doubts
    ]


def stored_doubt(stored: Mapping[str, Any]) -> Doubt:
    """The reverse of `as_told`. Archives of format 2 hold only the kind, the message and the sites."""
    return Doubt(
        kind=stored["kind"],
        message=stored["message"].removesuffix(_how_to_accept(stored["kind"])),
        sites=list(stored["sites"]),
        input=stored.get("input", ""),
        files=list(stored.get("files", ())),
        rows=[FileRow(**row) for row in stored.get("rows", ())],
        other_reading=dict(stored.get("other_reading", {})),
    )
