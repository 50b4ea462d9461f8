"""A small audit's whole process, against the time that importing its dependencies takes."""

import compileall
import json
from pathlib import Path

import pipeline
from benchmarks.commands import adequacy, measure, scratch
from benchmarks.harness import DATA, Row, table

# Only what `audit --direct` itself imports: Prefect, Dask and xarray would make the target easy.
_IMPORTS = "import numpy, numba, polars, pydantic, zarr"


def run(tiny: bool = False) -> list[Row]:
    if not (DATA / "norway.csv").exists():
        return []
    command = "audit", DATA / "norway.csv", "--limit", "7.4kW", "--power", "7.2kW", "--tz", "Europe/Oslo"
    for package in ("tensorcore", "pipeline", "flows"):  # as installing does, and the dependencies have had
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    repeats = range(1 if tiny else 7)
    with scratch() as folder:
        ours = min(adequacy(*command, out=folder / "norway.zarr", workers=None).seconds for _ in repeats)
        sites = pipeline.open_archive(folder / "norway.zarr").to_dict()["sites"]
    right = json.loads((DATA / "answers.json").read_text())["norway.csv"]["sites"]
    assert {site["site"]: round(site["gap_kwh"], 6) for site in sites} == {
        name: right[name]["gap_kwh"] for name in right
    }
    imports = min(measure("-c", _IMPORTS).seconds for _ in repeats)
    note = f"{ours / imports:.1f} times the imports"
    return [
        Row("`audit --direct` on norway.csv, whole process", ours, 3 * imports, "3 x its imports", 1, note)
    ]


if __name__ == "__main__":
    print(table(run()))
