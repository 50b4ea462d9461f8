"""The one search for the least whole number that is enough."""

import math
from collections.abc import Callable


def least_enough(excess: Callable[[int], float], low: int, high: int) -> int:
    """A number from `low` to `high` with no `excess`, while the one before it has some. `high` has none.

    If the excess never rises, that is the least such number. Shortfalls fall nearly in straight lines, so the
    line through the last two failures is tried, for as long as that narrows the range quickly.
    """
    if low >= high or (first := excess(low)) <= 0:
        return min(low, high)
    failures, may_guess = [(low, first)], True
    while high - low > 1:
        trial, is_guess = (low + high) // 2, False
        if may_guess and len(failures) > 1:
            (before, then), (last, now) = failures[-2:]
            if now < then:
                crossing = last + math.ceil(now * (last - before) / (then - now))
                trial, is_guess = min(max(crossing, low + 1), high - 1), True
        width, found = high - low, excess(trial)
        if found > 0:
            may_guess = not is_guess or 2 * found <= failures[-1][1]
            failures.append((low := trial, found))
        else:
            # A guess that is enough is often exact, which the next guess, one below it, shows.
            may_guess = not is_guess or trial < high - 1 or 2 * (trial - low) <= width
            high = trial
    return high


def first_that_holds(holds: Callable[[int], bool], low: int, high: int, step: int) -> int:
    """A number from `low` on that holds while the one before does not, or else `high`, which is not tried.

    The steps double until one holds, so an answer near `low` takes few trials.
    """
    reach = low
    while reach < high and not holds(reach):
        low, reach, step = reach + 1, min(reach + step, high), 2 * step
    return least_enough(lambda at: 0 if holds(at) else 1, low, reach)
