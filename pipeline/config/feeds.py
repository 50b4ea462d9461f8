"""Whether a path is a GTFS feed: a folder or a zip, which may hold the files in a folder of their own."""

import glob
import os
import posixpath
import zipfile

#: Any two of these make a feed, so that one which lacks a file is still known, and told what it lacks.
_USUAL_FILES = {"agency.txt", "routes.txt", "stops.txt", "stop_times.txt", "trips.txt"}


def _names_in(path: str) -> list[str]:
    if os.path.isdir(path):
        found = [name for depth in ("*", "*/*") for name in glob.glob(depth, root_dir=path)]
        return [name.replace(os.sep, "/") for name in found]
    try:
        if os.path.isfile(path) and zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as packed:
                return [name for name in packed.namelist() if "__MACOSX" not in name]
    except (OSError, zipfile.BadZipFile):
        pass  # the reader of tables says what is wrong
    return []


def feeds_in(path: str) -> dict[str, dict[str, str]]:
    """For each folder there that holds a feed, its files by their names in lower case."""
    folders: dict[str, dict[str, str]] = {}
    for name in _names_in(path):
        folder, file = posixpath.split(name.replace("\\", "/"))
        folders.setdefault(folder, {})[file.lower()] = name
    feeds = {folder: files for folder, files in folders.items() if len(_USUAL_FILES & files.keys()) > 1}
    return {"": feeds[""]} if "" in feeds else feeds


def names_feed(pattern: str) -> bool:
    """Of a path, or of the first that a glob stands for."""
    path = pattern if os.path.exists(pattern) else next(glob.iglob(pattern), pattern)
    folder, file = os.path.split(path)
    if file.lower() in _USUAL_FILES and os.path.isfile(os.path.join(folder, "stop_times.txt")):
        raise ValueError(f"{path} is one file of a GTFS feed. Name the feed's folder or zip in its place")
    return bool(feeds_in(path))
