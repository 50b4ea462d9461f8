"""Check a sealed archive from nothing but itself."""

import os
from typing import Any

import numpy as np

from pipeline.archive.contents import Archive
from pipeline.compute.certify import certified_results
from pipeline.storage.arrays import damaged
from pipeline.storage.seal import check_files
from tensorcore.certificate import CertificateError


def verify_archive(archive: Archive | str | os.PathLike[str]) -> dict[str, Any]:
    """Check every checksum, reduce the tensors again, and prove every gap again.

    Returns what was checked, or raises `ArchiveError`.
    """
    archive = Archive(archive.store.location) if isinstance(archive, Archive) else Archive(archive)
    store, stored = archive.store, archive.variables
    files = check_files(store)
    for work in archive.works():
        for block in range(work.chunk.blocks):
            kept = work.stored("reduce", block)
            if not all(
                np.array_equal(kept[name], found) for name, found in work.find_reduction(block).items()
            ):
                raise damaged(store, f"the tensors of {work.chunk} do not reduce to its gaps")
        try:
            results = certified_results(work)
        except CertificateError as error:
            label = stored["instance"].tolist()[work.indices[error.instance]]
            raise damaged(store, f"the certificate of {label!r} fails: {error.reason}") from None
        for name, proved in results.items():
            claimed = stored[name][work.indices]
            if not (
                np.allclose(claimed, proved) if name == "purchase_cost" else np.array_equal(claimed, proved)
            ):
                raise damaged(store, f"`{name}` differs from what {work.chunk} proves")
    return {
        "archive": archive.location,
        "files": files,
        "chunks": len(archive.chunks),
        "instances": len(stored["gap"]),
    }
