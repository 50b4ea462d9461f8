"""Headers and neighbouring columns that change what a number means."""

import pytest

from tests.reading.samples import doubt_of, fleet_of

STAY = "2025-03-13 17:00,2025-03-14 06:00"
LOG = f"site,start,end,kWh\nA,{STAY},30\n"


@pytest.fixture
def with_sites(write):
    def read(headers, cells, **options):
        sites = write(f"site,{headers}\nA,{cells}\n", "sites.csv")
        return fleet_of(write(LOG), power="11kW", sites=sites, **options)

    return read


@pytest.mark.parametrize("header", ["Power factor", "cos phi", "PF"])
def test_a_column_of_power_factors_is_doubted_until_one_is_given(with_sites, header):
    assert "--power-factor" in doubt_of(with_sites(f"limit_kva,{header}", "100,0.8"), "unused-column")
    settled = with_sites(f"limit_kva,{header}", "100,0.8", power_factor=0.8)
    assert (settled.limit.tolist(), settled.doubts) == ([80_000], [])


def test_an_export_limit_is_not_offered_as_a_power(with_sites):
    assert not with_sites("Import limit kW,Export limit kW", "40,10").doubts


def test_208_volts_are_not_230(with_sites):
    assert "'208'" in doubt_of(with_sites("limit_a,phases,voltage", "100,3,208"), "other-voltage")
    assert not with_sites("limit_a,phases,voltage", "100,3,208", voltage=120).doubts


@pytest.mark.parametrize(
    ("header", "one", "three"),
    [("poles", "1", "3"), ("phase", "L3", "L1L2L3"), ("Supply type", "single phase", "three phase")],
)
def test_a_column_that_contradicts_the_phases_is_doubted(with_sites, header, one, three):
    assert repr(one) in doubt_of(with_sites(f"limit_a,{header}", f"63,{one}", phases=3), "unused-column")
    assert not with_sites(f"limit_a,{header}", f"63,{three}", phases=3).doubts
    assert not with_sites(f"limit_a,{header}", f"63,{one}", phases=1).doubts


@pytest.mark.parametrize("unit", ["0.1 kWh", "x0.1 kWh", "kWh x 10", "100 Wh"])
def test_a_factor_in_a_header_is_doubted(write, unit):
    log = write(f"start,end,Energy ({unit})\n{STAY},412\n")
    assert "factor" in doubt_of(fleet_of(log, power="50kW"), "unit-conflict")


def test_the_sign_for_an_average_is_no_power(write):
    log = write(f"start,end,kWh,⌀ Leistung (kW)\n{STAY},30,3\n")
    assert fleet_of(log, power="11kW").sessions.power.tolist() == [11_000]


@pytest.mark.parametrize(
    ("form", "cells"),
    [("dd:hh:mm", ("00:13:30", "01:02:00")), ("hh.mm", ("13.3", "26")), ("hhmm", ("1330", "2600"))],
)
def test_a_stay_is_read_in_the_form_of_its_header(write, form, cells):
    rows = "".join(f"2025-03-13 17:00,3,{cell}\n" for cell in cells)
    sessions = fleet_of(write(f"start,kWh,Connected time ({form})\n{rows}"), power="11kW").sessions
    assert ((sessions.departure - sessions.arrival) / 3600).tolist() == [13.5, 26]
