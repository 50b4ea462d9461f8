"""What a site of an evaluation pays under a schedule.

`charging` is what the vehicles and the battery take in each slot, as from `Problem.charging_load`. It may be
of all the problem's slots, or of the site's alone.
"""

import numpy as np

from pipeline.bills.meter import Bills
from pipeline.bills.of_site import SiteMeter
from pipeline.compute.evaluation import SiteEvaluation
from pipeline.compute.grid_draw import metered_draw
from pipeline.model.tariff import LEFT_OUT, Tariff
from tensorcore.batch import Flags, Ints

__all__ = [
    "LEFT_OUT",
    "NO_BOUND",
    "demand_is_charged",
    "free_peak",
    "meter_of",
    "monthly_bills",
    "tariff_of",
]

#: Watts, where no peak costs more than the present one.
NO_BOUND = 10**12


def tariff_of(case: SiteEvaluation, site: int) -> Tariff | None:
    return case.sites.tariff_of(site)


def meter_of(case: SiteEvaluation, site: int, *, as_year: bool = False) -> SiteMeter:
    slot_start = case.instances["slot_start"][case.problem.slots_of(site)]
    return SiteMeter(case.sites, site, slot_start, as_year=as_year)


def monthly_bills(
    case: SiteEvaluation, site: int, meter: SiteMeter, charging: Ints, connection_watts: int
) -> Bills:
    return meter.meter.bills(
        metered_draw(case.problem, site, meter, charging), connection_watts, meter.prices
    )


def demand_is_charged(case: SiteEvaluation, site: int) -> Flags:
    """For each of the site's slots, whether a peak there is billed. On a repeating day: on any day."""
    of_site = meter_of(case, site, as_year=True)
    meter = of_site.meter
    pieces = np.full(len(meter.clock.month), meter.tariff.has_tiers_per_kw)
    for demand in meter.demands:
        pieces |= demand.counts_in
        if demand.charge.has_ratchet:  # a month with no charge of its own can raise that of another
            pieces |= meter.ratchet[demand.weight > 0].sum(axis=0)[meter.clock.month] > 0
    slots = np.zeros(len(of_site.series_energy), bool)
    slots[meter.clock.interval[pieces] % len(slots)] = True
    return slots[of_site.places]


def free_peak(case: SiteEvaluation, site: int, charging: Ints) -> int:
    """The watts to which the site's peak could rise at no more demand cost, in any month; or `NO_BOUND`.

    Its peak is its highest draw in a slot where demand is charged, but no more than its limit. A peak that
    is billed below that, as in a quiet month, is taken to rise by as much as the site's does.
    """
    of_site = meter_of(case, site, as_year=True)
    meter, draw = of_site.meter, metered_draw(case.problem, site, of_site, charging)
    kwh, seconds = meter.kwh_of_pieces(draw), case.problem.seconds
    highest = -(-int(draw[of_site.places[demand_is_charged(case, site)]].max(initial=0)) // seconds)
    now = min(highest, int(case.problem.limit[site]))
    peak, ratcheted, billed = meter.peaks(kwh)
    pairs = [(peak, ratcheted)] if meter.tariff.has_tiers_per_kw else []
    for demand, kilowatts in zip(meter.demands, billed, strict=True):
        pairs.append((demand.measured(demand.windows.kilowatts(kwh)), demand.free_up_to(kilowatts)))
    most = min(
        (np.maximum(free, now / 1000 + free - measured).min() for measured, free in pairs), default=np.inf
    )
    return max(int(min(round(1000 * most, 6), NO_BOUND)), now)
