"""A sweep's statistics as curves and heat maps, each with its 95% interval."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.colors import Colormap, Normalize
from numpy.typing import NDArray

from pipeline.report import drawing
from pipeline.report.heat_map import DOUBT, RISK, fits, heat_map
from pipeline.report.parts import Chart, Column, Key, evenly
from pipeline.report.text import amount, shortened, stated_percent
from pipeline.sweeps.risk import risk_of

if TYPE_CHECKING:
    import xarray

_MOST_CELLS, _MOST_POINTS = 20, 1000
_Z = 1.96
_PARAMETERS = {
    "loads": ("Loads", "count"),
    "slots": ("Slots", "count"),
    "segments": ("Segments", "count"),
    "rows": ("Kinds of window", ""),
    "rate": ("Rate", "units a slot"),
    "supply": ("Supply", "times mean demand"),
    "supply_noise": ("Supply noise", "share of supply"),
    "limit": ("Limit", "kW"),
    "limit_scale": ("Limit", "times the site's own"),
    "arrival_noise": ("Arrival noise", "min"),
    "departure_noise": ("Departure noise", "min"),
    "power": ("Charging power", "kW"),
    "solar_scale": ("Added supply", "times the series"),
    "energy_scale": ("Energy a session", "times the log's"),
    "growth": ("Sessions", "times the log's"),
    "control": ("Balancer", ""),
    "min_power": ("Least charging power", "kW"),
    "battery": ("Battery", "kWh"),
    "battery_power": ("Battery power", "kW"),
    "circuit_limit": ("Circuit limit", "kW"),
    "circuit_scale": ("Circuit limit", "times each circuit's own"),
    "fleet_size": ("Fleet size", "vehicles"),
    "consumption": ("Consumption", "kWh/km"),
    "vehicle_battery": ("Vehicle battery", "kWh"),
}
_AFTER_VALUE = ("kW", "kWh", "kWh/km", "min", "vehicles")


def _exactly(value: float, _: object = None) -> str:
    """A fourth decimal keeps 11.085 from being read as eleven thousand."""
    return re.sub(r"\.\d{3}$", r"\g<0>0", drawing.tick_label(value))


class Parameter(NamedTuple):
    name: str
    title: str
    unit: str
    values: list[Any]

    @classmethod
    def named(cls, name: str, values: list[Any]) -> "Parameter":
        return cls(name, *_PARAMETERS.get(name, (name.replace("_", " ").capitalize(), "")), values)

    @classmethod
    def of_user(cls, name: str, values: list[Any]) -> "Parameter":
        """Its name may be one of ours, and mean something else."""
        return cls(name, name, "", [str(value) if isinstance(value, bool) else value for value in values])

    @property
    def is_text(self) -> bool:
        return isinstance(self.values[0], str)

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def shown(self) -> list[str]:
        return [value if self.is_text else _exactly(value) for value in self.values]

    def setting(self, at: int) -> str:
        """As in "Limit 22 kW"."""
        value = shortened(self.shown[at], 40)
        if self.unit.startswith("times"):
            return f"{self.title} \N{MULTIPLICATION SIGN} {value}"
        return f"{self.title} {value} {self.unit}" if self.unit in _AFTER_VALUE else f"{self.title} = {value}"


def setting_of(parameters: list[Parameter], index: Any) -> str:
    return "; ".join(parameter.setting(int(at)) for parameter, at in zip(parameters, index, strict=True))


def grid_columns(parameters: list[Parameter], rows: Any) -> list[Column]:
    """`rows` count through the parameters' grid, with the last running fastest."""
    indices = np.unravel_index(rows, [len(each.values) for each in parameters]) if parameters else ()
    return [
        Column(
            each.title,
            each.unit,
            [shortened(name, 40) for name in np.array(each.shown)[at]],
            not each.is_text,
        )
        for each, at in zip(parameters, indices, strict=True)
    ]


