"""What the commands print. Users' text stays text: no markup or control character in it is acted on."""

import io
import json
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pipeline.text import cell, printable

if TYPE_CHECKING:
    from pipeline.archive.summary import Summary


def tolerate_any_encoding() -> None:
    """Escape, rather than fail on, a name that the terminal's encoding lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _printable_lines(text: str) -> str:
    return "\n".join(printable(line) for line in text.split("\n"))


def say(text: str) -> None:
    """Print a result, on standard output."""
    print(_printable_lines(text), flush=True)


def note(text: str) -> None:
    """Print progress or a remark, on standard error."""
    print(_printable_lines(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


def error(text: str) -> None:
    note(f"error: {text}")


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns on standard output, numbers to the right. Nothing is cut or wrapped."""
    values = list(rows)
    lines = [[printable(header) for header in headers], *([cell(value) for value in row] for row in values)]
    columns = range(len(headers))
    widths = [max(_width(line[column]) for line in lines) for column in columns]
    numeric = [any(type(row[column]) in (int, float) for row in values) for column in columns]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        padded = []
        for text, width, to_right in zip(line, widths, numeric, strict=True):
            padding = " " * (width - _width(text))
            padded.append(padding + text if to_right else text + padding)
        print("  ".join(padded).rstrip())


def print_summary(summary: "Summary") -> None:
    for lines in filter(None, (summary.verdict, summary.decisions)):
        say("\n".join([*map(printable, lines), ""]))
    print_table(summary.headers, summary.rows)
    say("\n".join(["", *map(printable, summary.remarks)]))
