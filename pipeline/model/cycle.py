"""The clock of a timetable that repeats, which has no dates."""

from datetime import UTC, datetime

from pipeline.units import DAY

#: The midnight, in UTC seconds, with which a repeating day or week begins. It is a Monday's.
CYCLE_START = int(datetime(2001, 1, 1, tzinfo=UTC).timestamp())


def cycle_name(days: int) -> str:
    """What repeats, as in "a week"."""
    return {1: "day", 7: "week"}.get(days, f"round of {days} days")


def clock_text(seconds: int, days: int) -> str:
    """As in "06:30", "Sat 06:30" or "day 003 06:30"."""
    within = CYCLE_START + (seconds - CYCLE_START) % (days * DAY)
    day = {1: "", 7: "%a "}.get(days, "day %j ")
    return datetime.fromtimestamp(within, UTC).strftime(f"{day}%H:%M")
