"""One load in several parts: a column for each phase or tariff, or rows for each register."""

import difflib
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.config.series import SeriesOptions
from pipeline.reading.cells.numbers import holds_numbers
from pipeline.reading.files.headers import unit_named, unit_of
from pipeline.reading.files.registers import are_phases_of_one, are_registers_of_one
from pipeline.reading.files.table import Table, as_text
from pipeline.reading.remarks import argument, listed, shown
from pipeline.reading.series.values import Values, read_values
from pipeline.text import flag_of

_MOST_LABELS = 20


def _highest_phase_binds(table: Table, header: str, options: SeriesOptions) -> bool:
    """A fuse trips on one phase, whatever the others carry."""
    limit = getattr(table.origin.remarks.options, "as_given", {}).get("limit", "")
    unit = unit_named(options.unit) if options.unit else unit_of(header, table.headers)
    return unit == "A" or bool(re.search(r"(?i)[0-9] ?a(mps?|mperes?)?\b", str(limit)))


def read_together(table: Table, headers: list[str], options: SeriesOptions, kind: str) -> Values:
    """The sum of some columns. Phases under a fuse count as if each were the one with the least room."""
    if len(headers) == 1:
        return read_values(table, headers[0], options, kind)
    if kind == "prices":
        raise table.origin.error(f"{table.origin.flag('column')} names several columns. Name one.")
    are_phases = all(are_phases_of_one(headers[0], other) for other in headers[1:])
    binds = are_phases and _highest_phase_binds(table, headers[0], options)
    if binds:  # a current then counts on all these phases, whatever --phases says
        table = replace(table, frame=table.frame.with_columns(phases=pl.lit(min(len(headers), 3))))
    first, *others = parts = [read_values(table, header, options, kind) for header in headers]
    if any(other.is_energy != first.is_energy for other in others):
        raise table.origin.error(f"{listed(headers)} mix power and energy. Name columns of one kind.")
    values, unreadable = (
        np.array([part.values for part in parts]),
        np.any([p.unreadable for p in parts], axis=0),
    )
    if binds:
        which, worst = ("highest", np.max) if kind == "base_load" else ("lowest", np.min)
        table.origin.note(f"a fuse binds on each phase, so the {which} of {listed(headers)} counts for each.")
        factor = 1 if first.symbol == "A" else len(parts)
        total = factor * worst(values, axis=0)
        return replace(first, values=total, unreadable=unreadable, scale=factor * first.scale)
    total = values.sum(axis=0)
    if not (are_phases or options.cumulative) and are_registers_of_one(*headers[:2]):
        # A tariff's column is empty outside its hours.
        total = np.where(np.isnan(values).all(axis=0) | unreadable, np.nan, np.nansum(values, axis=0))
    return replace(first, values=total, unreadable=unreadable)


def doubt_other_columns(
    table: Table, used: list[str], options: SeriesOptions, kind: str, read_elsewhere: Collection[str]
) -> None:
    """Of the other phases or registers. Those that are `read_elsewhere` are terms of the same sum."""
    origin, header = table.origin, used[0]
    free = [name for name in table.headers[:200] if name not in used]
    phases = [name for name in free if are_phases_of_one(header, name)]
    others = phases or [name for name in free if are_registers_of_one(header, name)]
    others = [
        h for h in others if holds_numbers(table, h, True) and table.text(h).str.contains("[1-9]").any()
    ]
    named = set(map(table.find, read_elsewhere))
    binds = bool(phases) and _highest_phase_binds(table, header, options)
    if kind == "prices" or not others or (named >= set(others) and not binds):
        return
    together = "+".join(name for name in table.headers if name in used or name in others)
    if named & set(others):
        if min(others, key=table.headers.index) in table.headers[: table.headers.index(header)]:
            return  # it is said of the first of them
        remedy = f"give {flag_of(kind)} only once, with {flag_of(f'{kind}_column')} {argument(together)}"
        seen, other_reading = (
            f"{shown(header)} is added to {listed(others, 3)}, but the highest phase binds",
            {},
        )
    else:
        remedy = f"add {origin.flag('column')} {argument(together)}"
        seen = f"{shown(header)} is read without {listed(others, 3)}"
        other_reading = origin.setting("column", together)
    message = f"{seen}. If they are parts of one {kind.replace('_', ' ')}, {remedy}."
    origin.doubt("unused-column", message, other_reading=other_reading)


def taking_turns(frame: pl.DataFrame, times: list[str], header: str, chosen: list[str]) -> list[str]:
    """The `chosen` labels in a column, and those that have rows only when they have none.

    "Import night" takes turns with "Import day". So does "Export night", which is less alike.
    """
    if not {*times, header} <= set(frame.columns):
        return chosen
    rows = pl.DataFrame(
        {"label": as_text(frame[header]), "time": frame.select(times).hash_rows()}
    ).drop_nulls()
    if rows["label"].n_unique() > _MOST_LABELS:
        return chosen
    times_of = {label: set(own) for label, own in rows.group_by("label").agg("time").iter_rows()}
    covered = set().union(*(times_of.get(label, ()) for label in chosen))

    def likeness(label: str) -> tuple[bool, float, str]:
        ratio = difflib.SequenceMatcher(None, label.lower(), chosen[0].lower()).ratio()
        return are_registers_of_one(label, chosen[0]), ratio, label

    found = list(chosen)
    for label in sorted(times_of.keys() - chosen, key=likeness, reverse=True):
        if not times_of[label] & covered:
            found.append(label)
            covered |= times_of[label]
    return found


def left_out_registers(table: Table, times: list[str]) -> dict[str, list[str]]:
    """The value of --only that also keeps the rows which fill its holes; empty if there are none."""
    for name, asked in (table.origin.format.only or {}).items():
        if table.before_only is None or not (header := table.find(name)):
            continue
        kept = table.text(header).drop_nulls().unique().sort().to_list()
        if kept and (more := taking_turns(table.before_only, times, header, kept)[len(kept) :]):
            return {name: [*asked, *more]}
    return {}


def only_flags(table: Table, labels: dict[str, list[str]]) -> str:
    flag = table.origin.flag("only")
    return " ".join(f"{flag} {argument(f'{name}={label}')}" for name in labels for label in labels[name])
