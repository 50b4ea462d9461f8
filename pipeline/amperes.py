"""Supply networks, and the watts that a current makes on one."""

import math
import re
from typing import NamedTuple, Self

from pipeline.errors import InputError

#: The voltages by which supplies with a neutral are known, and what each puts across one phase's load.
PHASE_VOLTAGE = {208: 120, 380: 220, 400: 230, 415: 240, 440: 254, 480: 277, 600: 347, 690: 400}
#: With so few volts between phases, a one-phase charger hangs between two of them.
_LOW_VOLTAGES = (200, 208, 220, 230, 240)
_ACROSS_ONE_LOAD = (100, 110, 115, 120, 127, 277)
_HOW_TO_WRITE = "give the volts between two phases, such as 400V or 230V, or TN or IT"

_KIND = r"it|tn(?:-?c)?(?:-?s)?|tt"
_VOLTS = r"(?:3 ?[x\u00d7~] ?)?(?:[0-9]{3} ?[vy]?/)?[0-9]{3}"
_NETWORK = re.compile(rf"(?:({_KIND})[ -]*)?(?:({_VOLTS}) ?(?:v(?:ac|olts?)?)?)?[ -]*({_KIND})?")
_STATED = rf"(?:(?:{_KIND})[ -]*)?{_VOLTS} ?v(?:ac)?(?:[ -]*(?:{_KIND}))?|{_KIND}"
_AMPERES = r"[0-9][0-9.,x\u00d7* ]*(?:a|amps?|amperes?)"
_WITH_NETWORK = (
    re.compile(rf"(?P<current>{_AMPERES})[ ,;/@(]+(?:at )?(?P<network>{_STATED})\)?", re.IGNORECASE),
    re.compile(rf"(?P<network>{_STATED})[ ,;/]+(?P<current>{_AMPERES})", re.IGNORECASE),
)


class Network(NamedTuple):
    volts: float = 230  # across a load on one phase
    is_three_wire: bool = False  # that load hangs between two phases, and not between one and a neutral

    def ampere_watts(self, phases: int) -> float:
        """Of one ampere on each of `phases`. With three wires, two phases are the two ends of one load."""
        if self.is_three_wire:
            return self.volts * math.sqrt(3) if phases == 3 else self.volts
        return self.volts * phases

    def terms(self, phases: int) -> str:
        """The end of a sentence that tells of a conversion."""
        if self.is_three_wire:
            balance = ", which are taken as balanced" if phases == 3 else ""
            return f"at {self.volts:g} V between phases{balance}"
        balance = " a phase, with the phases taken as balanced" if phases > 1 else ""
        return f"at {self.volts:g} V{balance}"


def parse_network(text: str | float, usual_volts: float = 230) -> Network:
    """As in "400V", "230/400V", "3x230V" or "IT". A bare "TN" has `usual_volts` across a load."""
    words = re.sub(r"between (two )?phases|[(),]|-?(network|nett?|system)\b", " ", str(text).lower())
    match = _NETWORK.fullmatch(" ".join(words.split()).removesuffix(".0"))
    if not match or not any(match.groups()):
        raise InputError(_HOW_TO_WRITE)
    kind, figures = (match[1] or match[3] or "")[:2], re.findall("[0-9]{3}", (match[2] or ""))
    if not figures:
        if kind == "tt":
            raise InputError("a TT network may have 230 or 400 V between phases. Write 230V TT or 400V TT")
        return Network(230, is_three_wire=True) if kind == "it" else Network(usual_volts)
    between = max(map(int, figures))
    if between in _LOW_VOLTAGES and kind == "tn" and between != 208:
        raise InputError(f"{between} V is seldom between the phases of a TN network. Write 400V, or 230V IT")
    if between in _LOW_VOLTAGES:
        return Network(between, is_three_wire=True)
    if between not in PHASE_VOLTAGE:
        raise InputError(_HOW_TO_WRITE)
    return Network(PHASE_VOLTAGE[between])


def split_network(text: str) -> tuple[str, str | None]:
    """The current and the network in "3x20A 400V". Any other text is given back whole."""
    for pattern in _WITH_NETWORK:
        if match := pattern.fullmatch(" ".join(text.split())):
            return match["current"], match["network"]
    return text, None


def network_beside(text: str, phases: int, usual_volts: float = 230) -> Network:
    """The one that is written beside a current, where a bare voltage need not be between phases."""
    bare = re.fullmatch(r"([0-9]{3}) ?v(ac)?", text.lower())
    volts = int(bare[1]) if bare else 0
    if volts in _ACROSS_ONE_LOAD:
        return Network(volts)
    if phases == 3 and volts in (220, 230, 240):
        between = next(line for line, phase in PHASE_VOLTAGE.items() if phase == volts)
        raise InputError(
            f"{volts} V may be between two phases, or across one. Write 3x{volts}V for the first, or "
            f"{between}V for the second"
        )
    return parse_network(text, usual_volts)


def whole_watts(amperes: float, ampere_watts: float) -> int:
    return math.floor(round(amperes * ampere_watts, 5))  # 16.4 x 230 is just under 3,772 as a float


class Current(int):
    """The whole watts of a value that was given in amperes."""

    amperes: float
    phases: int
    network: Network
    states_network: bool  # as "3x20A 400V" does, so that it is the same at every site

    @classmethod
    def of(cls, amperes: float, phases: int, network: Network, states_network: bool = False) -> Self:
        current = cls(whole_watts(amperes, network.ampere_watts(phases)))
        current.amperes, current.phases, current.network = amperes, phases, network
        current.states_network = states_network
        return current

    def on(self, network: Network) -> "Current":
        return self if self.states_network else Current.of(self.amperes, self.phases, network)

    @property
    def text(self) -> str:
        return f"{self.phases}x{self.amperes:g}A"


def phase_limit(limit: int | None) -> int | None:
    """The most watts that a one-phase load gets through a fuse, if that is less than all of its limit."""
    if not isinstance(limit, Current):
        return None
    watts = whole_watts(limit.amperes, limit.network.volts)
    return watts if watts < limit else None


def is_one_phase(power: int | None) -> bool:
    return isinstance(power, Current) and power.network.ampere_watts(power.phases) == power.network.volts
