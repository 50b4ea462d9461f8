"""Keep the rows that have given values in given columns."""

from dataclasses import replace

import numpy as np

from pipeline.config.series import SeriesOptions
from pipeline.errors import InputError
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.table import Table, factorize
from pipeline.reading.remarks import listed, shown
from pipeline.text import closest, counted, did_you_mean


class NoRowMatchesError(InputError):
    """--only leaves no row of a file. That is no fault if another file has such rows."""


def only_rows(table: Table) -> Table:
    """A row must match in every column, and there any one of the values, whatever its case and spaces."""
    origin, wanted = table.origin, table.origin.format.only
    if not wanted or not table.frame.height:
        return table
    keep, flag = np.ones(table.frame.height, bool), origin.flag("only")
    for name, values in wanted.items():
        header = table.named(name, flag)[0]
        distinct, codes = factorize(table.text(header))
        cells, asked = [*distinct, ""], set(map(loosely, values))
        present = [cells[code] for code in np.unique(codes[keep])]
        keep &= np.array([loosely(cell) in asked for cell in cells])[codes]
        if not keep.any():
            raise NoRowMatchesError(
                f"{origin.name}: {flag} leaves no row, since none has {listed(values)} in {shown(header)}."
                f"{did_you_mean(' '.join(values), present)} The values there are {listed(present)}."
            )
        others = [cell for cell in present if loosely(cell) not in asked]
        for value in values:
            if loosely(value) in set(map(loosely, present)):
                continue
            message = f"no row has {shown(value)} in {shown(header)}, which {flag} names."
            if meant := closest(value, others):  # rows may be lost to a typing error
                mended = [meant if each == value else each for each in values]
                origin.doubt(
                    "only-unmatched",
                    message + did_you_mean(value, others),
                    at=codes == cells.index(meant),
                    other_reading=origin.setting("only", {name: mended}),
                )
            else:
                origin.warn(message)
    origin.note(f"{flag} keeps {np.count_nonzero(keep):,} of {counted(len(keep), 'row')}.")
    if isinstance(origin.format, SeriesOptions):
        table = replace(table, before_only=table.frame)
    return table.keeping(keep)
