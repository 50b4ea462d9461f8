"""Sites with no balancer: each vehicle draws its full power from its arrival until it has its energy."""

from collections.abc import Iterator

import numpy as np

from pipeline.model.instances import owners
from pipeline.solvers.problem import Problem
from tensorcore.batch import Flags, Ints, Schedule, offsets_of, ranges, sums_by


class OnArrival:
    """`taken` is each load's energy. No limit, circuit or battery holds it back or helps it."""

    def __init__(self, problem: Problem, taken: Ints) -> None:
        self._problem, self._batch, self._taken = problem, problem.batch, taken
        self._site = owners(self._batch.load_offsets, np.arange(len(taken)))

    def schedule(self, loads: Flags) -> Schedule:
        batch, chosen = self._batch, np.flatnonzero(loads & (self._taken > 0))
        taken, first, rate = self._taken[chosen], batch.first_cap[chosen], np.maximum(batch.rate[chosen], 1)
        counts = 1 - np.minimum(first - taken, 0) // rate
        nth = ranges(np.zeros_like(counts), counts)
        taken, first, rate = (np.repeat(each, counts) for each in (taken, first, rate))
        before = np.where(nth > 0, first + (nth - 1) * rate, 0)
        energy = np.minimum(first + nth * rate, taken) - before
        load = np.repeat(chosen, counts)
        return Schedule(load, batch.arrival[load] + nth, energy)

    def peak(self, loads: Flags, *, with_series: bool) -> Ints:
        """For each site, the most watts that `loads` draw in any second, less what the series give then."""
        problem, batch, seconds = self._problem, self._batch, self._problem.seconds
        chosen = np.flatnonzero(loads & (self._taken > 0))
        power = batch.rate[chosen] // seconds
        whole_seconds, rest = np.divmod(self._taken[chosen], power)
        # All sites stand on one line of time, slot after slot.
        start = (batch.slot_offsets[self._site[chosen]] + batch.arrival[chosen]) * seconds
        start += problem.arrays["lead"][chosen]
        slot_starts = np.arange(len(batch.supply)) * seconds
        times = np.concatenate((start, start + whole_seconds, start + whole_seconds + 1, slot_starts))
        steps = np.concatenate((power, rest - power, -rest, np.zeros_like(slot_starts)))
        order = np.argsort(times, kind="stable")
        times, drawn = times[order], np.cumsum(steps[order])
        counts = np.append(np.diff(times) > 0, True) & (drawn > 0)  # the last step of each second
        slot, drawn = times[counts] // seconds, drawn[counts]
        if with_series:
            drawn -= problem.series_energy[slot] // seconds
        peaks = np.zeros(len(problem), np.int64)
        np.maximum.at(peaks, owners(batch.slot_offsets, slot), drawn)
        return peaks

    def circuits(self) -> Iterator[tuple[int, Flags, Ints]]:
        """Each number that a circuit has within its site, the loads under those, and each site's limit."""
        arrays = self._problem.arrays
        if "circuit" not in arrays:
            return
        counts, firsts = arrays["circuit_count"], offsets_of(arrays["circuit_count"])[:-1]
        path = [arrays["circuit"]]
        while (path[-1] >= 0).any():
            parent = arrays["circuit_parent"].take(firsts[self._site] + path[-1], mode="clip")
            path.append(np.where(path[-1] >= 0, parent, -1))
        for number in range(int(counts.max())):
            limits = arrays["circuit_limit"].take(firsts + number, mode="clip")
            yield number, np.any([step == number for step in path], axis=0), limits

    def overloads(self, sites: Flags) -> Flags:
        """Which of `sites` exceed their supply, or a circuit, in some slot."""
        problem, batch, loads = self._problem, self._batch, sites[self._site]
        is_over = problem.vehicle_load(self.schedule(loads)) > batch.supply
        for _, under, limits in self.circuits():
            caps = np.repeat(limits * problem.seconds, np.diff(batch.slot_offsets))
            is_over |= problem.vehicle_load(self.schedule(loads & under)) > caps
        return sums_by(is_over, batch.slot_offsets) > 0
