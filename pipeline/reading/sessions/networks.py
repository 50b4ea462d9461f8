"""The networks in a table of sites, and what they make of amperes that are given for several sites."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline.amperes import Current, Network, parse_network
from pipeline.attributes import ATTRIBUTES
from pipeline.config.mains import MainsOptions
from pipeline.errors import InputError
from pipeline.reading.files.headers import loosely, parse_header
from pipeline.reading.files.table import Table, is_nothing
from pipeline.reading.remarks import shown

_HEADER = (
    "(supply|power|electrical|mains)?(network|nett?z?|grid|earthing)(type?|system|form)?|spenningssystem"
    "|(supply|mains)system"
)
_ELECTRICAL = re.compile(r"(?i)\b(it|tn|tt|delta|wye|wire)\b|[0-9] ?k?v")


def network_headers(table: Table, free: list[str]) -> list[str]:
    """A column called "network" often names an operator, so one of its cells must look electrical."""

    def is_electrical(header: str) -> bool:
        cells = table.text(header).drop_nulls().unique()
        return any(_ELECTRICAL.search(cell) or cell in ("208", "230", "400", "480") for cell in cells)

    return [h for h in free if re.fullmatch(_HEADER, parse_header(h).name) and is_electrical(h)]


def read_networks(table: Table, header: str, sites: list[str], is_guessed: bool) -> dict[str, Network]:
    """By the loose name of the site. A column that the options do not name never stops the run."""
    origin, text = table.origin, table.text(header)
    networks: dict[str, Network] = {}
    faults: dict[int, str] = {}
    for index, (site, cell, is_empty) in enumerate(zip(sites, text, is_nothing(text), strict=True)):
        if is_empty:
            continue
        if not site:
            raise origin.error("it has a network but no site. Name the site, or remove the row.", index)
        try:
            network = parse_network(cell, origin.remarks.options.voltage or 230)
        except InputError as error:
            faults[index] = f"{shown(cell)} in {shown(header)} is no usable network: {error}."
            continue
        if networks.setdefault(loosely(site), network) != network:
            raise origin.error(
                f"{shown(site)} is listed again with another network. Keep one of its rows.", index
            )
    if faults and not is_guessed:
        raise origin.error(faults[min(faults)], min(faults))
    if faults:
        origin.doubt(
            "unused-column",
            f"in row {origin.row(min(faults))}, {faults[min(faults)]} Until then, amperes there are taken "
            f"{origin.remarks.options.mains.network.terms(1)}. If the column is something else, add "
            f"{origin.flag('column')} network=.",
            [sites[index] for index in faults],
            at=list(faults),
        )
    return networks


def with_old_names(networks: Mapping[str, Network], merges: Mapping[str, str]) -> dict[str, Network]:
    """A log's rows still have the names that --merge-sites replaces."""
    found = dict(networks)
    for _ in merges:  # a new name may be merged in its turn
        found |= {loosely(old): found[loosely(new)] for old, new in merges.items() if loosely(new) in found}
    return found


def at_each_network(value: int | None, networks: Mapping[str, Network]) -> dict[str, Current]:
    """What a value in amperes is at the sites whose network makes other watts of it."""
    if not isinstance(value, Current) or value.states_network:
        return {}
    return {site: value.on(network) for site, network in networks.items() if network != value.network}


def refuse_swept_amperes(options: MainsOptions, networks: Mapping[str, Network]) -> None:
    """A sweep's grid gives every site the same watts."""
    of_sites = [getattr(options, name) for name in ATTRIBUTES]
    for current in options.currents:
        is_swept = not any(current is each for each in of_sites)
        if is_swept and any(own != current for own in at_each_network(current, networks).values()):
            raise InputError(
                f"The sweep has the value {current.text}, and the table of sites gives some site a network "
                "on which that is another power. Give the value in kW, or sweep each network's sites apart, "
                "with the key network under [log]."
            )


def network_columns(sites: list[str], networks: Mapping[str, Network]) -> dict[str, Any]:
    """As an archive keeps them."""
    own = [networks.get(loosely(site), Network(0)) for site in sites]
    return {
        "volts": np.array([network.volts for network in own], np.float64),
        "is_three_wire": np.array([network.is_three_wire for network in own]),
    }
