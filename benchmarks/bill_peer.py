"""The least bill of one site as one plain program for HiGHS. `python -m benchmarks.bill_peer` is the command.

It takes a log, a URDB record with no tiers, a zone and a limit in kW. It uses no code of ours.
"""

import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
import polars as pl

SLOT = 900
HOURS = SLOT / 3600


class Site(NamedTuple):
    arrival: Any  # UTC seconds
    departure: Any
    kwh: Any
    kw: Any
    month: Any  # of each slot from `start`, counted from the year 0
    hour: Any
    is_weekend: Any
    start: int


def read(log: Path, zone: str) -> Site:
    frame = pl.read_csv(log, try_parse_dates=True, infer_schema_length=None)
    arrival, departure = (frame[name].dt.epoch("s").to_numpy() for name in ("arrival", "departure"))
    start = int(arrival.min()) // SLOT * SLOT
    utc = pl.Series(np.arange(start, departure.max(), SLOT) * 1000).cast(pl.Datetime("ms", "UTC"))
    local, kw = utc.dt.convert_time_zone(zone).dt, frame["power_kw"].to_numpy()
    kwh = np.minimum(frame["energy_kwh"].to_numpy(), kw * (departure - arrival) / 3600)
    clock = 12 * local.year() + local.month() - 1, local.hour(), local.weekday() > 5
    return Site(arrival, departure, kwh, kw, *(each.to_numpy() for each in clock), start)


def _prices(record: dict[str, Any], name: str) -> Any:
    return np.array([tiers[0]["rate"] + tiers[0].get("adj", 0) for tiers in record[name]])


def _periods(record: dict[str, Any], kind: str, site: Site) -> Any:
    weekday, weekend = (np.array(record[f"{kind}{days}schedule"]) for days in ("weekday", "weekend"))
    return np.where(site.is_weekend, weekend[site.month % 12, site.hour], weekday[site.month % 12, site.hour])


def least_bill(site: Site, record: dict[str, Any], limit_kw: float) -> float:
    """A variable for each session and slot, for each slot's load, and for each peak."""
    first, end = (site.arrival - site.start) // SLOT, -(-(site.departure - site.start) // SLOT)
    session = np.repeat(np.arange(len(first)), end - first)
    slot = np.arange(len(session)) - np.repeat(np.cumsum(end - first) - end, end - first)
    begins = site.start + slot * SLOT
    seconds = np.minimum(site.departure[session], begins + SLOT) - np.maximum(site.arrival[session], begins)
    slots, arcs = np.arange(len(site.month)), np.arange(len(slot))
    load = len(arcs) + slots
    cost = [np.zeros(len(arcs)), _prices(record, "energyratestructure")[_periods(record, "energy", site)]]
    upper = [site.kw[session] * seconds / 3600, np.full(len(slots), limit_kw * HOURS)]
    entries = [(session, arcs, 1.0), (len(first) + slot, arcs, 1.0), (len(first) + slots, load, -1.0)]
    low = [site.kwh, np.zeros(len(slots))]
    high = list(low)
    periods = {"flatdemandstructure": np.array(record["flatdemandmonths"])[site.month % 12]}
    if "demandratestructure" in record:
        periods["demandratestructure"] = _periods(record, "demand", site)
    for name, period in periods.items():
        prices = _prices(record, name)
        charged = np.flatnonzero(prices[period] > 0)
        keys, peak = np.unique((site.month * len(prices) + period)[charged], return_inverse=True)
        rows = sum(map(len, low)) + np.arange(len(charged))
        entries += [(rows, load[charged], 1.0), (rows, sum(map(len, cost)) + peak, -HOURS)]
        cost.append(prices[keys % len(prices)])
        upper.append(np.full(len(keys), limit_kw))
        low.append(np.full(len(rows), -np.inf))
        high.append(np.zeros(len(rows)))

    row, column, value = map(
        np.concatenate, zip(*(np.broadcast_arrays(*each) for each in entries), strict=True)
    )
    order, model = np.argsort(column, kind="stable"), highspy.HighsLp()
    model.num_col_, model.num_row_ = sum(map(len, cost)), sum(map(len, low))
    model.col_cost_, model.col_upper_ = np.concatenate(cost), np.concatenate(upper)
    model.col_lower_ = np.zeros(model.num_col_)
    model.row_lower_, model.row_upper_ = np.concatenate(low), np.concatenate(high)
    model.a_matrix_.start_ = np.searchsorted(column[order], np.arange(model.num_col_ + 1))
    model.a_matrix_.index_, model.a_matrix_.value_ = row[order], value[order]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(model)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() + record["fixedchargefirstmeter"] * len(np.unique(site.month))


def record_in(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text())["items"][0]


if __name__ == "__main__":
    log, tariff, zone, limit = sys.argv[1:]
    print(least_bill(read(Path(log), zone), record_in(Path(tariff)), float(limit)))
