"""Labels such as EST often mislead, so one that disagrees with the zone is doubted and not obeyed."""

import re
from collections.abc import Sequence
from typing import Any

from pipeline.config.values import zone_name
from pipeline.reading.cells.clocks import label_offsets, zone_labels
from pipeline.reading.files.headers import parse_header
from pipeline.reading.remarks import argument, shown
from pipeline.reading.sessions.log import Log
from tensorcore.batch import Flags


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


def check_zone_labels(log: Log, zones: list[str]) -> None:
    """`zones` has those that the sites' times are read in."""
    if not zones or log.arrival.absolute[log.arrival.valid].all():
        return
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
