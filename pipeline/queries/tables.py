"""An archive's tables by name, each as a stream of frames."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from pipeline.analyses import TABLES
from pipeline.analyses.sizing import lacks_sites
from pipeline.archive.results import parameter_columns, result_frame
from pipeline.compute.analysis import Table
from pipeline.errors import InputError
from pipeline.queries.selection import FRAME_ROWS, Frames, Selection, column
from pipeline.storage.arrays import Group
from pipeline.text import did_you_mean
from pipeline.units import ENERGY, FILE


def _refuse(selection: Selection, name: str, reason: str | None) -> None:
    if reason:
        raise InputError(f"{selection.archive.location} has no table {name}: {reason}.")


def _require_all(selection: Selection, name: str, for_sites: str | None) -> None:
    if selection.instances:
        raise InputError(f"The rows of {name} belong to no instance. Leave out --instance.")
    if selection.sites and for_sites:
        raise InputError(f"The rows of {name} belong to no site. {for_sites}.")


def _set_aside(selection: Selection) -> pl.DataFrame:
    archive = selection.archive
    _refuse(selection, "set-aside", lacks_sites(archive.recipe))
    _require_all(selection, "set-aside", "Leave out --site")
    rows = selection.frame(Group(archive.store, "input/set_aside"), {"file": FILE, "energy": ENERGY})
    return rows.with_columns(
        reason=pl.Series(archive.header["reasons"], dtype=pl.String).gather(rows["reason"])
    )


def _risk(selection: Selection, by_site: bool = False) -> pl.DataFrame:
    archive, table = selection.archive, "site-risk" if by_site else "risk"
    _refuse(selection, table, lacks_sites(archive.recipe) if by_site else None)
    _refuse(selection, table, None if archive.kind == "sweep" else "it is not a sweep. Use summary")
    _require_all(selection, table, None if by_site else "Use the table site-risk")
    risk = archive.risk(by_site=by_site)
    shape, columns = risk["cvar"], {}
    renamed = parameter_columns(archive)  # as in the summary, so that the two tables join
    for name in map(str, dict.fromkeys((*shape.dims[:-1], *archive.parameters, "level", *risk.data_vars))):
        label = f"{name}_kwh" if risk[name].attrs.get("units") == "kWh" else renamed.get(name, name)
        columns[label] = column(np.ravel(risk[name].broadcast_like(shape).transpose(*shape.dims)))
    frame = pl.DataFrame(columns).fill_nan(None)
    return frame.filter(pl.col("site").is_in(selection.sites)) if selection.sites else frame


#: The tables of a whole run. Those that are made chunk by chunk belong to the analyses.
_OF_RUN: dict[str, tuple[str, Callable[[Selection], pl.DataFrame]]] = {
    "summary": ("A site or an instance", lambda each: result_frame(each.archive).filter(each.chosen)),
    "set-aside": ("A row that was left out", _set_aside),
    "risk": ("A sweep's grid point and level", _risk),
    "site-risk": ("The same for each site", partial(_risk, by_site=True)),
}


def table_meanings() -> dict[str, str]:
    """What one row of each table is."""
    of_run = {name: meaning for name, (meaning, _) in _OF_RUN.items()}
    return {"summary": ""} | {name: table.meaning for name, table in TABLES.items()} | of_run


def table_name(text: str) -> str:
    """A table's name as it is listed. SQL spells it with underscores."""
    name, known = text.lower().replace("_", "-"), table_meanings()
    if name not in known:
        raise InputError(
            f"There is no table {text!r}.{did_you_mean(name, known)} The tables are: {', '.join(known)}."
        )
    return name


def _by_chunk(selection: Selection, table: Table, without_purchase: bool) -> Frames:
    make_rows = (without_purchase and table.rows_without_purchase) or table.rows
    for case, indices, chosen in selection.parts():
        with selection.proving(indices):
            for rows in make_rows(case, chosen):
                for start in range(0, len(rows["instance"]) or 1, FRAME_ROWS):
                    some = {name: values[start : start + FRAME_ROWS] for name, values in rows.items()}
                    some |= {
                        name: np.ma.masked_less(some[name], 0) for name in table.may_be_empty if name in some
                    }
                    yield selection.frame(some | {"instance": indices[some["instance"]]}, table.units)


def table_frames(selection: Selection, name: str, without_purchase: bool = False) -> Frames:
    """At least one frame, which may be empty. A table that cannot be had is refused before the first."""
    table = TABLES.get(name)
    if without_purchase and not (table and table.rows_without_purchase):
        raise InputError(f"--without-purchase changes only the schedule, not {name}. Leave it out.")
    if table is None:
        return iter([_OF_RUN[name][1](selection)])
    _refuse(selection, name, table.refusal(selection.archive.recipe))
    return _by_chunk(selection, table, without_purchase)
