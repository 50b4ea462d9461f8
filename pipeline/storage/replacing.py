"""Put a sealed replacement in the place of the archive that holds it.

It stays whole until its copy is sealed, so whoever next takes the lock can do the move again.
"""

from pipeline.errors import DamagedArchiveError
from pipeline.storage import seal
from pipeline.storage.arrays import group_document, marker
from pipeline.storage.files import SEAL, own_folders, parameter_folders
from pipeline.storage.store import Store
from pipeline.storage.variables import FORMAT


def clear(store: Store) -> None:
    """Remove a run's folders, and spare whatever else is there."""
    names = store.names()
    if parameters := [name for name in parameter_folders(store) if name in names]:
        # Only the root document names them, so they must go before it does.
        for name in (SEAL, *parameters):
            store.remove(name)
    if stale := [name for name in own_folders() if name in names]:
        # With no fingerprint, a half-removed archive is still ours but never resumes.
        store.put(marker(""), group_document({seal.FORMAT_KEY: FORMAT}))
        store.sync([marker("")])
        for name in stale:
            store.remove(name)


def discard_replacement(store: Store) -> None:
    store.child(seal.REPLACEMENT).remove(SEAL)
    store.remove(seal.REPLACEMENT)


def has_whole_replacement(store: Store) -> bool:
    """A damaged one loses its seal, and is from then on an unfinished run."""
    replacement = store.child(seal.REPLACEMENT)
    if not seal.is_sealed(replacement):
        return False
    try:
        seal.open_sealed(replacement)
        seal.check_files(replacement)
    except DamagedArchiveError:
        replacement.remove(SEAL)
        return False
    return True


def move_in(store: Store) -> None:
    def copy(key: str) -> None:
        store.copy(f"{seal.REPLACEMENT}/{key}", key)

    replacement = store.child(seal.REPLACEMENT)
    sizes, _ = seal.manifest(replacement)
    store.remove(SEAL)
    clear(store)
    store.each(copy, [key for key in sizes if key != marker("")])
    copy(marker(""))
    store.sync(sizes)
    copy(marker(SEAL))
    store.sync([marker(SEAL)])
    discard_replacement(store)
