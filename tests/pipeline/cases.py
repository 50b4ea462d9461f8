"""Small synthetic inputs, and a second, plain way to put sessions into slots."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import xarray

from benchmarks.peers import Loads

START = datetime(2025, 3, 3, tzinfo=UTC)


def random_log(seed, sites=3, sessions=25, hours=72):
    random = np.random.default_rng(seed)
    count = sites * sessions
    arrival = random.integers(hours * 3600, size=count)
    departure = arrival + random.integers(60, 9 * 3600, size=count)
    return pl.DataFrame(
        {
            "site": [f"s{number % sites}" for number in range(count)],
            "arrival": [START + timedelta(seconds=int(seconds)) for seconds in arrival],
            "departure": [START + timedelta(seconds=int(seconds)) for seconds in departure],
            "energy_kwh": np.minimum(random.integers(1500, size=count), (departure - arrival) // 9) / 100,
            "power_kw": random.choice([3.7, 7.4, 11.0], count),
        }
    )


def hourly(name, values):
    return pl.DataFrame(
        {"start": [START + timedelta(hours=hour) for hour in range(len(values))], name: values}
    )


def plain_loads(log, site, slot=900):
    """One site on an axis of every slot since `START`, and that axis's length."""
    rows = []
    for _, arrival, departure, kwh, kw in log.filter(pl.col("site") == site).rows():
        begin, end = (int((time - START).total_seconds()) for time in (arrival, departure))
        watts, slots = round(kw * 1000), range(begin // slot, (end - 1) // slot + 1)
        caps = [watts * (min(end, (j + 1) * slot) - max(begin, j * slot)) for j in slots]
        energy = min(round(kwh * 3_600_000), sum(caps))
        rows.append((energy, slots.start, slots.stop, watts * slot, caps[0], caps[-1]))
    loads = Loads(*np.array(rows).T)
    return loads, int(loads.deadline.max())


def random_instances(seed, count, slots=(1, 7), loads=(0, 7)):
    """Instances of mixed shapes as two frames, and each as its supply and `Loads`."""
    random = np.random.default_rng(seed)
    load_rows, supply_rows, plain = [], [], []
    for instance in range(count):
        horizon = int(random.integers(*slots))
        arrival = random.integers(horizon, size=random.integers(*loads))
        deadline = random.integers(arrival + 1, horizon + 1)
        rate = random.integers(1, 4, size=len(arrival))
        energy = random.integers(rate * (deadline - arrival) + 1)
        supply = random.integers(6, size=horizon)
        load_rows += [(instance, *row) for row in np.array([energy, arrival, deadline, rate]).T.tolist()]
        supply_rows += [(instance, *row) for row in enumerate(supply.tolist())]
        plain.append((supply, Loads(energy, arrival, deadline, rate)))
    load_frame = pl.DataFrame(load_rows, ["instance", "energy", "arrival", "deadline", "rate"], orient="row")
    return load_frame, pl.DataFrame(supply_rows, ["instance", "slot", "supply"], orient="row"), plain


def contents(archive):
    """Every result, with nothing that tells how the work was chunked."""
    chunks = list(archive.stored_chunks())
    solvers = [stored.evaluation().solver for stored in chunks]
    found = {name: archive.summary[name].to_numpy() for name in archive.summary.variables}
    found["purchases"] = np.concatenate([solver.purchase for solver in solvers])
    for name in ("slot", "energy"):
        found[f"schedule {name}"] = np.concatenate([getattr(solver.schedule, name) for solver in solvers])
    if archive.recipe.keep_tensors:
        found["sections"] = [
            n
            for stored in chunks
            if not stored.chunk.pieces
            for n in stored.read("tensors")["section"].tolist()
        ]
        for shape in archive.store.child("tensors").names():
            if shape != "zarr.json":
                group = xarray.open_zarr(archive.location, group=f"tensors/{shape}", consolidated=False)
                found[shape] = group.tensor.to_numpy()
    return found
