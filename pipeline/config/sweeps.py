"""What a sweep varies, and over which values."""

import contextlib
import itertools
import math
import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from pipeline.attributes import ATTRIBUTES, RULE
from pipeline.config.control import rule_name
from pipeline.config.designs import UserFunction, check_design, point_rows, user_function
from pipeline.config.inputs import LogOptions
from pipeline.config.loading import Location, Settings, SettingsType, as_written, reason_of
from pipeline.config.site_options import SiteOptions
from pipeline.config.trips import Consumption, VehicleBattery
from pipeline.units import JOULES_IN, Watts, parse_duration

MAX_INSTANCES = 50_000_000
ROW_KINDS = ("paper", "all", "staircase", "full")
# How a parameter is shown: its unit, and how many of the config's watts or seconds make one.
_SHOWN_IN = {
    **{
        name: (a.quantity.shown_unit, a.quantity.size)
        for name, a in ATTRIBUTES.items()
        if a.quantity is not RULE
    },
    "circuit_limit": ("kW", 1000),
    "consumption": ("kWh/km", JOULES_IN["kWh"]),
    "vehicle_battery": ("kWh", JOULES_IN["kWh"]),
    "arrival_noise": ("min", 60),
    "departure_noise": ("min", 60),
}

Scale = Annotated[float, Field(ge=0, le=1000, allow_inf_nan=False)]


def _spread(value: Any) -> int:
    """A duration, which may be zero."""
    is_zero = value == timedelta(0) or re.fullmatch(r"0+(\.0*)? *[a-z]*", str(value))
    return 0 if is_zero else parse_duration(value)


def _rows(value: Any) -> str:
    text = str(value).replace(" ", "")
    windows = [window.split("-") for window in text.split(",")]
    if text not in ROW_KINDS and not all(
        len(ends) == 2 and all(map(str.isdecimal, ends)) for ends in windows
    ):
        raise ValueError(f'use {", ".join(ROW_KINDS)}, or windows between segments such as "0-2,0-3,1-2"')
    return text


def _one_rule(value: Any) -> str:
    if isinstance(value, list) or "," in str(value) or value == "all":
        raise ValueError(
            'a sweep has one rule at a time. List several under [grid], as control = ["equal", ...]'
        )
    return "none" if value == "none" else rule_name(value)


def _grid_value(value: Any) -> Any:
    if value is None:
        raise ValueError("give a value")
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def grid_points(base: SettingsType, axes: dict[str, list[Any]]) -> list[SettingsType]:
    """`base` at every combination of the axes' values, in C order."""
    combinations = itertools.product(*axes.values())
    return [base.model_copy(update=dict(zip(axes, values, strict=True))) for values in combinations]


def in_shown_unit(name: str, values: list[Any]) -> tuple[list[Any], str]:
    """A parameter's values as results show them, and their unit."""
    unit, size = _SHOWN_IN.get(name, ("", None))
    return [value / size for value in values] if size else values, unit


