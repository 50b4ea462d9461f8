"""A parser that takes command lines as people type them, and whose errors are short."""

import argparse
import difflib
import os
import re
from collections.abc import Mapping, Sequence
from typing import NoReturn

from flows import terminal
from flows.commands.flags import pair
from flows.exit_status import BAD_INPUT

# Also units that no flag takes, so that they are refused as units and not sought as files.
_UNIT = (
    r"[kmg]?(w|va|var)h?(/\w+)?|(kilo)?watts?|[kmg]j|ah?|amps?|amperes?|k?v|volts?|hp|%|"
    r"m?s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|weeks?|months?"
)
_QUANTITY = re.compile(rf"(\d ?[x\u00d7*] ?)?[\d.,]+ ?({_UNIT})", re.IGNORECASE)
_NAMES = ("FILE", "ARCHIVE", "NAME")  # the metavars of values that have no unit
_BY_FIELD = ("--column", "--sites-column", "--chargers-column", "--circuits-column")
# Names that look like no flag, or like the wrong one.
_MEANT = {
    "timezone": "tz",
    "time-zone": "tz",
    "zone": "tz",
    "start": "from",
    "since": "from",
    "end": "to",
    "until": "to",
    "solar": "supply",
    "pv": "supply",
    "load": "base-load",
    "capacity": "limit",
    "fuse": "limit",
    "power-limit": "limit",
    "site-limit": "limit",
    "storage": "battery",
    "bess": "battery",
    "battery-kwh": "battery",
    "battery-size": "battery",
    "battery-capacity": "battery",
    "battery-kw": "battery-power",
    "efficiency": "battery-efficiency",
    "panels": "circuits",
    "pf": "power-factor",
    "force": "overwrite",
    "o": "out",
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        terminal.error(f"{message}{'' if message.endswith(('.', '?')) else '.'} See '{self.prog} --help'.")
        raise SystemExit(BAD_INPUT)

    @property
    def flags(self) -> Mapping[str, argparse.Action]:
        return self._option_string_actions

    def _value_at(self, words: Sequence[str], index: int) -> tuple[argparse.Action, int, str] | None:
        """If a flag that takes a value stands at `index`: its action, and the value's place and text."""
        flag, equals, value = words[index].partition("=")
        action = self.flags.get(flag)
        if action is None or action.nargs is not None or "--" in words[:index]:
            return None
        if equals:
            return action, index, value
        return (action, index + 1, words[index + 1]) if index + 1 < len(words) else None

    def with_units_joined(self, words: Sequence[str]) -> list[str]:
        """`--limit 22 kW` and `--limit 3 x 63 A` with one word for the value. A file is never a unit."""
        words = list(words)
        for index, _ in enumerate(words):  # the list only shrinks beyond `index`
            if not (found := self._value_at(words, index)):
                continue
            action, at, value = found
            if action.type in (int, pair) or action.metavar in _NAMES:
                continue
            for count in (1, 2, 3):
                rest = words[at + 1 : at + 1 + count]
                if _QUANTITY.fullmatch(" ".join([value, *rest])) and not any(map(os.path.exists, rest)):
                    words[at : at + 1 + count] = [" ".join([words[at], *rest])]
                    break
        return words

    def warn_of_repeats(self, words: Sequence[str]) -> None:
        """Of a flag that takes one value, or one for each field, the last counts."""
        given: dict[tuple[str, str], list[str]] = {}
        for action, _, value in filter(None, (self._value_at(words, i) for i in range(len(words)))):
            flag = action.option_strings[-1]
            is_file_detail = action.help == argparse.SUPPRESS and not flag.endswith("-only")
            if flag in _BY_FIELD:
                given.setdefault((flag, pair(value)[0].lower()), []).append(value)
            elif type(action) is argparse._StoreAction or is_file_detail:
                given.setdefault((flag, ""), []).append(value)
        for (flag, _), values in given.items():
            if dropped := [repr(value) for value in dict.fromkeys(values) if value != values[-1]]:
                terminal.warn(
                    f"{flag} is given more than once. The last, {values[-1]!r}, is used, and not "
                    f"{' or '.join(dropped)}."
                )

    def _advice(self, flag: str, others: Mapping[str, "Parser"]) -> str:
        name = flag.lstrip("-").lower().replace("_", "-")
        known = [each[2:] for each in self.flags if each.startswith("--")]
        owners = [command for command, parser in others.items() if flag in parser.flags]
        close = [each for each in known if each in (name, _MEANT.get(name))]
        if not close and "audit" in owners and self in (others["sweep"], others["serve"]):
            table = " under [log]" if self is others["sweep"] else ""
            return f" Give it as a key in the config{table}."
        close = close or difflib.get_close_matches(name, known, n=1, cutoff=0.85 if owners else 0.7)
        close = close or [each for each in known if len(name) > 2 and each.startswith(name)][:3]
        if close:
            return f" Did you mean {' or '.join('--' + each for each in close)}?"
        return f" It is a flag of {' and '.join(owners)}." if owners else ""

    def refuse(self, extra: Sequence[str], others: Mapping[str, "Parser"]) -> NoReturn:
        """Stop at the words that were left over. `others` has each command's parser."""
        flags = [word.partition("=")[0] for word in extra if re.match(r"--?[^\W\d]", word)]
        if not flags:
            self.error(f"there is no place for {' '.join(extra)!r}. Put quotes round a value with spaces.")
        self.error(" ".join(f"there is no flag {flag}.{self._advice(flag, others)}" for flag in flags))
