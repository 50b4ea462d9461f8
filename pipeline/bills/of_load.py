"""`adequacy.bill`: the bills of a metered load, to check against an invoice."""

import os
import warnings
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from pipeline.bills.clock import MOST_YEARS
from pipeline.bills.meter import BEYOND_THE_LAST, Meter
from pipeline.config.loading import Location, Settings, load_settings
from pipeline.config.series import SeriesOptions
from pipeline.config.values import Zone, is_frame
from pipeline.errors import InputError
from pipeline.reading.remarks import Remarks
from pipeline.reading.tariffs.load import read_load
from pipeline.reading.tariffs.read import read_tariff
from pipeline.text import duration
from pipeline.units import DAY, Watts

if TYPE_CHECKING:
    import polars


class _Options(Settings):
    tariff: Location
    tz: Zone | None = None
    limit: Annotated[Watts, Field(ge=0)] | None = None


def bill(
    tariff: str | os.PathLike[str],
    load: Any,
    tz: str | None = None,
    *,
    limit: str | float | None = None,
    **options: Any,
) -> "polars.DataFrame":
    """A load's bill for each month. It leaves out holidays, exports, taxes and reactive power.

    `tariff` is a URDB record in JSON, or a TOML file. `load` is a path or a frame with `time` and
    `power_kw`, and `tz` is the zone of the tariff's months and hours. `limit` is the connection, for a tariff
    that charges for it. The other options are those of a series, such as `unit`, `stamp` and `fill`.
    Each doubt is given as a warning.
    """
    import polars

    if not (is_frame(load) or isinstance(load, str | os.PathLike)):
        raise InputError(f"A {type(load).__name__} is not a load. Give a path, or a pandas or Polars frame.")
    given, remarks = load_settings(_Options, None, {"tariff": tariff, "tz": tz, "limit": limit}), Remarks()
    charges = read_tariff(given.tariff, remarks)
    metered = read_load(load_settings(SeriesOptions, None, {**options, "file": load}), given.tz, remarks)
    if np.ptp(metered.edges) > MOST_YEARS * 366 * DAY:
        raise metered.origin.error(f"it covers over {MOST_YEARS} years. Check its first and last dates.")
    meter = Meter(charges, metered.edges, metered.zone)
    bills = meter.bills(np.maximum(metered.joules, 0), given.limit or 0)

    doubts = [doubt.message for doubt in remarks.doubts]
    if charges.capacity and given.limit is None:
        doubts.append(f'{given.tariff}: capacity is left out. Give the connection, as in limit="3x63A".')
    if charges.has_demand_charge and (step := int(np.diff(metered.edges).max())) > charges.shortest_window:
        doubts.append(
            f"{metered.origin.name}: its intervals of {duration(step)} hide peaks within the demand window "
            f"of {duration(charges.shortest_window)}, so the demand cost may be too low. Give a finer load."
        )
    if bills.is_beyond:
        doubts.append(f"{given.tariff}: {BEYOND_THE_LAST}")
    for doubt in dict.fromkeys(doubts):
        warnings.warn(str(doubt), stacklevel=2)
    columns = {"energy_kwh": bills.energy_kwh, "peak_kw": bills.peak_kw, **bills.costs()}
    months = meter.clock.months.astype(str).tolist()
    return polars.DataFrame({"month": months} | {name: np.round(each, 9) for name, each in columns.items()})
