"""The departures that drivers gave, which a balancer's queue sees in place of the true ones."""

import numpy as np

from pipeline.reading.remarks import Remarks
from pipeline.reading.sessions.rows import Rows, end_to_end, to_utc
from pipeline.text import counted
from tensorcore.batch import Ints


def stated_departures(rows: Rows, used: Ints, remarks: Remarks) -> Ints | None:
    """For the rows at `used`, in UTC seconds."""
    parts, known = [], []
    for log, start, stop in zip(rows.logs, rows.starts, rows.starts[1:], strict=False):
        if log.stated is None:
            return None
        parts.append(
            to_utc(log, "stated_departure", log.stated, rows.site[start:stop], rows.sites, rows.zones)[0]
        )
        known.append(log.stated.valid)
    stated, is_known = end_to_end(parts)[used], end_to_end(known)[used]
    if not is_known.any():
        raise rows.logs[0].table.origin.error(
            f"no stated departure can be read ({rows.describe(int(used.min()), 'stated_departure')}). Name a "
            "column of dates and times, as in --column stated_departure=DATE+TIME, or leave that flag out."
        )
    for odd, fault, taken in (
        (~is_known, "missing or unreadable", "sees their true departure, which flatters it"),
        (is_known & (stated <= rows.arrival[used]), "not after the arrival", "takes them as the most urgent"),
    ):
        if odd.any():
            example = rows.describe(int(used[odd].min()), "stated_departure")
            remarks.warnings.append(
                f"The stated departure is {fault} in {counted(int(odd.sum()), 'session')} ({example}). A "
                f"queue {taken}."
            )
    return np.where(is_known, stated, rows.departure[used])
