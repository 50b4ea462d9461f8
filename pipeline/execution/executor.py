"""What a run needs from whatever executes its chunks."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

from pipeline.errors import InputError, RunError

Item = TypeVar("Item")
Result = TypeVar("Result")


class Executor(Protocol):
    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[tuple[Item, Result]]:
        """Each item with its result, in any order. A failure is a `RunError` that names `str(item)`."""
        ...


class DirectExecutor:
    """One item after another, in this process."""

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[tuple[Item, Result]]:
        for item in items:
            try:
                result = function(item)
            except (InputError, RunError):
                raise
            except Exception as error:
                raise RunError(
                    f"{item} failed: {type(error).__name__}: {error}. Run the same command again to resume."
                ) from error
            yield item, result
