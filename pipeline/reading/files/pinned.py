"""A header that the config pins, so that an export which changes is not guessed at again."""

from pipeline.reading.files.table import Table
from pipeline.reading.remarks import listed


def check_pinned_header(table: Table) -> None:
    """The order of the columns may change, since they are found by name."""
    pinned = table.origin.format.header
    if pinned is None or not table.frame.height or set(pinned) == set(table.headers):
        return
    changes = []
    if gone := [name for name in pinned if name not in table.headers]:
        changes.append(f"lacks {listed(gone, 8)}")
    if new := [name for name in table.headers if name not in pinned]:
        changes.append(f"has the new {listed(new, 8)}")
    raise table.origin.error(
        f"its header is not the one that the config pins: it {' and '.join(changes)}. Check the export. If "
        "it is right, remove 'header' and the old columns from the config, and pin it again with "
        "'adequacy inspect'."
    )
