"""The paper's integer instances, from a table of loads and a table of supply."""

import os
import re
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.config.doubts import MUCH_UNSERVABLE
from pipeline.config.values import is_frame
from pipeline.errors import InputError
from pipeline.model.fleet import SlotInstances
from pipeline.reading.cells.integers import read_integers
from pipeline.reading.cells.unused_columns import account_for_columns
from pipeline.reading.files.any_table import read_table
from pipeline.reading.files.headers import loosely, parse_header
from pipeline.reading.files.source import Origin
from pipeline.reading.files.table import Table, as_text, factorize, first
from pipeline.reading.remarks import Remarks, listed, shown
from pipeline.text import counted
from pipeline.units import WATTS_IN
from tensorcore.batch import MAX_TOTAL, Batch, Ints, offsets_of, ranges, sums_by

_LOAD_COLUMNS = "instance, energy, and either arrival and deadline or pattern; rate is optional"
_SUPPLY_COLUMNS = "instance, slot and supply"
_RATE_LIKE = "rate|power|max|speed|limit|cap"
_LOAD_FIELDS = ("instance", "energy", "arrival", "deadline", "pattern", "rate", "load", "id")
_MOST_NAMED = 1000  # a doubt about more instances bears on all


def _open(source: Any, what: str, remarks: Remarks) -> Table:
    if not (is_frame(source) or isinstance(source, str | os.PathLike)):
        raise InputError(f"A {type(source).__name__} is not a table of {what}. Give a path or a frame.")
    if is_frame(source):
        name = f"the frame of {what}"
    else:
        name = source = os.path.expanduser(source)
    with remarks.about(what):
        table = read_table(Origin(name, prefix=None, remarks=remarks), source)
    table.refuse_overlong()
    return table


def _find(table: Table, name: str) -> str | None:
    found = [header for header in table.headers if loosely(header).partition(" #")[0] == name]
    found = found or [header for header in table.headers if parse_header(header).name in (name, name + "id")]
    if len(found) > 1:
        raise table.origin.error(f"{listed(found)} fit {name} equally. Keep one.")
    return found[0] if found else None


def _need(table: Table, name: str, expected: str) -> str:
    if (header := _find(table, name)) is None:
        raise table.origin.error(
            f"there is no column {name!r} among {listed(table.headers)}. Name the columns {expected}."
        )
    return header


def _ids(table: Table, expected: str) -> pl.Series:
    """Instance ids: integers if all are plain integers, and else text."""
    column = table.frame[_need(table, "instance", expected)]
    column = column if column.dtype.is_integer() else as_text(column)
    if column.has_nulls():
        raise table.origin.error("the instance is missing. Fill it in.", column.is_null().arg_true()[0])
    numbers = column.cast(pl.Int64, strict=False)
    if not numbers.has_nulls() and (column.dtype.is_integer() or (numbers.cast(pl.String) == column).all()):
        return numbers
    return column.cast(pl.String).str.normalize("NFC")


def _number(loads: pl.Series, supply: pl.Series) -> tuple[Ints | list[str], Ints, Ints]:
    """The sorted ids that have supply, and the place of each row among them, or -1."""
    if loads.dtype != pl.Int64 or supply.dtype != pl.Int64:
        names, of_supply = factorize(supply.cast(pl.String))
        of_loads = loads.cast(pl.String).cast(pl.Enum(names), strict=False).to_physical()
        return names.to_list(), of_loads.cast(pl.Int64).fill_null(-1).to_numpy(), of_supply
    labels = supply.unique().sort().to_numpy()

    def places(ids: Ints) -> Ints:
        unbroken = int(labels[-1]) - int(labels[0]) + 1 == len(labels)
        if unbroken and len(ids) and labels[0] <= ids.min() and ids.max() <= labels[-1]:
            return ids - labels[0] if labels[0] else ids
        found = np.searchsorted(labels, ids).clip(max=len(labels) - 1)
        return np.where(labels[found] == ids, found, -1)

    return labels, places(loads.to_numpy()), places(supply.to_numpy())


