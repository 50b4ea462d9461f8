"""The bills of any load over one stretch of time. What depends only on the tariff is worked out once."""

import math
from typing import NamedTuple

import numpy as np

from pipeline.bills.clock import Clock, Floats
from pipeline.bills.peaks import Peaks, ratchet_shares, tiered_cost
from pipeline.model.tariff import DemandCharge, EnergyCharge, Tariff, Tiers
from pipeline.text import counted
from pipeline.units import JOULES_IN
from tensorcore.batch import Flags, Ints

BEYOND_THE_LAST = (
    "A peak or a month's energy is above the tariff's last step, or the max of its last tier, so the bill "
    "may be too low. Add a last step up to inf, or a last tier with no max."
)


class Bills(NamedTuple):
    """Of each month."""

    energy_kwh: Floats
    peak_kw: Floats
    energy_cost: Floats
    demand_cost: Floats
    standing_cost: Floats  # the fixed charges, and that for the connection
    top_up: Floats  # to a minimum
    is_beyond: bool  # see `BEYOND_THE_LAST`

    @property
    def total_cost(self) -> Floats:
        return self.energy_cost + self.demand_cost + self.standing_cost + self.top_up

    def costs(self) -> dict[str, Floats]:
        """The columns of money that users see."""
        return {
            "energy_cost": self.energy_cost,
            "demand_cost": self.demand_cost,
            "fixed_cost": self.standing_cost + self.top_up,
            "total_cost": self.total_cost,
        }


class YearlyBill(NamedTuple):
    cost: float
    note: str  # how another period was scaled to a year, and what may be too low; else empty


