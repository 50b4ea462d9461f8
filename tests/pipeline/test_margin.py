"""The margin and its backtest, on synthetic logs."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import margin_backtest
from pipeline.compute.margin import WEEK, Basis, basis_sentence, design_start, margin_of
from pipeline.config.control import UNCONTROLLED
from pipeline.model.circuits import Circuits
from pipeline.model.sessions import Sessions
from pipeline.model.sites import Sites
from pipeline.units import DAY

START, KWH, YEAR = 1_704_067_200, 3_600_000, 365 * DAY


def site_of(arrival, energy):
    arrival, zeros = np.asarray(arrival), np.zeros(len(arrival), np.int64)
    sessions = Sessions(
        np.array([0, len(arrival)]), arrival, arrival + 10 * 3600, zeros + energy, zeros + 7200, zeros, zeros
    )
    return Sites(
        sessions, np.array([START]), 900, np.array([0]), None, None, None, sites=["A"], zones=["UTC"]
    )


def nightly(cars_by_day):
    """Like cars that come together, so that a need is in proportion to their number."""
    return site_of(np.repeat(START + DAY * np.arange(len(cars_by_day)), cars_by_day), 20 * KWH)


@pytest.mark.parametrize("rule", [0, 1, None])
@pytest.mark.parametrize(("days", "factor"), [(92, 1.41), (366, 1.2), (731, 1.15), (1500, 1.15)])
def test_a_steady_site_has_less_margin_the_longer_its_log(rule, days, factor):
    found = margin_of(nightly([2] * days), rule, 0.99, YEAR)
    assert found.factor == pytest.approx(factor, abs=0.0101)
    assert found.basis == Basis.TESTED


def test_growth_raises_the_margin_unless_the_trend_is_left_out():
    site = nightly([2] * 275 + [4] * 91)
    # The mean load is 3.33 kW. It is 12% of the peak on arrival, and 42% of what a balancer needs.
    assert margin_of(site, UNCONTROLLED, 0.99, YEAR).factor == 1.53  # 1.2 x 2 ** 0.35
    assert margin_of(site, 0, 0.99, YEAR).factor == pytest.approx(1.2 * 2, rel=0.02)
    assert margin_of(site, UNCONTROLLED, 0.99, YEAR, with_trend=False).factor == 1.2
    assert margin_of(nightly([4] * 275 + [2] * 91), UNCONTROLLED, 0.99, YEAR).factor == 1.2


def test_a_chance_is_claimed_only_for_the_tested_horizons():
    found = [margin_of(nightly([2] * 366), 0, 0.99, days * DAY) for days in (28, 182, 270, 364, 365, 1000)]
    assert [each.basis == Basis.TESTED for each in found] == [False, True, False, True, True, False]
    assert [each.factor for each in found] == sorted(each.factor for each in found)


def test_too_little_gets_a_flat_margin_and_no_claim():
    short = nightly([5] * 80)
    stray = site_of([START - 20 * YEAR, *short.sessions.arrival], 20 * KWH)
    for site, basis in (
        (short, Basis.SHORT_LOG),
        (stray, Basis.SHORT_LOG),
        (site_of(START + WEEK * np.arange(40), KWH), Basis.FEW_SESSIONS),
        (site_of(START + DAY * np.arange(200), 0), Basis.FEW_SESSIONS),
    ):
        found = margin_of(site, 0, 0.99, YEAR)
        assert (found.factor, found.basis) == (1.5, basis)
        assert "1.5" in basis_sentence(int(basis))


def test_a_timetable_has_no_margin_and_keeps_all_its_stays():
    site = nightly([1] * 400)
    assert design_start(site) == site.sessions.departure[-1] - YEAR
    site = replace(site, sessions=replace(site.sessions, vehicle=site.sessions.file))
    assert (margin_of(site, 0, 1, YEAR), design_start(site)) == ((1, Basis.TIMETABLE), START)


def test_circuits_and_a_battery_do_not_change_the_margin():
    site = nightly([2] * 150 + [3] * 50)
    equipped = replace(
        site,
        sessions=replace(site.sessions, circuit=site.sessions.file),
        circuits=Circuits(np.array([0, 1]), np.array(["P"]), np.array([-1]), np.array([100])),
        overrides={"battery": np.array([50 * KWH])},
    )
    assert margin_of(equipped, 0, 0.99, YEAR) == margin_of(site, 0, 0.99, YEAR)


def test_the_backtest_sees_only_the_past_and_notices_advice_that_fails():
    windows = list(margin_backtest.windows_of(nightly([2] * 330 + [6] * 70), 26, 0))
    calm = [each for each in windows if each.end < START + 330 * DAY]
    assert 0 < len(calm) < len(windows)
    assert [each.holds for each in windows] == [each in calm for each in windows]
    assert len({each.past for each in windows}) == 1
    assert margin_backtest.score_of_flat(calm, 2) == pytest.approx((1, 1, 0.1 * np.log(2)))
    assert margin_backtest.score_of_flat(calm, 0.5) == pytest.approx((0, -0.5, 0.9 * np.log(2)))
