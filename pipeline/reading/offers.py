"""The file of what can be bought."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from pipeline.amperes import Current, Network
from pipeline.attributes import ATTRIBUTES, default_battery_power
from pipeline.config.control import RULE_NUMBERS
from pipeline.config.loading import load_settings
from pipeline.config.plans import OffersFile, Priced
from pipeline.errors import InputError
from pipeline.model.plan_settings import BATTERY, CONNECTION, CONTROL, Offer
from pipeline.reading.files.headers import loosely
from pipeline.text import did_you_mean
from pipeline.units import Conversions, Mains, parse_power


def _yearly_part(discount: float, years: float) -> float:
    """The part of a cost that falls on each year of its life."""
    return discount / (1 - (1 + discount) ** -years) if discount else 1 / years


def _on_each_network(offer: Offer, limit: Current, networks: Mapping[str, Network]) -> Iterator[Offer]:
    """The same fuse gives other watts on another network."""
    sites_on: dict[Network, list[str]] = {}
    for site in offer.sites or networks:
        sites_on.setdefault(limit.on(networks[site]).network, []).append(site)
    for network, sites in sites_on.items():
        yield replace(
            offer,
            value=int(limit.on(network)),
            sites=offer.sites if len(sites_on) == 1 else tuple(sites),
            phases=limit.phases,
            amperes=limit.amperes,
            volts=network.volts,
            is_three_wire=network.is_three_wire,
        )


def read_offers(path: str, networks: Mapping[str, Network], mains: Mains) -> tuple[tuple[Offer, ...], str]:
    """The offers and their currency. `networks` has that of every site, by its name."""
    listing, by_key = load_settings(OffersFile, path), {loosely(site): site for site in networks}

    def offer(kind: str, number: int, entry: Priced, value: int) -> Offer:
        for name in entry.sites or ():
            if loosely(name) not in by_key:
                hint = did_you_mean(name, list(networks)) or " Spell it as the log does."
                raise InputError(f"{path}, [[{kind}]] number {number}: there is no site {name!r}.{hint}")
        spread = entry.cost * _yearly_part(listing.discount or 0, entry.years or listing.years or 1)
        sites = None if entry.sites is None else tuple(by_key[loosely(name)] for name in entry.sites)
        return Offer(kind, value, entry.cost, entry.yearly + spread, sites)

    offers: list[Offer] = []
    for number, connection in enumerate(listing.connection, 1):
        try:
            if not (limit := parse_power(connection.limit, Conversions(mains))):
                raise InputError("give a connection above 0")
        except InputError as error:
            raise InputError(
                f"{path}, [[connection]] number {number}: limit = {connection.limit!r}: {error}."
            ) from None
        priced = offer(CONNECTION, number, connection, int(limit))
        offers += _on_each_network(priced, limit, networks) if isinstance(limit, Current) else [priced]
    for number, battery in enumerate(listing.battery, 1):
        power = battery.power or max(default_battery_power(battery.capacity), 1)
        efficiency = battery.efficiency or ATTRIBUTES["battery_efficiency"].default_value
        offers.append(
            replace(offer(BATTERY, number, battery, battery.capacity), power=power, efficiency=efficiency)
        )
    for number, control in enumerate(listing.control, 1):
        offers.append(offer(CONTROL, number, control, RULE_NUMBERS[control.rule]))
    return tuple(offers), listing.currency