def _supply(table: Table, instance: Ints, labels: Ints | list[str]) -> tuple[Ints, Ints]:
    """The offsets of the instances' slots, and the supply in order."""
    slot, values = (read_integers(table, _need(table, name, _SUPPLY_COLUMNS)) for name in ("slot", "supply"))
    counts = np.bincount(instance, minlength=len(labels))
    offsets = offsets_of(counts)
    supply = np.full(len(slot), -1, np.int64)
    inside = slot < counts[instance]
    supply[(offsets[instance] + slot)[inside]] = values[inside]
    if (supply < 0).any():
        faulty = int(np.searchsorted(offsets, first(supply < 0), side="right")) - 1
        name, rows = shown(labels[faulty]), np.flatnonzero(instance == faulty)
        repeated = ~pl.Series(slot[rows]).is_first_distinct().to_numpy()
        if repeated.any():
            row = int(rows[first(repeated)])
            raise table.origin.error(
                f"slot {slot[row]} of instance {name} is repeated. Keep one row for it.", row
            )
        missing, row = first(supply < 0) - offsets[faulty], int(rows[slot[rows].argmax()])
        raise table.origin.error(
            f"instance {name} has slot {slot[row]}, but slot {missing} is missing. Slots count from 0: add "
            "a row for each, with a supply of 0 if there is none.",
            row,
        )
    _check_totals(table, "supply", values, instance, labels)
    return offsets, supply


def _check_totals(table: Table, what: str, values: Ints, instance: Ints, labels: Ints | list[str]) -> None:
    if int(values.max(initial=0)) * len(values) < MAX_TOTAL:
        return
    for suspect in np.flatnonzero(np.bincount(instance, values) >= 0.99 * MAX_TOTAL):
        rows = np.flatnonzero(instance == suspect)
        if (total := sum(values[rows].tolist())) >= MAX_TOTAL:
            row = int(rows[values[rows].argmax()])
            raise table.origin.error(
                f"with {values[row]}, the {what} of instance {shown(labels[suspect])} sums to {total}, "
                f"which would overflow. Use a larger unit, so that each total is below {MAX_TOTAL}.",
                row,
            )


def _windows(table: Table, horizon: Ints) -> tuple[Ints, Ints]:
    arrival, deadline = (
        read_integers(table, _need(table, name, _LOAD_COLUMNS)) for name in ("arrival", "deadline")
    )
    if (bad := deadline > horizon).any():
        row = first(bad)
        raise table.origin.error(
            f"deadline {deadline[row]} is outside the horizon, since the instance has "
            f"{counted(int(horizon[row]), 'slot')}. Lower it, or add supply for the later slots.",
            row,
        )
    if (bad := arrival > deadline).any():
        row = first(bad)
        raise table.origin.error(
            f"arrival {arrival[row]} is after deadline {deadline[row]}. A load may use the slots from its "
            "arrival up to, but not including, its deadline: mend one of them.",
            row,
        )
    return arrival, deadline


def _patterns(table: Table, header: str, horizon: Ints) -> tuple[Ints, Ints, Ints, NDArray[np.uint8]]:
    """Each load's arrival, deadline and count of slots, and the marks inside the windows, end to end."""
    column = table.frame[header]
    if isinstance(column.dtype, pl.List | pl.Array):
        column = column.cast(pl.List(pl.Int64), strict=False).cast(pl.List(pl.String)).list.join("")
    text = as_text(column).str.replace_all(r"[\s,;'\[\]]", "").fill_null("")
    if (bad := ~text.str.contains("^[01]+$").to_numpy() | (text.str.len_bytes().to_numpy() != horizon)).any():
        row = first(bad)
        raise table.origin.error(
            f"the pattern {shown(text[row])} is not a 0 or 1 for each of the instance's {horizon[row]} "
            "slots. Write them all, and store the column as text so that it keeps its leading zeros.",
            row,
        )
    hull = text.str.strip_chars("0")
    deadline = text.str.strip_chars_end("0").str.len_bytes().cast(pl.Int64).to_numpy()
    widths = hull.str.len_bytes().cast(pl.Int64).to_numpy()
    marks = np.frombuffer(hull.str.join("").item().encode(), np.uint8) - np.uint8(ord("0"))
    return deadline - widths, deadline, sums_by(marks, offsets_of(widths)), marks


def _remark_on_energy(
    loads: Table, energy: Ints, unservable: Ints, instance: Ints, labels: Ints | list[str]
) -> None:
    if not energy.any():
        seen = "no load has any energy" if len(energy) else "it has no rows of data"
        loads.origin.doubt(
            "nothing-to-solve",
            f"{seen}, so any supply is adequate. Give a row for each load, with its energy.",
        )
    if not len(over := np.flatnonzero(unservable)):
        return
    demand = np.bincount(instance, energy)
    much = np.bincount(instance[over], unservable[over], len(demand)) > MUCH_UNSERVABLE * demand
    over = over[much[instance[over]]] if much.any() else over
    message = (
        f"the energy of {counted(len(over), 'load')} is more than the window can take, first in row "
        f"{loads.origin.row(over[0])}. The excess is unservable, and no part of the gap."
    )
    if not much.any():
        return loads.origin.warn(message)
    names = [str(labels[i]) for i in np.flatnonzero(much)[: _MOST_NAMED + 1]]
    loads.origin.doubt(
        "unservable-energy",
        f"{message} It is over {MUCH_UNSERVABLE:.0%} of the energy of "
        f"{counted(int(much.sum()), 'instance')}, such as {listed(names[:3])}. If a load may take more in a "
        "slot, say so in the column 'rate'; the slot of its deadline is not part of its window.",
        names if len(names) <= _MOST_NAMED else (),
        at=over,
    )