class Measure(NamedTuple):
    """A statistic over the grid, with the ends of its interval. An end that is unknown is NaN."""

    title: str
    name: str
    unit: str
    estimates: "xarray.DataArray"  # over `part`: the value, the lower end and the upper end
    of_balancer: bool = False
    is_exact: bool = False  # nothing is random, so it has no interval

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"

    def at(self, where: dict[str, int]) -> "Measure":
        return self._replace(estimates=self.estimates.isel(where))

    def over(self, *parameters: Parameter) -> NDArray[np.float64]:
        return self.estimates.transpose("part", *(parameter.name for parameter in parameters)).to_numpy()


def measures(risk: "xarray.Dataset", unit: str) -> list[Measure]:
    """The chance of a gap, its mean, and its quantile and CVaR at the highest level; then a balancer's."""
    import xarray

    level = float(risk["level"].max())
    risk, share = risk.sel(level=level, drop=True), stated_percent(level)

    def between(name: str) -> "xarray.DataArray":
        return xarray.concat([risk[name + end] for end in ("", "_low", "_high")], "part")

    def about(name: str) -> "xarray.DataArray":
        return xarray.concat(
            [risk[name], *(risk[name] + z * risk[f"{name}_se"] for z in (-_Z, _Z))], "part"
        ).clip(0)

    found = [
        Measure("Chance of a gap", "Chance of a gap", "%", 100 * between("probability")),
        Measure("Mean gap", "Mean gap", unit, about("mean_gap")),
        Measure(
            f"The gap that {share} of samples stay within", f"{share} quantile", unit, between("gap_quantile")
        ),
        Measure(
            f"Mean gap of the worst {stated_percent(1 - level)} of samples",
            f"{share} CVaR",
            unit,
            about("cvar"),
        ),
    ]
    if "control_probability" in risk:
        chance, mean = 100 * between("control_probability"), about("control_mean_gap")
        found.append(
            Measure("Chance that the balancer leaves a vehicle short", "Balancer short", "%", chance, True)
        )
        found.append(Measure("Mean shortfall with the balancer", "Balancer's mean", unit, mean, True))
    return found


def exact_measures(risk: "xarray.Dataset", unit: str) -> list[Measure]:
    """Where nothing is random: the gap, and then what a balancer leaves short."""
    gap = measures(risk, unit)[1]._replace(title="Gap", name="Gap", is_exact=True)
    title = "Shortfall with the balancer"
    return [
        gap,
        *(each._replace(title=title, name=title, is_exact=True) for each in measures(risk, unit)[5:]),
    ]


def scatter_chart(measure: Measure, points: Parameter, x: Parameter) -> Chart:
    """For a list of points: each against one of its parameters, which has a value for each."""
    drawn = evenly(len(x.values), _MOST_POINTS)
    value, along = measure.over(points)[0, drawn], np.array(x.values)[drawn]
    axes = drawing.new_axes(x.label, measure.label)
    axes.plot(along, value, "o", color=drawing.BLUE, alpha=0.6, markersize=4, clip_on=False)
    drawing.from_zero(axes)
    remark = "Each dot is a point. Its other parameters differ too."
    if len(drawn) < len(x.values):
        remark += " Only some of the points are drawn."
    return drawing.finish(axes, f"{measure.title}, by {x.title}", remark=remark)


