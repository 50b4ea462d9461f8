"""A small synthetic GTFS feed: three bus lines of a town that does not exist, and a made-up tariff."""

from collections.abc import Iterator
from typing import NamedTuple

FOLDER = "bus-feed"


class _Line(NamedTuple):
    name: str
    end: str  # the stop at which it turns back to the square
    points: tuple[tuple[int, int], ...]  # after the square, in thousandths of a degree north and east of it
    minutes: int  # of one way; a turn takes ten more


_LINES = (
    _Line("1", "Harbour", ((20, 30), (25, 90), (60, 130)), 40),
    _Line("2", "Hospital", ((-30, 10), (-60, -40), (-95, -45)), 35),
    _Line("X", "Airport", ((40, -80), (60, -220), (130, -330)), 50),
)
#: The blocks of each line: the minute at which each of its spells begins, and that spell's round trips.
_Blocks = dict[str, list[tuple[tuple[int, int], ...]]]
_WEEKDAY: _Blocks = {
    "1": [((330, 8),), ((355, 3), (840, 4)), ((380, 2), (900, 3)), ((405, 4), (960, 5))],
    "2": [((345, 9),), ((375, 3), (870, 4)), ((405, 2), (930, 3))],
    "X": [((270, 8),), ((330, 7),), ((390, 2), (900, 3))],
}
_SATURDAY: _Blocks = {"1": [((450, 6),)], "2": [((480, 6),)], "X": [((420, 2), (840, 2))]}

_CONFIG = """\
# A depot's plan from a synthetic GTFS feed. Run it with: adequacy plan buses.toml

logs = ["bus-feed"]           # a folder, or the zip that an agency publishes
consumption = "1.2kWh/km"
vehicle_battery = "350kWh"    # usable
power = "100kW"               # of each charger
tariff = "bus-tariff.toml"
"""
_TARIFF = """\
# A made-up tariff for the synthetic feed. Put your own utility's figures in its place.
currency = "EUR"
capacity = 30  # a year, for each kW of the connection

[[energy]]
price = 0.14  # for each kWh

[[demand]]
price = 8  # for each kW of a month's highest quarter of an hour
"""
FILES = {"buses.toml": _CONFIG, "bus-tariff.toml": _TARIFF}


def _position(north: int, east: int) -> str:
    return f"{50 + north / 1000:.3f},{10 + east / 1000:.3f}"


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}:00"


def _trips() -> Iterator[tuple[str, str, _Line, int, bool]]:
    """Each one's service, block, line and departure, and whether it leads back to the square."""
    for service, blocks in (("weekday", _WEEKDAY), ("saturday", _SATURDAY)):
        for line in _LINES:
            for number, spells in enumerate(blocks[line.name], 1):
                for start, round_trips in spells:
                    for way in range(2 * round_trips):
                        departure = start + way * (line.minutes + 10)
                        yield service, f"{line.name}-{number}", line, departure, way % 2 == 1


def tables() -> dict[str, list[str]]:
    trips = ["route_id,service_id,trip_id,block_id,shape_id"]
    times = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
    for trip, (service, block, line, departure, is_back) in enumerate(_trips(), 1):
        trips.append(f"{line.name},{service},{trip},{block},{line.name}-{'back' if is_back else 'out'}")
        stops = (line.end, "Square") if is_back else ("Square", line.end)
        for number, (stop, minute) in enumerate(
            zip(stops, (departure, departure + line.minutes), strict=True), 1
        ):
            times.append(f"{trip},{_clock(minute)},{_clock(minute)},{stop},{number}")
    shapes = ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"]
    for line in _LINES:
        points = [(0, 0), *line.points]
        for way, ordered in (("out", points), ("back", points[::-1])):
            shapes += [
                f"{line.name}-{way},{_position(*point)},{number}" for number, point in enumerate(ordered, 1)
            ]
    files = {
        "agency.txt": [
            "agency_name,agency_url,agency_timezone",
            "Synthetic Buses,https://example.org,Europe/Berlin",
        ],
        "calendar.txt": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "weekday,1,1,1,1,1,0,0,20250106,20251228",
            "saturday,0,0,0,0,0,1,0,20250106,20251228",
        ],
        "routes.txt": [
            "route_id,route_short_name,route_type",
            *(f"{line.name},{line.name},3" for line in _LINES),
        ],
        "stops.txt": [
            "stop_id,stop_name,stop_lat,stop_lon",
            f"Square,Square,{_position(0, 0)}",
            *(f"{line.end},{line.end},{_position(*line.points[-1])}" for line in _LINES),
        ],
        "trips.txt": trips,
        "stop_times.txt": times,
        "shapes.txt": shapes,
    }
    return {f"{FOLDER}/{name}": rows for name, rows in files.items()}
