# Written by `python -m tools.stub`. Do not edit.

import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta
from typing import Any, Literal, Protocol, TypeAlias

from distributed import Client

from pipeline import Archive as Archive
from pipeline import ArchiveError as ArchiveError
from pipeline import InputError as InputError
from pipeline import RunError as RunError
from pipeline import __version__ as __version__
from pipeline import bill as bill
from pipeline import export as export
from pipeline import lazy_tensor as lazy_tensor
from pipeline import open_archive as open_archive
from pipeline import query as query
from pipeline import tensor_minimum as tensor_minimum
from pipeline import verify_archive as verify_archive
from pipeline import write_report as write_report
from tensorcore import Allocation as Allocation
from tensorcore import Between as Between
from tensorcore import CertificateError as CertificateError
from tensorcore import Cut as Cut
from tensorcore import Demand as Demand
from tensorcore import Replay as Replay
from tensorcore import adequacy_gap as adequacy_gap
from tensorcore import allocate as allocate
from tensorcore import check_gap as check_gap
from tensorcore import complete_matrix as complete_matrix
from tensorcore import conjugate as conjugate
from tensorcore import decompose as decompose
from tensorcore import demand_tails as demand_tails
from tensorcore import gale_ryser as gale_ryser
from tensorcore import is_majorized as is_majorized
from tensorcore import is_weakly_submajorized as is_weakly_submajorized
from tensorcore import is_weakly_supermajorized as is_weakly_supermajorized
from tensorcore import least_limit as least_limit
from tensorcore import minimum_cut as minimum_cut
from tensorcore import minimum_purchase as minimum_purchase
from tensorcore import replay as replay
from tensorcore import replay_limit as replay_limit
from tensorcore import slot_levels as slot_levels
from tensorcore import structure_tensor as structure_tensor
from tensorcore import supply_tails as supply_tails
from tensorcore import tensor_section as tensor_section
from tensorcore import valley_fill as valley_fill
from tensorcore import violated_inequality as violated_inequality

__all__ = [
    "Allocation",
    "Archive",
    "ArchiveError",
    "Between",
    "CertificateError",
    "Cut",
    "Demand",
    "InputError",
    "Replay",
    "RunError",
    "__version__",
    "adequacy_gap",
    "allocate",
    "audit",
    "bill",
    "check_gap",
    "complete_matrix",
    "conjugate",
    "decompose",
    "demand_tails",
    "export",
    "gale_ryser",
    "is_majorized",
    "is_weakly_submajorized",
    "is_weakly_supermajorized",
    "lazy_tensor",
    "least_limit",
    "minimum_cut",
    "minimum_purchase",
    "open_archive",
    "plan",
    "query",
    "replay",
    "replay_limit",
    "slot_levels",
    "solve",
    "structure_tensor",
    "supply_tails",
    "sweep",
    "tensor_minimum",
    "tensor_section",
    "valley_fill",
    "verify_archive",
    "violated_inequality",
    "write_report",
]

_Path: TypeAlias = str | os.PathLike[str]

class _Frame(Protocol):
    """A pandas or Polars frame or series."""

    def head(self) -> Any: ...

