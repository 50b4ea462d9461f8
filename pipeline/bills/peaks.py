"""The peaks that a tariff bills, and what they cost."""

import numpy as np

from pipeline.bills.clock import Clock, Floats, run_starts
from pipeline.model.tariff import DemandCharge, Ratchet, Tiers
from tensorcore.batch import Flags, Ints

#: A peak that is exactly at a step's bound must not pass it by the rounding of floats.
_ROUNDING_KW = 1e-9


def tiered_cost(tiers: Tiers, amount: Floats, scale: Floats | float = 1.0) -> Floats:
    """`scale` multiplies the bounds."""
    cost, below = np.zeros_like(amount), np.zeros_like(amount)
    for price, bound in zip(tiers.prices, tiers.bounds, strict=True):
        up_to = amount if bound == np.inf else np.minimum(amount, bound * scale)
        cost += price * (up_to - below)
        below = up_to
    return cost


def ratchet_shares(ratchet: Ratchet | None, clock: Clock, wraps_round: bool) -> Floats:
    """At [m, n], the share of month n's peak that month m is billed at least."""
    number = np.arange(len(clock.months))
    if ratchet is None:
        return np.eye(len(number))
    back = number[:, np.newaxis] - number
    if wraps_round:
        back = np.where(back < 0, back % 12, back)
    counts = (back > 0) & (back <= ratchet.months_back) & np.isin(clock.month_of_year, ratchet.among)
    return np.where(counts, ratchet.share, np.eye(len(number)))


class Peaks:
    """One demand charge on a clock. Its periods are months, or twelve months at a time from the first."""

    def __init__(self, charge: DemandCharge, clock: Clock) -> None:
        self.charge, self.windows = charge, clock.windows[charge.window]
        months = np.arange(len(clock.months))
        self.period_of_month = months // 12 if charge.is_yearly else months
        #: How often each period's charge is paid. A yearly one is paid in twelfths.
        self.weight: Floats = np.isin(clock.month_of_year, list(charge.months)).astype(float)
        if charge.is_yearly:
            self.weight = np.bincount(self.period_of_month) / 12
        self.counts_in: Flags = clock.within(charge.times)  # for each piece
        self.counted = np.flatnonzero(self.counts_in[self.windows.first_piece])  # the windows
        pieces = self.windows.first_piece[self.counted]
        self.day_starts = run_starts(clock.day[pieces])  # among the counted windows
        self.period_of_day = self.period_of_month[clock.month[pieces[self.day_starts]]]
        #: How many days each period's mean is of.
        self.days = np.clip(np.bincount(self.period_of_day, minlength=len(self.weight)), 1, charge.peaks)

    def measured(self, kilowatts: Floats) -> Floats:
        """Each period's peak, from the power of every window."""
        peaks = np.zeros(len(self.weight))
        if not len(self.counted):
            return peaks
        of_day = np.maximum.reduceat(kilowatts[self.counted], self.day_starts)
        order = np.lexsort((-of_day, self.period_of_day))
        period = self.period_of_day[order]
        is_high = np.arange(len(order)) - np.searchsorted(period, period) < self.charge.peaks
        return np.bincount(period[is_high], of_day[order[is_high]], len(peaks)) / self.days

    def tier_of(self, billed: Floats) -> Ints:
        return np.searchsorted(self.charge.tiers.bounds, billed - _ROUNDING_KW)

    def is_beyond(self, billed: Floats) -> bool:
        """Whether a peak is above the last step or tier."""
        return bool((self.tier_of(billed[self.weight > 0]) == len(self.charge.tiers.bounds)).any())

    def cost_by_month(self, billed: Floats) -> Floats:
        tiers = self.charge.tiers
        if self.charge.is_stepped:
            cost = np.take(tiers.prices, self.tier_of(billed), mode="clip")
        else:
            cost = tiered_cost(tiers, billed)
        return cost[self.period_of_month] / 12 if self.charge.is_yearly else cost * self.weight

    def free_up_to(self, billed: Floats) -> Floats:
        """The peak to which each period could rise at the same cost."""
        tiers, tier = self.charge.tiers, self.tier_of(billed)
        top = np.maximum(np.take(tiers.bounds, tier, mode="clip"), billed)
        is_free = self.charge.is_stepped | (np.take(tiers.prices, tier, mode="clip") <= 0)
        return np.where(self.weight > 0, np.where(is_free, top, billed), np.inf)
