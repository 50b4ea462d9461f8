"""Names of sites and chargers, matched without regard to letter case or stray spaces."""

import unicodedata

import numpy as np
import polars as pl

from pipeline.reading.files.headers import loosely
from pipeline.reading.files.table import SPACES, Table, factorize
from pipeline.reading.remarks import Remarks, listed
from tensorcore.batch import Ints


def name_column(table: Table, headers: list[str]) -> pl.Series:
    """The names in one column, or in several joined by a space."""
    if len(headers) == 1:
        return table.frame[headers[0]]
    return pl.select(pl.concat_str(map(table.text, headers), separator=" ", ignore_nulls=True)).to_series()


def merge_spellings(spellings: list[str], rows: Ints, remarks: Remarks) -> tuple[list[str], Ints]:
    """Sorted names, each as most rows spell it, and the name of each spelling, or -1 if it is blank."""
    trimmed = [unicodedata.normalize("NFC", spelling.strip(SPACES)) for spelling in spellings]
    variants: dict[str, dict[str, int]] = {}
    for name, count in zip(trimmed, rows.tolist(), strict=True):
        if name:
            counts = variants.setdefault(loosely(name), {})
            counts[name] = counts.get(name, 0) + count
    chosen = {key: max(counts, key=counts.__getitem__) for key, counts in variants.items()}
    if mixed := [counts for counts in variants.values() if len(counts) > 1]:
        remarks.warnings.append(
            f"Site names that differ only in letter case or spaces, such as {listed(mixed[0], 3)}, are taken "
            "as one site. If they are not, rename them."
        )
    names = sorted(chosen.values())
    place = {loosely(name): i for i, name in enumerate(names)}
    return names, np.array([place.get(loosely(name), -1) for name in trimmed], np.int64)


def match_names(column: pl.Series, names: list[str]) -> Ints:
    """Each row's place in `names`, or -1."""
    distinct, codes = factorize(column)
    place = {loosely(name): i for i, name in enumerate(names)}
    return np.array([*(place.get(loosely(name.strip(SPACES)), -1) for name in distinct), -1], np.int64)[codes]
