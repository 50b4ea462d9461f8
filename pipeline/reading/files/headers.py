"""What a header says: its words, its unit and its zone."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from pipeline.config.zones import zone_name
from pipeline.units import AMPERE_WORDS, JOULES_IN, VOLT_AMPERES_IN, WATTS_IN

_UNITS = {unit.lower(): unit for unit in (*JOULES_IN, *WATTS_IN)} | {"watt": "W", "watts": "W"}
_OTHER_UNITS = (
    {
        unit.lower(): unit
        for unit in (
            *VOLT_AMPERES_IN,
            *("VAh", "kVAh", "MVAh", "J", "kJ", "MJ", "GJ"),
            *("var", "kvar", "Mvar", "varh", "kvarh", "Mvarh", "Ah", "mAh", "mA", "kA", "V", "kV", "Hz", "%"),
            *("hp", "bhp", "PS", "Btu", "MMBtu", "kcal", "therm", "therms", "ccf", "m3", "kg", "km", "miles"),
        )
    }
    | dict.fromkeys(AMPERE_WORDS, "A")
    | {"joule": "J", "joules": "J", "volt": "V", "volts": "V", "pct": "%", "percent": "%"}
)
# These are no part of a header's name. The rest are also words and labels, as in "Depot A".
_UNIT_WORDS = re.compile("[km]?vah?|[km]varh?|amps?|amperes?|[kmg]?j|joules?")
_LABELS = ("va", "j", "kj", "mj", "gj", "amp")
_MEASURED = "limit|cap(acity)?|current|fuse|breaker|rat(ing|ed)|max(imum)?|energy|voltage|size"
_MEASURED_OR_NAMED = "power|load|supply|demand|import|connection|consumption|usage|charged?|value|soc"
_RATIO = re.compile(r"(?i)[kmg]?wh?[ _]?(/|per)[ _]?(100 ?)?(km|mi(les?)?|m\^?[2²]|kwp)(?![a-z])")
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
_LENGTH_FORM = re.compile(r"(?i)(?<![a-z])(hh?:m|m:ss?)(?![a-z])")
_CLOCK_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon"}
_LETTERS = str.maketrans(
    {"ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ß": "ss", "ł": "l", "⌀": " avg ", "∅": " avg "}
)
_AREA = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Za-z_/]+", re.IGNORECASE)
_OFFSET = re.compile(r"(?:utc|gmt) ?([-+])(\d{1,2})(?::?00)?(?![\d:])", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    words: tuple[str, ...]
    name: str  # its words run together, without units and filler
    unit: str | None  # of energy or power
    foreign_unit: str | None  # any other, such as A, kVA, MJ or V
    time_unit: str | None
    zone: str | None


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKD", text.translate(_LETTERS))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?i)\b([km]) (wh?)\b", r"\1\2", text)
    text = re.sub(r"(?i:kilo[ -]?watt[ -]?hours?|kw[ ·.-]h\b)", " kwh ", text)
    text = re.sub(r"(?i:watt[ _-]?hours?|\bw[ ·.]h\b)", " wh ", re.sub(r"(?i:kilowatts?)", " kw ", text))
    text = re.sub(
        r"(?i:[kmg]wh|kva(?:rh|r|h)?(?![a-z])|\bmva(?:rh|r|h)?\b|kw(?![a-z])|^utc|utc$)|kW|kJ(?![a-z])",
        lambda m: f" {m[0].lower()} ",
        text,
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


def _other_unit(text: str, words: list[str]) -> str | None:
    """In brackets, as a word that can mean nothing else, or after the name of what is measured."""
    text = unicodedata.normalize("NFKC", re.sub(r"\((MA|KA)\)", "", text)).lower().strip()  # places
    found = re.findall(r"[(\[] ?([\w%]+) ?[)\]]", text)
    found += [word for word in words if _UNIT_WORDS.fullmatch(word) and (word not in _LABELS or word == text)]
    if last := re.search(r"([a-z]+)( in |[ _/,-]+)([a-z]+)$", " ".join(words) if text.isalpha() else text):
        name, joint, unit = last.groups()
        # "Load A" is more likely one load of several, and "load_hp" that of a heat pump.
        sure = joint != " " or len(unit) > 1
        if re.fullmatch(_MEASURED, name) or (
            re.fullmatch(_MEASURED_OR_NAMED, name) and sure and (unit != "hp" or name == "power")
        ):
            found.append(unit)
    found += re.findall(r"(?<!\d)(?<!\d )%", text)
    return next((_OTHER_UNITS[word] for word in found if word in _OTHER_UNITS), None)


@functools.lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    text = re.sub(r" #\d+$", "", text[:200])
    words = _words(re.sub(r"[(\[][AV][)\]]", " ", _OFFSET.sub(" ", _AREA.sub(" ", text))))
    if {"power", "current", "kw", "w"} & set(words):  # and so not minutes
        words = ["minimum" if word == "min" else word for word in words]
    units = [_UNITS[word] for word in words if word in _UNITS]
    if _LENGTH_FORM.search(text):  # whose "m" is minutes
        words = ["mm" if word == "m" else word for word in words]
    kept = [
        word
        for before, word in zip(["", *words], words, strict=False)
        if not (word in _UNITS or _UNIT_WORDS.fullmatch(word) or _FILLER.fullmatch(word))
        or (word == "in" and before in ("plug", "plugged", "check", "time"))
    ]
    times = [unit for word in words for unit, names in _TIME_UNITS.items() if re.fullmatch(names, word)]
    return Header(
        words=tuple(words),
        name="".join(kept),
        unit=units[-1] if units else None,
        foreign_unit=None if units else _other_unit(text, words),
        time_unit=times[-1] if times else None,
        zone=_zone(text, words),
    )


def unit_named(text: str) -> str | None:
    """The unit that `text` is, in any letter case, whether or not it is of energy or power."""
    word, parsed = unicodedata.normalize("NFKC", text).strip().lower(), parse_header(text)
    spelled = None if parsed.name or "/" in word else parsed.unit or parsed.foreign_unit
    return _UNITS.get(word) or _OTHER_UNITS.get(word) or spelled


def unit_of(header: str, beside: Iterable[str] = ()) -> str | None:
    """Any unit that a header states. With "power_b" `beside` it, "power_a" states none."""
    if ratio := _RATIO.search(header):
        return ratio[0]
    parsed = parse_header(header)
    if (
        parsed.foreign_unit == "A"
        and header[-1] in "aA"
        and loosely(header[:-1] + "b") in map(loosely, beside)
    ):
        return None
    return parsed.unit or parsed.foreign_unit


def loosely(text: str) -> str:
    """Text as it is compared: without regard to letter case, runs of spaces or how accents are stored."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def without_accents(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def without_unit(header: str) -> str:
    """The "North" of "North (kW)" or "North_kWh"."""
    return re.sub(r"(?i)[ _]*([(\[].*[)\]]|(?<=[ _])[kmg]?wh?)$", "", header)
