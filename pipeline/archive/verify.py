"""Check a sealed archive from nothing but itself."""

import os
import zlib
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline import analyses
from pipeline.analyses import plan_stage
from pipeline.archive.contents import Contents
from pipeline.archive.risk_proof import check_statistics
from pipeline.archive.scope import scope_of
from pipeline.archive.tensor_proof import sample_holds, sections_hold
from pipeline.compute.evaluation import Evaluation
from pipeline.compute.stored import StoredChunk
from pipeline.model.instances import Arrays
from pipeline.solvers.solver import Ability, Solver, require
from pipeline.storage.arrays import damaged
from pipeline.storage.seal import check_files
from tensorcore.certificate import CertificateError

_SAMPLED_TENSORS = 16  # of each shape in a chunk


def _as_text(values: NDArray[Any]) -> NDArray[Any]:
    """Floats, whose last digits may differ between machines, are cut short. NaN then equals NaN."""
    return np.array([f"{each:.9g}" for each in values.tolist()]) if values.dtype.kind == "f" else values


#: What a stage stores that no certificate covers, with the part of it that has only one right value.
_UNCERTIFIED: dict[str, dict[str, Any]] = {
    "control": dict.fromkeys(("instance", "rule", "repeats"), np.asarray)
    | dict.fromkeys(("full_limit", "share_limit"), np.signbit),
    plan_stage.STAGE.name: dict.fromkeys(plan_stage.STAGE.variables, _as_text),
    "battery": {"first_charge": np.asarray},
}


def _require_same(stored: StoredChunk, kept: Arrays, found: Arrays, what: str) -> None:
    if not all(name in kept and np.array_equal(kept[name], each) for name, each in found.items()):
        raise damaged(stored.store, what)


def _check_whole_tensors(stored: StoredChunk, solver: Solver, seed: int) -> dict[str, int]:
    chunk, counts = stored.chunk, Counter[str]()
    for block in range(chunk.blocks):
        kept, random = stored.read("tensors", block), np.random.default_rng([seed, chunk.number, block])
        if kept is None:
            raise damaged(stored.store, f"the tensors of {chunk} are missing")
        _require_same(stored, kept, solver.find_tensors(block), f"a tensor of {chunk} has a wrong entry")
        first = 0
        for piece, stack in zip(chunk.pieces, kept.values(), strict=True):
            corner = [axis.start for axis in chunk.region(piece, block)[1:]] or [0] * len(piece.shape)
            for row in random.choice(piece.size, min(piece.size, _SAMPLED_TENSORS), replace=False).tolist():
                one = solver.batch.take(np.array([first + row]))
                holds, tried = sample_holds(one, piece.shape, corner, stack[row], random)
                if not holds:
                    raise CertificateError(first + row, "an entry of its tensor is not as defined")
                counts["tensor_entries_sampled"] += tried
            counts["tensor_entries"] += stack.size
            first += piece.size
    return counts


def _check_sections(stored: StoredChunk, solver: Solver) -> dict[str, int]:
    level, section = solver.sections["level"], solver.sections["section"]
    wrong = f"a level or a section of {stored.chunk} has a wrong entry"
    if not solver.can(Ability.SECTION_AT_ANY_LIMIT):
        _require_same(stored, solver.sections, solver.find_tensors(), wrong)
        return {"section_entries_recomputed": len(section)}
    require(sections_hold(solver.batch, level, section), "an entry of its section is not as defined")
    _require_same(stored, solver.sections, {"level": solver.find_levels()}, wrong)
    return {"section_entries_proved": len(section)}


def _check_uncertified(stored: StoredChunk, case: Evaluation) -> None:
    for name, stage in analyses.stages_of(stored.recipe).items():
        if name == "control" and not stored.recipe.replays_can_be_repeated:
            continue
        if (parts := _UNCERTIFIED.get(name)) and (kept := stored.read(name)):
            old, new = (
                {key: part(rows[key]) for key, part in parts.items() if key in rows}
                for rows in (kept, stage.find(case))
            )
            _require_same(stored, old, new, f"the {name} results of {stored.chunk} are not found again")


def _check_chunk(archive: Contents, stored: StoredChunk) -> dict[str, int]:
    case, chunk, claimed = stored.evaluation(), stored.chunk, archive.variables
    for block in range(chunk.blocks):
        wrong = f"the tensors of {chunk} do not reduce to its gaps"
        _require_same(stored, stored.read("reduce", block), case.solver.find_reduction(block), wrong)
    analyses.prove(case)
    counts = {}
    if archive.recipe.keep_tensors and chunk.pieces:
        counts = _check_whole_tensors(stored, case.solver, zlib.crc32(archive.header["fingerprint"].encode()))
    elif archive.recipe.keep_tensors and case.solver.can(Ability.SECTION):
        counts = _check_sections(stored, case.solver)
    _check_uncertified(stored, case)
    for name, proved in analyses.find_results(case, lambda result: result.name in claimed).items():
        same = partial(np.allclose, equal_nan=True) if proved.dtype.kind == "f" else np.array_equal
        if not same(claimed[name][stored.indices], proved):
            raise damaged(archive.store, f"`{name}` differs from what {chunk} proves")
    return counts


def verify_archive(archive: Contents | str | os.PathLike[str]) -> dict[str, Any]:
    """Check every checksum, and then the slots, gaps, tensors and statistics that the archive stores.

    Returns counts and the lists `proved`, `recomputed`, `sampled` and `not_checked`, or raises
    `ArchiveError`.
    """
    archive = Contents(archive.store.location if isinstance(archive, Contents) else archive)
    store, claimed, counts = archive.store, archive.variables, Counter[str]()
    files = check_files(store)
    covered = np.sort(np.concatenate([stored.indices for stored in archive.stored_chunks()]))
    if not np.array_equal(covered, np.arange(len(claimed["gap"]))):
        raise damaged(store, "its chunks do not hold each instance once")
    for stored in archive.stored_chunks():
        try:
            counts.update(_check_chunk(archive, stored))
        except CertificateError as error:
            label = claimed["instance"].tolist()[stored.indices[error.instance]]
            raise damaged(store, f"the certificate of {label!r} fails: {error.reason}") from None
    for name, source in (("instance", "site"), ("limit", "limit")) if archive.recipe.is_audit else ():
        if not np.array_equal(claimed[name], archive.sites[source]):
            raise damaged(store, f"`{name}` differs from `input/sites/{source}`")
    if archive.kind == "sweep":
        counts["statistics"] = check_statistics(archive)
    return {
        "archive": archive.location,
        "files": files,
        "chunks": len(archive.chunks),
        "instances": len(claimed["gap"]),
        **scope_of(archive, counts),
    }
