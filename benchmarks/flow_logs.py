"""The flow engine on the real logs, from slotted arrays to the answer: gaps, least limits and prices."""

import json
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.harness import DATA, Row, compare, table
from pipeline.config.inputs import LogOptions
from pipeline.model.instances import Instances
from pipeline.reading.assemble import read_fleet
from tensorcore import flow
from tensorcore.batch import Batch, Schedule

_LOGS = ("norway.csv", "boulder.csv", "dundee.csv", "epfl.xlsx")
_PRICED = "norway.csv with prices"


def _read(case: str) -> tuple[Instances, int]:
    """A case of `answers.json`, slotted, and the seconds in its slots."""
    known = json.loads((DATA / "answers.json").read_text())[case]
    options: dict[str, Any] = {name: known[name] for name in ("tz", "from", "to") if name in known}
    if "prices" in known:
        options["prices"] = DATA / known["prices"]
    fleet = read_fleet(
        LogOptions(
            logs=[DATA / case.split()[0]],
            limit=known["limit_kw"],
            power=known.get("power_kw"),
            slot=f"{known['slot_minutes']}min",
            columns={"site": known["site"]} if "site" in known else {},
            **options,
        )
    )
    return fleet.instances(), fleet.slot_seconds


def _interruptions(batch: Batch) -> str:
    """The interruptions of three schedules that use the flattest purchase."""
    batch = batch.with_supply(batch.supply + flow.purchase(batch))
    theirs = [Schedule(*peers.ortools_allocation(*site)) for site in peers.instances_of(batch)]
    smooth, plain, *others = (
        len(flow.interruptions(schedule))
        for schedule in (flow.smooth_schedule(batch), flow.max_flow(batch).schedule, *theirs)
    )
    return f"interruptions: {smooth:,} smoothed, {plain:,} plain, {sum(others):,} by OR-Tools"


def limit_rows(name: str, batch: Batch, step: int, tiny: bool) -> list[Row]:
    sites, offset = peers.instances_of(batch), np.zeros_like(batch.supply)
    return [
        compare(
            f"Gaps of {name}, {len(batch.energy):,} sessions",
            lambda: flow.gaps(batch),
            {"OR-Tools": lambda: [peers.ortools_gap(*site) for site in sites]},
            target=10,
            note=_interruptions(batch),
            tiny=tiny,
        ),
        compare(
            f"Least limits of {name}",
            lambda: flow.least_limits(batch, offset, step),
            {"OR-Tools, Newton": lambda: [peers.ortools_least_limit(0 * h, step, f) for h, f in sites]},
            target=10,
            tiny=tiny,
        ),
    ]


def price_row(name: str, batch: Batch, prices: peers.Floats, tiny: bool) -> Row:
    sites = list(zip(peers.instances_of(batch), np.split(prices, batch.slot_offsets[1:-1]), strict=True))
    return compare(
        f"Cheapest purchase, {name}",
        lambda: np.add.reduceat(flow.purchase(batch, prices=prices) * prices, batch.slot_offsets[:-1]),
        {"HiGHS": lambda: [peers.highs_cost(*site, own_prices) for site, own_prices in sites]},
        target=30,
        same=lambda ours, theirs: np.allclose(ours, theirs, rtol=1e-6, atol=1),
        tiny=tiny,
    )


def run(tiny: bool = False) -> list[Row]:
    if not DATA.is_dir():
        return []
    rows = []
    for name in _LOGS[-1:] if tiny else _LOGS:
        instances, step = _read(name)
        rows += limit_rows(name, instances.batch, step, tiny)
    if not tiny:
        instances, _ = _read(_PRICED)
        rows.append(price_row(_PRICED, instances.batch, instances.price, tiny))
    return rows


if __name__ == "__main__":
    print(table(run()))
