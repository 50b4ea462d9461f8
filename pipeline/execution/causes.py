"""Network libraries wrap the error that says what went wrong in one that does not."""

from typing import TypeVar

Kind = TypeVar("Kind", bound=BaseException)


def cause_of(error: BaseException | None, kind: type[Kind]) -> Kind | None:
    """The first error of this kind in the chain that led to `error`."""
    while error is not None:
        if isinstance(error, kind):
            return error
        error = error.__cause__ or error.__context__
    return None
