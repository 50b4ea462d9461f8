"""A load balancer in plain Python, second by second. It shares nothing with the engine."""

from collections import Counter


def divide(rule, present, offer, lack, stated, power, floor):
    """`present` is in order of arrival, and then of row."""
    if rule == "equal":
        admitted = []
        for i in present:
            if sum(floor[j] for j in admitted) + floor[i] <= offer:
                admitted.append(i)
        level = max(w for w in range(max(power) + 1) if sum(min(w, power[i]) for i in admitted) <= offer)
        return {i: min(level, power[i]) for i in admitted}
    keys = {
        "first-come": lambda i: 0,
        "earliest-departure": lambda i: stated[i],
        "least-slack": lambda i: stated[i] + lack[i] // -power[i],
    }
    rates = {}
    for i in sorted(present, key=keys[rule]):
        if (rate := min(power[i], offer)) >= floor[i]:
            rates[i], offer = rate, offer - rate
    return rates


def plain_replay(arrival, departure, energy, power, offers, rule, min_power, stated, seconds):
    """What each session lacks in the end, and what it gets in each slot."""
    count = len(arrival)
    lack = [min(energy[i], power[i] * (departure[i] - arrival[i])) for i in range(count)]
    floor, order = [min(min_power, each) for each in power], sorted(range(count), key=arrival.__getitem__)
    given, before, rates = Counter(), None, {}
    for now in range(max(departure, default=0)):
        present = [i for i in order if arrival[i] <= now < departure[i] and lack[i]]
        if present != before or now % seconds == 0:
            before, rates = present, divide(rule, present, offers[now // seconds], lack, stated, power, floor)
        for i, rate in rates.items():
            if taken := min(rate, lack[i]):
                lack[i] -= taken
                given[i, now // seconds] += taken
    return lack, dict(given)