class Meter:
    """`edges` are those of the load's intervals, in UTC seconds. With `as_year`, ratchets wrap round."""

    def __init__(self, tariff: Tariff, edges: Ints, zone: str, *, as_year: bool = False) -> None:
        self.tariff, self.clock = tariff, Clock(tariff, edges, zone, as_year)
        clock = self.clock
        self.flat_price = np.zeros(len(clock.month))  # of a kWh in each piece
        self.tiered: list[tuple[EnergyCharge, Flags]] = []
        for charge in tariff.energy:
            if charge.tiers.is_flat:
                self.flat_price[clock.within(charge.times)] += charge.tiers.prices[0]
            else:
                self.tiered.append((charge, clock.within(charge.times)))
        self.demands = [Peaks(charge, clock) for charge in tariff.demand]
        self.monthly_peaks = Peaks(DemandCharge(Tiers((0.0,)), window=tariff.window), clock)
        self.ratchet = ratchet_shares(tariff.ratchet, clock, as_year)
        self.monthly_minimum = tariff.minimum.monthly + tariff.minimum.daily * clock.days_in_month

    def kwh_of_pieces(self, joules: Ints | Floats) -> Floats:
        return self.clock.in_pieces(joules / JOULES_IN["kWh"])

    def peaks(self, kwh: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """Each month's peak, the same after the ratchet, and the peaks that each demand charge bills."""
        kilowatts = {length: windows.kilowatts(kwh) for length, windows in self.clock.windows.items()}
        peak = self.monthly_peaks.measured(kilowatts[self.tariff.window])
        ratcheted = (self.ratchet * peak).max(axis=1)
        billed = [
            ratcheted
            if each.charge.has_ratchet
            else np.maximum(each.measured(kilowatts[each.charge.window]), each.charge.least)
            for each in self.demands
        ]
        return peak, ratcheted, billed

    def scale_of_bounds(self, charge: EnergyCharge, ratcheted: Floats) -> Floats:
        """What turns the bounds of a charge's tiers into each month's kWh."""
        scale = ratcheted if charge.bounds_per_kw else np.ones_like(ratcheted)
        return scale * self.clock.days_in_month if charge.bounds_per_day else scale

    def _tiered_cost(self, charge: EnergyCharge, applies: Flags, kwh: Floats, scale: Floats) -> Floats:
        clock = self.clock
        if self.tariff.tiers_fill_in_order:
            so_far = np.empty_like(kwh)
            for month in range(len(clock.months)):
                so_far[clock.month == month] = np.cumsum(kwh[clock.month == month])
            after, before = (
                tiered_cost(charge.tiers, at, scale[clock.month]) for at in (so_far, so_far - kwh)
            )
            return clock.by_month(np.where(applies, after - before, 0.0))
        whole, own = clock.by_month(kwh), clock.by_month(np.where(applies, kwh, 0.0))
        return tiered_cost(charge.tiers, whole, scale) * own / np.where(whole > 0, whole, 1.0)

    def standing_cost(self, connection_watts: int) -> Floats:
        fixed = self.tariff.fixed
        yearly = fixed.yearly + self.tariff.capacity * connection_watts / 1000
        return fixed.daily * self.clock.days_in_month + fixed.monthly + yearly / 12

    def _top_up(self, cost: Floats) -> Floats:
        """A yearly minimum is settled in every twelfth month, and for its share of a year in the last."""
        top_up = np.where(self.monthly_minimum > 0, np.maximum(self.monthly_minimum - cost, 0.0), 0.0)
        if (yearly := self.tariff.minimum.yearly) > 0:
            for first in range(0, len(cost), 12):
                paid = (cost + top_up)[first : first + 12]
                top_up[first + len(paid) - 1] += max(yearly * len(paid) / 12 - paid.sum(), 0.0)
        return top_up

    def bills(self, joules: Ints | Floats, connection_watts: int, prices: Floats | None = None) -> Bills:
        """`joules` are drawn in each interval, and `prices` add to those of the tariff."""
        clock, kwh = self.clock, self.kwh_of_pieces(joules)
        energy, (peak, ratcheted, billed) = clock.by_month(kwh), self.peaks(kwh)
        price = self.flat_price if prices is None else self.flat_price + prices[clock.interval]
        energy_cost, demand_cost, is_beyond = clock.by_month(kwh * price), np.zeros_like(energy), False
        for charge, applies in self.tiered:
            scale = self.scale_of_bounds(charge, ratcheted)
            energy_cost += self._tiered_cost(charge, applies, kwh, scale)
            if (last := charge.tiers.bounds[-1]) < math.inf:
                is_beyond |= bool((energy > last * scale)[clock.month[applies]].any())
        for demand, kilowatts in zip(self.demands, billed, strict=True):
            demand_cost += demand.cost_by_month(kilowatts)
            is_beyond |= demand.is_beyond(kilowatts)
        standing = self.standing_cost(connection_watts)
        top_up = self._top_up(energy_cost + demand_cost + standing)
        return Bills(energy, peak, energy_cost, demand_cost, standing, top_up, is_beyond)

    def for_a_year(self, bills: Bills) -> YearlyBill:
        clock, notes = self.clock, [BEYOND_THE_LAST] if bills.is_beyond else []
        if len(clock.months) == 12:
            return YearlyBill(float(bills.total_cost.sum()), " ".join(notes))
        days = max(math.ceil(round(clock.days_covered.sum(), 6)), 1)
        # A month of which the log has only an hour says little about a month's peak.
        weights = clock.days_covered / clock.days_in_month
        cost = bills.energy_cost.sum() * 365 / days + 12 * np.average(bills.demand_cost, weights=weights)
        fixed, minimum = self.tariff.fixed, self.tariff.minimum
        cost += 12 * (bills.standing_cost[0] - fixed.daily * clock.days_in_month[0]) + 365 * fixed.daily
        if (least := max(minimum.yearly, 12 * minimum.monthly + 365 * minimum.daily)) > 0:
            cost = max(cost, least)
        scaled = (
            f"The log covers {counted(days, 'day')}. For a year, its energy cost is scaled to 365 days, and "
            "its demand cost is 12 times that of its mean month, in which a part month counts by its days."
        )
        if len(clock.months) < 12:
            scaled += " Other seasons may have other prices."
        return YearlyBill(float(cost), " ".join([scaled, *notes]))
