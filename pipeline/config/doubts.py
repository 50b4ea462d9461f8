"""The kinds of doubt, and the options that act on them."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pipeline.config.loading import Settings
from pipeline.text import did_you_mean

#: The share of a site's or an instance's energy that may be unservable without a doubt.
MUCH_UNSERVABLE = 0.05

#: What each kind says was seen.
DOUBT_KINDS = {
    "base-load-over-limit": "A site's base load alone, net of its supply series, is above its limit",
    "base-load-holds-chargers": "A base load rises and falls with the sessions, so they may count twice",
    "chargers-taken-for-sites": "The column that is taken as the site seems to name chargers",
    "sites-taken-for-one": "Rows with no site are taken as one site, and may be several",
    "renamed-site": "One site seems to go by several names",
    "repeated-rows": "A session seems to be in several rows: across files, under one id or on one connector",
    "corrupt-rows": "A row's energy is far above what is usual at its site, and cannot be true",
    "rows-set-aside": "Over a quarter of a site's energy is in rows that are set aside",
    "zero-energy": "No session at a site has any energy",
    "tiny-energy": "Sessions take so little energy that its unit may be wrong",
    "energy-disagrees-with-meters": "A row's energy is not what its meter readings give",
    "unservable-energy": "Over 5% of a site's or an instance's energy is unservable, so no part of the gap",
    "zero-power": "A session with energy has a power of zero",
    "unreadable-power": "A session's power cannot be read, so another stands in for it",
    "chargers-not-listed": "The table of chargers names none of the log's chargers",
    "shared-charger-power": "Sessions overlap on a charger, and each is given its whole power",
    "duration-format": "Stays such as 45:30 are read as hours and minutes, and also fit minutes and seconds",
    "stays-may-be-longer": "The end of the stay is from a column that may not tell when the vehicle left",
    "trips-not-stays": "The rows seem to be trips",
    "trip-over-battery": "A trip needs more energy than its vehicle's battery holds",
    "short-turns": "Vehicles are taken to charge in pauses of under an hour, at a place that is not named",
    "trips-left-out": "Some trips of a vehicle may be missing, which lengthens its stays",
    "trips-chained": "A feed does not say which vehicle makes some trips, so they are chained into few",
    "overlapping-stays": "Sessions begin while their connector is in use",
    "date-order": "Day and month seem to be swapped in some dates, or a count of seconds may be a date",
    "implausible-year": "A session is dated before 1990 or after 2079",
    "time-zone": "A log names another zone than its times are read in",
    "nothing-to-solve": "No load has any energy",
    "rate-not-read": "Every rate is 1, though a column of the loads may hold rates",
    "unit-assumed": "A column's unit is assumed and may be wrong, as where it may hold running totals",
    "unit-conflict": "A column is read in another unit than its file states, or than its values suggest",
    "unused-column": "A column or a register that may bear on the result, such as a factor, is not used",
    "line-voltage": "--voltage looks like the voltage between two phases",
    "other-voltage": "A table states another voltage than its amperes are taken at",
    "one-phase-over-fuse": "A fuse holds back a vehicle on one phase, which makes energy unservable",
    "supply-is-limit": "A supply series is named like a limit, and is added to the site's limit",
    "site-not-listed": "The table of sites has no row for a site",
    "only-unmatched": "No row has a value that --only names, but some have a similar one",
    "cut-short": "A file breaks off, so its last value may be wrong and later rows may be missing",
    "series-sign": "A supply or a base load is mostly negative",
    "series-step": "Holes that are filled may really be a longer step",
    "series-clock": "A series may keep standard time or another zone, or its times may mean other intervals",
    "series-repeats": "Rows or files of a series repeat, and count once",
    "series-site": "A series names another site than the log's",
    "series-unreadable": "A series has marks for no reading, or a fill stands in for unreadable cells",
    "short-across-periods": "Sessions inside and outside the period are short together",
    "first-charge": "A site's battery or its vehicles start full, and the answer leans on that charge",
    "tariff-not-modelled": "A tariff has a field that could change the bill, and is left out or assumed",
    "coarse-load": "A base load or a slot is longer than the window of a demand charge, and so hides peaks",
    "bill-incomplete": "A bill lacks a base load or a price at some time, or passes the tariff's last step",
    "held-back": "In a plan, a site's log needs from 90% to 100% of its limit, which may have held it back",
    "circuits-unused": "No session hangs on any of a site's circuits",
}


def _kinds(given: Any) -> list[str]:
    texts = given if isinstance(given, list | tuple) else [given]
    kinds = [kind.strip().lower().replace("_", "-") for text in texts for kind in str(text).split(",")]
    for kind in kinds:
        if kind not in DOUBT_KINDS:
            hint = did_you_mean(kind, DOUBT_KINDS) or f" The kinds are: {', '.join(DOUBT_KINDS)}"
            raise ValueError(f"{kind!r} is no kind of doubt.{hint}")
    return kinds


class DoubtOptions(Settings):
    accept: Annotated[list[str], BeforeValidator(_kinds)] = Field(default_factory=list)
