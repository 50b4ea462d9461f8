"""The file of what can be bought."""

from collections.abc import Sequence
from typing import Any

from pipeline.amperes import Current, phase_limit
from pipeline.attributes import ATTRIBUTES
from pipeline.config.control import RULE_NUMBERS
from pipeline.config.loading import load_settings
from pipeline.config.plans import OptionsFile, Priced
from pipeline.errors import InputError
from pipeline.model.plan_settings import BATTERY, CONNECTION, CONTROL, Offer
from pipeline.reading.files.headers import loosely
from pipeline.text import did_you_mean
from pipeline.units import Conversions, Mains, parse_power


def _yearly_part(discount: float, years: float) -> float:
    """Of a cost that is paid once."""
    return discount / (1 - (1 + discount) ** -years) if discount else 1 / years


def _connection(limit: str | float, mains: Mains) -> dict[str, Any]:
    if not (watts := parse_power(limit, Conversions(mains))):
        raise InputError("give a connection above 0")
    if not isinstance(watts, Current):
        return {"value": watts}
    fuse = {"phases": watts.phases, "amperes": watts.amperes, "phase_limit": phase_limit(watts)}
    return {"value": int(watts), **fuse}


def read_offers(path: str, sites: Sequence[str], mains: Mains) -> tuple[tuple[Offer, ...], str]:
    """And their currency."""
    listing, by_key = load_settings(OptionsFile, path), {loosely(site): site for site in sites}

    def offer(kind: str, number: int, entry: Priced, **fields: Any) -> Offer:
        for name in entry.sites or ():
            if loosely(name) not in by_key:
                hint = did_you_mean(name, sites) or " Spell it as the log does."
                raise InputError(f"{path}, [[{kind}]] number {number}: there is no site {name!r}.{hint}")
        spread = entry.cost and entry.cost * _yearly_part(
            listing.discount or 0, entry.years or listing.years or 1
        )
        own = None if entry.sites is None else tuple(by_key[loosely(name)] for name in entry.sites)
        return Offer(kind, cost=entry.cost, yearly_cost=entry.yearly + spread, sites=own, **fields)

    offers = []
    for number, connection in enumerate(listing.connection, 1):
        try:
            fields = _connection(connection.limit, mains)
        except InputError as error:
            raise InputError(
                f"{path}, [[connection]] number {number}: limit = {connection.limit!r}: {error}."
            ) from None
        offers.append(offer(CONNECTION, number, connection, **fields))
    for number, battery in enumerate(listing.battery, 1):
        power = battery.power or max(battery.capacity // (2 * 3600), 1)
        efficiency = battery.efficiency or ATTRIBUTES["battery_efficiency"].default_value
        offers.append(
            offer(BATTERY, number, battery, value=battery.capacity, power=power, efficiency=efficiency)
        )
    for number, control in enumerate(listing.control, 1):
        offers.append(offer(CONTROL, number, control, value=RULE_NUMBERS[control.rule]))
    return tuple(offers), listing.currency
