"""The network engine, from slotted arrays to the answer: circuits, batteries, timetables and long periods."""

from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks import network_inputs as inputs
from benchmarks import network_peers as peers
from benchmarks.flow_inputs import QUARTER
from benchmarks.harness import DATA, Row, best_time, compare, table
from tensorcore import network
from tensorcore.network import Plant


def _close(ours: Any, theirs: Any) -> bool:
    return np.allclose(ours, theirs, rtol=0, atol=network.TOLERANCE)


def gap_row(work: str, plant: Plant, target: float | None, tiny: bool) -> Row:
    """Against OR-Tools, or with losses against HiGHS."""
    (site,), lossy = peers.sites_of(plant), plant.lossy[0]
    peer = (
        {"HiGHS": partial(peers.highs_gap, site)} if lossy else {"OR-Tools": partial(peers.ortools_gap, site)}
    )
    return compare(
        f"Gap of {work}",
        lambda: network.gaps(plant)[0],
        peer,
        target=target,
        same=_close if lossy else np.array_equal,
        note=f"{network.gaps(plant)[0] / inputs.KWH:,.0f} kWh",
        tiny=tiny,
    )


def limit_row(work: str, plant: Plant, step: int, tiny: bool) -> Row:
    (site,), offset, floor = (
        peers.sites_of(plant),
        np.zeros_like(plant.batch.supply),
        network.floor_gaps(plant),
    )
    return compare(
        f"Least limit of {work}",
        lambda: network.limits_for(plant, offset, step, floor)[0],
        {"HiGHS": partial(peers.highs_least_limit, site, step, floor[0])},
        same=lambda ours, theirs: -0.01 < ours - theirs < 1.01,
        tiny=tiny,
    )


def growth_row(work: str, short: Plant, long: Plant) -> Row:
    """The peer is twelve solves of a tenth of the period, so the target is a ratio of 1."""
    network.solve(short)
    brief, whole = (best_time(partial(network.solve, plant)) for plant in (short, long))
    return Row(
        f"Ten times the period, {work}",
        whole,
        12 * brief,
        "12 short solves",
        1,
        f"{whole / brief:.1f}x the time",
    )


def _log_rows(tiny: bool) -> list[Row]:
    caltech = inputs.caltech()
    rows = [gap_row("Caltech with circuits", caltech, 10, tiny)]
    if tiny:
        return rows
    batteries = {
        "Caltech with circuits and a battery": (inputs.with_battery(caltech, 50, 25, 300), 300),
        "Bl2 with a battery": (inputs.garage(), QUARTER),
        "EPFL with a battery": (inputs.fast_charger(), 300),
    }
    for work, (plant, step) in batteries.items():
        rows += [gap_row(f"{work}, at 90%", plant, 30, tiny), limit_row(f"{work}, at 90%", plant, step, tiny)]
    rows.append(gap_row("Bl2 with a battery, at 100%", inputs.garage(network.MILLION), None, tiny))
    if find_spec("pypsa"):
        plant = inputs.with_battery(Plant(caltech.batch), 50, 25, 300)
        peer = {"PyPSA": partial(peers.pypsa_gap, *peers.sites_of(plant))}
        rows.append(
            compare("Gap of Caltech with a battery, at 90%", lambda: network.gaps(plant), peer, same=_close)
        )
    return rows


def run(tiny: bool = False) -> list[Row]:
    rows = _log_rows(tiny) if DATA.is_dir() else []
    count, days = (5, 3) if tiny else (200, 30)
    for kw in (9, 10.3, 12):
        work = f"{count} synthetic buses for {days} days, at {kw} kW each"
        rows.append(gap_row(work, inputs.buses(count, days, kw), 3, tiny))
    if tiny:
        plant = inputs.busy_site(3, 20, 40)
        return [*rows, gap_row("a synthetic site", plant, None, tiny), limit_row("it", plant, QUARTER, tiny)]
    for work, kw, sizes in (
        ("battery often full", 30, (50, 50)),
        ("battery never full again", 20, (200, 200)),
        ("a first charge that lasts most of the period", 20, (3600, 36_000)),
    ):
        plants = (inputs.busy_site(days, kw, kwh) for days, kwh in zip((36, 360), sizes, strict=True))
        rows.append(growth_row(f"synthetic, {work}", *plants))
    return rows


if __name__ == "__main__":
    print(table(run()))
