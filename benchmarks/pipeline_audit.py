"""A whole audit, from a Parquet file to a sealed archive, against a Polars and OR-Tools script."""

from pathlib import Path

import numpy as np
import polars as pl

import pipeline
from benchmarks.commands import adequacy, measure, scratch
from benchmarks.harness import Row, table

LIMIT_WATTS = 30_000
_NO_BALANCER = "--control", "none"
_YEAR_START = 1_735_689_600  # 2025-01-01 UTC
# Mean hour of arrival and its spread, mean hours of stay and their spread, mean kWh, and kW.
_KINDS = {
    "depot": (18.0, 1.5, 11.0, 1.5, 40.0, 22.0),
    "office": (8.5, 1.0, 8.0, 1.5, 14.0, 11.0),
    "garage": (18.5, 3.0, 12.0, 4.0, 16.0, 7.4),
}


def write_log(path: Path, sites: int, sessions_a_site: int, days: int) -> None:
    """Synthetic depots, offices and garages, with rows in order of time."""
    random = np.random.default_rng(1)
    site = np.repeat(np.arange(sites), sessions_a_site)
    hour, hour_spread, stay, stay_spread, kwh, kw = np.array(list(_KINDS.values()))[site % len(_KINDS)].T
    arrival = _YEAR_START + random.integers(days, size=len(site)) * 86400
    arrival += (random.normal(hour, hour_spread) * 3600).astype(np.int64)
    stay = np.maximum(random.normal(stay, stay_spread), 0.5)
    energy = np.minimum(random.gamma(4, kwh / 4), 0.9 * kw * stay).round(2)
    frame = pl.DataFrame(
        {
            "site": site,
            "arrival": arrival,
            "departure": arrival + (stay * 3600).astype(np.int64),
            "energy_kwh": energy,
            "power_kw": kw,
        }
    )
    times = (pl.col("arrival", "departure") * 1000).cast(pl.Datetime("ms", "UTC"))
    name = "site-" + pl.col("site").cast(pl.String).str.zfill(4)
    frame.with_columns(times, site=name).sort("arrival").write_parquet(path)


def run(tiny: bool = False) -> list[Row]:
    sites, sessions, days = (3, 40, 6) if tiny else (2000, 2500, 365)
    with scratch() as folder:
        log, out, answers = folder / "log.parquet", folder / "audit.zarr", folder / "peer.parquet"
        command = "audit", log, "--limit", f"{LIMIT_WATTS}W", "--tz", "UTC"
        if not tiny:
            write_log(log, 3, 40, 6)
            adequacy(*command, out=out, workers=2)  # compiles, and sets up Prefect's database
        write_log(log, sites, sessions, days)
        # They take turns, and the better of each counts, since the machine's speed drifts.
        turns = [
            [adequacy(*command, *flags, out=out, workers=None if tiny else 2) for flags in (_NO_BALANCER, ())]
            for _ in range(1 if tiny else 2)
        ]
        plain, two = map(min, zip(*turns, strict=True))
        peer = measure("-m", "benchmarks.audit_peer", log, LIMIT_WATTS, answers)
        ours, theirs = pipeline.open_archive(out).summary, pl.read_parquet(answers)
        for name in ("gap", "min_limit"):
            np.testing.assert_array_equal(ours[name], theirs[name])
        work = f"Whole audit, {sites * sessions:,} sessions at {sites:,} sites"
        note = f"{int((ours.gap > 0).sum()):,} sites short; {two}"
        peer_name = "Polars, and OR-Tools with Newton's method, on 2 processes"
        rows = [Row(work, two.seconds, peer.seconds, peer_name, note=note)]
        if not tiny:
            rows.append(Row("That audit with no balancer", plain.seconds, peer.seconds, peer_name, 8))
            one = adequacy(*command, out=out, workers=1)
            note = f"{two.seconds / plain.seconds:.2f} times as long as its {plain.seconds:.1f} s"
            rows.append(Row("That audit's balancer", two.seconds, 1.4 * plain.seconds, "1.4 x none", 1, note))
            rows.append(Row("That audit on two workers", two.seconds, one.seconds, "one worker", 1.7))
    return rows


if __name__ == "__main__":
    print(table(run()))
