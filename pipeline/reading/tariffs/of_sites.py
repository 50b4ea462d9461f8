"""Which tariff each site has, and the one currency of them all."""

from collections.abc import Iterable, Sequence

from pipeline.errors import InputError
from pipeline.model.tariff import Tariff
from pipeline.reading.files.headers import loosely
from pipeline.reading.remarks import Remarks, shown
from pipeline.reading.sessions.lookups import Lookup
from pipeline.reading.tariffs.read import read_tariff

_DOLLARS = {"$", "USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"}


def read_tariffs(
    for_all: str | None, table: Lookup, sites: list[str], remarks: Remarks
) -> list[Tariff | None] | None:
    """A site's own comes before the one for all. None if no site has one."""
    paths = [table.tariff.get((loosely(site), ""), for_all) for site in sites]
    if for_all and for_all not in paths:
        remarks.notes.append("The table gives every site its tariff, so --tariff is not used.")
    tariffs: dict[str | None, Tariff] = {}
    with remarks.about("tariff"):
        for path in filter(None, dict.fromkeys(paths)):
            known, at = (
                len(remarks.doubts),
                [site for site, own in zip(sites, paths, strict=True) if own == path],
            )
            tariffs[path] = read_tariff(path, remarks)
            remarks.doubts[known:] = [doubt._replace(sites=at) for doubt in remarks.doubts[known:]]
    common_currency((str(path), tariff.currency) for path, tariff in tariffs.items())
    return [tariffs.get(path) for path in paths] if tariffs else None


def common_currency(stated: Iterable[tuple[str, str]]) -> str:
    """Of inputs, each with its name. One that states none is taken to agree."""
    first, common = "", ""
    for name, currency in stated:
        if not common or (common == "$" and currency in _DOLLARS):
            first, common = name, currency
        elif currency and currency != common and not (currency == "$" and common in _DOLLARS):
            raise InputError(
                f"The currencies disagree: {shown(common)} in {first}, and {shown(currency)} in {name}. "
                "Convert one of them, since no rate of exchange is assumed."
            )
    return common


def currency_of(sites: list[str], tariffs: Sequence[Tariff | None] | None, of_prices: str) -> str:
    stated = [("the prices", of_prices)]
    for site, tariff in zip(sites, tariffs or (), strict=False):
        if tariff:
            stated.append((f"the tariff of {shown(site)}", tariff.currency))
    return common_currency(stated)