def curve_chart(measure: Measure, x: Parameter, lines: Parameter | None) -> Chart:
    """Numbers get lines in bands. Text has no order, so it gets points with bars."""
    estimates = measure.over(lines, x) if lines else measure.over(x)[:, np.newaxis]
    drawn = evenly(estimates.shape[1], len(drawing.LINE_COLOURS))
    points = evenly(len(x.values), 12 if x.is_text else 100)
    if x.is_text:
        height = drawing.rows_height(len(points) * (1 + len(drawn) // 3))
        axes = drawing.new_axes(measure.label, x.label, height=max(height, 150))
    else:
        axes = drawing.new_axes(x.label, measure.label, whole_x=isinstance(x.values[0], int))
        axes.xaxis.set_major_formatter(_exactly)
    legend = []
    for turn, (line, colour) in enumerate(zip(drawn, drawing.LINE_COLOURS, strict=False)):
        value, low, high = estimates[:, line, points]
        high = np.where(np.isnan(high), value, high)
        if x.is_text:
            rows = np.arange(len(points)) + 0.7 * ((turn + 0.5) / len(drawn) - 0.5)
            axes.hlines(rows, low, high, color=colour, alpha=0.4, linewidth=4)
            axes.plot(value, rows, "o", color=colour, clip_on=False)
        else:
            along = np.array(x.values)[points]
            axes.fill_between(along, low, high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(
                along,
                value,
                color=colour,
                marker="o" if len(points) <= 25 else "",
                markersize=4,
                clip_on=False,
            )
        if lines:
            legend.append(Key(lines.setting(line), colour, "dot" if x.is_text else "line"))
    top = 102 if measure.unit == "%" else 1.06 * np.nanmax(estimates[:, drawn][..., points]) or 1
    if x.is_text:
        axes.set_xlim(0, top)
        axes.grid(axis="x")
        drawing.name_rows(axes, [x.shown[at] for at in points])
    else:
        axes.set_ylim(0, top)
    remarks = ["Shading is the 95% interval."]
    if measure.is_exact:
        remarks = []
    elif np.isnan(estimates[1:]).any():
        remarks = ["Too few samples for a whole 95% interval: the true value may be higher."]
    if len(drawn) < estimates.shape[1] or len(points) < len(x.values):
        remarks.append("Only some of the grid's values are drawn.")
    return drawing.finish(axes, measure.title, legend, " ".join(remarks))


def heat_charts(measure: Measure, x: Parameter, y: Parameter) -> list[Chart]:
    """The intervals stand in the cells if they fit, and otherwise in a map of their own."""
    rows, columns = evenly(len(y.values), _MOST_CELLS), evenly(len(x.values), _MOST_CELLS)
    value, low, high = measure.over(y, x)[:, rows][..., columns]
    reach = np.maximum(high - value, value - low)
    names = [x.shown[at] for at in columns], [y.shown[at] for at in rows]
    remark = ""
    if value.size < len(x.values) * len(y.values):
        remark = "Only some of the grid's values are drawn."

    def chart(
        title: str, values: Any, top: float, remark: str, cells: Any = (), colours: Colormap = RISK
    ) -> Chart:
        axes = heat_map(values, *names, (x.label, y.label), (colours, Normalize(0, top or 1)), cells)
        return drawing.finish(axes, title, remark=remark.strip())

    cells = [
        [
            amount(cell) + (f"\n±{amount(float(f'{most:.2g}'))}" if most >= 0 else "")
            for cell, most in zip(*pair, strict=True)
        ]
        for pair in zip(value, reach, strict=True)
    ]
    top = 100 if measure.unit == "%" else value.max()
    if fits(cells, names[1]):
        meaning = "± is the longer side of the 95% interval. " if np.isfinite(reach).any() else ""
        return [chart(measure.label, value, top, meaning + remark, cells)]
    cells = [[amount(cell) for cell in row] for row in value]
    charts = [chart(measure.label, value, top, remark, cells if fits(cells, names[1]) else ())]
    if np.isfinite(reach).any():
        meaning = f"How far the 95% interval reaches from each value. {remark}"
        charts.append(chart(f"{measure.label}: uncertainty", reach, np.nanmax(reach), meaning, colours=DOUBT))
    return charts


def exceedance_chart(gaps: NDArray[Any], unit: str) -> Chart:
    """For a sweep with one grid point: how often the gap is above each amount."""
    amounts = np.unique(np.append(np.sort(gaps)[evenly(len(gaps), 60)], 0))
    risks = [risk_of((gaps > bound).astype(float), np.zeros(len(gaps)), [0.5]) for bound in amounts]
    value, low, high = ([100 * risk[f"probability{end}"] for risk in risks] for end in ("", "_low", "_high"))
    end = 1.05 * amounts[-1] or 1
    axes = drawing.new_axes(f"Gap ({unit})", "Chance of a larger gap (%)")
    edges = np.append(amounts, end)
    axes.stairs(high, edges, baseline=low, fill=True, color=drawing.BLUE, alpha=0.2, linewidth=0)
    axes.stairs(value, edges, baseline=None, color=drawing.BLUE, linewidth=1.8, clip_on=False)
    axes.set_xlim(0, end)
    drawing.from_zero(axes)
    return drawing.finish(axes, "How large the gap may be", remark="Shading is the 95% interval.")
