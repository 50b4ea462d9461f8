"""Progress on standard error: one line that is redrawn on a terminal, and in a log a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from flows import terminal
from pipeline.execution.executor import Executor
from pipeline.execution.run import Run

BAR = 20
LOG_SECONDS = 15


@contextmanager
def _progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield `advance(done, total)`."""
    live = sys.stderr.isatty()
    shown = time.monotonic()

    def advance(done: int, total: int) -> None:
        nonlocal shown
        count = f"{done:,}/{total:,} chunks"
        now = time.monotonic()
        if live and (now - shown > 0.1 or done == 0):
            bar = "#" * (BAR * done // max(total, 1))
            print(f"\r\x1b[K  {label:<9} [{bar:.<{BAR}}] {count}", end="", file=sys.stderr, flush=True)
        elif now - shown > LOG_SECONDS:
            terminal.note(f"  {label:<9} {count} so far")
        else:
            return
        shown = now

    try:
        yield advance
    finally:
        if live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def execute_phase(run: Run, phase: tuple[str, ...], executor: Executor) -> dict[str, float]:
    with _progress("computing" if phase[1:] else phase[0]) as advance:
        return run.execute(phase, executor, advance)


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Say once that kernels are being compiled, if any is. Loading one from the cache says nothing."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                terminal.note("Compiling the engines. Later runs reuse them.")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
