"""Failures that are told to the user as a message, with no traceback."""


class InputError(ValueError):
    """The user's files or options cannot be used. The message names the place, the value and the remedy."""


class ArchiveError(InputError):
    """An archive is missing, unsealed, damaged, too new, or in use."""


class RunError(RuntimeError):
    """A run on good input failed."""