def audit(
    sessions: _Path | Iterable[_Path] | _Frame,
    *,
    client: Client | None = None,
    out: _Path | None = None,
    overwrite: bool | None = None,
    chunk_cost: int | None = None,
    limit: str | float | None = None,
    power: str | float | None = None,
    control: str | None = None,
    min_power: str | float | None = None,
    battery: str | float | None = None,
    battery_power: str | float | None = None,
    battery_efficiency: str | float | None = None,
    purchase_limit: str | float | None = None,
    trips: bool | None = None,
    consumption: float | str | None = None,
    vehicle_battery: int | str | None = None,
    charging_efficiency: int | str | None = None,
    distance_unit: str | None = None,
    charge_at: str | Iterable[str] | None = None,
    min_stay: int | str | None = None,
    deadhead: Any = None,
    repeat: int | str | None = None,
    day: date | str | None = None,
    accept: Iterable[str] | str | None = None,
    voltage: str | float | None = None,
    phases: str | int | None = None,
    power_factor: str | float | None = None,
    network: str | float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    only: Mapping[str, Iterable[str]] | str | None = None,
    header: Iterable[str] | None = None,
    logs: _Path | Iterable[_Path] | None = None,
    tz: str | None = None,
    slot: str | timedelta | None = None,
    from_: date | str | None = None,
    to: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    sites: _Path | _Frame | Mapping[str, Any] | None = None,
    sites_decimal: str | None = None,
    sites_encoding: str | None = None,
    sites_sheet: str | None = None,
    sites_only: Mapping[str, Iterable[str]] | str | None = None,
    sites_header: Iterable[str] | None = None,
    sites_columns: Mapping[str, str] | None = None,
    sites_unit: str | None = None,
    chargers: _Path | _Frame | Mapping[str, Any] | None = None,
    chargers_decimal: str | None = None,
    chargers_encoding: str | None = None,
    chargers_sheet: str | None = None,
    chargers_only: Mapping[str, Iterable[str]] | str | None = None,
    chargers_header: Iterable[str] | None = None,
    chargers_columns: Mapping[str, str] | None = None,
    chargers_unit: str | None = None,
    circuits: _Path | _Frame | Mapping[str, Any] | None = None,
    circuits_decimal: str | None = None,
    circuits_encoding: str | None = None,
    circuits_sheet: str | None = None,
    circuits_only: Mapping[str, Iterable[str]] | str | None = None,
    circuits_header: Iterable[str] | None = None,
    circuits_columns: Mapping[str, str] | None = None,
    circuits_unit: str | None = None,
    supply: _Path | _Frame | Mapping[str, Any] | Iterable[_Path | _Frame | Mapping[str, Any]] | None = None,
    supply_decimal: str | None = None,
    supply_encoding: str | None = None,
    supply_sheet: str | None = None,
    supply_only: Mapping[str, Iterable[str]] | str | None = None,
    supply_header: Iterable[str] | None = None,
    supply_column: str | None = None,
    supply_time: str | None = None,
    supply_site: str | None = None,
    supply_unit: str | None = None,
    supply_stamp: Literal["start", "end", "middle"] | None = None,
    supply_step: str | timedelta | None = None,
    supply_spacing: Literal["step", "holes"] | None = None,
    supply_scale: float | None = None,
    supply_fill: str | float | None = None,
    supply_tz: str | None = None,
    supply_date_order: str | None = None,
    supply_cumulative: bool | None = None,
    supply_includes: Literal["chargers", "none"] | None = None,
    base_load: _Path
    | _Frame
    | Mapping[str, Any]
    | Iterable[_Path | _Frame | Mapping[str, Any]]
    | None = None,
    base_load_decimal: str | None = None,
    base_load_encoding: str | None = None,
    base_load_sheet: str | None = None,
    base_load_only: Mapping[str, Iterable[str]] | str | None = None,
    base_load_header: Iterable[str] | None = None,
    base_load_column: str | None = None,
    base_load_time: str | None = None,
    base_load_site: str | None = None,
    base_load_unit: str | None = None,
    base_load_stamp: Literal["start", "end", "middle"] | None = None,
    base_load_step: str | timedelta | None = None,
    base_load_spacing: Literal["step", "holes"] | None = None,
    base_load_scale: float | None = None,
    base_load_fill: str | float | None = None,
    base_load_tz: str | None = None,
    base_load_date_order: str | None = None,
    base_load_cumulative: bool | None = None,
    base_load_includes: Literal["chargers", "none"] | None = None,
    prices: _Path | _Frame | Mapping[str, Any] | Iterable[_Path | _Frame | Mapping[str, Any]] | None = None,
    prices_decimal: str | None = None,
    prices_encoding: str | None = None,
    prices_sheet: str | None = None,
    prices_only: Mapping[str, Iterable[str]] | str | None = None,
    prices_header: Iterable[str] | None = None,
    prices_column: str | None = None,
    prices_time: str | None = None,
    prices_site: str | None = None,
    prices_unit: str | None = None,
    prices_stamp: Literal["start", "end", "middle"] | None = None,
    prices_step: str | timedelta | None = None,
    prices_spacing: Literal["step", "holes"] | None = None,
    prices_scale: float | None = None,
    prices_fill: str | float | None = None,
    prices_tz: str | None = None,
    prices_date_order: str | None = None,
    prices_cumulative: bool | None = None,
    prices_includes: Literal["chargers", "none"] | None = None,
    tariff: _Path | None = None,
    strict: bool | None = None,
    max_set_aside: float | str | None = None,
    max_stay: str | timedelta | None = None,
    date_order: str | None = None,
    energy_unit: str | None = None,
    power_unit: str | None = None,
    duration_unit: str | None = None,
    energy_from: str | None = None,
    merge_sites: Mapping[str, str] | None = None,
    drop_repeats: bool | None = None,
    drop_corrupt: bool | None = None,
    end_at_next_start: bool | None = None,
    log_tz: str | None = None,
    charging: str | None = None,
    share: float | str | None = None,
) -> Archive:
    """Audit a log: a path, a glob, a list of paths, a config file, or a pandas or Polars frame.

    The options are the config's keys (`from_` for `from`). With no `out`, the archive is temporary. With a
    Dask `client`, its workers do the work.
    """

