"""The network that each row's amperes are on: the cell's own, else its site's, else the run's."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.amperes import Network, network_beside
from pipeline.errors import InputError
from pipeline.reading.cells.names import name_column
from pipeline.reading.cells.numbers import Numbers
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.source import stem
from pipeline.reading.files.table import Table, factorize, first
from pipeline.reading.remarks import shown
from tensorcore.batch import Flags, Ints


@dataclass(frozen=True)
class RowNetworks:
    """Row r is on `networks[code[r]]`. The code 0 is for the run's network, where nothing states another."""

    networks: list[Network]
    code: Ints


def sites_of_log(table: Table, headers: list[str]) -> pl.Series | None:
    """Each row's site. Logs with no such column are all of one site, which is named after the first."""
    remarks = table.origin.remarks
    if not remarks.networks:
        return None  # it makes no difference
    if headers:
        return name_column(table, headers)
    remarks.unnamed_site = remarks.unnamed_site or stem(table.origin.name)
    return pl.repeat(remarks.unnamed_site, table.frame.height, eager=True)


def row_networks(
    table: Table, header: str, numbers: Numbers, rows: Flags, phases: int, sites: pl.Series | None
) -> RowNetworks:
    """For the `rows` that are on so many `phases`. `sites` is None if the rows cannot be told to sites."""
    remarks = table.origin.remarks
    usual = remarks.options.mains.network
    stated: dict[Network, int] = {}

    def code_of(network: Network | None) -> int:
        return 0 if network is None else stated.setdefault(network, len(stated) + 1)

    code = np.zeros(len(rows), np.int64)
    if sites is not None and remarks.networks:
        names, site = factorize(sites)
        code = np.array([*(code_of(remarks.networks.get(loosely(name))) for name in names), 0])[site]
    if numbers.networks is not None:
        texts, text = factorize(numbers.networks)
        for index in np.unique(text[rows & (text >= 0)]).tolist():
            here = rows & (text == index)
            try:
                code[here] = code_of(network_beside(texts[index], phases, remarks.options.voltage or 230))
            except InputError as error:
                cell = table.cell([header], first(here))
                raise table.origin.error(f"{cell} in {shown(header)}: {error}.", first(here)) from None
    differs = any(own.ampere_watts(phases) != usual.ampere_watts(phases) for own in remarks.networks.values())
    if sites is None and differs and (rows & (code == 0)).any():
        table.origin.doubt(
            "other-voltage",
            f"the amperes of {shown(header)} are taken {usual.terms(phases)}, though the table of sites "
            "gives some site another network. Give these values in kW or, if they are all on that network, "
            "give it with --network.",
        )
    return RowNetworks([usual, *stated], code)
