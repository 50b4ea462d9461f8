"""The attributes of a site as keys of a config."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, create_model, model_validator

from pipeline.attributes import ATTRIBUTES, BALANCER, BATTERY, EFFICIENCY, JOULES, RULE, WATTS, Attribute
from pipeline.config.control import RULE_NUMBERS, Rules
from pipeline.config.loading import Settings
from pipeline.errors import InputError
from pipeline.text import flag_of
from pipeline.units import Efficiency, Joules, Watts

_TYPES = {WATTS: Watts, JOULES: Joules, EFFICIENCY: Efficiency, RULE: Rules}


def _within_bounds(attribute: Attribute) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if attribute.least and value < attribute.least:
            raise ValueError(f"give {attribute.meaning}, such as {attribute.example}")
        if attribute.most and value > attribute.most[0]:
            unit = attribute.quantity.shown_unit
            raise ValueError(f"the most that can be given is {attribute.most[1]}. A bare number is in {unit}")
        return value

    return check


def _field(attribute: Attribute) -> Any:
    checked: Any = Annotated[_TYPES[attribute.quantity], AfterValidator(_within_bounds(attribute))]
    return checked | None, None


if TYPE_CHECKING:

    class _Fields(Settings):
        """Those that code asks for by name. `values()` has all."""

        limit: int | None = None
        power: int | None = None
        control: str | None = None
        min_power: int | None = None

else:
    _Fields = create_model("_Fields", __base__=Settings, **{n: _field(a) for n, a in ATTRIBUTES.items()})


def as_number(name: str, value: Any) -> int | None:
    """An attribute's checked value as sites hold it. Of several rules, the first is the site's."""
    if value is None:
        return None
    if ATTRIBUTES[name].quantity is not RULE:
        return int(value)
    return None if value == "none" else RULE_NUMBERS[value.split(",")[0]]


class SiteOptions(_Fields):
    def values(self) -> dict[str, int]:
        """The attributes that are given."""
        numbers = {name: as_number(name, getattr(self, name)) for name in ATTRIBUTES}
        return {name: number for name, number in numbers.items() if number is not None}

    @property
    def rules(self) -> str:
        """As a recipe has them."""
        return "" if self.control == "none" else self.control or "equal"

    @model_validator(mode="after")
    def _balancer_is_there(self) -> Self:
        for name in self.values() if self.control == "none" else ():
            if ATTRIBUTES[name].needs == BALANCER:
                raise ValueError(
                    f"{flag_of(name)} acts only on a balancer, and --control is none. Leave one out"
                )
        return self


def needing(need: str, names: Collection[str]) -> list[str]:
    """Those of `names` that act only on a balancer, or only on a battery."""
    return [name for name, each in ATTRIBUTES.items() if name in names and each.needs == need]


def require_battery(given: Collection[str]) -> None:
    """For a run in which no site has one."""
    for name in needing(BATTERY, given):
        raise InputError(f"{flag_of(name)} needs a battery. Add --battery 50kWh, or --battery 0 to size one.")
