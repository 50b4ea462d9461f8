"""Four rules should cost little more than one: whole audits of a real timetable, in processor time."""

import resource
from pathlib import Path

import pipeline
from benchmarks.commands import adequacy, scratch
from benchmarks.harness import DATA, Row, table

_TRUCKS = "--trips", "--consumption", "1.8kWh/mi", "--power", "100kW", "--limit", "2500kW"
_BATTERIES = {
    "a battery at the depot": ("--battery", "2000kWh"),
    "the trucks' own batteries": ("--vehicle-battery", "600kWh"),
}
_TURNS = 2


def _processor_seconds(flags: tuple[str, ...], control: str, out: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    adequacy("audit", DATA / "trucks.csv", *_TRUCKS, *flags, "--control", control, out=out, workers=None)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _row(work: str, flags: tuple[str, ...], folder: Path) -> Row:
    outs = {control: folder / f"{control}.zarr" for control in ("equal", "all")}
    times = [
        [_processor_seconds(flags, control, out) for control, out in outs.items()] for _ in range(_TURNS)
    ]
    one, four = map(min, zip(*times, strict=True))
    alone, among_all = (pipeline.open_archive(out).variables["control_short"][0] for out in outs.values())
    if alone != among_all:
        raise AssertionError(f"{work}: equal leaves {alone} J short alone, and {among_all} J among all rules")
    return Row(
        f"Four rules, with {work}", four, 2 * one, "2 x one rule", 1, f"{four / one:.2f} times as long"
    )


def run() -> list[Row]:
    if not DATA.is_dir():
        return []
    with scratch() as folder:
        return [_row(work, flags, folder) for work, flags in _BATTERIES.items()]


if __name__ == "__main__":
    print(table(run()))
