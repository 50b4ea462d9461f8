"""The page of a sweep: risk over its grid."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.archive.contents import Contents
from pipeline.config.sweeps import LogParameters, in_shown_unit
from pipeline.model.recipe import kwh
from pipeline.report.enough import DECIDED, Finding, how_much_is_enough
from pipeline.report.log_facts import log_facts
from pipeline.report.parts import MOST_ROWS, Chart, Column, Table, Tile, evenly, numbers, words
from pipeline.report.risk_charts import (
    Measure,
    Parameter,
    curve_chart,
    exceedance_chart,
    grid_columns,
    heat_charts,
    measures,
    setting_of,
)
from pipeline.report.text import amount, number, percent, shortened
from pipeline.text import counted

if TYPE_CHECKING:
    import xarray

_MOST_PANELS, _MOST_SITES_DRAWN = 8, 12


def _ordered(risk: "xarray.Dataset", names: list[str]) -> "xarray.Dataset":
    numeric = [name for name in names if risk[name].dtype.kind in "if"]
    return risk.sortby(numeric) if numeric else risk


def _panels(statistics: list[Measure], varied: list[Parameter]) -> list[tuple[str, list[Chart]]]:
    """The first two parameters share each chart, and each setting of the others has a panel."""
    x, lines, others = varied[0], varied[1] if len(varied) > 1 else None, varied[2:]
    shape = [len(parameter.values) for parameter in others]
    panels = []
    for flat in evenly(math.prod(shape), _MOST_PANELS):
        index = np.unravel_index(flat, shape) if others else ()
        here = [
            each.at({p.name: int(at) for p, at in zip(others, index, strict=True)}) for each in statistics
        ]
        charts = [curve_chart(measure, x, lines) for measure in here]
        if lines:
            charts[2:2] = [chart for measure in here[:2] for chart in heat_charts(measure, x, lines)]
        panels.append((setting_of(others, index), charts))
    return panels


def _interval(low: float, high: float) -> str:
    if math.isfinite(high):
        return f"{number(low, 1)} to {number(high, 1)}"
    return f"{number(low, 1)} or more" if low > 0 else "too few samples"


def _estimate_columns(measure: Measure, estimates: Any) -> list[Column]:
    decimals = 1 if measure.unit == "%" else 2
    ends = [_interval(low, high) for low, high in estimates[1:].T]
    return [
        numbers(measure.name, measure.unit, estimates[0], decimals),
        Column("95% interval", measure.unit, ends),
    ]


def _grid_table(statistics: list[Measure], varied: list[Parameter]) -> Table:
    shape = [len(parameter.values) for parameter in varied]
    rows = np.arange(min(math.prod(shape), MOST_ROWS))
    columns = grid_columns(varied, rows) or [words("Grid point", ["The only one"])]
    for measure in statistics:
        columns += _estimate_columns(measure, measure.over(*varied).reshape(3, -1)[:, rows])
    return Table(columns, math.prod(shape))


def _finding(statistics: list[Measure], varied: list[Parameter], samples: int, is_log: bool) -> Finding:
    if varied and varied[0].name in DECIDED:
        return how_much_is_enough(statistics, varied, samples)
    chance = statistics[0].over(*varied)[0]
    highest = percent(chance.max() / 100)
    if not chance.any():
        verdict = "No sample has a gap"
    elif percent(chance.min() / 100) == highest:
        verdict = f"The chance of a gap is {highest}"
        if varied:
            verdict += " at every grid point"
    else:
        worst = setting_of(varied, np.unravel_index(chance.argmax(), chance.shape))
        verdict = f"The chance of a gap reaches {highest}, at {worst}"
    sizes, key = ("limit, battery or fleet size", "limit") if is_log else ("supply", "supply")
    sentences = [
        f"The grid varies no {sizes}, so it cannot say how much is enough. "
        f"For that, give {key} several values under [grid]."
    ]
    if balancer := next((each for each in statistics if each.of_balancer), None):
        most = percent(balancer.over(*varied)[0].max() / 100)
        if varied:
            most = f"up to {most}"
        sentences.append(f"The balancer leaves a vehicle short in {most} of the samples.")
    return Finding(verdict, sentences, [])


def _by_site(risk: "xarray.Dataset", varied: list[Parameter], worst: dict[str, int]) -> dict[str, Any]:
    """Each site at the fleet's worst grid point, and the worst sites along the first parameter."""
    statistics, sites = measures(risk, "kWh")[:2], Parameter.named("site", risk["site"].to_numpy().tolist())
    estimates = [measure.at(worst).over(sites) for measure in statistics]
    order = np.argsort(-estimates[1][0], kind="stable")[:MOST_ROWS]
    columns = [words("Site", [shortened(sites.values[at]) for at in order])]
    for measure, values in zip(statistics, estimates, strict=True):
        columns += _estimate_columns(measure, values[:, order])
    charts, top = [], order[:_MOST_SITES_DRAWN]
    if varied:
        fixed = {name: at for name, at in worst.items() if name != varied[0].name}
        drawn = sites._replace(values=[sites.values[at] for at in top])
        for measure in statistics:
            charts += heat_charts(measure.at({**fixed, "site": top}), varied[0], drawn)  # type: ignore[dict-item]
    return {
        "table": Table(columns, len(sites.values), (estimates[1][0, order] > 0).tolist()),
        "charts": charts,
        "drawn": len(top),
        "fixed": setting_of(varied[1:], list(worst.values())[1:]),
    }


