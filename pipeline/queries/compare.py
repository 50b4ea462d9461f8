"""Runs side by side: each site's trend, and the difference between two."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import polars as pl

from pipeline.archive.contents import Contents
from pipeline.text import iso_time
from pipeline.zone_rules import zone_info

#: In the order in which a difference lists them.
CHANGES = ("became short", "recovered", "new", "gone", "still short", "still adequate")


def with_period(summary: pl.DataFrame, archive: Contents) -> pl.DataFrame:
    """Put a log's period, in each site's own zone, before the other columns."""
    if archive.period is None:
        return summary
    zones = archive.sites["zone"].tolist()
    bounds = []
    for name, text in zip(("period_start", "period_end"), archive.period, strict=True):
        moment = datetime.fromisoformat(text)
        local = {
            zone: iso_time(
                moment.replace(tzinfo=moment.tzinfo or zone_info(zone)).astimezone(zone_info(zone))
            )
            for zone in set(zones)
        }
        by_site = pl.col("site").replace_strict(
            archive.sites["site"].tolist(), [local[zone] for zone in zones]
        )
        bounds.append(by_site.cast(pl.String).alias(name))
    return summary.select(*bounds, pl.all())


def _key_and_unit(summary: pl.DataFrame) -> tuple[str, str]:
    return ("site", "_kwh") if "site" in summary else ("instance", "")


def trend(summaries: pl.DataFrame, columns: Iterable[str]) -> pl.DataFrame:
    """From the summaries of all runs, oldest first. A change is since the last run that had the site."""
    key, unit = _key_and_unit(summaries)
    names = [name for name in (key, "run", "period_start", "period_end", *columns) if name in summaries]
    change = pl.col(f"gap{unit}").diff().over(key).round(9).alias(f"gap_change{unit}")
    rows = summaries.sort(key, maintain_order=True).select(names)
    return rows.insert_column(names.index(f"gap{unit}") + 1, change)


def difference(before: pl.DataFrame, after: pl.DataFrame, paired_by: Sequence[str] = ()) -> pl.DataFrame:
    """One row for each site of either summary, with the changes of verdict first.

    A sweep's rows are `paired_by` other columns.
    """
    key, unit = _key_and_unit(before)
    measures = {"gap": unit} | ({"min_limit": "_kw"} if unit else {})
    measures |= {"status": ""} if "status" in before and "status" in after and not paired_by else {}
    keys = list(paired_by) or [key]
    ids = [
        pl.col(name) if before[name].dtype == after[name].dtype else pl.col(name).cast(pl.String)
        for name in keys
    ]
    old, new = (
        run.select(*ids, *(pl.col(name + end).alias(f"{name}_{side}{end}") for name, end in measures.items()))
        for side, run in (("before", before), ("after", after))
    )
    was, now = pl.col(f"gap_before{unit}"), pl.col(f"gap_after{unit}")
    cases = ((was == 0) & (now > 0), (was > 0) & (now == 0), was.is_null(), now.is_null(), now > 0, now == 0)
    rank = pl.coalesce(pl.when(case).then(number) for number, case in enumerate(cases))
    return (
        old.join(new, on=keys, how="full", coalesce=True)
        .sort(rank, -(now.fill_null(0) - was.fill_null(0)).abs(), *keys)
        .select(
            *keys,
            rank.replace_strict(dict(enumerate(CHANGES)), return_dtype=pl.String).alias("change"),
            was,
            now,
            (now - was).round(9).alias(f"gap_change{unit}"),
            pl.col("^min_limit_(before|after)_kw$"),
            pl.col("^status_(before|after)$"),
        )
    )
