"""Names of sites, chargers and vehicles, matched without regard to letter case or stray spaces."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import polars as pl

from pipeline.errors import InputError
from pipeline.reading.files.headers import loosely, without_accents
from pipeline.reading.files.table import SPACES, Table, factorize
from pipeline.reading.remarks import Remarks, listed, shown
from pipeline.text import did_you_mean
from tensorcore.batch import Ints


def name_column(table: Table, headers: list[str]) -> pl.Series:
    """The names in one column, or in several joined by a space."""
    if len(headers) == 1:
        return table.frame[headers[0]]
    return pl.select(pl.concat_str(map(table.text, headers), separator=" ", ignore_nulls=True)).to_series()


def same_name_key(name: str) -> str:
    """The same for "Bus 1", "BUS-1" and "Bus1", and for "0412" once a spreadsheet has made it 412."""
    name = loosely(unicodedata.normalize("NFKC", name))
    if number := re.fullmatch(r"0*([0-9]+)(\.0)?", name):
        return number[1]
    return " ".join(re.findall(r"[0-9]+|[^\s0-9_.#-]+", name)) or name


def words_of_name(name: str) -> list[str]:
    """Its words and numbers, in lower case and without accents or punctuation."""
    return re.findall(r"\d+|[^\s\d!-/:-@\[-`{-~\u2010-\u2027]+", without_accents(name.casefold()))


def similar_name_key(name: str) -> str:
    """Looser than `same_name_key`, so a match is only a reason to ask.

    It also ignores spaces, all punctuation, accents and every leading zero, though 1-11 is not 11-1.
    """
    words = words_of_name(same_name_key(name))
    return "".join(f"<{word.lstrip('0')}>" if word.isdigit() else word for word in words)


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


def _new_names(names: list[str], merges: Mapping[str, str]) -> dict[str, str]:
    """Each old name's new one, by its loose spelling."""
    known, new_names = set(map(loosely, [*names, *merges.values()])), {}
    for old, new in merges.items():
        both = f"{old}={new}"  # a flag is cut at its first "=", which may be part of a name
        cuts = [(both[: cut.start()], both[cut.end() :]) for cut in re.finditer("=", both)]
        if not (found := [cut for cut in [(old, new), *cuts] if loosely(cut[0]) in known]):
            raise InputError(
                f"--merge-sites names {shown(old)}, which is no site of the log.{did_you_mean(old, names)} "
                f"Mend it or leave it out. The sites are {listed(names)}."
            )
        new_names[loosely(found[0][0])] = unicodedata.normalize("NFC", found[0][1].strip(SPACES))
    return new_names


def merge_names(names: list[str], merges: Mapping[str, str], remarks: Remarks) -> tuple[list[str], Ints]:
    """The sorted names that are left when old ones give way to new, and the place of each of `names`."""
    new_names, spelling = _new_names(names, merges), {loosely(name): name for name in names}
    final = []
    for name in names:
        path = [name]
        while loosely(new := new_names.get(loosely(path[-1]), path[-1])) != loosely(path[-1]):
            if loosely(new) in map(loosely, path):
                raise InputError(f"--merge-sites goes round in a circle: {listed(path)}. Leave one out.")
            path.append(new)
        final.append(spelling.setdefault(loosely(path[-1]), path[-1]))
    merged = sorted(set(final))
    olds: dict[str, list[str]] = {}
    for old, new in zip(names, final, strict=True):
        if old != new:
            olds.setdefault(new, []).append(old)
    remarks.notes += [f"Site {shown(new)} takes in {listed(some, 5)}." for new, some in olds.items()]
    place = {name: i for i, name in enumerate(merged)}
    return merged, np.array([place[name] for name in final], np.int64)


def match_names(column: pl.Series, names: list[str]) -> Ints:
    """Each row's place in `names`, or -1."""
    distinct, codes = factorize(column)
    place = {loosely(name): i for i, name in enumerate(names)}
    return np.array([*(place.get(loosely(name.strip(SPACES)), -1) for name in distinct), -1], np.int64)[codes]
