"""An archive's tables by name, each as a stream of frames."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pipeline.archive.results import result_columns
from pipeline.errors import InputError
from pipeline.queries import chunk_tables
from pipeline.queries.chunk_tables import Frames
from pipeline.queries.names import TABLES
from pipeline.queries.selection import Part, Selection, column
from pipeline.storage.arrays import Group
from pipeline.text import did_you_mean

_BY_CHUNK: dict[str, Callable[[Part], Frames]] = {
    "purchase": chunk_tables.purchase,
    "schedule": chunk_tables.schedule,
    "episodes": chunk_tables.episodes,
    "episode-sessions": chunk_tables.episode_sessions,
    "curve": chunk_tables.curve,
    "sessions": chunk_tables.sessions,
    "slots": chunk_tables.slots,
}


def table_name(text: str) -> str:
    """A table's name as it is listed. SQL spells it with underscores."""
    name = text.lower().replace("_", "-")
    if name not in TABLES:
        raise InputError(
            f"There is no table {text!r}.{did_you_mean(name, TABLES)} The tables are: {', '.join(TABLES)}."
        )
    return name


def _refusal(selection: Selection, name: str) -> str | None:
    """Why the archive cannot give this table, and what to do."""
    archive = selection.archive
    if name in ("set-aside", "curve", "site-risk") and not selection.is_log:
        return "it holds slot instances, and that table is for session logs. Use summary"
    if name in ("risk", "site-risk") and archive.kind != "sweep":
        return "it is not a sweep. Use summary"
    if name in ("schedule", "sessions", "episode-sessions") and archive.recipe.pooled:
        return "the sweep kept its loads only as pooled classes. Run it with allocations = true under [keep]"
    if name == "sessions" and selection.is_log and archive.kind == "sweep":
        return "each sample of a sweep has sessions of its own. Audit the log, and export them from there"
    return None


def _set_aside(selection: Selection) -> pl.DataFrame:
    header, rows = selection.archive.header, Group(selection.archive.store, "input/set_aside")
    return pl.DataFrame(
        {
            "file": pl.Series(header["files"], dtype=pl.String).gather(rows["file"]),
            "row": rows["row"],
            "reason": pl.Series(header["reasons"], dtype=pl.String).gather(rows["reason"]),
            **selection.energies(energy=rows["energy"]),
        }
    )


def _risk(selection: Selection, by_site: bool) -> pl.DataFrame:
    archive = selection.archive
    risk = archive.risk(by_site=by_site)
    shape = risk["cvar"]
    # The parameters take the names that they have in the summary, so that the two tables join.
    renamed = dict(zip(archive.axes, list(result_columns(archive))[1:], strict=False))
    columns = {}
    for name in map(str, (*shape.dims, *risk.data_vars)):
        label = f"{name}_kwh" if risk[name].attrs.get("units") == "kWh" else renamed.get(name, name)
        columns[label] = column(np.ravel(risk[name].broadcast_like(shape).transpose(*shape.dims)))
    frame = pl.DataFrame(columns).fill_nan(None)
    return frame.filter(pl.col("site").is_in(selection.sites)) if selection.sites else frame


def table_frames(selection: Selection, name: str, without_purchase: bool = False) -> Frames:
    """At least one frame, which may be empty. A table that cannot be had is refused before the first."""
    archive = selection.archive
    if reason := _refusal(selection, name):
        raise InputError(f"{archive.location} has no table {name}: {reason}.")
    if without_purchase and name != "schedule":
        raise InputError(f"--without-purchase changes only the schedule, not {name}. Leave it out.")
    if name == "summary":
        return iter([archive.results().filter(selection.chosen)])
    if name in _BY_CHUNK:
        frames_of = chunk_tables.schedule_without_purchase if without_purchase else _BY_CHUNK[name]
        return (frame for part in selection.parts() for frame in frames_of(part))
    if selection.instances:
        raise InputError(f"The rows of {name} belong to no instance. Leave out --instance.")
    if selection.sites and name != "site-risk":
        remedy = "Use the table site-risk" if name == "risk" else "Leave out --site"
        raise InputError(f"The rows of {name} belong to no site. {remedy}.")
    return iter([_set_aside(selection) if name == "set-aside" else _risk(selection, name == "site-risk")])
