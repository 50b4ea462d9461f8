"""The first words on an audit: the status of its sites, and what is short."""

from typing import Any

import numpy as np

from pipeline.analyses.status import Status
from pipeline.archive.balancer import balancer_verdict
from pipeline.archive.doubts import qualified
from pipeline.archive.results import Columns
from pipeline.text import counted, energy_text
from tensorcore.batch import Ints

_NUMBERS = {status.word: status.value for status in Status}
#: What a headline says of one site, and of several.
_MEANINGS = {
    Status.STRANDED: ("has trips that fail at any limit", "have trips that fail at any limit"),
    Status.OVERLOADED: ("is overloaded", "are overloaded"),
    Status.SHORT: ("is short of supply", "are short of supply"),
    Status.BALANCER_SHORT: (
        "has a balancer that leaves vehicles short",
        "have balancers that leave vehicles short",
    ),
}


def status_numbers(results: Columns) -> Ints:
    return np.array([_NUMBERS[word] for word in results["status"].tolist()], np.int64)


def _counts(results: Columns) -> dict[Status, int]:
    counts = np.bincount(status_numbers(results), minlength=len(Status)).tolist()
    return {status: counts[status] for status in Status if counts[status]}


def status_counts(results: Columns) -> str:
    """As in "2 short, 6 ok", or the one word of a single site."""
    if len(results["status"]) == 1:
        return str(results["status"][0])
    return ", ".join(f"{count:,} {status.word}" for status, count in _counts(results).items())


def headline(results: Columns) -> str:
    """Of a page, with no full stop. It names the worst status."""
    total, counts = len(results["status"]), _counts(results)
    worst = min(counts)
    if worst == Status.OK:
        return (
            "The site's supply is adequate" if total == 1 else f"All {total:,} sites have an adequate supply"
        )
    one, several = _MEANINGS[worst]
    if total == 1:
        return f"The site {one}"
    text = f"{counts[worst]:,} of {counted(total, 'site')} {one if counts[worst] == 1 else several}"
    others = total - counts[worst] - counts.get(Status.OK, 0)
    return f"{text}, and {others:,} more {'is' if others == 1 else 'are'} not ok" if others else text


def count_of_short(short: int, total: int, noun: str, gap: str) -> str:
    if not short:
        return f"The {noun} is adequate." if total == 1 else f"All {total:,} {noun}s are adequate."
    if total == 1:
        return f"The {noun} is short by {gap}."
    return f"{short:,} of {total:,} {noun}s {'is' if short == 1 else 'are'} short, by {gap} in all."


def verdict_of(results: Columns, doubts: list[dict[str, Any]]) -> list[str]:
    """For the terminal: the statuses with a sentence on the best schedule, and then one on the balancers."""
    gaps, balancer = results["gap_kwh"], balancer_verdict(results)
    short = int((~results["adequate"]).sum())
    verdict = count_of_short(short, len(gaps), "site", energy_text(gaps.sum())).removesuffix(".")
    if not short and set(_counts(results)) != {Status.OK}:
        verdict = headline(results)
        best = "The best possible schedule would leave no gap."
    else:
        best = "That is with the best possible schedule."
    first = f"Status: {status_counts(results)}. {qualified(verdict, doubts)}."
    return [first, f"{best} {balancer}"] if balancer else [first]
