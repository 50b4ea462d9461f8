"""A bill in the plainest way, step by step, from the tables of a TOML tariff. It shares no code of ours."""

import json
from collections import defaultdict
from datetime import datetime
from zoneinfo import ZoneInfo

DAYS = {"weekdays": range(5), "weekends": (5, 6), "sat": (5,), "all": range(7)}
WINDOWS = {"15min": 15, "30min": 30, "1h": 60}


def as_toml(tariff):
    def lines(table):
        return [f"{key} = {json.dumps(value)}".replace("Infinity", "inf") for key, value in table.items()]

    text = lines({key: value for key, value in tariff.items() if key not in ("energy", "demand")})
    for kind in ("energy", "demand"):
        for entry in tariff.get(kind, ()):
            text += [f"[[{kind}]]", *lines(entry)]
    return "\n".join(text) + "\n"


def random_times(rng):
    choices = {
        "months": [[3, 10], [4, 11], [1, 2, 3, 4, 10, 11]],
        "days": ["weekdays", "weekends", "sat"],
        "hours": ["22:00-06:00", "02:00-03:00", ["07:00-11:00", "17:00-24:00"]],
    }
    return {key: each[rng.integers(3)] for key, each in choices.items() if rng.random() < 0.4}


def random_tariff(rng, *, steps=True):
    demand = []
    for _ in range(rng.integers(1, 4)):
        entry = {"window": str(rng.choice(list(WINDOWS))), "peaks": int(rng.choice([1, 1, 3]))}
        entry |= {"least": int(rng.choice([0, 0, 9])), "per": str(rng.choice(["month", "month", "year"]))}
        if steps and rng.random() < 0.4:
            entry["steps"] = [[5, 10], [12, 30], [17, 45], [float("inf"), 90]]
        else:
            entry["price"] = round(rng.uniform(0.1, 6), 2)
        demand.append(entry | random_times(rng))
    energy = [
        {"price": 0.2},
        *({"price": round(rng.uniform(-0.1, 0.3), 3)} | random_times(rng) for _ in "ab"),
    ]
    return {"currency": "EUR", "fixed": 7, "capacity": 12, "energy": energy, "demand": demand}


def applies(entry, time):
    hours = entry.get("hours", "00:00-24:00")
    clock, in_hours = f"{time:%H:%M}", False
    for span in [hours] if isinstance(hours, str) else hours:
        start, end = span.split("-")
        in_hours |= start <= clock < end if start < end else (clock >= start or clock < end)
    in_month = time.month in entry.get("months", [time.month])
    return in_hours and in_month and time.weekday() in DAYS[entry.get("days", "all")]


def plain_bills(tariff, start, kw_by_step, zone, connection_kw, step=5):
    """`kw_by_step` has a power for every `step` minutes from the UTC second `start`. For up to 12 months."""
    times = [datetime.fromtimestamp(start + 60 * step * at, ZoneInfo(zone)) for at in range(len(kw_by_step))]
    bills = {f"{time:%Y-%m}": tariff["fixed"] + tariff["capacity"] * connection_kw / 12 for time in times}
    for time, kw in zip(times, kw_by_step, strict=True):
        price = sum(entry["price"] for entry in tariff["energy"] if applies(entry, time))
        bills[f"{time:%Y-%m}"] += price * kw * step / 60
    for entry in tariff["demand"]:
        minutes, means = WINDOWS[entry["window"]], defaultdict(float)
        for time, kw in zip(times, kw_by_step, strict=True):
            if applies(entry, time):
                means[f"{time:%Y-%m-%d}", time.hour, time.minute // minutes, time.fold] += kw * step / minutes
        of_day = defaultdict(float)
        for (day, *_), mean in means.items():
            of_day[day] = max(of_day[day], mean)
        for month in bills:
            is_yearly = entry["per"] == "year"
            if not is_yearly and int(month[5:]) not in entry.get("months", range(13)):
                continue
            highest = sorted(kw for day, kw in of_day.items() if is_yearly or day.startswith(month))
            highest = highest[-entry["peaks"] :] or [0]
            peak = max(sum(highest) / len(highest), entry["least"])
            if "steps" in entry:
                cost = next(charge for bound, charge in entry["steps"] if peak <= bound + 1e-9)
            else:
                cost = entry["price"] * peak
            bills[month] += cost / 12 if is_yearly else cost
    return bills
