"""The date inside a time, and the choice between day first and month first."""

import re
from datetime import date

import numpy as np

from pipeline.reading.files.headers import without_accents
from pipeline.reading.files.source import Origin
from pipeline.reading.remarks import shown
from pipeline.units import DAY
from tensorcore.batch import Flags, Ints

NO_DATE = np.iinfo(np.int32).min
TYPICAL_YEAR = 2000  # stands in where dates have no year; it has a 29 February

_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrt|mrz|maa|maer",
    "apr|avr|abr",
    "may|mai|mei|maj|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|des|dic",
)
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|t|at|of|de|kl|um|a|om|uhr|er")
_ORDERS = ("dmy", "mdy", "ymd")
_YEAR_FIRST = _ORDERS.index("ymd")
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def month_named(word: str) -> int | None:
    return next((i for i, names in enumerate(_MONTHS, 1) if re.match(names, word.lower())), None)


def _day(year: str, month: str | int, day: str) -> int:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return NO_DATE
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    try:
        return (date(number, int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return NO_DATE


def _tokens(text: str) -> tuple[list[str], list[str]]:
    plain = without_accents(text[:60].lower())
    plain = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", plain)
    words = [word for word in re.findall("[a-z]+", plain) if not _FILLER.fullmatch(word)]
    return re.findall("[0-9]+", plain), words


def lacks_year(text: str) -> bool:
    numbers, words = _tokens(text)
    return len(numbers) + len(words) == 2 and all(len(number) <= 2 for number in numbers)


def readings(text: str, *, yearless: bool = False, swapped: bool = False) -> tuple[int, int, int]:
    """Days since 1970 if a date is read day first, month first and year first."""
    numbers, words = _tokens(text)
    if yearless:
        numbers.append(str(TYPICAL_YEAR))
    if len(numbers) == 2 and words and (month := month_named(words[-1])):
        a, b = numbers
        day = _day(a, month, b) if len(a) == 4 else _day(b, month, a)
        return day, day, day
    if len(numbers) != 3 or len(words) > 1 or (words and not text.lstrip()[:1].isalpha()):
        return NO_DATE, NO_DATE, NO_DATE
    a, b, c = numbers
    if len(a) == 4:
        day = _day(a, c, b) if swapped and int(c) <= 12 else _day(a, b, c)
        return day, day, day
    return _day(c, b, a), _day(c, a, b), _day(a, b, c)


def _span(days: Ints) -> int:
    return int(np.ptp(days[days != NO_DATE]))


def _half_converted(texts: list[str], table: Ints) -> str | None:
    """A date that a spreadsheet converted, if it left as text just those that fit one order only."""
    converted = np.array([bool(re.match(r"\d{4}\D", text)) for text in texts], bool)
    fits = table != NO_DATE
    left, converted = ~converted & fits.any(axis=1), converted & fits[:, 0]
    if min(left.sum(), converted.sum()) < 3 or (fits[left, 0] & fits[left, 1]).any():
        return None
    days = table[converted, 0].astype("datetime64[D]")
    early = (days - days.astype("datetime64[M]")).astype(np.int64) < 12
    return texts[int(np.argmax(converted))] if early.all() else None


def _mixed(texts: list[str], fits: Flags) -> str:
    one, other = (texts[int(np.argmax(fits[:, i] & ~fits[:, 1 - i]))] for i in (0, 1))
    return (
        f"some dates are day first, as {shown(one)}, and some month first, as {shown(other)}, so those that "
        "fit both orders may be in either. Export the file again in one order."
    )


def _doubt_mixed(origin: Origin, texts: list[str], fits: Flags, strays: int) -> None:
    if strays > 2:  # the two ends of one stay may be one typing error
        origin.doubt("date-order", _mixed(texts, fits))


def choose_days(origin: Origin, texts: list[str], rows: Ints, order: str | None, yearless: bool) -> Ints:
    """Days since 1970 of a file's distinct dates, all read in one order. `rows` counts the rows of each."""
    table = np.array(
        [readings(text, yearless=yearless, swapped=order == "swapped") for text in texts], np.int64
    )
    table = table.reshape(-1, 3)
    fits = table != NO_DATE
    flag = origin.flag("date_order")
    if order != "swapped" and (example := _half_converted(texts, table)):
        origin.doubt(
            "date-order",
            f"dates such as {shown(example)} are year first only where the day is 12 or less, so a "
            f"spreadsheet has likely swapped their day and month. If so, add {flag} swapped.",
            other_reading=origin.setting("date_order", "swapped"),
        )
    day_first, month_first = rows @ (fits[:, 0] & ~fits[:, 1]), rows @ (fits[:, 1] & ~fits[:, 0])
    if order in _ORDERS:
        if order != "ymd":
            _doubt_mixed(origin, texts, fits, min(day_first, month_first))
        return table[:, _ORDERS.index(order)]
    counts = rows @ fits
    best = 0 if day_first >= month_first else 1
    if (table == table[:, :1]).all():
        return table[:, 0]
    # Nearly any date with a short year can be read year first, so that must also make more sense.
    if counts[_YEAR_FIRST] >= counts[best] and (
        counts[_YEAR_FIRST] > 1.05 * counts[best] or _span(table[:, _YEAR_FIRST]) < _span(table[:, best])
    ):
        if counts[_YEAR_FIRST] > 1.05 * counts[best]:
            origin.note("dates are year first.")
            origin.guessed("date_order", "ymd")
            return table[:, _YEAR_FIRST]
        rivals, doubtful = (best, _YEAR_FIRST), table[:, _YEAR_FIRST] != table[:, best]
    elif 20 * min(day_first, month_first) > max(day_first, month_first):
        raise origin.error(_mixed(texts, fits))
    elif day_first == month_first == 0 and (table[:, 0] != table[:, 1]).any():
        rivals, doubtful = (0, 1), table[:, 0] != table[:, 1]
    else:
        _doubt_mixed(origin, texts, fits, min(day_first, month_first))
        if day_first or month_first:
            origin.note(f"dates are {_WORDS[_ORDERS[best]]}.")
            origin.guessed("date_order", _ORDERS[best])
        return table[:, best]
    one, other = (_ORDERS[i] for i in rivals)
    raise origin.error(
        f"every date, such as {shown(texts[int(np.argmax(doubtful))])}, can be read {_WORDS[one]} or "
        f"{_WORDS[other]}. Add {flag} {one} or {flag} {other}."
    )


def swap_day_and_month(seconds: Ints) -> Ints:
    """The same wall-clock times with day and month swapped, where the day could be a month."""
    days = (seconds // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    day, month = (days - months).astype(np.int64), months.astype(np.int64) % 12
    swapped = (months - month + day).astype("datetime64[D]") + month
    return np.where(day < 12, swapped.astype(np.int64) * DAY + seconds % DAY, seconds)
