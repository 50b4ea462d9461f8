"""A meter's two directions as one load: what was delivered, less what was received."""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.reading.files.blocks import DELIVERED, DIRECTION, RECEIVED
from pipeline.reading.files.table import Table
from pipeline.reading.series.times import Timing
from pipeline.reading.series.values import Values
from tensorcore.batch import Ints


def has_directions(table: Table) -> bool:
    return DIRECTION in table.headers and set(table.text(DIRECTION).unique()) == {DELIVERED, RECEIVED}


def net_load(table: Table, timing: Timing, rows: Ints, values: Values, kind: str) -> tuple[Ints, Values]:
    """The rows of what was delivered, and their values less what was received at the same times."""
    origin, only = table.origin, f"{table.origin.flag('only')} {DIRECTION}="
    if kind != "base_load":
        raise origin.error(
            "it has both what a meter delivered and what it received. As --base-load it is read as the one "
            f"less the other. To use one of them here, add {only}{RECEIVED} or {only}{DELIVERED}."
        )
    start = timing.start.seconds + (0 if timing.elapsed is None else timing.elapsed)
    # Where the clock goes back, a time occurs twice.
    both = pl.DataFrame(
        {
            "row": rows,
            "way": table.text(DIRECTION).gather(rows),
            "start": start[rows],
            "end": (timing.end or timing.start).seconds[rows],
        }
    ).with_columns(turn=pl.int_range(pl.len()).over("way", "start", "end"))
    delivered = both.filter(way=DELIVERED)
    pairs = both.filter(way=RECEIVED).join(delivered, ["start", "end", "turn"], "left", maintain_order="left")
    received, partner = pairs["row"].to_numpy(), pairs["row_right"].fill_null(-1).to_numpy()
    if len(alone := received[(partner < 0) & (np.abs(values.values[received]) > 0)]):
        raise origin.error(
            f"energy was received at {table.cell(timing.headers, int(alone[0]))}, but no row says what was "
            f"delivered then. Add that row or, to leave out all that was received, {only}{DELIVERED}.",
            int(alone[0]),
        )
    net = values.values.copy()
    net[partner[partner >= 0]] -= np.abs(np.nan_to_num(net[received[partner >= 0]]))
    return delivered["row"].to_numpy(), replace(values, values=net)
