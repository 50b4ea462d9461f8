"""A load balancer in plain Python, second by second. It shares nothing with the engine."""

from collections import Counter


def divide(rule, present, offer, lack, stated, power, floor, circuits=()):
    """`present` is in order of arrival, and then of row. Circuits are limits and sessions, parents first."""
    circuits = [(offer, present), *circuits]

    def fits(rates):
        return all(sum(rates.get(i, 0) for i in under) <= limit for limit, under in circuits)

    if rule == "equal":
        floors = {}
        for i in present:
            floors |= {i: floor[i]} if fits(floors | {i: floor[i]}) else {}
        rates, rising = dict.fromkeys(floors, 0), set(floors)
        while rising := {i for i in rising if rates[i] < power[i]}:
            for limit, under in reversed(circuits):
                if sum(rates.get(i, 0) + (i in rising) for i in under) > limit:
                    rising -= set(under)
            rates = {i: rate + (i in rising) for i, rate in rates.items()}
        return rates
    keys = {
        "first-come": lambda i: 0,
        "earliest-departure": lambda i: stated[i],
        "least-slack": lambda i: stated[i] + lack[i] // -power[i],
    }
    rates = {}
    for i in sorted(present, key=keys[rule]):
        if (rate := max(watts for watts in range(power[i] + 1) if fits(rates | {i: watts}))) >= floor[i]:
            rates[i] = rate
    return rates


def plain_replay(
    arrival,
    departure,
    energy,
    power,
    offers,
    rule,
    min_power,
    stated,
    seconds,
    circuits=(),
    battery=(0, 0, 1),
):
    """What each session lacks in the end, and gets in each slot. A battery is joules, watts and a share."""
    count, (capacity, most, efficiency) = len(arrival), battery
    lack = [min(energy[i], power[i] * (departure[i] - arrival[i])) for i in range(count)]
    floor, order = [min(min_power, each) for each in power], sorted(range(count), key=arrival.__getitem__)
    given, before, rates, stored = Counter(), None, {}, capacity
    for now in range(max(departure, default=0)):
        present, offer = (
            [i for i in order if arrival[i] <= now < departure[i] and lack[i]],
            offers[now // seconds],
        )
        if present != before or now % seconds == 0 or sum(rates.values()) > offer + stored:
            offered = offer + min(most, int(stored))
            before, rates = present, divide(rule, present, offered, lack, stated, power, floor, circuits)
        for i, rate in rates.items():
            if taken := min(rate, lack[i]):
                lack[i], offer = lack[i] - taken, offer - taken
                given[i, now // seconds] += taken
        stored = min(capacity, stored + (offer if offer < 0 else min(offer, most) * efficiency))
    return lack, dict(given)
