"""A supply series that seems to be the site's limit, and not an addition to it."""

import re

from pipeline.reading.files.headers import parse_header
from pipeline.reading.remarks import listed, shown
from pipeline.reading.series.layout import Layout
from tensorcore.batch import Ints

_LIMIT = "limi[te]|gren[sz]|setpoint|envelope|ceiling|allowed|permitted|dimm|fuse|contracted"
_ADDITION = "extra|additional|added|above|solar|pv"


def _is_named_like_a_limit(header: str) -> bool:
    name = parse_header(header).name
    return bool(re.search(_LIMIT, name)) and not re.search(_ADDITION, name)


def doubt_second_limit(layout: Layout, sites: list[str], limits: Ints) -> None:
    if not any(_is_named_like_a_limit(part.header) for part in layout.parts):
        return
    if len({part.header for part in layout.parts}) > 1 or layout.parts[0].header in sites:
        return  # the columns are named after sites
    own = zip(sites, limits.tolist(), layout.part_of_site, strict=False)
    if both := [site for site, limit, part in own if limit > 0 and part >= 0]:
        layout.table.origin.doubt(
            "supply-is-limit",
            f"{shown(layout.parts[0].header)} is named like a limit, but a supply is added to the limit that "
            f"is given for {listed(both, 5)}. If it is all that may be drawn, give a limit of 0 there.",
            both,
        )
