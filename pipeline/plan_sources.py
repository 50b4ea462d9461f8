"""A plan's job, from logs or from the archive of an audit."""

import os
from typing import Any

import numpy as np

from pipeline.archive.contents import Contents
from pipeline.config.loading import load_settings
from pipeline.config.mains import MainsOptions
from pipeline.config.plans import PlanConfig, PlanOptions
from pipeline.config.runs import RunOptions
from pipeline.errors import InputError
from pipeline.jobs.base import stem_of
from pipeline.jobs.plan import Audited, PlanJob, audited_logs
from pipeline.model.doubts import Remark, stored_doubt
from pipeline.model.fleet import Fleet, SetAside
from pipeline.queries.amperes import stored_networks
from pipeline.queries.question import WHAT_IFS, ask
from pipeline.queries.selection import Selection
from pipeline.queries.what_if import WhatIf
from pipeline.reading.remarks import Remarks
from pipeline.reading.sessions.networks import network_columns
from pipeline.storage.address import is_address
from pipeline.storage.arrays import Group
from pipeline.storage.inputs import read_labels, read_sites
from pipeline.storage.seal import read_header
from pipeline.storage.store import open_store
from pipeline.text import flag_of

_FACTS = ("files", "rows_read", "reasons", "clock_changes", "currency", "period")
_FLAGS = {"columns": "--column", "charging": "--schedule"}
#: The keys that are about the plan and its run, whatever its source.
_OWN_KEYS = {*PlanOptions.model_fields, *RunOptions.model_fields, "json", "accept", "share", "logs"}


def is_archive(source: Any) -> bool:
    if isinstance(source, Contents):
        return True
    if not isinstance(source, str | os.PathLike):
        return False
    path = os.fspath(source)
    return is_address(path) or path.rstrip("/").endswith(".zarr") or read_header(open_store(path)) is not None


def _remarks(header: dict[str, Any], key: str) -> list[str]:
    inputs = header.get(f"{key.removesuffix('s')}_inputs") or [""] * len(header[key])
    return [Remark.about(text, input=about) for text, about in zip(header[key], inputs, strict=True)]


def _audited_archive(archive: Contents, changes: dict[str, Any]) -> Audited:
    """`changes` are those of a what-if."""
    if archive.kind != "audit":
        raise InputError(
            f"{archive.location} is a {archive.kind}. A plan starts from an audit, or from logs."
        )
    question = ask(changes, archive)
    everywhere = np.arange(len(archive.sites["site"]))
    remarks = Remarks(question, notes=question.conversions())
    remarks.networks = stored_networks(archive, question)
    sites = read_sites(archive.store, everywhere, archive.recipe)
    header, recipe = archive.header, archive.recipe
    if question.what_if:
        what_if = WhatIf(Selection(archive), question, remarks)
        sites, header, recipe = what_if.scenario.apply(sites), what_if.header, what_if.recipe
    notes = _remarks(header, "notes") + remarks.notes
    warnings = _remarks(header, "warnings") + remarks.warnings
    doubts = [stored_doubt(each) for each in header.get("doubts", ())]
    fleet = Fleet(
        **vars(sites),
        **{key: header[key] for key in ("currency", "files", "rows_read", "clock_changes")},
        set_aside=SetAside(**Group(archive.store, "input/set_aside"), reasons=header["reasons"]),
        notes=notes,
        warnings=warnings,
        doubts=doubts,
        labels=read_labels(archive.store, everywhere),
        for_what_ifs={"networks": network_columns(sites.sites, remarks.networks)} if remarks.networks else {},
    )
    facts = {key: header[key] for key in (*_FACTS, "what_if") if key in header}
    recorded = {key: header["config"][key] for key in MainsOptions.model_fields if key in header["config"]}
    mains = question.mains if question.what_if else load_settings(MainsOptions, None, recorded).mains
    name = stem_of(archive.location.rstrip("/"), "audit")
    return Audited(
        name,
        fleet,
        recipe,
        header["config"],
        facts,
        mains,
        notes,
        warnings,
        doubts,
        header.get("accepted", []),
    )


def plan_of_archive(source: Any, options: dict[str, Any]) -> PlanJob:
    """The options that a what-if takes change the audit's sites. Those of reading are refused."""
    given = {key: value for key, value in options.items() if value is not None}
    changes = {key: value for key, value in given.items() if key not in _OWN_KEYS}
    for key in changes:
        if not key.startswith((*WHAT_IFS, *MainsOptions.model_fields)) or key == "power_unit":
            raise InputError(
                f"{_FLAGS.get(key, flag_of(key))} does not go with an archive, whose logs are read already. "
                "Leave it out, or plan from the logs."
            )
    # These are checked as in any plan, and take effect through the what-if.
    checked = {key: changes[key] for key in ("purchase_limit", "control") if key in changes}
    config = load_settings(PlanConfig, None, {key: given[key] for key in given.keys() & _OWN_KEYS} | checked)
    archive = Contents(source.store.location if isinstance(source, Contents) else source)
    if config.out and open_store(config.out).location == archive.store.location:
        raise InputError(f"--out {config.out} is the audit that the plan starts from. Choose another.")
    return PlanJob(config, _audited_archive(archive, changes))


def plan_of_logs(config: PlanConfig, frame: Any = None) -> PlanJob:
    return PlanJob(config, audited_logs(config, frame))
