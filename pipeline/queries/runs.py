"""The archives that a question is put to: one, several, or the runs of a history folder."""

import os
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from pipeline.archive.contents import Contents
from pipeline.archive.history import RECORDS, History
from pipeline.errors import ArchiveError, InputError
from pipeline.queries.holes import Hole, hole_sentences, holes_in
from pipeline.storage.seal import FORMAT_KEY, is_sealed, read_header
from pipeline.storage.store import Store, open_store
from pipeline.storage.variables import FORMAT
from pipeline.text import printable

Place = Contents | str | os.PathLike[str]
Places = Place | Sequence[Place]
_SUFFIX = ".zarr"
_HOLES_SHOWN = 7


class Runs(NamedTuple):
    archives: dict[str, Contents]  # by the run's name, oldest first
    several: bool  # also true of a history that has one run so far


def _run_folders(store: Store) -> list[str] | None:
    """None unless the store is a history folder."""
    try:
        if read_header(store) is not None or is_sealed(store):
            return None
        folders = [name for name in store.names() if name.endswith(_SUFFIX)]
        return folders if folders or RECORDS in store.names() else None
    except OSError:
        return None  # opening it as an archive says what is wrong


def _is_unfinished(store: Store) -> bool:
    # A newer format may be sealed in another way, and must be refused rather than skipped.
    return not is_sealed(store) and (read_header(store) or {}).get(FORMAT_KEY, FORMAT) in range(FORMAT + 1)


def _history(place: str, store: Store, folders: list[str]) -> list[Contents]:
    archives = []
    for name in folders:
        location = f"{place.rstrip('/')}/{name}"
        if _is_unfinished(store.child(name)):
            warnings.warn(
                f"{location} is unsealed, so it is skipped: its run has not finished.", stacklevel=2
            )
        else:
            archives.append(Contents(location))
    if not archives:
        holes = hole_sentences(holes_in(History(place)))[-_HOLES_SHOWN:]
        raise ArchiveError(
            "\n".join([f"The history {place} has no sealed run yet. Wait for one to finish.", *holes])
        )
    return archives


def _names(archives: list[Contents]) -> list[str]:
    """The shortest kind of name that tells the runs apart."""
    locations = [archive.location for archive in archives]
    folders = [os.path.basename(archive.store.location).removesuffix(_SUFFIX) for archive in archives]
    numbered = [f"{name} ({number})" for number, name in enumerate(folders, 1)]
    return next(names for names in (folders, locations, numbered) if len(set(names)) == len(names))


def open_one(place: Place) -> Contents:
    """One archive, where a history folder will not do."""
    if isinstance(place, Contents):
        return place
    if folders := _run_folders(open_store(place)):
        raise InputError(
            f"{os.fspath(place)} is a history folder. Name one of its runs, such as {folders[-1]}; or for "
            "all of them, use 'adequacy query' with --table TABLE and -o FILE."
        )
    return Contents(place)


def _listed(places: Places) -> list[Place]:
    return [places] if isinstance(places, Contents | str | os.PathLike) else list(places)


def holes_of(places: Places) -> list[Hole]:
    """Of those places that are history folders."""
    paths = [os.fspath(place) for place in _listed(places) if not isinstance(place, Contents)]
    return [hole for path in paths if _run_folders(open_store(path)) for hole in holes_in(History(path))]


def open_runs(places: Places) -> Runs:
    """Open archives in the order given, and a history folder's in the order of their names."""
    listed = _listed(places)
    archives, several = [], len(listed) > 1
    for place in listed:
        if isinstance(place, Contents):
            archives.append(place)
        elif (folders := _run_folders(store := open_store(place))) is not None:
            archives += _history(os.fspath(place), store, folders)
            several = True
        else:
            archives.append(Contents(place))
    if not archives:
        raise InputError("No archive is given. Name one, or a history folder.")
    first = archives[0]
    for other in archives:
        if (other.kind, other.units.stored) != (first.kind, first.units.stored):
            raise InputError(
                f"{first.location} ({first.kind}, in {first.units.stored}) and {other.location} "
                f"({other.kind}, in {other.units.stored}) are of different kinds. Query them apart."
            )
    billed = sorted({each.header["currency"] for each in archives if each.recipe.has_tariffs} - {""})
    if len(billed) > 1:
        names = printable(", ".join(billed))
        warnings.warn(
            f"The runs' bills are in different currencies ({names}). Do not compare or add them.",
            stacklevel=2,
        )
    return Runs(dict(zip(_names(archives), archives, strict=True)), several)
