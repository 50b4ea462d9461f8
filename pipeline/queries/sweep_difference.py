"""Two sweeps side by side. Instances are paired by their parameters and sample, never by their numbers."""

from typing import Any

import polars as pl

from pipeline.archive.contents import Contents
from pipeline.archive.results import parameter_columns
from pipeline.attributes import ATTRIBUTES
from pipeline.config.sweeps import in_shown_unit
from pipeline.errors import InputError
from pipeline.queries.compare import difference
from pipeline.reading.remarks import Remarks

#: Enough to tell any two values that a user means to differ, and to take 0.1 + 0.2 for 0.3.
_DIGITS = 12


def _fixed_value(archive: Contents, name: str, other: Contents) -> Any:
    """Of a parameter that only the other sweep varies."""
    config = archive.header["config"]
    fixed = {} if archive.has_own_design else config.get("generate") or config["log"]
    # Under [log] these hold only where a site has none of its own, and in a grid they hold at every site.
    if name in fixed and name not in (*ATTRIBUTES, "consumption"):
        return in_shown_unit(name, [fixed[name]])[0][0]
    if len(values := set(other.parameters[name].tolist())) == 1:
        return values.pop()
    raise InputError(
        f"{other.location} varies {name}, and {archive.location} does not, so their instances cannot be "
        f"paired. Give both sweeps the parameter {name}, with one value if need be."
    )


def _comparable(columns: list[pl.Series]) -> list[pl.Series]:
    if not all(each.dtype.is_numeric() for each in columns) or all(
        each.dtype.is_integer() for each in columns
    ):
        return columns
    exact = [each.cast(pl.Float64) for each in columns]
    near = [
        each.replace({value: float(f"{value:.{_DIGITS}g}") for value in each.unique().to_list()})
        for each in exact
    ]
    return near if [each.n_unique() for each in near] == [each.n_unique() for each in exact] else exact


def sweep_difference(
    archives: list[Contents], summaries: list[pl.DataFrame], remarks: Remarks
) -> pl.DataFrame:
    """Each list has the older sweep first."""
    columns = parameter_columns(archives[0]) | parameter_columns(archives[1])
    for name, column in columns.items():
        sides = [
            rows[column]
            if name in archive.parameters
            else pl.repeat(_fixed_value(archive, name, other), rows.height, eager=True).alias(column)
            for rows, archive, other in zip(summaries, archives, reversed(archives), strict=True)
        ]
        summaries = [
            rows.with_columns(side) for rows, side in zip(summaries, _comparable(sides), strict=True)
        ]
    seeds = [archive.header["config"]["seed"] for archive in archives]
    if seeds[0] != seeds[1]:
        remarks.warnings.append(
            f"The seeds are {seeds[0]} and {seeds[1]}, so a pair does not share its random numbers."
        )
    site = ["site"] if archives[0].recipe.of_sites else []
    before, after = summaries
    return difference(before, after, paired_by=[*columns.values(), "sample", *site])