def sweep_page(archive: Contents) -> dict[str, Any]:
    config, is_log = archive.header["config"], bool(archive.recipe.slot_seconds)
    unit, names = archive.units.shown, list(archive.axes)
    risk = _ordered(archive.risk(), names)
    parameters = [Parameter.named(name, risk[name].to_numpy().tolist()) for name in names]
    single = {parameter.name: 0 for parameter in parameters if len(parameter.values) == 1}
    # The x axis shows a parameter that an operator can choose, such as the limit, if there is one.
    varied = sorted(
        (parameter for parameter in parameters if parameter.name not in single),
        key=lambda parameter: (parameter.is_text, parameter.name not in DECIDED, -len(parameter.values)),
    )
    statistics = measures(risk.isel(single), unit)
    chance, mean = (measure.over(*varied)[0] for measure in statistics[:2])
    worst = np.unravel_index(np.argmax(mean), mean.shape)
    if varied:
        panels = _panels(statistics, varied)
    else:
        gaps = np.bincount(archive.variables["sample"], archive.variables["gap"])
        panels = [("", [exceedance_chart(kwh(gaps) if is_log else gaps, unit)])]
    finding = _finding(statistics, varied, config["samples"], is_log)
    tiles = [
        *finding.tiles,
        Tile(
            "Points with no gap",
            f"{number(int((chance == 0).sum()))} of {number(mean.size)}",
            "",
            f"in {counted(config['samples'], 'sample')} each",
        ),
        Tile(
            "Highest mean gap" if varied else "Mean gap", amount(mean.max()), unit, setting_of(varied, worst)
        ),
    ]
    page = {
        "verdict": finding.verdict,
        "sentences": finding.sentences,
        "short": bool(chance.any()),
        "tiles": tiles,
        "worst": setting_of(varied, worst),
        "panels": panels,
        "enough": finding.table,
        "panel_count": math.prod(len(parameter.values) for parameter in varied[2:]),
        "table": _grid_table(statistics, varied),
        "settings": _settings(config, parameters),
        "log": None,
        "by_site": None,
    }
    if is_log:
        unservable = amount(float(risk["mean_unservable"].max()))
        tiles.append(Tile("Unservable", unservable, "kWh", "the highest mean; not in the gap"))
        page["log"] = log_facts(archive)
        if len(archive.sites["site"]) > 1:
            at_worst = {parameter.name: int(at) for parameter, at in zip(varied, worst, strict=True)}
            page["by_site"] = _by_site(
                _ordered(archive.risk(by_site=True), names).isel(single), varied, at_worst
            )
    return page


def _settings(config: dict[str, Any], parameters: list[Parameter]) -> dict[str, str]:
    """The grid, and the values of the parameters that it leaves out."""
    settings = {p.label: shortened(", ".join(p.shown), 400) for p in parameters}
    swept = {parameter.name for parameter in parameters}
    if "generate" in config:
        fixed = config["generate"]
    else:
        defaults = LogParameters.model_construct().model_dump(exclude={"limit", "power"})
        fixed = {name: value for name, value in config["log"].items() if value != defaults.get(name, value)}
    for name, value in fixed.items():
        if name not in swept:
            parameter = Parameter.named(name, in_shown_unit(name, [value])[0])
            settings[parameter.label] = parameter.shown[0]
    return settings | {"Samples at each point": number(config["samples"]), "Seed": str(config["seed"])}
