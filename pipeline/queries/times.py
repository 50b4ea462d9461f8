"""Tables hold times as ISO 8601 text, since each site has its own zone. SQL is rewritten to suit that.

A time with no offset is on the site's own clock. Text functions such as `left` still get the text.
"""

import re
from collections.abc import Callable, Collection
from datetime import UTC, datetime, time

from pipeline.analyses import TABLES
from pipeline.errors import InputError
from pipeline.model.recipe import LOG_UNITS
from pipeline.units import TIME

_TEXT_OR_COMMENT = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|--[^\n]*|/\*.*?\*/""", re.DOTALL)
# While a statement is rewritten, each piece of text in it stands as its number between these two marks.
_OPEN, _CLOSE = "\ue000", "\ue001"
_TEXT = rf"{_OPEN}(\d+){_CLOSE}"
_BARE = rf"{_OPEN}\d+{_CLOSE}"
_TYPE = r"(?:timestamp(?:tz| with(?:out)? time zone)?|datetime|date|time)\b"
_VALUE = rf"(?:cast\s*\(\s*{_BARE}\s+as\s+{_TYPE}\s*\)|\b{_TYPE}\s*{_BARE}|{_BARE}(?:\s*::\s*{_TYPE})?)"
_COMPARE = r"(?:<=>|<=|>=|<>|!=|==|=|<|>)"
_WANTS_VALUE = re.compile(r"(?:[(,<>=+|-]|\b(?:case|when|then|else|and|or|not|between|from))\s*$", re.I)
_FORMAT = "%Y-%m-%dT%H:%M:%S"


def time_columns() -> set[str]:
    """Of the tables of a log."""
    named = [(name, unit) for table in TABLES.values() for name, unit in table.units.items() if unit == TIME]
    return {"period_start", "period_end", *(LOG_UNITS.column(*pair) for pair in named)}


def _moment(text: str) -> datetime:
    padded = re.sub(r"(?<=[ T])(\d)(?=:)", r"0\1", text.strip())
    padded += {4: "-01-01", 7: "-01"}.get(len(padded), "")
    try:
        return datetime.fromisoformat(re.sub(r" *UTC$", "Z", padded))
    except ValueError:
        raise InputError(
            f"{text!r} is compared with a time, and is not one. Write it as '2025-03-03 09:00' for each "
            "site's own clock, or with an offset, as '2025-03-03 09:00+01:00'. For a time of day, compare "
            "cast(COLUMN as time) with time '09:00:00'."
        ) from None


def _clock_time(text: str) -> time:
    try:
        found = time.fromisoformat(re.sub(r"^(\d)(?=:)", r"0\1", text.strip()))
    except ValueError:
        found = None
    if found is None or found.tzinfo:
        raise InputError(f"{text!r} is compared with a time of a day that repeats. Write it as '09:00'.")
    return found


class _Statement:
    def __init__(self, sql: str, columns: Collection[str], repeating: bool) -> None:
        self._texts: list[str] = []
        self._repeating = repeating
        self.sql = _TEXT_OR_COMMENT.sub(lambda found: self._set_aside(found[0]), sql)
        self._set_aside_ends_of_cases()
        names = set(columns)
        while (
            aliases := set(
                re.findall(rf"{self._column(names)}\s+as\s+(?!(?i:{_TYPE}))(\w+)(?!\s*\))", self.sql, re.I)
            )
            - names
        ):
            names |= aliases
        self._time = self._column(names)
        computed = re.sub(rf"{self._time}\s+as\s+\w+(?!\w|\s*\))", " ", self.sql, flags=re.I)
        self._redefined = names & set(re.findall(r'\bas\s+"?(\w+)', computed, re.I))

    def _set_aside_ends_of_cases(self) -> None:
        """`end` is a column too. It closes a CASE where it follows a whole value."""
        open_cases = 0

        def replace(found: re.Match[str]) -> str:
            nonlocal open_cases
            if found[0].lower() == "case":
                open_cases += 1
            elif open_cases and not _WANTS_VALUE.search(self.sql[: found.start()]):
                open_cases -= 1
                return self._set_aside(found[0])
            return found[0]

        self.sql = re.sub(r'(?<![\w."])(?:case|end)\b', replace, self.sql, flags=re.I)

    def _require_one_meaning(self, column: str) -> None:
        for name in self._redefined & set(re.findall(r"\w+", column)):
            raise InputError(
                f"{name} is a column of times, and the query also computes a column of that name and "
                "compares it. Give the computed column another name."
            )

    @staticmethod
    def _column(names: Collection[str]) -> str:
        name = f"(?-i:{'|'.join(map(re.escape, sorted(names)))})"
        column = rf'(?<![\w."])(?:\w+\.)?(?:{name}\b(?!\s*\()|"{name}")'
        return rf"(?:\b(?:min|max)\s*\(\s*{column}\s*\)|{column})"

    def _set_aside(self, text: str) -> str:
        if text.startswith(("--", "/*")):
            return " "
        if re.fullmatch(r'"\w+"', text):
            return text
        self._texts.append(text)
        return f"{_OPEN}{len(self._texts) - 1}{_CLOSE}"

    def _replace(self, pattern: str, new: Callable[..., str]) -> None:
        """`new` takes the pattern's groups. What it gives is set aside, and so is not rewritten again."""
        self.sql = re.sub(
            pattern, lambda found: self._set_aside(f" {new(*found.groups())} "), self.sql, flags=re.I
        )

    def _local(self, column: str) -> str:
        if self._repeating:
            return f"strptime('2000-01-01T' || {column}, '{_FORMAT}')"
        return f"strptime(left({column}, 19), '{_FORMAT}')"

    def _instant(self, column: str) -> str:
        self._require_one_meaning(column)
        return self._local(column) if self._repeating else f"strptime({column}, '{_FORMAT}%:z')"

    def _with_values(self, column: str, before: str, after: str) -> str:
        """The column, and the values that stand before or after it, as text of one form."""
        self._require_one_meaning(column)
        is_value = rf"(?i:{_VALUE})"
        texts = [self._texts[int(number)] for number in re.findall(_TEXT, before + after)]
        if not all(text.startswith("'") for text in texts):
            return f"{before} {column} {after}"
        if self._repeating:
            written = [_clock_time(text[1:-1]).isoformat() for text in texts]
        else:
            moments = [_moment(text[1:-1]) for text in texts]
            if len({moment.tzinfo is None for moment in moments}) > 1:
                raise InputError(
                    f"Of {' and '.join(texts)}, only some have an offset. Give one to all, or to none."
                )
            if moments[0].tzinfo:
                moments = [moment.astimezone(UTC).replace(tzinfo=None) for moment in moments]
                column = f"strftime({self._instant(column)}, '{_FORMAT}')"
            else:
                column = f"left({column}, 19)"
            written = [moment.isoformat() for moment in moments]
        values = iter(written)
        before, after = (re.sub(is_value, lambda _: f"'{next(values)}'", side) for side in (before, after))
        return f"{before} {column} {after}"

    def rewritten(self) -> str:
        at, value = f"({self._time})", _VALUE
        interval = rf"\s*[+-]\s*interval\s*{_BARE}"
        ends = r"(?!\s*(?:[+-]|\|\||::))"  # the value is not the start of a longer expression
        after = (
            rf"{_COMPARE}\s*{value}|(?:not\s+)?between\s*{value}\s*and\s*{value}"
            rf"|(?:not\s+)?in\s*\(\s*{value}(?:\s*,\s*{value})*\s*\)"
        )
        self._replace(rf"{at}\s*({after}){ends}", lambda column, rest: self._with_values(column, "", rest))
        self._replace(
            rf"{at}\s*({_COMPARE}|-)\s*{at}",
            lambda left, sign, right: f"{self._instant(left)} {sign} {self._instant(right)}",
        )
        self._replace(
            rf"{at}({interval}\s*{_COMPARE})\s*{at}",
            lambda left, between, right: f"{self._instant(left)} {between} {self._instant(right)}",
        )
        self._replace(
            rf"(?<!interval )({value}\s*{_COMPARE})\s*{at}{ends}",
            lambda rest, column: self._with_values(column, rest, ""),
        )
        self._replace(
            rf"\b(date|time|timestamp)\s*\(\s*{at}\s*\)",
            lambda kind, column: f"cast({self._local(column)} as {kind})",
        )
        for start, end in (
            (r"\bcast\s*\(\s*", rf"\s+as\s+{_TYPE}"),
            ("", rf"\s*::\s*{_TYPE}"),
            (r"\bextract\s*\(\s*\w+\s+from\s+", r"\s*\)"),
            (rf"\bdate_(?:part|trunc)\s*\(\s*{_BARE}\s*,\s*", r"\s*\)"),
            (r"\bstrftime\s*\(\s*", r"\s*,"),
            ("", interval),
            ("", rf"\s*{_COMPARE}\s*{value}{interval}"),
            (rf"{interval}\s*{_COMPARE}\s*", ""),
        ):
            self._replace(rf"({start}){at}(?={end})", lambda lead, column: lead + self._local(column))
        self._replace(
            rf"\b(?:timestamp|datetime)\s*{_TEXT}",
            lambda number: f"timestamp '{_moment(self._texts[int(number)][1:-1]).isoformat()}'",
        )
        while re.search(_TEXT, self.sql):
            self.sql = re.sub(_TEXT, lambda found: self._texts[int(found[1])], self.sql)
        return self.sql


def with_times(sql: str, columns: Collection[str], *, repeating: bool) -> str:
    """`columns` hold times. With `repeating` they are times of a day, with no date."""
    if not columns or _OPEN in sql:
        return sql
    return _Statement(sql, columns, repeating).rewritten()
