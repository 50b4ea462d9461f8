"""Labels such as EST often mislead, so one that disagrees with the zone is doubted and not obeyed."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from pipeline.config.values import zone_name
from pipeline.reading.cells.clocks import label_offsets, zone_labels
from pipeline.reading.cells.zones import offset_at
from pipeline.reading.files.headers import parse_header
from pipeline.reading.remarks import argument, shown
from pipeline.reading.sessions.log import Log
from tensorcore.batch import Flags

_SAMPLE = 100
_WITH_OFFSET = (
    r"^(?P<day>[0-9]{4}-[0-9]{2}-[0-9]{2})[T ](?P<clock>[0-9]{2}:[0-9]{2})[0-9:.]*"
    r"(?P<offset>Z|[-+](0[0-9]|1[0-2])(:?00)?)$"
)


def _by_label_column(log: Log) -> tuple[str, dict[str, Any]]:
    """The advice and the config keys that read both ends of each stay by their labels."""
    if log.columns.get("time of departure"):
        return "If it is right, give that zone with --tz", {}
    zones = sorted(
        log.columns["zone"], key=lambda header: bool(re.match("end|stop", parse_header(header).name))
    )
    columns = {
        field: "+".join([*log.columns[field], header])
        for field, header in (("arrival", zones[0]), ("departure", zones[-1]))
        if log.columns[field]
    }
    flags = [f"--column {argument(f'{field}={headers}')}" for field, headers in columns.items()]
    return f"To go by that column, add {' '.join(flags)}", {"columns": columns}


def _zone_named(label: str) -> str | None:
    try:
        return zone_name(label) if "/" in label else None
    except ValueError:
        return None


def _texts_in(column: pl.Series) -> Iterator[pl.Series]:
    """A column of text, or those in its lists of records."""
    if column.dtype == pl.String:
        yield column
    elif column.dtype == pl.List:
        yield from _texts_in(column.explode())
    elif column.dtype == pl.Struct:
        for field in column.struct.unnest():
            yield from _texts_in(field)


def _offset_of_twins(log: Log) -> tuple[str, int, int] | None:
    """A column that repeats the arrivals' clock times with an offset; that offset, and one such time."""
    clocks = log.arrival.seconds[:_SAMPLE][log.arrival.valid[:_SAMPLE]] // 60
    for column in log.table.frame.head(_SAMPLE).get_columns()[:_SAMPLE]:
        for text in _texts_in(column):
            parts = text.str.extract_groups(_WITH_OFFSET).struct.unnest().drop_nulls("day")
            if not parts.height:
                continue
            wall = (
                (parts["day"] + parts["clock"]).str.to_datetime("%Y-%m-%d%H:%M", strict=False).dt.epoch("s")
            )
            minutes = wall.fill_null(0).to_numpy() // 60
            if 2 * np.isin(clocks, minutes).sum() > len(clocks):
                at = int(np.argmax(np.isin(minutes, clocks)))
                hours = 0 if parts["offset"][at] == "Z" else int(parts["offset"][at][:3])
                return column.name, hours, int(minutes[at]) * 60
    return None


def _check_twins(log: Log, zones: list[str]) -> None:
    if not (found := _offset_of_twins(log)):
        return
    header, hours, wall = found
    if any(offset_at(wall - hours * 3600, zone) == hours * 3600 for zone in zones):
        return
    zone = f"Etc/GMT{-hours:+d}" if hours else "UTC"
    log.table.origin.doubt(
        "time-zone",
        f"times are read in {' or '.join(zones[:3])}, but {shown(header)} has the same clock times at "
        f"UTC{hours:+d}. If the log is on that clock, add --log-tz {zone}.",
        other_reading={"log_tz": zone},
    )


def check_zone_labels(log: Log, zones: list[str]) -> None:
    """`zones` has those that the sites' times are read in."""
    if not zones or log.arrival.absolute[log.arrival.valid].all():
        return
    _check_twins(log, zones)
    clocks, known = [zone_labels(zone) for zone in zones], label_offsets(None)
    foreign = known.keys() - {label for clock in clocks for label in clock}

    def doubt(
        header: str, label: str, remedy: str, other: dict[str, Any], at: Flags | Sequence[int] = ()
    ) -> None:
        read = " or ".join(zones[:3])
        log.table.origin.doubt(
            "time-zone",
            f"times are read in {read}, but {shown(header)} says {label}. {remedy}.",
            at=at,
            other_reading=other,
        )

    header = log.columns["arrival"][-1]
    stated = re.search(r"[(\[]([A-Z]{3,4})[)\]]", header)
    if stated and stated[1].lower() in foreign and not parse_header(header).zone:
        doubt(header, stated[1], "If it is right, give the zone of that clock with --tz", {})
    if not log.columns["zone"]:
        return
    header, offsets = log.columns["zone"][0], {offset for clock in clocks for offset in clock.values()}
    labels = log.table.text(header).drop_nulls().unique().sort().head(100)

    def rows_with(label: str) -> Flags:
        return log.table.text(header).eq_missing(label).to_numpy()

    for label in labels:
        if label.lower() in foreign and known[label.lower()] not in offsets:
            return doubt(header, f"{shown(label)} in some rows", *_by_label_column(log), rows_with(label))
        if (zone := _zone_named(label)) and zone_labels(zone) not in clocks:
            remedy = f"use --tz {zone}" if len(labels) == 1 else "give each site its zone with --sites FILE"
            other = {"tz": zone} if len(labels) == 1 else {}
            return doubt(
                header, shown(label), f"If the times are on that clock, {remedy}", other, rows_with(label)
            )
