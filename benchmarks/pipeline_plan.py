"""A plan with many options against one audit of the same sites, as whole commands."""

from pathlib import Path

import pipeline
from benchmarks.commands import adequacy, scratch
from benchmarks.harness import DATA, Row, table
from benchmarks.pipeline_audit import write_log

_TARIFF = Path(__file__).parents[1] / "configs/tariffs/monthly-peak.toml"
_BATTERY = '[[battery]]\ncapacity = "30kWh"\npower = "15kW"\ncost = 15000\n'


def _write_options(path: Path, limits: list[str], rules: list[str], extra: str = "") -> None:
    """At made-up prices."""
    lines = ['currency = "EUR"', "years = 20", 'discount = "5%"']
    lines += [f'[[connection]]\nlimit = "{limit}"\ncost = {4000 * at}' for at, limit in enumerate(limits, 1)]
    lines += [f'[[control]]\nrule = "{rule}"\ncost = 2000' for rule in rules]
    path.write_text("\n".join([*lines, extra]))


def _row(folder: Path, log: tuple[object, ...], count: int, most: int, workers: int | None) -> Row:
    out, priced = folder / "run.zarr", ("--tariff", _TARIFF, "--options", folder / "options.toml")
    turns = [
        (
            adequacy("audit", *log, out=out, workers=workers).seconds,
            adequacy("plan", *log, *priced, out=out, workers=workers).seconds,
        )
        for _ in range(1 if workers else 3)
    ]
    audit, plan = map(min, zip(*turns, strict=True))
    options = pipeline.query(out, table="options", group_by="site")["count"]
    if set(options) != {count}:
        raise AssertionError(f"the sites have {sorted(set(options))} options, and not {count}")
    work = f"Plan with {count} options for each of {len(options):,} sites"
    return Row(work, plan, most * audit, f"{most} x their audit", 1, f"{plan / audit:.1f} times as long")


def garages(folder: Path) -> Row:
    rules = ["first-come", "earliest-departure"]
    _write_options(folder / "options.toml", ["3x32A", "3x40A", "3x63A"], rules, _BATTERY)
    log = DATA / "norway.csv", "--tz", "Europe/Oslo", "--power", "7.2kW", "--limit", "3x25A"
    return _row(folder, log, 24, 10, workers=None)


def fleet(folder: Path, sites: int = 2000) -> Row:
    write_log(folder / "log.parquet", sites, 2500, 365)
    _write_options(folder / "options.toml", ["44kW", "69kW", "110kW"], ["first-come", "earliest-departure"])
    return _row(folder, (folder / "log.parquet", "--limit", "30kW", "--tz", "UTC"), 12, 6, workers=2)


def run() -> list[Row]:
    with scratch() as folder:
        return [garages(folder), fleet(folder)] if DATA.is_dir() else [fleet(folder)]


if __name__ == "__main__":
    print(table(run()))
