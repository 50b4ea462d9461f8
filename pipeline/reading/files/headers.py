"""What a header says: its words, its unit and its zone."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from pipeline.config.values import zone_name
from pipeline.units import JOULES_IN, WATTS_IN

_UNITS = {unit.lower(): unit for unit in (*JOULES_IN, *WATTS_IN)} | {"watt": "W", "watts": "W"}
_OTHER_UNITS = frozenset(
    ("kva", "va", "kvar", "kvarh", "kvah", "amps", "amp", "ampere", "mj", "kj", "j", "joules")
)
_TIME_UNITS = {
    "ms": "ms|millis|milliseconds",
    "s": "s|secs?|seconds?|sek|sekunden|sekunder|secondes",
    "min": "mins?|minutes?|minuten|minutter|minuter|minutos",
    "h": "h|hrs?|hours?|std|stunden|timer|timmar|heures|uren|horas",
    "d": "days",
}
_FILLER = re.compile(
    "|".join(_TIME_UNITS.values())
    + "|hh|mm|ss|hhmm(ss)?|dd|yy(yy)?|utc|gmt|[cew]es?t|local|lokal|iso|8601|epoch|unix|in|of|the|at|on"
    + "|de|du|d|l|la|en|der|des"
)
_CLOCK_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon"}
_LETTERS = str.maketrans({"ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ß": "ss", "ł": "l"})
_AREA = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Za-z_/]+", re.IGNORECASE)
_OFFSET = re.compile(r"(?:utc|gmt) ?([-+])(\d{1,2})(?::?00)?(?![\d:])", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    words: tuple[str, ...]
    name: str  # its words run together, without units and filler
    unit: str | None  # of energy or power
    foreign_unit: str | None  # one that cannot be turned into those, such as kVA
    time_unit: str | None
    zone: str | None


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKD", text.translate(_LETTERS))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?i:kilo[ -]?watt[ -]?hours?|kw[ ·.-]h\b)", " kwh ", text)
    text = re.sub(r"(?i:watt[ _-]?hours?|\bw[ ·.]h\b)", " wh ", re.sub(r"(?i:kilowatts?)", " kw ", text))
    text = re.sub(
        r"(?i:[kmg]wh|kva(?:rh|r|h)?(?![a-z])|kw(?![a-z])|^utc|utc$)|kW", lambda m: f" {m[0].lower()} ", text
    )
    text = re.sub(r"(?i)(energy|power)(wh|w|mw)\b", r"\1 \2", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"[^\W\d_]+|\d+", text.lower())


def _zone(text: str, words: list[str]) -> str | None:
    try:
        if area := _AREA.search(text):
            return zone_name(area[0])
        if offset := _OFFSET.search(text):
            return zone_name(f"Etc/GMT{'-' if offset[1] == '+' else '+'}{int(offset[2])}")
    except ValueError:
        return None
    if {"utc", "gmt"} & set(words) and "bst" not in words and not re.search(r"(?i)(utc|gmt) ?[-+]\d", text):
        return "UTC"
    return next((zone for word, zone in _CLOCK_ZONES.items() if word in words), None)


@functools.lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    text = re.sub(r" #\d+$", "", text[:200])
    words = _words(re.sub(r"[(\[][AV][)\]]", " ", _OFFSET.sub(" ", _AREA.sub(" ", text))))
    units = [_UNITS[word] for word in words if word in _UNITS]
    foreign = [word for word in words if word in _OTHER_UNITS] + re.findall(r"[(\[](A|V|%)[)\]]", text)
    kept = [
        word
        for before, word in zip(["", *words], words, strict=False)
        if not (word in _UNITS or word in _OTHER_UNITS or _FILLER.fullmatch(word))
        or (word == "in" and before in ("plug", "plugged", "check", "time"))
    ]
    times = [unit for word in words for unit, names in _TIME_UNITS.items() if re.fullmatch(names, word)]
    return Header(
        words=tuple(words),
        name="".join(kept),
        unit=units[-1] if units else None,
        foreign_unit=foreign[-1] if foreign and not units else None,
        time_unit=times[-1] if times else None,
        zone=_zone(text, words),
    )


def unit_named(text: str) -> str | None:
    """The unit of energy or power that `text` is, in any letter case."""
    return _UNITS.get(text.strip().lower())


def loosely(text: str) -> str:
    """Text as it is compared: without regard to letter case, runs of spaces or how accents are stored."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())
