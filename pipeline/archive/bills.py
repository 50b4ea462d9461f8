"""What an archive's bills come to, and what they leave out, in sentences."""

import numpy as np

from pipeline.archive.contents import Contents
from pipeline.model.tariff import LEFT_OUT
from pipeline.text import counted, energy_text
from pipeline.units import JOULES_IN


def bill_remarks(archive: Contents) -> list[str]:
    results, recipe = archive.variables, archive.recipe
    if "bill" not in results:
        return []
    currency, is_billed = archive.header["currency"], ~np.isnan(results["bill"])
    period = "a year of this day" if recipe.repeating else "the months that the log touches"
    if archive.kind != "audit":
        return [f"A bill is for {period}, in {currency or 'the currency of the tariff'}. {LEFT_OUT}"]

    def money(name: str) -> str:
        return f"{results[name][is_billed].sum():,.2f} {currency}".strip()

    ways = [f"{money('bill_on_arrival')} with charging on arrival"]
    if recipe.control:
        ways.append(f"{money('bill')} with the balancer")
    if "bill_cheapest" in results:
        ways.append(f"{money('bill_cheapest')} with the cheapest schedule")
    where = "" if is_billed.all() else f" of the {counted(int(is_billed.sum()), 'site')} with a tariff"
    remarks = [f"For {period}, the bills{where} come to {'; '.join(ways)}. {LEFT_OUT}"]
    for bill, short, who in (
        ("bill", "control_short", "balancer"),
        ("bill_cheapest", "gap", "cheapest schedule"),
    ):
        if bill in results and short in results and (joules := results[short][is_billed].sum()):
            energy = energy_text(joules / JOULES_IN["kWh"])
            remarks.append(f"The {who} leaves {energy} short, and its bill does not pay for that energy.")
    return remarks
