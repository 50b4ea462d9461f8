"""The column of a table of sites that names each site's tariff."""

import os

from pipeline.config.values import is_frame
from pipeline.reading.files.headers import loosely
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import shown

_HEADERS = {loosely(name) for name in ("tariff", "tariff file", "tariff path")}


def guess_tariff_column(table: Table, free: list[str]) -> list[str]:
    """Such a column may also hold a tariff's name, or a price, and then it is not used."""
    for header in free:
        if loosely(header) in _HEADERS:
            if table.text(header).str.contains(r"(?i)\.(json|toml)\s*$").any():
                return [header]
            table.origin.note(f"{shown(header)} names no .json or .toml file, so it gives no tariff.")
    return []


def read_tariff_paths(table: Table, header: str, source: object) -> list[str | None]:
    """A path is relative to the table's folder, or else to the working folder."""
    folder = "" if is_frame(source) else os.path.dirname(str(source))
    paths: list[str | None] = []
    for index, cell in enumerate(table.text(header).to_list()):
        name = os.path.expanduser((cell or "").strip())
        found = [path for path in (os.path.join(folder, name), name) if os.path.isfile(path)]
        if name and not found:
            raise table.origin.error(
                f"the tariff {shown(name)} is no file. Give its path from the folder of this table.", index
            )
        paths.append(os.path.normpath(found[0]) if name else None)
    return paths
