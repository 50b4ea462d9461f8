"""Warm, repeated timing of our code beside its peers. Answers are compared before times."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

#: The folder of real logs. Rows that need it are left out where it is absent.
DATA = Path(os.environ.get("ADEQUACY_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))

_SECONDS_TO_REPEAT = 1.0
_MOST_REPEATS = 25


class Row(NamedTuple):
    """One comparison. `ours` and `peer` are seconds, and `target` is the least ratio that is wanted."""

    work: str
    ours: float
    peer: float
    peer_name: str
    target: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.peer / self.ours


def timed(job: Callable[[], Any]) -> tuple[Any, float]:
    """The job's answer and the seconds that one run took."""
    start = time.perf_counter()
    answer = job()
    return answer, time.perf_counter() - start


def best_time(job: Callable[[], Any], *, first: float | None = None) -> float:
    """The shortest of the runs that fit a second. `first` is the time of a run that was already made."""
    times = [timed(job)[1] if first is None else first]
    while sum(times) < _SECONDS_TO_REPEAT and len(times) < _MOST_REPEATS:
        times.append(timed(job)[1])
    return min(times)


def compare(
    work: str,
    ours: Callable[[], Any],
    peers: Mapping[str, Callable[[], Any]],
    *,
    target: float | None = None,
    same: Callable[[Any, Any], bool] = np.array_equal,
    note: str = "",
    tiny: bool = False,
) -> Row:
    """Time `ours` against the fastest of `peers`, once `same(our answer, theirs)` holds for each of them.

    Our first run may compile, so it is never timed. With `tiny` nothing is repeated.
    """
    if not peers:
        raise AssertionError(f"{work}: there is no peer to compare with")
    answer = ours()
    times = {}
    for name, peer in peers.items():
        theirs, times[name] = timed(peer)
        if not same(answer, theirs):
            raise AssertionError(f"{work}: we answer {answer!r}, and {name} answers {theirs!r}")
    if not tiny:
        times = {name: best_time(peer, first=times[name]) for name, peer in peers.items()}
    fastest = min(times, key=times.__getitem__)
    return Row(work, timed(ours)[1] if tiny else best_time(ours), times[fastest], fastest, target, note)


def _duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{_figure(seconds * scale)} {unit}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(rows: Iterable[Row]) -> str:
    """The rows as a Markdown table."""
    lines = ["| Work | Ours | Peer | Ratio | Target | Note |", "|---|--:|--:|--:|--:|---|"]
    for row in rows:
        target = (
            "" if row.target is None else f"{row.target:g}x{'' if row.ratio >= row.target else ', missed'}"
        )
        peer = f"{_duration(row.peer)} ({row.peer_name})"
        cells = row.work, _duration(row.ours), peer, f"{_figure(row.ratio)}x", target, row.note
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
