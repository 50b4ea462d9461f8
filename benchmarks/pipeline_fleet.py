"""A fleet's everyday work: a log that comes as a file a day, and a what-if on a stored audit."""

from pathlib import Path

import numpy as np
import polars as pl

import pipeline
from benchmarks.commands import adequacy, measure, scratch
from benchmarks.harness import Row, table
from benchmarks.pipeline_audit import write_log

_SITE = "--limit", "30kW", "--tz", "UTC"
_SESSIONS_A_SITE = 2500


def write_days(log: Path, folder: Path) -> None:
    folder.mkdir()
    days = pl.read_parquet(log).with_columns(day=pl.col("arrival").dt.date())
    for (day,), rows in days.partition_by("day", as_dict=True, include_key=False).items():
        rows.write_csv(folder / f"{day}.csv", datetime_format="%Y-%m-%d %H:%M:%S")


def daily_files(folder: Path, sites: int = 200) -> Row:
    log, outs = folder / "log.parquet", (folder / "one.zarr", folder / "days.zarr")
    write_log(log, 3, 40, 6)
    adequacy("audit", log, *_SITE, out=outs[0], workers=2)  # compiles, and sets up Prefect's database
    write_log(log, sites, _SESSIONS_A_SITE, 365)
    write_days(log, folder / "days")
    one = adequacy("audit", log, *_SITE, out=outs[0], workers=2).seconds
    many = adequacy("audit", folder / "days/*.csv", *_SITE, out=outs[1], workers=2).seconds
    np.testing.assert_array_equal(*(pipeline.open_archive(out).summary["gap"] for out in outs))
    work = f"Audit of {sites * _SESSIONS_A_SITE:,} sessions in daily CSV files"
    return Row(work, many, 1.5 * one, "1.5 x one Parquet file", 1, f"{many / one:.2f} times as long")


def other_limit(folder: Path, sites: int = 600) -> Row:
    log, out, answer = folder / "large.parquet", folder / "large.zarr", folder / "answer.parquet"
    write_log(log, sites, _SESSIONS_A_SITE, 365)
    audit = adequacy("audit", log, *_SITE, out=out, workers=2).seconds
    query = measure("-m", "flows", "query", out, "--limit", "40kW", "-o", answer).seconds
    both = pl.read_parquet(answer).join(pipeline.open_archive(out).results(), "site")
    np.testing.assert_array_equal(both["gap_kwh"] == 0, both["min_limit_kw_right"] <= 40)
    work = f"Another limit for an audit of {sites * _SESSIONS_A_SITE:,} sessions"
    return Row(work, query, 0.15 * audit, "15% of that audit", 1, f"{query / audit:.0%} of its time")


def run() -> list[Row]:
    with scratch() as folder:
        return [daily_files(folder), other_limit(folder)]


if __name__ == "__main__":
    print(table(run()))
