"""A small synthetic log, and ways to write it and to compare what is read."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from pipeline.config.inputs import LogOptions
from pipeline.config.loading import load_settings
from pipeline.errors import InputError
from pipeline.reading.assemble import read_fleet

OSLO = ZoneInfo("Europe/Oslo")
KWH = 3_600_000
HEADER = ["site", "arrival", "departure", "energy_kwh", "power_kw"]
SESSIONS = [
    ("007", datetime(2024, 3, 2, 8, 0), datetime(2024, 3, 2, 17, 30), 12.5, 7.2),
    ("007", datetime(2024, 3, 30, 22, 15), datetime(2024, 3, 31, 6, 45), 30.25, 11),
    ("NA", datetime(2024, 4, 13, 0, 5), datetime(2024, 4, 13, 12, 10), 1234.5, 150),
    ("Tøyen", datetime(2024, 10, 26, 23, 0), datetime(2024, 10, 27, 7, 0), 0, 3.7),
]
CLEAN = [
    (
        site,
        arrival.replace(tzinfo=OSLO).timestamp(),
        departure.replace(tzinfo=OSLO).timestamp(),
        round(kwh * KWH),
        round(kw * 1000),
    )
    for site, arrival, departure, kwh, kw in SESSIONS
]


def cells(time=str, number=str):
    return [[site, time(a), time(d), number(kwh), number(kw)] for site, a, d, kwh, kw in SESSIONS]


def text(rows=None, header=HEADER, separator=","):
    def quoted(cell):
        return f'"{cell}"' if separator in cell else cell

    return "".join(
        separator.join(quoted(str(cell)) for cell in row) + "\n" for row in [header, *(rows or cells())]
    )


def utc(moment):
    return moment.replace(tzinfo=OSLO).astimezone(ZoneInfo("UTC"))


def fleet_of(logs=None, frame=None, **options):
    options = {"logs": logs, "limit": "22kW", "tz": "Europe/Oslo"} | options
    return read_fleet(load_settings(LogOptions, None, options), frame)


def sessions_of(fleet):
    s = fleet.sessions
    sites = np.repeat(fleet.sites, np.diff(s.offsets))
    return list(
        zip(*(column.tolist() for column in (sites, s.arrival, s.departure, s.energy, s.power)), strict=True)
    )


def assert_clean(fleet):
    assert sessions_of(fleet) == CLEAN
    assert (fleet.rows_read, fleet.sessions.row.tolist()) == (4, [1, 2, 3, 4])


def doubt_of(fleet, kind):
    """The message of the only doubt."""
    assert [doubt.kind for doubt in fleet.doubts] == [kind]
    return fleet.doubts[0].message


def refusal(*args, **options):
    with pytest.raises(InputError) as caught:
        fleet_of(*args, **options)
    return str(caught.value)