class SlotParameters(Settings):
    """`[generate]`. The defaults are the paper's set-up."""

    loads: int = Field(3000, ge=1, le=10_000_000)
    slots: int = Field(24, ge=1, le=100_000)
    segments: int = Field(3, ge=1, le=1000)
    rows: Annotated[str, BeforeValidator(_rows)] = "paper"
    rate: int = Field(1, ge=1, le=1000)
    supply: Scale = 1.0
    supply_noise: float = Field(1.0, ge=0, le=1)

    def windows(self) -> list[tuple[int, int]]:
        """Each kind of row as its arrival and deadline, in slots."""
        count = self.segments
        if count > self.slots:
            raise ValueError(
                f"{count} segments do not fit in {self.slots} slots. Give more slots or fewer segments"
            )
        if self.rows == "paper":
            if count != 3:
                raise ValueError(
                    f'rows = "paper" has 3 segments, not {count}. Use rows = "all" or "staircase"'
                )
            ends = [(0, 2), (0, 3), (1, 2)]
        elif self.rows == "all":
            ends = list(itertools.combinations(range(count + 1), 2))
        elif self.rows == "staircase":
            ends = [(0, last + 1) for last in range(count)]
        elif self.rows == "full":
            ends = [(0, count)]
        else:
            ends = [(int(first), int(last)) for first, last in (w.split("-") for w in self.rows.split(","))]
            if not all(first < last <= count for first, last in ends):
                raise ValueError(f'rows = "{self.rows}": each window must rise, from 0 to at most {count}')
        return [(first * self.slots // count, last * self.slots // count) for first, last in ends]


OneRule = Annotated[str, BeforeValidator(_one_rule)]


class LogParameters(SiteOptions):
    """What a sweep may change about a log: each attribute of a site, and these."""

    limit_scale: Scale = 1.0
    solar_scale: Scale = 1.0
    energy_scale: Scale = 1.0
    growth: float = Field(1.0, gt=0, le=100)
    arrival_noise: Annotated[int, BeforeValidator(_spread)] = 0
    departure_noise: Annotated[int, BeforeValidator(_spread)] = 0
    supply_noise: float = Field(0.0, ge=0, le=10)
    control: OneRule | None = None
    circuit_limit: Watts | None = None
    circuit_scale: Scale = 1.0
    fleet_size: int | None = Field(None, ge=1, le=100_000)
    consumption: Consumption | None = None
    vehicle_battery: VehicleBattery | None = None


class SweptLog(LogOptions, LogParameters):
    """`[log]`: the keys of an audit, and the values of the parameters that the grid leaves out."""

    control: OneRule | None = None


def _generator(value: Any, info: ValidationInfo) -> SlotParameters | UserFunction | None:
    if callable(value) or isinstance(value, str):
        return user_function(value, info.context["folder"] if info.context else None)
    if value is not None and not isinstance(value, Mapping | SlotParameters):
        raise ValueError('give a table, a function, or its name as "module:function"')
    return None if value is None else SlotParameters.model_validate(value)


def _as_recorded(value: SlotParameters | UserFunction | None) -> Any:
    if isinstance(value, UserFunction):
        return value.name
    return value and value.model_dump(mode="json")


GridValue = Annotated[Any, BeforeValidator(_grid_value)]


class Keep(Settings):
    tensors: bool = True
    purchases: bool = False
    allocations: bool = False


class SweepOptions(Settings):
    seed: int = Field(0, ge=0)
    samples: int = Field(100, ge=1)
    levels: list[Annotated[float, Field(gt=0, lt=1)]] = Field([0.5, 0.9, 0.95], min_length=1)
    keep: Keep = Keep()
    generate: Annotated[
        SlotParameters | UserFunction | None, PlainValidator(_generator), PlainSerializer(_as_recorded)
    ] = None
    log: SweptLog | None = None
    grid: dict[str, list[GridValue]] = Field(default_factory=dict)
    # An archive holds the points as arrays, and is the same whether or not it extends another.
    points: Annotated[list[dict[str, GridValue]] | None, BeforeValidator(point_rows)] = Field(
        None, min_length=1, exclude=True
    )
    extend: Location | None = Field(None, exclude=True)

    def _checked(self, table: str, name: str, values: list[Any]) -> list[Any]:
        if isinstance(self.generate, UserFunction):
            return check_design(table, name, values)
        model = LogParameters if self.log else SlotParameters
        if name not in model.model_fields:
            raise ValueError(
                f"{table}.{name} cannot be swept here. Use one of: {', '.join(model.model_fields)}"
            )
        try:
            with self.log.converting() if self.log else contextlib.nullcontext():
                return [getattr(model.model_validate({name: value}), name) for value in values]
        except ValidationError as error:
            problem = error.errors()[0]
            raise ValueError(
                f"{table}.{name} holds {as_written(problem['input'])}: {reason_of(problem)}"
            ) from None

    def point_values(self) -> list[dict[str, Any]]:
        """The checked parameters at each point: those of `points`, or of the grid in C order."""
        if self.points is None:
            axes = self.axes()
            return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
        names = list(self.points[0])
        for number, point in enumerate(self.points):
            if not point or point.keys() != set(names):
                raise ValueError(
                    f"point {number} has the parameters {list(point)}, and point 0 has {names}. Give every "
                    "point the same ones, and at least one"
                )
        columns = [self._checked("points", name, [point[name] for point in self.points]) for name in names]
        rows: dict[tuple[Any, ...], int] = {}
        for number, row in enumerate(zip(*columns, strict=True)):
            if rows.setdefault(row, number) != number:
                raise ValueError(
                    f"points {rows[row]} and {number} are the same, and would get the same samples. Give "
                    "each only once, and raise samples"
                )
        return [dict(zip(names, row, strict=True)) for row in rows]

    def axes(self) -> dict[str, list[Any]]:
        """The grid with its values checked: powers in watts, and times in seconds."""
        axes = {}
        for name, values in self.grid.items():
            axes[name] = self._checked("grid", name, values)
            if not values or len(set(axes[name])) < len(values):
                raise ValueError(f"grid.{name} = {values}: give at least one value, and each only once")
        return axes

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.generate is None) == (self.log is None):
            raise ValueError(
                "a sweep needs one source: a [generate] table or a function as generate, for slot instances, "
                "or a [log] table"
            )
        if self.points and self.grid:
            raise ValueError("points take the place of a grid. Give only one of the two")
        if self.points and self.log:
            raise ValueError("points are for slot instances. For a [log], give a [grid]")
        if len(set(self.levels)) < len(self.levels):
            raise ValueError(f"levels = {self.levels}: give each only once")
        points = len(self.point_values()) if self.points else math.prod(map(len, self.axes().values()))
        if points > 100_000 or points * self.samples > MAX_INSTANCES:
            raise ValueError(
                f"{points:,} grid points times {self.samples:,} samples is over the limit of 100,000 points "
                f"and {MAX_INSTANCES:,} instances. Split the sweep"
            )
        if "none" in self.axes().get("control", ()):
            raise ValueError("grid.control cannot hold none: the risk at best is given beside every rule's")
        if isinstance(self.generate, SlotParameters):
            for values in self.point_values():
                self.generate.model_copy(update=values).windows()
        return self
