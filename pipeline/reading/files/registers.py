"""Headers that name one part of a meter's reading: a phase, or the register of a tariff or a source."""

import re

from pipeline.reading.files.headers import parse_header

_PHASE = re.compile(r"\b(?:l|ph|phase|fase|line) ([123])\b|\b(?:ph|phase|fase) ([abcrst])\b|^[ip] ([123])\b")
_PHASE_MARKS = ("123", "abc", "rst", "uvw")
_CURRENT_STEMS = ("i", "current", "amp", "strom", "stroom", "courant")
_REGISTER = re.compile(
    r"\b(?:(?:off|on|mid|super off) ?peak|peak|shoulder|standard|day|night|high|low|normal|ht|nt|hp|hc|dag|"
    r"nacht|natt|tag|dal|piek|hoog|laag|normaal|jour|nuit|pleines|creuses|(?:t|tariff?|tarief|rate|register) "
    r"[0-9]|(?<=[12] 8 )[1-4])\b"
)
_SOURCE = re.compile(r"\b(?:grid|solar|pv|netz)\b")


def _words(header: str) -> str:
    return " ".join(parse_header(header).words)


def _differ_only_in(part: re.Pattern[str], one: str, other: str) -> bool:
    words = _words(one), _words(other)
    if words[0] == words[1] or not all(map(part.search, words)):
        return False
    return part.sub("", words[0]).split() == part.sub("", words[1]).split()


def are_phases_of_one(one: str, other: str) -> bool:
    """Currents need no word for a phase: "Ia (A)" and "Ib (A)" are two."""
    if len(one) == len(other) and parse_header(one).foreign_unit == "A":
        differences = [{a, b} for a, b in zip(one.lower(), other.lower(), strict=True) if a != b]
        if len(differences) == 1 and any(differences[0] < set(marks) for marks in _PHASE_MARKS):
            return re.sub("[^a-z]", "", one.lower()).startswith(_CURRENT_STEMS) or bool(
                _PHASE.search(_words(one))
            )
    return _differ_only_in(_PHASE, one, other)


def are_registers_of_one(one: str, other: str) -> bool:
    """As "Import day" and "Import night" are, but not "Import day" and "Export night"."""
    return _differ_only_in(_REGISTER, one, other)


def are_parts_of_one(one: str, other: str) -> bool:
    """Whether two columns of a log may each hold a part of a session's energy."""
    return is_part_of_energy(one) and is_part_of_energy(other) and one != other


def is_part_of_energy(header: str) -> bool:
    words, unit = _words(header), parse_header(header).unit
    if not (unit and unit.endswith("h")) or re.search("meter|batter|capacity|soc", words):
        return False
    return any(part.search(words) for part in (_PHASE, _REGISTER, _SOURCE))
