"""Whether the input of an audited period is still what its archive holds.

The fingerprint will not do: it covers the whole log and whole series, so each new export changes it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from os.path import basename
from typing import Any

import numpy as np

from pipeline.archive.contents import Contents
from pipeline.archive.history import Period
from pipeline.jobs.audit import AuditJob
from pipeline.jobs.neighbours import KIND, Carried
from pipeline.jobs.periods import PeriodJob, carried_in
from pipeline.model.sessions import Sessions
from pipeline.model.sites import Sites
from pipeline.storage.inputs import read_sessions, read_sites

_SITES_AT_ONCE = 64

Stay = tuple[int, int]  # arrival and departure


def _relevant_input(sites: Sites, period: Period) -> dict[str, Any]:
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
        return archive.recipe.settings() == job.recipe.in_fingerprint().settings()
    kinds = [{doubt["kind"] for doubt in header["doubts"]} - {KIND} for header in (old, new)]
    is_other_release = old["adequacy_version"] != new["adequacy_version"]
    return archive.recipe.settings() == job.recipe.settings() and (is_other_release or kinds[0] == kinds[1])


def _same_across_periods(archive: Contents, job: PeriodJob) -> bool:
    """A shortfall across periods stays on record when the earlier period's export is cleared."""
    if (old := carried_in(archive.header)) is None:
        return True
    for site, now in job.carried.items():
        was = old.get(site, Carried(0, 0))
        if now.gap > was.gap or (now.gap < was.gap and now.earlier_sessions >= was.earlier_sessions):
            return False
    return True


def has_changed(archive: Contents, job: AuditJob, period: Period) -> bool:
    fleet = job.fleet
    if not _same_settings(archive, job) or archive.sites["site"].tolist() != fleet.sites:
        return True
    if isinstance(job, PeriodJob) and not _same_across_periods(archive, job):
        return True
    if archive.header["fingerprint"] == job.fingerprint:
        return False
    for start in range(0, len(fleet.sites), _SITES_AT_ONCE):
        some = np.arange(start, min(start + _SITES_AT_ONCE, len(fleet.sites)))
        stored = read_sites(archive.store, some, archive.recipe)
        if not _same(_relevant_input(stored, period), _relevant_input(fleet.take(some), period)):
            return True
    return False


def _stays_by_site(names: Sequence[str], sessions: Sessions) -> dict[str, dict[Stay, int]]:
    """Each site's stays, with their rows in `sessions`."""
    stays = list(zip(sessions.arrival.tolist(), sessions.departure.tolist(), strict=True))
    spans = zip(names, pairwise(sessions.offsets.tolist()), strict=True)
    return {name: {stays[row]: row for row in range(*span)} for name, span in spans}


class _Comparison:
    """The stays that only an archive has, and those that only the logs have. Renaming a site gives none."""

    def __init__(self, archive: Contents, job: AuditJob) -> None:
        names = archive.sites["site"].tolist()
        self.sessions = read_sessions(archive.store, 0, len(names))
        self.old = _stays_by_site(names, self.sessions)
        self.new = _stays_by_site(job.fleet.sites, job.fleet.sessions)
        lost = {site: stays.keys() - self.new.get(site, {}).keys() for site, stays in self.old.items()}
        gained = {site: stays.keys() - self.old.get(site, {}).keys() for site, stays in self.new.items()}
        moved = set[Stay]().union(*lost.values()) & set[Stay]().union(*gained.values())
        self.lost = {site: stays - moved for site, stays in lost.items()}
        self.gained = {site: stays - moved for site, stays in gained.items()}


def cleared_sites(archive: Contents, job: AuditJob) -> list[str]:
    """The sites whose sessions have gone with an old export, rather than been corrected.

    Those are all of a site's sessions, its first ones, or those of a file that is no longer there.
    """
    found, fleet, cleared = _Comparison(archive, job), job.fleet, []
    # By name alone, since the folder may have moved.
    files, present = ([basename(path) for path in paths] for paths in (archive.header["files"], fleet.files))
    aside = fleet.set_aside
    set_aside = {(present[file], row) for file, row in zip(aside.file, aside.row.tolist(), strict=True)}
    for site, stays in found.old.items():
        places = {
            stay: (files[found.sessions.file[stays[stay]]], int(found.sessions.row[stays[stay]]))
            for stay in found.lost[site]
        }
        lost = [stay for stay, place in places.items() if place not in set_aside]
        kept, gained = stays.keys() - found.lost[site], found.gained.get(site, set())
        if not lost or (gained and not kept):  # every time has moved, as when a zone is mended
            continue
        first, last = min(arrival for arrival, _ in lost), max(departure for _, departure in lost)
        corrected = [stay for stay in gained if stay[0] < last and stay[1] > first]
        first_kept = [min(times) for times in zip(*kept, strict=True)] or [last, last]
        is_early = all(stay[0] < first_kept[0] or stay[1] < first_kept[1] for stay in lost)
        is_file_gone = any(places[stay][0] not in present for stay in lost)
        if len(corrected) < len(lost) and (is_early or is_file_gone):
            cleared.append(site)
    return cleared


def has_new_sessions(archive: Contents, job: AuditJob) -> bool:
    return any(_Comparison(archive, job).gained.values())
