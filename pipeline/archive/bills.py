"""What an archive's bills come to, and what they leave out, in sentences."""

import numpy as np

from pipeline.archive.contents import Contents
from pipeline.model.tariff import LEFT_OUT
from pipeline.text import counted, energy_text, listed
from pipeline.units import JOULES_IN

#: A bill is the least if it is within this share of its bound, or within the rounding to cents.
_CLOSE, _HALF_A_CENT = 1e-4, 0.005
_CRUMBS = JOULES_IN["kWh"] // 200


def _first_charge(archive: Contents) -> list[str]:
    results = archive.variables
    if "first_charge_spent" not in results or (spent := results["first_charge_spent"].sum()) <= _CRUMBS:
        return []
    return [
        f"The cheapest schedule's cost leaves out {energy_text(spent / JOULES_IN['kWh'])} of first charge: "
        "energy that a battery or the vehicles start with and do not get back. That is no saving."
    ]


def _is_it_the_least(archive: Contents) -> str:
    bill, bound = archive.variables["bill_cheapest"], archive.variables["bill_bound"]
    is_proved = bill - bound <= np.maximum(_CLOSE * np.abs(bill), _HALF_A_CENT)
    if is_proved.all():
        return "That schedule's bill is the least, proved to 0.01%."
    names = listed(list(map(repr, archive.sites["site"][~is_proved].tolist())), 5)
    return (
        f"At {names} that schedule's bill is exact, but a lower one may exist. A proof needs a convex "
        "tariff: no steps, no falling tiers, no tiers per kW, and no negative price."
    )


def bill_remarks(archive: Contents) -> list[str]:
    return [*_of_tariffs(archive), *_first_charge(archive)]


def _of_tariffs(archive: Contents) -> list[str]:
    results, recipe = archive.variables, archive.recipe
    if "bill" not in results:
        return []
    currency, is_billed = archive.header["currency"], ~np.isnan(results["bill"])
    period = f"a year of this {recipe.cycle_name}" if recipe.repeating else "the months that the log touches"
    if archive.kind != "audit":
        return [f"A bill is for {period}, in {currency or 'the currency of the tariff'}. {LEFT_OUT}"]

    def money(name: str) -> str:
        return f"{results[name][is_billed].sum():,.2f} {currency}".strip()

    ways = [f"{money('bill_on_arrival')} with charging on arrival"]
    if recipe.control:
        ways.append(f"{money('bill')} with the balancer")
    if "bill_cheapest" in results:
        ways.append(f"{money('bill_cheapest')} with the cheapest schedule found")
    where = "" if is_billed.all() else f" of the {counted(int(is_billed.sum()), 'site')} with a tariff"
    remarks = [f"For {period}, the bills{where} come to {'; '.join(ways)}. {LEFT_OUT}"]
    if "bill_cheapest" in results:
        remarks.append(_is_it_the_least(archive))
    for bill, short, who in (
        ("bill", "control_short", "balancer"),
        ("bill_cheapest", "gap", "cheapest schedule"),
    ):
        if bill in results and short in results and (joules := results[short][is_billed].sum()):
            energy = energy_text(joules / JOULES_IN["kWh"])
            remarks.append(f"The {who} leaves {energy} short, and its bill does not pay for that energy.")
    return remarks
