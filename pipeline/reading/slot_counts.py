"""Whether a fleet's slots stay within the bounds, checked before any slot is made."""

from pipeline.errors import InputError
from pipeline.model.occupancy import occupancy
from pipeline.model.sessions import Sessions
from pipeline.model.sites import Sites
from pipeline.reading import bounds
from pipeline.reading.cells.zones import local_time
from pipeline.reading.files.table import first
from pipeline.reading.remarks import shown
from tensorcore.batch import MAX_TOTAL, Ints, sums_by

_REMEDY = "Use a longer --slot, or a shorter period with --from and --to"


def check_slot_counts(
    sites: list[str], sessions: Sessions, origin: Ints, limit: Ints, slot_seconds: int
) -> None:
    """Refuse sites with too many occupied slots, or too much supply in them."""
    stays = sums_by(sessions.departure - sessions.arrival, sessions.offsets) // slot_seconds
    busiest, what = f"Site {shown(sites[stays.argmax()])}", "slots in its sessions' stays"
    bounds.check_limit(busiest, int(stays.max()), bounds.MAX_SITE_SESSION_SLOTS, what, _REMEDY)
    span = int(sessions.departure.max() - sessions.arrival.min()) + 2 * slot_seconds
    most_slots = min(bounds.MAX_SITE_SLOTS, bounds.MAX_FLEET_SLOTS // len(sites))
    if span // slot_seconds <= most_slots and span * int(limit.max()) < MAX_TOTAL // 2:
        return  # even if every slot were occupied
    seconds = occupancy(sessions, origin, slot_seconds).seconds
    slots, what = seconds // slot_seconds, "slots with a vehicle plugged in"
    bounds.check_limit(
        f"Site {shown(sites[slots.argmax()])}", int(slots.max()), bounds.MAX_SITE_SLOTS, what, _REMEDY
    )
    bounds.check_limit("The fleet", int(slots.sum()), bounds.MAX_FLEET_SLOTS, what, _REMEDY)
    _check_supply(sites, limit, seconds)


def _check_supply(sites: list[str], limit: Ints, seconds: Ints) -> None:
    if (over := limit.astype(float) * seconds >= MAX_TOTAL / 2).any():
        raise InputError(
            f"A limit of {limit[first(over)] / 1000:,.0f} kW at {shown(sites[first(over)])} makes more "
            "supply than can be counted exactly. Lower --limit; a bare number is in kW."
        )


def check_spans(sites: Sites) -> None:
    """Refuse sites that are too long to keep every slot, as a site with a battery does."""
    calendar = sites.calendar
    slots = calendar.slot_counts
    longest = int(slots.argmax())
    ends = calendar.start[longest], calendar.end[longest] - 1
    first_day, last_day = (local_time(int(each), sites.zones[longest]).date() for each in ends)
    what = f"slots from {first_day} to {last_day}, all of which a battery needs"
    place = f"Site {shown(sites.sites[longest])}"
    bounds.check_limit(place, int(slots[longest]), bounds.MAX_SITE_SLOTS, what, _REMEDY)
    what = "slots at sites with a battery"
    bounds.check_limit("The fleet", int(slots.sum()), bounds.MAX_FLEET_SLOTS, what, _REMEDY)
    _check_supply(sites.sites, sites.limit, slots * sites.slot_seconds)
