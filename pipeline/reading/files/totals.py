"""How a row of totals is known: by its label, and by adding up.

A labelled line with no time is left out of a grid of text, by `files.non_data`. `cells.totals` finds the
others, in logs and series alike, once their amounts are known.
"""

import numpy as np
import polars as pl

_TOTAL = "totals?|totalt|totaa?le?"
_SUM = "sum|summe|summa"

#: A cell of any table that begins with a word for a total, or names another statistic.
SUMMARY_CELL = (
    rf"(?i)^\W*((grand|sub|daily)[ -]?)?({_TOTAL}|{_SUM}|somme|gesamt(summe)?|i alt|average)\b"
    r"|^\W*(mean|min|max|minimum|maximum|count)\W*$"
)

_WORD = (
    rf"((grand|sub|sous|site)[ -]?)?({_TOTAL})|(zwischen|gesamt|del)?({_SUM})|somme|gesamt|"
    r"(gesamt|teil)?ergebnis"
)
#: What marks a total before or after a name in lower case, as in "total for depot" or "depot total".
TOTAL_BESIDE_NAME = rf"^\W*({_WORD})\b( (for|of|für)\b)?\W*|\W*\b({_WORD})\W*$"
#: All that `TOTAL_BESIDE_NAME` matches has one of these, which are much quicker to search for.
TOTAL_STEMS = "(?i)tota|sum|som|gesamt|ergebnis"
#: No site, charger or vehicle has such a name, though one may be called "Total Nord".
NEVER_A_NAME = "^(sub|grand|sous)[ -]?tota|sub[ -]?total|zwischensumme"


def last_row_is_sum(numbers: pl.DataFrame, tolerance: float = 1e-5) -> bool:
    """Whether each number in the last row is the sum of two or more rows above it, and some are not zero."""
    pairs = [(column[-1], float(column.head(-1).sum())) for column in numbers if column[-1] is not None]
    if numbers.height < 3 or not any(last for last, _ in pairs):
        return False
    return all(np.isclose(last, above, rtol=tolerance) for last, above in pairs)
