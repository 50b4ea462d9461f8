"""A site's bill as terms of a linear program, in kW and kWh.

Where the tariff is convex, the terms are the bill itself. Elsewhere they are its tangent at some draw.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.bills.clock import Floats
from pipeline.bills.of_site import SiteMeter
from pipeline.bills.peaks import Peaks, tiered_cost
from pipeline.model.tariff import EnergyCharge
from pipeline.solvers.least_cost.program import Program
from pipeline.units import JOULES_IN
from tensorcore.batch import Flags, Ints

KWH = JOULES_IN["kWh"]
#: A peak is kept this far within its step, so that rounding to joules cannot lift it into the next.
_WITHIN_STEP_KW = 1e-4


class Cap(NamedTuple):
    """Each of these windows of a demand charge averages at most the kW of its variable."""

    peaks: Peaks
    windows: Ints
    variables: Ints


class Tangent(NamedTuple):
    """Where a bill that is not convex is made linear."""

    draw: Floats  # joules in each of the solver's slots
    #: Peaks stay in the steps of this draw. Else each is priced by what a much lower one would save.
    stays_near: bool


class BillTerms:
    """`most` is the most joules that charging can add to the draw in each of the solver's slots."""

    def __init__(
        self, program: Program, site: SiteMeter, most: Ints, connection_watts: int, tangent: Tangent
    ) -> None:
        self._program, self._site, self._tangent = program, site, tangent
        self._meter, self._clock = meter, clock = site.meter, site.meter.clock
        self.is_exact, self.caps = True, list[Cap]()
        self._costs: list[list[Any]] = []  # months, variables and prices
        self._surcharges: list[tuple[int, int]] = []  # a month, and the row that must have its energy

        self.idle = meter.kwh_of_pieces(site.in_every_slot(site.idle_draw))
        self._highest = meter.kwh_of_pieces(site.in_every_slot(site.idle_draw + most))
        self._near = meter.kwh_of_pieces(site.in_every_slot(tangent.draw))
        self.slot_of_piece = site.slot_of_pieces()
        self.price = meter.flat_price + (0.0 if site.prices is None else site.prices[clock.interval])

        _, self._ratcheted_near, billed_near = meter.peaks(self._near)
        if not tangent.stays_near:
            self._ratcheted_near = clock.by_month(self._near) / (24 * clock.days_covered)
        needs_months = meter.tariff.has_tiers_per_kw or any(each.charge.has_ratchet for each in meter.demands)
        self._ratcheted = self._ratcheted_peaks() if needs_months else np.empty(0, np.int64)
        self._fixed = meter.standing_cost(connection_watts)
        for demand, near in zip(meter.demands, billed_near, strict=True):
            self._price_peaks(
                demand, self._ratcheted if demand.charge.has_ratchet else self._peaks(demand), near
            )
        for month in range(len(clock.months)) if meter.tiered else ():
            self._price_tiers(month)
        self._fixed += clock.by_month(self.idle * self.price)

    def _pay(self, months: Any, variables: Any, prices: Any) -> None:
        self._costs.append([each.ravel() for each in np.broadcast_arrays(months, variables, prices)])

    def _at_least(self, variables: Ints, others: Ints, factors: Any = 1.0, less: Any = 0.0) -> Ints:
        """Each variable is at least `factors * others - less`."""
        rows = self._program.rows(np.zeros(len(variables)) - less)
        self._program.add(rows, variables)
        self._program.add(rows, others, -np.asarray(factors))
        return rows

    # Peaks

    def _peaks(self, peaks: Peaks) -> Ints:
        """A variable for each period, which is at least its billed peak."""
        program, charge = self._program, peaks.charge
        idle, highest = (peaks.windows.kilowatts(kwh) for kwh in (self.idle, self._highest))
        top = max(float(highest.max()), charge.least)
        billed = program.variables(np.clip(peaks.measured(idle), charge.least, top), top)
        if not len(peaks.counted):
            return billed
        of_day = billed[peaks.period_of_day]
        if charge.peaks > 1:  # the mean of the k highest is the least of: a level, plus all above it over k
            of_day = program.variables(np.maximum.reduceat(idle[peaks.counted], peaks.day_starts), top)
            level, above = (program.variables(np.zeros(len(each)), top) for each in (billed, of_day))
            program.add(self._at_least(above, of_day), level[peaks.period_of_day])
            rows = self._at_least(billed, level)
            program.add(rows[peaks.period_of_day], above, -1 / peaks.days[peaks.period_of_day])
        variables = np.repeat(of_day, np.diff(peaks.day_starts, append=len(peaks.counted)))
        can_bind = highest[peaks.counted] > program.lower[variables]
        self.caps.append(Cap(peaks, peaks.counted[can_bind], variables[can_bind]))
        return billed

    def _ratcheted_peaks(self) -> Ints:
        program, shares = self._program, self._meter.ratchet
        own = self._peaks(self._meter.monthly_peaks)
        if self._meter.tariff.ratchet is None:
            return own
        ratcheted, (month, earlier) = program.variables(0.0, program.upper[own]), np.nonzero(shares)
        self._at_least(ratcheted[month], own[earlier], shares[month, earlier])
        return ratcheted

    def _price_peaks(self, peaks: Peaks, billed: Ints, near: Floats) -> None:
        program, tiers = self._program, peaks.charge.tiers
        months, periods = np.arange(len(peaks.period_of_month)), peaks.period_of_month
        times_paid = np.full(len(months), 1 / 12) if peaks.charge.is_yearly else peaks.weight
        if not peaks.charge.is_stepped and tiers.never_fall and tiers.prices[0] >= 0:
            self._pay(months, billed[periods], tiers.prices[0] * times_paid)
            for bound, rise in zip(tiers.bounds, np.diff(tiers.prices), strict=False):
                above = program.variables(0.0, program.upper[billed])
                self._at_least(above, billed, less=bound)
                self._pay(months, above[periods], rise * times_paid)
            return
        self.is_exact, tier = False, peaks.tier_of(near)
        if not peaks.charge.is_stepped:
            slope = np.append(tiers.prices, 0.0)[tier]
            if not self._tangent.stays_near:
                slope = np.maximum(slope, tiered_cost(tiers, near) / np.maximum(near, 1.0))
        elif self._tangent.stays_near:
            top = np.append(tiers.bounds, np.inf)[tier] - _WITHIN_STEP_KW
            top = np.where(peaks.weight > 0, np.maximum(top, near), np.inf)
            program.upper[billed] = np.clip(top, program.lower[billed], program.upper[billed])
            slope = np.zeros(len(billed))
        else:
            step = np.clip(tier, 1, len(tiers.prices)) - 1  # the last one that this draw passes, or the first
            rise = np.take(tiers.prices, step + 1, mode="clip") - tiers.prices[0]
            slope = rise / np.maximum(np.take(tiers.bounds, step), 1.0)
        slope = np.maximum(slope, 0.0)
        self._pay(months, billed[periods], slope[periods] * times_paid)
        self._fixed += peaks.cost_by_month(near) - (slope * near)[periods] * times_paid

    # Tiers of energy

    def _price_tiers(self, month: int) -> None:
        meter, in_month = self._meter, self._clock.month == month
        charges = [
            (charge, pieces) for charge, applies in meter.tiered if (pieces := applies & in_month).any()
        ]
        if not charges:
            return
        first = charges[0][0]
        rises = np.diff(first.tiers.prices)

        def rises_alike(charge: EnergyCharge) -> bool:
            is_same = (charge.tiers.bounds, charge.bounds_per_day) == (
                first.tiers.bounds,
                first.bounds_per_day,
            )
            return (
                is_same
                and not charge.bounds_per_kw
                and np.allclose(np.diff(charge.tiers.prices), rises, 0, 1e-12)
            )

        covers_month = sum(pieces.sum() for _, pieces in charges) == in_month.sum()
        if not (
            covers_month and first.tiers.never_fall and all(rises_alike(charge) for charge, _ in charges)
        ):
            self._price_tiers_near(month, charges)
            return
        for charge, pieces in charges:
            self.price[pieces] += charge.tiers.prices[0]
        scale = meter.scale_of_bounds(first, self._ratcheted_near)[month]
        for bound, rise in zip(first.tiers.bounds, rises, strict=False):
            above = self._program.variables(0.0, self._highest[in_month].sum())
            row = self._program.rows(self.idle[in_month].sum() - bound * scale)
            self._program.add(row, above)
            self._surcharges.append((month, int(row[0])))
            self._pay(month, above, rise)

    def _price_tiers_near(self, month: int, charges: list[tuple[EnergyCharge, Flags]]) -> None:
        """By what a little more energy, and a little more peak, would add to the bill."""
        self.is_exact, in_month, little = False, self._clock.month == month, 1e-3
        whole = max(self._near[in_month].sum(), little)

        def mean_price(charge: EnergyCharge, more_kwh: float = 0.0, more_kw: float = 0.0) -> float:
            scale = self._meter.scale_of_bounds(charge, self._ratcheted_near + more_kw)[month]
            return float(tiered_cost(charge.tiers, np.array([whole + more_kwh]), scale)[0]) / (
                whole + more_kwh
            )

        for charge, pieces in charges:
            own, price = self._near[pieces].sum(), mean_price(charge)
            of_more_energy = own * (mean_price(charge, more_kwh=little) - price) / little
            self.price[pieces] += price
            self.price[in_month] += of_more_energy
            self._fixed[month] -= of_more_energy * whole
            if charge.bounds_per_kw:
                of_more_peak = max(own * (mean_price(charge, more_kw=little) - price) / little, 0.0)
                self._pay(month, self._ratcheted[month], of_more_peak)
                self._fixed[month] -= of_more_peak * self._ratcheted_near[month]

    # The whole

    @property
    def has_surcharges(self) -> bool:
        """Whether a month's energy has a price that rises with it."""
        return bool(self._surcharges)

    def connect(self, bought: Ints) -> None:
        """`bought` has a variable for each of the solver's slots: the kWh that charging adds to the draw."""
        program, clock = self._program, self._clock
        pieces = np.flatnonzero(self.slot_of_piece >= 0)
        variables, share = bought[self.slot_of_piece[pieces]], clock.share[pieces]
        self._pay(clock.month[pieces], variables, self.price[pieces] * share)
        for month, row in self._surcharges:
            own = clock.month[pieces] == month
            program.add(row, variables[own], -share[own])
        for peaks, windows, at_most in self.caps:
            hours = peaks.windows.hours
            row_of_window = np.full(len(hours), -1)
            row_of_window[windows] = program.rows((peaks.windows.kilowatts(self.idle) * hours)[windows])
            program.add(row_of_window[windows], at_most, hours[windows])
            rows = row_of_window[np.searchsorted(peaks.windows.first_piece, pieces, side="right") - 1]
            program.add(rows[rows >= 0], variables[rows >= 0], -share[rows >= 0])

    def make_cost(self, *, with_minimum: bool) -> None:
        """The program's cost becomes the sum of the bills. It is never higher without the minimum."""
        program, monthly, yearly = (
            self._program,
            self._meter.monthly_minimum,
            self._meter.tariff.minimum.yearly,
        )
        program.constant += float(self._fixed.sum())
        for _, variables, prices in self._costs:
            np.add.at(program.cost, variables, prices)
        if not (with_minimum and (monthly.any() or yearly)):
            return
        most = sum((np.abs(prices) * program.upper[variables]).sum() for _, variables, prices in self._costs)
        top_up = program.variables(np.zeros(len(monthly)), most + np.abs(self._fixed) + monthly + yearly, 1.0)
        month = np.arange(len(monthly))
        of_year = yearly * np.bincount(month // 12) / 12
        for group, least in ((month, monthly), (month // 12, of_year)):
            rows = program.rows(np.where(least > 0, least - np.bincount(group, self._fixed), -np.inf))[group]
            program.add(rows, top_up)
            for months, variables, prices in self._costs if least.any() else ():
                program.add(rows[months], variables, prices)
