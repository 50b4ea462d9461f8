"""Failures that are told to the user as a message, with no traceback."""


class InputError(ValueError):
    """The user's files or options cannot be used. The message names the place, the value and the remedy."""


class NoSessionsError(InputError):
    """The files are fine, but no session overlaps the period."""


class ArchiveError(InputError):
    """An archive is missing, unsealed, too new, in use or damaged."""


class DamagedArchiveError(ArchiveError):
    """An archive's contents are not what was written, or its certificates do not hold."""


class RunError(RuntimeError):
    """A run on good input failed."""


class ProofError(RunError):
    """A certificate failed. Trying again cannot help."""
