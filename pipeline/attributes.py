"""What can be set for a site. `--help` loads this, so it imports nothing heavy.

Each row of `ATTRIBUTES` is a flag, a config key, a column of `--sites`, a what-if, a parameter of a sweep and
a row of the docs.
"""

from typing import NamedTuple


class Quantity(NamedTuple):
    """A kind of value. It is held as a whole number, and `size` of those make the unit that people see."""

    metavar: str
    stored_unit: str
    shown_unit: str
    size: int


WATTS = Quantity("POWER", "W", "kW", 1000)
JOULES = Quantity("ENERGY", "J", "kWh", 3_600_000)
EFFICIENCY = Quantity("SHARE", "parts per million", "percent", 10_000)
RULE = Quantity("RULES", "", "", 1)  # held as the rule's number

#: What stands for a site that has no value of its own.
NOT_GIVEN = -1
#: What an attribute may need in order to have any effect.
BALANCER, BATTERY = "balancer", "battery"


class Attribute(NamedTuple):
    name: str
    quantity: Quantity
    meaning: str
    example: str
    default: str = ""  # in words
    default_value: int = NOT_GIVEN
    needs: str = ""
    least: int = 0
    most: tuple[int, str] | None = None  # and in words, if it is below the bound of its quantity
    headers: str = ""  # a pattern for other headers than its name, in lower case and with letters only
    stored_as: str = ""  # its name in archives, if that is another

    @property
    def stored_name(self) -> str:
        return self.stored_as or self.name

    @property
    def column(self) -> str:
        """In a table of sites, and in the JSON of a what-if."""
        return f"{self.name}_{self.quantity.shown_unit.lower()}".removesuffix("_")


_ROWS = (
    Attribute("limit", WATTS, "the most that the site's connection carries", "22kW"),
    Attribute("power", WATTS, "the most that a vehicle can draw", "7.2kW", least=1),
    Attribute(
        "control",
        RULE,
        "its load balancer's rule, or uncontrolled if it has none; also a comma list, all, or none to "
        "replay nothing",
        "first-come",
        default="equal",
        needs=BALANCER,
        stored_as="rule",
    ),
    Attribute(
        "min_power",
        WATTS,
        "the least that a vehicle can charge at under a balancer",
        "1x6A",
        default="0",
        default_value=0,
        needs=BALANCER,
    ),
    Attribute(
        "battery",
        JOULES,
        "what its battery can deliver from full; 0 only finds the size that is needed",
        "50kWh",
        default_value=0,
    ),
    Attribute(
        "battery_power",
        WATTS,
        "the most that the battery can take or deliver",
        "25kW",
        default="half its capacity an hour",
        needs=BATTERY,
        least=1,
        most=(10**9, "1 GW"),
    ),
    Attribute(
        "battery_efficiency",
        EFFICIENCY,
        "the battery's efficiency over a round trip",
        "85%",
        default="90%",
        default_value=900_000,
        needs=BATTERY,
        headers="(battery|storage|bess)?roundtrip(efficiency)?|(storage|bess)efficiency",
    ),
    Attribute("purchase_limit", WATTS, "the most power to buy above the limit in any slot", "10kW"),
)
ATTRIBUTES = {attribute.name: attribute for attribute in _ROWS}

#: Those that are kept as one number for each site. The limit and the sessions' powers have their own arrays.
SITE_OVERRIDES = {name: each for name, each in ATTRIBUTES.items() if name not in ("limit", "power")}


def default_battery_power(capacity: int) -> int:
    """Half the capacity an hour, in watts."""
    return capacity // (2 * 3600)
