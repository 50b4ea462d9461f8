"""The sites of two audits, grouped by what became of their verdict."""

import polars as pl

from pipeline.queries.compare import CHANGES, difference


def sites_by_change(before: pl.DataFrame, after: pl.DataFrame) -> dict[str, list[str]]:
    """For each of `CHANGES`, the sites whose gap moved most come first."""
    rows = difference(before, after)
    return {change: rows.filter(change=change)["site"].to_list() for change in CHANGES}
