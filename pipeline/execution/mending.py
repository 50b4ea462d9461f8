"""A done-marker can outlive what it vouches for. Such work is done again, and never sealed."""

from pipeline.compute.chunking import Chunk, read_chunks
from pipeline.errors import DamagedArchiveError, RunError
from pipeline.storage.arrays import mark_group, marker
from pipeline.storage.files import DRAWS, Files, parameter_folders, result_folders
from pipeline.storage.store import Store

_INPUTS = "plan/inputs"


def note_inputs(store: Store) -> None:
    """Without this list, a lost series would look like a run that had none."""
    groups = [name for name in store.child("input").names() if name.isidentifier()]
    mark_group(store, _INPUTS, groups=["input", *(f"input/{name}" for name in groups)] if groups else [])


def _tensor_files(files: Files, chunk: Chunk, block: int) -> list[str]:
    return [
        key
        for piece in chunk.stacked_pieces
        for key in files.of_array(f"{piece.group}/tensor", chunk.region(piece, block))
    ]


def _faults(files: Files, chunks: list[Chunk], *, checksums: bool) -> dict[str, str | None]:
    """Each lost or damaged file, with the folder of its chunk, or None if the whole run rests on it."""
    needed = {marker("chunks"), *files.of_array("instance"), *files.of_array("plan/index")}
    needed.update(files.of_finished_groups(), map(marker, files.attributes(_INPUTS).get("groups", ())))
    owners: dict[str, str] = {}
    for chunk in chunks:
        if marker(chunk.stage_path("instances")) in files.sizes:
            needed.add(marker(chunk.path))
        for block in range(chunk.blocks if chunk.stacked_pieces else 0):
            keys = _tensor_files(files, chunk, block)
            owners |= {key: chunk.path for key in keys if not key.endswith("zarr.json")}
            if marker(chunk.stage_path("tensors", block)) in files.sizes:
                needed.update(keys)
                for group in {piece.group for piece in chunk.stacked_pieces}:
                    needed.update((marker("tensors"), marker(group), *files.of_array(f"{group}/instance")))
    faults = sorted(files.unreadable(checksums=checksums) | (needed - files.sizes.keys()))
    return {
        key: "/".join(parts[:2])
        if (parts := key.split("/"))[0] == "chunks" and parts[2:]
        else owners.get(key)
        for key in faults
    }


def mend(store: Store) -> tuple[str | None, bool]:
    """Remove an unsealed archive's damaged chunks. Returns a damaged file, and whether the rest can stay."""
    if store.get(marker("plan")) is None:
        return None, DRAWS in store.names()
    try:
        chunks = read_chunks(store)
    except DamagedArchiveError:
        return marker("plan"), False
    for folder in set(store.names()).intersection([*result_folders(), *parameter_folders(store)]):
        store.remove(folder)
    faults = _faults(Files(store), chunks, checksums=True)
    if shared := [key for key, folder in faults.items() if folder is None]:
        return shared[0], False
    for key in faults:
        if key.startswith("tensors/"):
            store.delete(key)
    for folder in set(filter(None, faults.values())):
        store.remove(folder)
    return next(iter(faults), None), True


def require_whole(files: Files, chunks: list[Chunk]) -> None:
    """Raise if a file was lost or emptied while the run went on."""
    for key in _faults(files, chunks, checksums=False):
        raise RunError(
            f"{files.store.location} is not sealed, because {key} is lost or damaged. Run the same command "
            "again to resume, which writes it anew."
        )
