"""Names in timetables that would split a vehicle or a site, and columns that would be passed over."""

import pytest

from tests.reading.samples import doubt_of, fleet_of


@pytest.fixture
def read(write):
    """A repeating day of two trips, with these columns before their times."""

    def read(headers, first, second, **options):
        rows = f"{headers},departure,arrival,kWh\n{first},06:00,10:00,20\n{second},12:00,20:00,20\n"
        return fleet_of(write(rows), trips=True, power="50kW", **options)

    return read


def hours(fleet):
    return sorted(((fleet.sessions.departure - fleet.sessions.arrival) / 3600).tolist())


@pytest.mark.parametrize("names", [("Bus 1", "Bus1"), ("B-EV 123", "B EV123"), ("0412", "412.0")])
def test_one_vehicle_in_two_spellings(read, names):
    fleet = read("vehicle", *names)
    assert hours(fleet) == [2, 10] and "taken as one vehicle" in fleet.warnings[0]


@pytest.mark.parametrize("names", [("B-EV 123", "BE-V 123"), ("1-11", "11-1")])
def test_two_vehicles_with_like_names(read, names):
    assert hours(read("vehicle", *names)) == [16, 20]


def test_one_site_in_two_spellings(read):
    rows = "vehicle,site", "A,Depot", "B,Depot."
    assert "--merge-sites Depot.=Depot" in doubt_of(read(*rows), "renamed-site")
    assert not read(*rows, merge_sites={"Depot.": "Depot"}).doubts


def test_destinations_that_are_not_used(read):
    rows = "vehicle,origin,destination", "A,Depot,Town", "A,Town,Depot"
    assert "--column site=destination" in doubt_of(read(*rows), "sites-taken-for-one")
    assert not read(*rows, columns={"site": "destination"}).doubts
    assert not read(*rows, columns={"site": ""}).doubts
    assert not read(rows[0], "A,Depot,Town", "A,Depot,Port").doubts


def test_kinds_of_day_that_are_not_used(read):
    assert "'service_id'" in doubt_of(read("vehicle,service_id", "A,WKDY", "A,SAT"), "unused-column")
