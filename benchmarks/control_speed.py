"""Replays of balancers: against acnportal on a real garage, and their growth with the vehicles present."""

import importlib.util
from functools import partial

import numpy as np
import polars as pl

from benchmarks.control_peer import acnportal_share
from benchmarks.harness import DATA, Row, best_time, table, timed
from tensorcore import replay, replay_limit
from tensorcore.control import RULES

_STEP, _LIMIT = 300, 30_000
_COLUMNS = ("arrival", "departure", "energy", "power")


def _garage(rows: int | None) -> dict[str, np.ndarray]:
    log = pl.read_csv(DATA / "caltech-march.csv", try_parse_dates=True, n_rows=rows)
    log = log.select(
        "charger",
        pl.col("arrival", "departure").dt.epoch("s") - log["arrival"].dt.epoch("s").min(),
        energy=(pl.col("energy_kwh") * 3.6e6).round().cast(pl.Int64),
        power=(pl.col("power_kw") * 1000).round().cast(pl.Int64),
    )
    return {name: log[name].to_numpy() for name in log.columns}


def _against_acnportal(sessions: dict[str, np.ndarray], rule: str) -> Row:
    ours = partial(replay, *(sessions[name] for name in _COLUMNS), _LIMIT, rule=rule, slot_seconds=_STEP)
    share = ours().allocation.energy.sum() / sessions["energy"].sum()
    theirs, seconds = timed(lambda: acnportal_share(sessions, rule, _LIMIT, _STEP))
    if abs(share - theirs) > 0.003:
        raise AssertionError(f"{rule}: we meet {share:.2%} of the energy, and acnportal {theirs:.2%}")
    note = f"energy met: {share:.2%}, and {theirs:.2%} by the peer"
    return Row(f"Replay of {rule}, Caltech at 30 kW", best_time(ours), seconds, "acnportal", 5000, note)


def _crowd_seconds(vehicles: int, powers: str) -> float:
    """A synthetic depot at which all the vehicles stay every night of a week."""
    random, count = np.random.default_rng(0), 7 * vehicles
    arrival = np.repeat(np.arange(7), vehicles) * 86400 + random.integers(4 * 3600, size=count)
    departure = arrival + random.integers(9 * 3600, 13 * 3600, size=count)
    power = random.choice([7400, 11_000, 22_000] if powers == "three" else np.arange(2000, 22_000), count)
    sessions = arrival, departure, random.integers(18 * 10**6, 18 * 10**7, size=count), power

    def work() -> None:
        replay(*sessions, 2500 * vehicles, min_power=1380)
        replay_limit(*sessions, share=0.99, min_power=1380)

    work()
    return best_time(work)


def run(tiny: bool = False) -> list[Row]:
    rows, few = [], 5 if tiny else 200
    if DATA.is_dir() and importlib.util.find_spec("acnportal"):
        sessions = _garage(5 if tiny else None)
        rows += [_against_acnportal(sessions, rule) for rule in RULES]
    for powers in ("three", "all different"):
        small, large = (_crowd_seconds(vehicles, powers) for vehicles in (few, 10 * few))
        work = f"Equal share and its two limits, {10 * few:,} vehicles at once, {powers} powers"
        rows.append(
            Row(work, large, 20 * small, f"20 x {few} vehicles", 1, f"{large / small:.1f} times as long")
        )
    return rows


if __name__ == "__main__":
    print(table(run()))
