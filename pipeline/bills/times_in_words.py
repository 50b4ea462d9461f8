"""When a tariff charges for demand, as one would enter it in a balancer's timer."""

from collections.abc import Sequence

from pipeline.model.tariff import MONTHS, WEEKDAYS, WEEKENDS, Span, Tariff
from pipeline.units import DAY

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("", "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def _runs(numbers: Sequence[int], names: Sequence[str]) -> str:
    """As in "Jan-Mar, Nov"."""
    starts = sorted(each for each in numbers if each - 1 not in numbers)
    ends = sorted(each for each in numbers if each + 1 not in numbers)
    pairs = zip(starts, ends, strict=True)
    return ", ".join(names[start] if start == end else f"{names[start]}-{names[end]}" for start, end in pairs)


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds % 3600 // 60:02}"


def _span_text(span: Span) -> str:
    parts = []
    if set(span.months) != set(MONTHS):
        parts.append(_runs(span.months, _MONTHS))
    if set(span.days) != set(WEEKDAYS + WEEKENDS):
        parts.append(_runs(span.days, _DAYS))
    if (span.start, span.end) != (0, DAY):
        parts.append(f"{_clock(span.start)}-{_clock(span.end)}")
    return " ".join(parts)


def charged_times(tariff: Tariff | None) -> str:
    """Empty if demand is charged never, or by some charge at all times."""
    spans = [span for charge in (tariff.demand if tariff else ()) for span in charge.times]
    texts = list(dict.fromkeys(map(_span_text, spans)))
    return "; ".join(texts) if all(texts) else ""