def plan(
    source: Archive | _Path | Iterable[_Path] | _Frame,
    *,
    client: Client | None = None,
    horizon: int | str | None = None,
    margin: float | str | None = None,
    growth: float | str | None = None,
    fleet_size: int | None = None,
    usable: float | str | None = None,
    out: _Path | None = None,
    overwrite: bool | None = None,
    chunk_cost: int | None = None,
    limit: str | float | None = None,
    power: str | float | None = None,
    control: str | None = None,
    min_power: str | float | None = None,
    battery: str | float | None = None,
    battery_power: str | float | None = None,
    battery_efficiency: str | float | None = None,
    trips: bool | None = None,
    consumption: float | str | None = None,
    vehicle_battery: int | str | None = None,
    charging_efficiency: int | str | None = None,
    distance_unit: str | None = None,
    charge_at: str | Iterable[str] | None = None,
    min_stay: int | str | None = None,
    deadhead: Any = None,
    repeat: int | str | None = None,
    day: date | str | None = None,
    accept: Iterable[str] | str | None = None,
    voltage: str | float | None = None,
    phases: str | int | None = None,
    power_factor: str | float | None = None,
    network: str | float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    only: Mapping[str, Iterable[str]] | str | None = None,
    header: Iterable[str] | None = None,
    logs: _Path | Iterable[_Path] | None = None,
    tz: str | None = None,
    slot: str | timedelta | None = None,
    from_: date | str | None = None,
    to: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    sites: _Path | _Frame | Mapping[str, Any] | None = None,
    sites_decimal: str | None = None,
    sites_encoding: str | None = None,
    sites_sheet: str | None = None,
    sites_only: Mapping[str, Iterable[str]] | str | None = None,
    sites_header: Iterable[str] | None = None,
    sites_columns: Mapping[str, str] | None = None,
    sites_unit: str | None = None,
    chargers: _Path | _Frame | Mapping[str, Any] | None = None,
    chargers_decimal: str | None = None,
    chargers_encoding: str | None = None,
    chargers_sheet: str | None = None,
    chargers_only: Mapping[str, Iterable[str]] | str | None = None,
    chargers_header: Iterable[str] | None = None,
    chargers_columns: Mapping[str, str] | None = None,
    chargers_unit: str | None = None,
    circuits: _Path | _Frame | Mapping[str, Any] | None = None,
    circuits_decimal: str | None = None,
    circuits_encoding: str | None = None,
    circuits_sheet: str | None = None,
    circuits_only: Mapping[str, Iterable[str]] | str | None = None,
    circuits_header: Iterable[str] | None = None,
    circuits_columns: Mapping[str, str] | None = None,
    circuits_unit: str | None = None,
    supply: _Path | _Frame | Mapping[str, Any] | Iterable[_Path | _Frame | Mapping[str, Any]] | None = None,
    supply_decimal: str | None = None,
    supply_encoding: str | None = None,
    supply_sheet: str | None = None,
    supply_only: Mapping[str, Iterable[str]] | str | None = None,
    supply_header: Iterable[str] | None = None,
    supply_column: str | None = None,
    supply_time: str | None = None,
    supply_site: str | None = None,
    supply_unit: str | None = None,
    supply_stamp: Literal["start", "end", "middle"] | None = None,
    supply_step: str | timedelta | None = None,
    supply_spacing: Literal["step", "holes"] | None = None,
    supply_scale: float | None = None,
    supply_fill: str | float | None = None,
    supply_tz: str | None = None,
    supply_date_order: str | None = None,
    supply_cumulative: bool | None = None,
    supply_includes: Literal["chargers", "none"] | None = None,
    base_load: _Path
    | _Frame
    | Mapping[str, Any]
    | Iterable[_Path | _Frame | Mapping[str, Any]]
    | None = None,
    base_load_decimal: str | None = None,
    base_load_encoding: str | None = None,
    base_load_sheet: str | None = None,
    base_load_only: Mapping[str, Iterable[str]] | str | None = None,
    base_load_header: Iterable[str] | None = None,
    base_load_column: str | None = None,
    base_load_time: str | None = None,
    base_load_site: str | None = None,
    base_load_unit: str | None = None,
    base_load_stamp: Literal["start", "end", "middle"] | None = None,
    base_load_step: str | timedelta | None = None,
    base_load_spacing: Literal["step", "holes"] | None = None,
    base_load_scale: float | None = None,
    base_load_fill: str | float | None = None,
    base_load_tz: str | None = None,
    base_load_date_order: str | None = None,
    base_load_cumulative: bool | None = None,
    base_load_includes: Literal["chargers", "none"] | None = None,
    prices: _Path | _Frame | Mapping[str, Any] | Iterable[_Path | _Frame | Mapping[str, Any]] | None = None,
    prices_decimal: str | None = None,
    prices_encoding: str | None = None,
    prices_sheet: str | None = None,
    prices_only: Mapping[str, Iterable[str]] | str | None = None,
    prices_header: Iterable[str] | None = None,
    prices_column: str | None = None,
    prices_time: str | None = None,
    prices_site: str | None = None,
    prices_unit: str | None = None,
    prices_stamp: Literal["start", "end", "middle"] | None = None,
    prices_step: str | timedelta | None = None,
    prices_spacing: Literal["step", "holes"] | None = None,
    prices_scale: float | None = None,
    prices_fill: str | float | None = None,
    prices_tz: str | None = None,
    prices_date_order: str | None = None,
    prices_cumulative: bool | None = None,
    prices_includes: Literal["chargers", "none"] | None = None,
    tariff: _Path | None = None,
    strict: bool | None = None,
    max_set_aside: float | str | None = None,
    max_stay: str | timedelta | None = None,
    date_order: str | None = None,
    energy_unit: str | None = None,
    power_unit: str | None = None,
    duration_unit: str | None = None,
    energy_from: str | None = None,
    merge_sites: Mapping[str, str] | None = None,
    drop_repeats: bool | None = None,
    drop_corrupt: bool | None = None,
    end_at_next_start: bool | None = None,
    log_tz: str | None = None,
    share: float | str | None = None,
) -> Archive:
    """Say what each site should have for the time ahead. `source` is an audit's archive, or as for `audit`.

    The options are those of `audit`, with `horizon`, `margin`, `growth`, `fleet_size`, `usable` and
    `options`.
    """

