"""A year's least bill at a real site, against one plain program for HiGHS."""

import math
from dataclasses import replace
from pathlib import Path

from benchmarks import bill_peer
from benchmarks.commands import adequacy, measure, scratch
from benchmarks.harness import DATA, Row, compare, table
from pipeline import open_archive
from pipeline.analyses import find_results
from pipeline.compute.evaluation import evaluate
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.jobs import audit_job
from pipeline.model.scenario import Scenario

LOG, TARIFF = DATA / "norway-year.csv.gz", DATA / "tariffs" / "coned-sc9-tod.json"
ZONE, LIMIT_KW = "Europe/Oslo", 100
_WORK = "A year's least bill at Risvollan"


def _same(ours: float, theirs: float) -> bool:
    return math.isclose(ours, theirs, rel_tol=1e-4)


def _solve_alone(log: Path, tiny: bool) -> tuple[Row, float]:
    """From sessions in memory to the least bill. Ours also makes a schedule in whole joules, and a bound."""
    options = {"logs": log, "tz": ZONE, "limit": LIMIT_KW, "tariff": TARIFF, "schedule": "cheapest"}
    job = audit_job(load_settings(AuditConfig, None, options), None)
    site, record, least = bill_peer.read(log, ZONE), bill_peer.record_in(TARIFF), []

    def ours() -> float:
        case = evaluate(job.fleet, Scenario(), replace(job.recipe, control="")).only
        return find_results(case, lambda result: result.name == "bill_cheapest")["bill_cheapest"][0]

    def highs() -> float:
        least.append(bill_peer.least_bill(site, record, LIMIT_KW))
        return least[-1]

    return compare(
        f"{_WORK}, the solve alone", ours, {"HiGHS": highs}, target=10, same=_same, tiny=tiny
    ), least[0]


def _whole_command(least: float) -> Row:
    command = "audit", LOG, "--tz", ZONE, "--limit", LIMIT_KW, "--tariff", TARIFF, "--schedule", "cheapest"
    with scratch() as folder:
        out, turns = folder / "audit.zarr", []
        for _ in range(3):  # the first may compile
            ours = adequacy(*command, out=out, workers=None)
            turns.append(
                (ours.seconds, measure("-m", "benchmarks.bill_peer", LOG, TARIFF, ZONE, LIMIT_KW).seconds)
            )
        if not _same(found := open_archive(out).variables["bill_cheapest"][0], least):
            raise AssertionError(f"we answer {found}, and HiGHS answers {least}")
    seconds, peer = map(min, zip(*turns, strict=True))
    note = "ours is a whole audit, with its balancer, remedies and archive"
    return Row(f"{_WORK}, the whole command", seconds, peer, "Polars and HiGHS", 2, note)


def run(tiny: bool = False) -> list[Row]:
    if not TARIFF.is_file():
        return []
    alone, least = _solve_alone(DATA / "caltech-2018.csv.gz" if tiny else LOG, tiny)
    return [alone] if tiny else [_whole_command(least), alone]


if __name__ == "__main__":
    print(table(run()))
