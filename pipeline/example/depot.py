"""A seeded synthetic timetable: one day of a bus depot, which repeats."""

import random
from collections.abc import Iterator

from pipeline.example.fleet import SEED, normal

BUSES = 24
DEPOT = "Bus Depot"

# A duty's trips: the hours of departure and arrival, and whether the trip ends at the depot.
_DUTIES = (
    ((5.3, 9.5, False), (10.0, 13.5, True), (15.0, 20.0, True)),
    ((6.2, 9.3, True), (13.2, 16.0, False), (16.5, 19.3, True)),
    ((6.8, 11.0, True), (13.0, 17.0, False), (17.5, 20.5, True), (21.8, 24.8, True)),
)
_SPEED_KMH = (19, 1.5)

CONFIG = """\
# A synthetic bus timetable. Run it with: adequacy audit depot.toml

logs = ["depot-trips.csv"]    # a row for each trip; the times have no dates, so the day repeats
trips = true
consumption = "1.1kWh/km"
vehicle_battery = "300kWh"    # usable; what a trip leaves in it carries over
power = "100kW"               # of each charger; a trip with no site ends at none
limit = "300kW"
"""


def _clock(hours: float) -> str:
    hour, minute = divmod(round(hours * 60), 60)
    return f"{hour:02}:{minute:02}"


def _trips() -> Iterator[str]:
    draw = random.Random(f"{SEED} {DEPOT}")
    for bus in range(BUSES):
        shift = normal(draw, (0, 0.4))
        for departs, arrives, at_depot in _DUTIES[bus % len(_DUTIES)]:
            start, end = (hour + shift + 0.3 * (draw.random() - 0.5) for hour in (departs, arrives))
            distance = (end - start) * normal(draw, _SPEED_KMH)
            yield f"Bus {bus + 1:02},{_clock(start)},{_clock(end)},{distance:.1f},{DEPOT * at_depot}"


def tables() -> dict[str, list[str]]:
    return {"depot-trips.csv": ["vehicle,departure,arrival,distance_km,site", *_trips()]}