def solve(
    loads: _Path | _Frame,
    supply: _Path | _Frame,
    *,
    client: Client | None = None,
    accept: Iterable[str] | str | None = None,
    out: _Path | None = None,
    overwrite: bool | None = None,
    entry_budget: int | None = None,
    chunk_cost: int | None = None,
) -> Archive:
    """Solve slot instances, from two paths or frames. The options are as for `audit`."""

def sweep(
    config: str | os.PathLike[str] | None = None,
    *,
    client: Client | None = None,
    accept: Iterable[str] | str | None = None,
    out: _Path | None = None,
    overwrite: bool | None = None,
    entry_budget: int | None = None,
    chunk_cost: int | None = None,
    seed: int | None = None,
    samples: int | None = None,
    levels: Iterable[float] | None = None,
    keep: Mapping[str, Any] | None = None,
    generate: Mapping[str, Any] | Callable[..., Any] | str | None = None,
    log: Mapping[str, Any] | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    points: Iterable[Mapping[str, Any]] | _Frame | None = None,
    extend: _Path | None = None,
) -> Archive:
    """Run a sweep from a config file, from its keys as options, or from both.

    `generate` may be a function of your own. It takes a NumPy generator and then a point's parameters by
    name, and returns the supply by slot, a `Demand` and, if you like, prices by slot. Sample s gets
    `default_rng((seed, s))` at every point of `grid` or `points`. With `extend`, what that archive holds is
    copied and not computed again.
    """
