"""How large an input may be. Each limit is checked before the memory that it guards is taken."""

from pipeline.errors import InputError

MAX_FILE_BYTES = 4 * 2**30  # text, JSON or a workbook, once unpacked
MAX_COLUMNS = 10_000
MAX_CELLS = 200_000_000  # in a sheet of a workbook
MAX_NESTING = 32
MAX_LOG_ROWS = 50_000_000
MAX_ROWS = 200_000_000  # of a series, or of slot instances
MAX_SITE_SLOTS = 20_000_000  # only slots in which a vehicle is plugged in count
MAX_SITE_SESSION_SLOTS = 250_000_000  # the slots of each stay, added up
MAX_FLEET_SLOTS = 1_000_000_000
MAX_ROW_JOULES = 2**53  # every whole number up to here is a float
PLAUSIBLE_YEARS = (1990, 2079)

#: The remedy for too many rows. The parts of a log, if named together, would be over the limit again.
SPLIT = "Split it by site or by period, and run each part alone"


def check_limit(place: str, count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{place} has {count:,} {what}, and the limit is {limit:,}. {remedy}.")
