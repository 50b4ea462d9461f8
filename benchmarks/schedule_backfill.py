"""A year of daily periods from `serve --once --since`, against one audit of that year."""

import os
import resource
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.commands import measure, scratch
from benchmarks.harness import DATA, Row, table
from flows.verdicts import read_verdict
from pipeline.units import DAY

_ALLOWED = 5  # times one audit
_CONFIG = """
logs = ['{log}']
limit = "{limit}"
power = "7.2kW"
tz = "Europe/Oslo"

[schedule]
cron = "0 6 * * *"
period = "1d"
history = "history"
"""


def _write_synthetic_log(path: Path, sites: int, days: int) -> int:
    """Ten sessions a day at each site, from 1 January 2019. Returns their number."""
    rng, count = np.random.default_rng(0), sites * days * 10
    arrival = 1_546_297_200 + rng.integers(0, days * DAY, count)
    stay = rng.integers(3600, 14 * 3600, count)
    log = pl.DataFrame(
        {
            "site": np.char.add("Site ", rng.integers(0, sites, count).astype(str)),
            "arrival": pl.from_epoch(pl.Series(arrival)).dt.replace_time_zone("UTC"),
            "departure": pl.from_epoch(pl.Series(arrival + stay)).dt.replace_time_zone("UTC"),
            "energy_kwh": np.round(np.minimum(rng.gamma(2, 6, count) + 1, stay / 600), 2),
        }
    )
    log.write_csv(path)
    os.utime(path, (0, 0))  # a schedule waits for a file that is new
    return count


def _seconds(*arguments: object) -> tuple[float, float]:
    """By the clock, and of processor time in the command and the processes that it waits for."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    seconds = measure("-m", "flows", *arguments).seconds
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _row(work: str, log: Path, limit: str, days: int) -> Row:
    start, since, end, until = (np.datetime64("2019-01-01") + each for each in (0, 1, days, days + 1))
    with scratch() as folder:
        (config := folder / "audit.toml").write_text(_CONFIG.format(log=log, limit=limit))
        whole = "audit", config, "--from", start, "--to", end, "--out", folder / "year.zarr", "--overwrite"
        audit, audit_processor = min(_seconds(*whole) for _ in range(2))  # the first may compile
        ours, processor = _seconds("serve", config, "--once", "--since", since, "--until", until)
        year = read_verdict(str(folder / "year.zarr")).sites
        periods = pl.concat(read_verdict(str(each)).sites for each in (folder / "history").glob("*.zarr"))
    shown = periods.group_by("site").agg(shown_kwh=(pl.col("gap_kwh") + pl.col("across_kwh")).sum())
    sites = year.join(shown, on="site", how="left")
    assert (sites["shown_kwh"].fill_null(-1) > sites["gap_kwh"] - 1e-6).all(), "the history hides a shortfall"
    note = f"{ours / audit:.1f} times one audit; {processor / audit_processor:.1f} times in processor time"
    return Row(f"{days} daily periods of {work}", ours, _ALLOWED * audit, f"{_ALLOWED} x one audit", 1, note)


def run(tiny: bool = False) -> list[Row]:
    days, rows = 3 if tiny else 365, []
    if (DATA / "norway.csv").exists() and not tiny:
        rows.append(_row("norway.csv", DATA / "norway.csv", "7.4kW", days))
    with scratch() as folder:
        count = _write_synthetic_log(folder / "log.csv", 2 if tiny else 100, days)
        rows.append(_row(f"{count:,} synthetic sessions", folder / "log.csv", "15kW", days))
    return rows


if __name__ == "__main__":
    print(table(run()))
