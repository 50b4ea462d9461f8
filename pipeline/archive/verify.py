"""Check a sealed archive from nothing but itself."""

import os
from functools import partial
from typing import Any

import numpy as np

from pipeline import analyses
from pipeline.archive.contents import Contents
from pipeline.storage.arrays import damaged
from pipeline.storage.seal import check_files
from tensorcore.certificate import CertificateError


def verify_archive(archive: Contents | str | os.PathLike[str]) -> dict[str, Any]:
    """Check every checksum, reduce the tensors again, and prove every gap again.

    Returns what was checked, or raises `ArchiveError`.
    """
    archive = Contents(archive.store.location if isinstance(archive, Contents) else archive)
    store, claimed = archive.store, archive.variables
    files = check_files(store)
    for stored in archive.stored_chunks():
        model, chunk = stored.open_model(), stored.chunk
        for block in range(chunk.blocks):
            kept = stored.read("reduce", block) or {}
            if not all(np.array_equal(kept[name], v) for name, v in model.find_reduction(block).items()):
                raise damaged(store, f"the tensors of {chunk} do not reduce to its gaps")
        try:
            analyses.prove(model)
        except CertificateError as error:
            label = claimed["instance"].tolist()[stored.indices[error.instance]]
            raise damaged(store, f"the certificate of {label!r} fails: {error.reason}") from None
        for name, proved in analyses.find_results(model, lambda result: result.name in claimed).items():
            same = partial(np.allclose, equal_nan=True) if proved.dtype.kind == "f" else np.array_equal
            if not same(claimed[name][stored.indices], proved):
                raise damaged(store, f"`{name}` differs from what {chunk} proves")
    return {
        "archive": archive.location,
        "files": files,
        "chunks": len(archive.chunks),
        "instances": len(claimed["gap"]),
    }