def _columns(table: Table, fields: tuple[str, ...]) -> dict[str, list[str]]:
    return {field: [header] for field in fields if (header := _find(table, field))}


def _remark_on_unused(table: Table, fields: tuple[str, ...]) -> None:
    """Slot instances carry no notes, so those are warnings."""
    remarks = table.origin.remarks
    said = len(remarks.notes)
    account_for_columns(table, _columns(table, fields))
    remarks.warnings += remarks.notes[said:]


def _remark_on_no_rate(loads: Table) -> None:
    known = {header for (header,) in _columns(loads, _LOAD_FIELDS).values()}
    others = [h for h in loads.headers if h not in known and not h.startswith("column ")]
    message = f"there is no column 'rate', so every rate is 1; {listed(others)} is not used."
    if rates := [h for h in others if re.search(_RATE_LIKE, h.lower()) or parse_header(h).unit in WATTS_IN]:
        loads.origin.doubt("rate-not-read", f"{message} If {shown(rates[0])} is the rate, name it 'rate'.")
    elif others:
        loads.origin.warn(message)


def read_slot_instances(loads_path: Any, supply_path: Any) -> SlotInstances:
    """Read and check loads and supply, each a path or a frame. Instances come sorted by id."""
    remarks = Remarks()
    loads, slots = _open(loads_path, "loads", remarks), _open(supply_path, "supply", remarks)
    load_ids, supply_ids = _ids(loads, _LOAD_COLUMNS), _ids(slots, _SUPPLY_COLUMNS)
    if not slots.frame.height:
        raise slots.origin.error("it has no rows of data. Give a row for each slot of each instance.")
    labels, instance, instance_of_slot = _number(load_ids, supply_ids)
    slot_offsets, supply = _supply(slots, instance_of_slot, labels)
    if (instance < 0).any():
        row = first(instance < 0)
        message = (
            f"instance {shown(load_ids[row])} has no supply in {slots.origin.name}. Add its slots there."
        )
        raise loads.origin.error(message, row)

    energy = read_integers(loads, _need(loads, "energy", _LOAD_COLUMNS))
    _check_totals(loads, "energy", energy, instance, labels)
    rate_header, pattern = _find(loads, "rate"), _find(loads, "pattern")
    rate = read_integers(loads, rate_header) if rate_header else np.ones(len(energy), np.int64)
    if pattern and (_find(loads, "arrival") or _find(loads, "deadline")):
        raise loads.origin.error("it has both a pattern and a window. Keep pattern, or arrival and deadline.")
    if pattern:
        arrival, deadline, room, mask = _patterns(loads, pattern, np.diff(slot_offsets)[instance])
    else:
        arrival, deadline = _windows(loads, np.diff(slot_offsets)[instance])
        room, mask = deadline - arrival, np.empty(0, np.uint8)
    if int(rate.max(initial=0)) * int(room.max(initial=0)) < 2**63:
        room *= rate
    else:  # a rate that is enough for the whole energy is as good as any higher one
        room *= np.minimum(rate, energy // np.maximum(room, 1) + 1)
    served = np.minimum(energy, room, out=room)
    unservable = energy - served
    _remark_on_energy(loads, energy, unservable, instance, labels)
    if rate_header:
        _remark_on_unused(loads, _LOAD_FIELDS)
    else:
        _remark_on_no_rate(loads)
    _remark_on_unused(slots, ("instance", "slot", "supply"))

    load_offsets = offsets_of(np.bincount(instance, minlength=len(labels)))
    if (instance[1:] < instance[:-1]).any():
        bits = len(instance).bit_length()
        order = np.sort(instance << bits | np.arange(len(instance))) & ((1 << bits) - 1)
        if pattern:
            widths = deadline - arrival
            mask = mask[ranges(offsets_of(widths)[order], widths[order])]
        served, arrival, deadline, rate, unservable = (
            a[order] for a in (served, arrival, deadline, rate, unservable)
        )
    batch = Batch(load_offsets, slot_offsets, supply, served, arrival, deadline, rate, mask=mask)
    return SlotInstances(labels, batch, unservable, remarks.warnings, remarks.doubts)
