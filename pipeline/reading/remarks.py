"""What readers tell the user, and how they show the user's own text."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field

from pipeline.config.mains import MainsOptions
from pipeline.model.doubts import Doubt


@dataclass
class Remarks:
    """Notes say what was chosen. Warnings say what looks wrong, and doubts what could change the verdict."""

    options: MainsOptions = field(default_factory=MainsOptions)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    not_unicode: set[str] = field(default_factory=set)  # the files whose code page was assumed
    currency: str = ""  # of the prices, if they state one
    power_in_tables: bool = False  # a table of sites or chargers gives sessions a power

    def __post_init__(self) -> None:
        self.doubt_voltage(self.options.voltage_doubt)

    def doubt_voltage(self, message: str | None) -> None:
        if message and (doubt := Doubt("line-voltage", message)) not in self.doubts:
            self.doubts.append(doubt)


def shown(value: object) -> str:
    """A cell or header in quotes, cut short, with control characters escaped."""
    text = "" if value is None else str(value)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(values: Iterable[object], most: int = 30) -> str:
    names = list(values)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + rest


def argument(text: str) -> str:
    """Text as it can be pasted into a shell."""
    return shlex.quote(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text))


def condensed(notes: list[str], files: list[str]) -> list[str]:
    """Say once what holds for many logs."""
    names = set(files)
    groups: dict[str, list[str]] = {}
    for note in notes:
        name, _, rest = note.partition(": ")
        groups.setdefault(rest if name in names else note, []).append(note)
    return [
        same[0] if len(set(same)) == 1 else f"{same[0].partition(': ')[0]} and {len(same) - 1:,} more: {rest}"
        for rest, same in groups.items()
    ]


def doubts_at(sites: list[str], doubts: list[Doubt], files: list[str]) -> list[Doubt]:
    """Each doubt once, with the audited sites that it bears on."""
    messages: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for kind, message, own in doubts:
        if at := tuple(sorted(set(own or sites) & set(sites))):
            messages.setdefault((kind, at), []).append(message)
    return [Doubt(kind, text, at) for (kind, at), same in messages.items() for text in condensed(same, files)]
