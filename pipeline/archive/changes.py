"""Whether the input of an audited period is still what its archive holds.

The fingerprint will not do: it covers the whole log and whole series, so each new export changes it.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from pipeline.archive.contents import Contents
from pipeline.archive.history import Period
from pipeline.jobs.audit import AuditJob
from pipeline.model.sites import Sites
from pipeline.storage.inputs import read_sessions, read_sites
from tensorcore.batch import Ints

_SITES_AT_ONCE = 64


def _bearing(sites: Sites, period: Period) -> dict[str, Any]:
    """The sessions, wherever their rows lie, and what they meet in their slots."""
    ends = [int(datetime.fromisoformat(text).timestamp()) for text in period]
    arrays = replace(sites, period=np.tile(ends, (len(sites.limit), 1))).audited().arrays()
    columns = sites.sessions.columns()
    return {**arrays, **{f"sessions/{name}": columns[name] for name in columns.keys() - {"file", "row"}}}


def _same(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    def equal(one: Any, other: Any) -> bool:
        if one.dtype.kind == "f" and one.shape == other.shape:  # mean prices come from running totals
            return np.allclose(one, other, rtol=1e-7, atol=1e-9, equal_nan=True)
        return np.array_equal(one, other)

    return old.keys() == new.keys() and all(equal(np.asarray(old[key]), np.asarray(new[key])) for key in old)


def _same_settings(archive: Contents, job: AuditJob) -> bool:
    old, new = archive.header, job.header()
    if "doubts" not in old:  # release 0.1.0 raised no doubts, and replayed no balancer
        return archive.recipe == job.recipe.in_fingerprint()
    kinds = [{doubt["kind"] for doubt in header["doubts"]} for header in (old, new)]
    is_other_release = old["adequacy_version"] != new["adequacy_version"]
    return archive.recipe == job.recipe and (is_other_release or kinds[0] == kinds[1])


def has_changed(archive: Contents, job: AuditJob, period: Period) -> bool:
    fleet = job.fleet
    if not _same_settings(archive, job) or archive.sites["site"].tolist() != fleet.sites:
        return True
    if archive.header["fingerprint"] == job.fingerprint:
        return False
    for start in range(0, len(fleet.sites), _SITES_AT_ONCE):
        some = np.arange(start, min(start + _SITES_AT_ONCE, len(fleet.sites)))
        stored = read_sites(archive.store, some, fleet.slot_seconds)
        if not _same(_bearing(stored, period), _bearing(fleet.take(some), period)):
            return True
    return False


def has_aged_out(archive: Contents, job: AuditJob) -> bool:
    """Whether the log has lost the period's first sessions and no others, as when old exports are cleared."""
    old, new = read_sessions(archive.store, 0, len(archive.sites["site"])), job.fleet.sessions
    lost: Ints = np.flatnonzero(~np.isin(old.arrival, new.arrival))
    is_early = (old.arrival[lost] < new.arrival.min()) | (old.departure[lost] < new.departure.min())
    return len(new.arrival) < len(old.arrival) and len(lost) > 0 and bool(is_early.all())
