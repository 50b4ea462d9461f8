"""What turns amperes and kVA into watts."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PrivateAttr, model_validator

from pipeline.amperes import Current, Network, parse_network, split_network
from pipeline.config.loading import Settings
from pipeline.errors import InputError
from pipeline.units import CONVERSIONS, Conversions, Mains


def _number(value: str | float, suffixes: Mapping[str, int]) -> float:
    """A number that may end in one of `suffixes`, each with its power of ten; NaN if it is none."""
    text = str(value).strip().lower().replace(",", ".")
    suffix = next(filter(text.endswith, suffixes), "")
    try:
        return float(f"{text.removesuffix(suffix).strip()}e{suffixes.get(suffix, 0)}")
    except ValueError:
        return math.nan


def _voltage(value: str | float) -> float:
    if not 50 <= (volts := _number(value, {"kv": 3, "v": 0})) <= 10**6:
        raise ValueError("give the volts across one phase's load, 50 or more, such as 230")
    return volts


def _phases(value: str | int) -> int:
    if (count := _number(value, {})) not in (1, 2, 3):
        raise ValueError("give 1, 2 or 3")
    return int(count)


def _power_factor(value: str | float) -> float:
    if not 0 < (factor := _number(value, {"%": -2})) <= 1:
        raise ValueError("give a number above 0 and at most 1, such as 0.95")
    return factor


def _network(value: str | float) -> str:
    parse_network(value)
    return str(value).strip()


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "voltage": _voltage,
    "phases": _phases,
    "power_factor": _power_factor,
    "network": parse_network,
}


def _mains_of(values: Mapping[str, Any]) -> Mains:
    given = {name: values[name] for name in _PARSERS if values.get(name) is not None}
    try:
        parsed = {name: _PARSERS[name](value) for name, value in given.items()}
    except ValueError:
        return Mains(phases=1)  # the faulty field is reported, and no power that depends on it
    parsed.setdefault("network", Network(parsed.get("voltage", 230)))
    return Mains(**parsed)


def _with_network_of_limit(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """A limit such as "3x25A 230V IT" says what the other amperes are on too."""
    current, network = split_network(str(values.get("limit")))
    if (
        not (network and re.match(r"3\s*[^0-9.,aA\s]", current))
        or values.get("network")
        or values.get("voltage")
    ):
        return values
    try:
        return {**values, "network": _network(network)}
    except InputError:
        return values  # it is a voltage across one load, or the limit's own check reports it


@contextlib.contextmanager
def _recording(conversions: Conversions) -> Iterator[None]:
    token = CONVERSIONS.set(conversions)
    try:
        yield
    finally:
        CONVERSIONS.reset(token)


class MainsOptions(Settings):
    """Every `Watts` in a table of this kind, however deep, is converted by these."""

    voltage: Annotated[float, BeforeValidator(_voltage)] | None = None
    phases: Annotated[int, BeforeValidator(_phases)] | None = None
    power_factor: Annotated[float, BeforeValidator(_power_factor)] | None = None
    network: Annotated[str, BeforeValidator(_network)] | None = None

    _conversions: Conversions = PrivateAttr(default_factory=Conversions)

    @model_validator(mode="wrap")
    @classmethod
    def _convert(cls, values: Any, check: Callable[[Any], Self]) -> Self:
        if not isinstance(values, Mapping):
            return check(values)
        values = _with_network_of_limit(values)
        with _recording(conversions := Conversions(_mains_of(values))):
            options = check(values)
        options._conversions = conversions
        return options

    @model_validator(mode="after")
    def _one_voltage(self) -> Self:
        if self.network and self.voltage:
            raise ValueError("--network and --voltage both give the volts of an ampere. Leave one out")
        return self

    @property
    def currents(self) -> list[Current]:
        """The values that were given in amperes, however deep."""
        return self._conversions.currents

    @property
    def mains(self) -> Mains:
        return _mains_of(vars(self))

    @property
    def voltage_doubt(self) -> str | None:
        return self._conversions.voltage_doubt

    @property
    def used_mains(self) -> set[str]:
        """The keys on which some value of the config depended."""
        return set(self._conversions.used)

    def converting(self) -> contextlib.AbstractContextManager[None]:
        """Values that are checked within count as this table's own."""
        return _recording(self._conversions)

    def conversions(self) -> list[str]:
        """A sentence for each of the config's own values in amperes or kVA, and for a zone that misleads."""
        return list(dict.fromkeys(self._conversions.notes))
