"""What readers tell the user, and how they show the user's own text."""

import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pipeline.text
from pipeline.amperes import Network
from pipeline.config.mains import MainsOptions
from pipeline.model.doubts import MAX_DOUBT_ROWS, Doubt, Remark, as_remark


class Understood(NamedTuple):
    """What a table was taken to hold."""

    input: str
    prefix: str | None  # of its flags
    file: str
    headers: list[str]
    roles: dict[str, list[str]]  # the headers of each field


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
    used_options: set[str] = field(default_factory=set)  # the keys on which the reading depended
    input: str = ""  # the config key of the input that is being read
    networks: dict[str, Network] = field(default_factory=dict)  # that sites have of their own, by loose name
    unnamed_site: str = ""  # the name of the site of logs that have no column for it
    # Doubts on thin evidence. One counts only if its other reading is solved, and changes a status.
    suspicions: list[Doubt] = field(default_factory=list)
    understood: list[Understood] = field(default_factory=list)
    # What was guessed or found for each option that is not given, by a file's prefix and name.
    guesses: dict[tuple[str | None, str], dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.doubt_voltage(self.options.voltage_doubt)

    def doubt_voltage(self, message: str | None) -> None:
        if not message:
            return
        doubt = Doubt("line-voltage", message, other_reading={"voltage": self.options.mains.phase_voltage})
        if doubt not in self.doubts:
            self.doubts.append(doubt)

    @contextmanager
    def about(self, input: str) -> Iterator[None]:
        """All that is remarked in this scope is about `input`, unless an inner scope has named another."""
        outer, self.input = self.input, input
        notes, warnings, doubts = len(self.notes), len(self.warnings), len(self.doubts)
        try:
            yield
        finally:
            self.input = outer
        self.notes[notes:] = [_with_input(note, input) for note in self.notes[notes:]]
        self.warnings[warnings:] = [_with_input(warning, input) for warning in self.warnings[warnings:]]
        self.doubts[doubts:] = [_doubt_with_input(doubt, input) for doubt in self.doubts[doubts:]]


def _with_input(text: str, input: str) -> Remark:
    remark = as_remark(text)
    return Remark.about(remark.statement, remark.file, remark.input or input)


def _doubt_with_input(doubt: Doubt, input: str) -> Doubt:
    if doubt.input or doubt.kind == "line-voltage":  # that one is about a flag, whichever input shows it
        return doubt
    return doubt._replace(message=_with_input(doubt.message, input), input=input)


def shown(value: object) -> str:
    """A cell or header in quotes, cut short, with control characters escaped."""
    text = "" if value is None else str(value)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(values: Iterable[object], most: int = 30) -> str:
    """As `text.listed`, for the user's own values, each of which is `shown`."""
    return pipeline.text.listed([shown(value) for value in values], most)


def argument(text: str) -> str:
    """Text as it can be pasted into a shell."""
    return shlex.quote(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text))


def _said_once(same: list[Remark]) -> Remark:
    """One remark for several that differ at most in their file."""
    first, inputs = same[0], {remark.input for remark in same}
    file = first.file if len(set(same)) == 1 else f"{first.file} and {len(same) - 1:,} more"
    return Remark.about(first.statement, file, first.input if len(inputs) == 1 else "")


def _without_log(remark: Remark) -> str:
    """What the remarks on several logs have in common."""
    return remark.statement if remark.input == "logs" else remark


def condensed(texts: list[str]) -> list[str]:
    """Say once what holds for many logs."""
    groups: dict[str, list[Remark]] = {}
    for remark in map(as_remark, texts):
        groups.setdefault(_without_log(remark), []).append(remark)
    return [_said_once(same) for same in groups.values()]


def _merged(same: list[Doubt], sites: Sequence[str]) -> Doubt:
    message = _said_once([as_remark(doubt.message) for doubt in same])
    return same[0]._replace(
        message=message,
        sites=sites,
        input=message.input,
        files=list(dict.fromkeys(file for doubt in same for file in doubt.files)),
        rows=list(dict.fromkeys(row for doubt in same for row in doubt.rows))[:MAX_DOUBT_ROWS],
    )


def doubts_at(sites: list[str], doubts: list[Doubt]) -> list[Doubt]:
    """Each doubt once, with the audited sites that it bears on."""
    groups: dict[tuple[str, tuple[str, ...]], dict[str, list[Doubt]]] = {}
    for doubt in doubts:
        if at := tuple(sorted(set(doubt.sites or sites) & set(sites))):
            by_statement = groups.setdefault((doubt.kind, at), {})
            by_statement.setdefault(_without_log(as_remark(doubt.message)), []).append(doubt)
    return [_merged(same, at) for (_, at), by_statement in groups.items() for same in by_statement.values()]
