"""The page of a sweep: risk over its grid."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.archive.contents import Contents
from pipeline.archive.summary import nothing_varies
from pipeline.config.sweeps import LogParameters, in_shown_unit
from pipeline.model.recipe import kwh
from pipeline.report.enough import DECIDED, Finding, how_much_is_enough, what_serves_the_input
from pipeline.report.log_facts import log_facts
from pipeline.report.parts import MOST_ROWS, Chart, Column, Table, Tile, evenly, numbers, words
from pipeline.report.risk_charts import (
    Measure,
    Parameter,
    curve_chart,
    exact_measures,
    exceedance_chart,
    grid_columns,
    heat_charts,
    measures,
    scatter_chart,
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


def _scatter_panels(
    statistics: list[Measure], points: Parameter, listed: list[Parameter]
) -> list[tuple[str, list[Chart]]]:
    numeric = [each for each in listed if not each.is_text and len(set(each.values)) > 1][:_MOST_PANELS]
    charts = [scatter_chart(measure, points, x) for x in numeric for measure in statistics[:2]]
    return [("", charts or [curve_chart(measure, points, None) for measure in statistics])]


def _interval(low: float, high: float) -> str:
    if math.isfinite(high):
        return f"{number(low, 1)} to {number(high, 1)}"
    return f"{number(low, 1)} or more" if low > 0 else "too few samples"


def _estimate_columns(measure: Measure, estimates: Any) -> list[Column]:
    decimals = 1 if measure.unit == "%" else 2
    ends = [_interval(low, high) for low, high in estimates[1:].T]
    values = numbers(measure.name, measure.unit, estimates[0], decimals)
    return [values] if measure.is_exact else [values, Column("95% interval", measure.unit, ends)]


def _grid_table(statistics: list[Measure], varied: list[Parameter], listed: list[Parameter]) -> Table:
    """`listed` are the parameters of a list of points."""
    shape = [len(parameter.values) for parameter in varied]
    rows = np.arange(min(math.prod(shape), MOST_ROWS))
    columns = grid_columns(varied, rows) or [words("Grid point", ["The only one"])]
    if listed:
        columns = [column for parameter in listed for column in grid_columns([parameter], rows)]
    for measure in statistics:
        columns += _estimate_columns(measure, measure.over(*varied).reshape(3, -1)[:, rows])
    return Table(columns, math.prod(shape))


def _is_decided(archive: Contents, varied: list[Parameter]) -> bool:
    return bool(varied) and varied[0].name in DECIDED and not archive.has_own_design


def _exact_finding(archive: Contents, gaps: list[Measure], varied: list[Parameter]) -> Finding:
    if _is_decided(archive, varied):
        finding = what_serves_the_input(gaps, varied)
    else:
        gap = gaps[0].over(*varied)[0]
        verdict = f"There is a gap at {number(int(np.count_nonzero(gap)))} of {counted(gap.size, 'point')}"
        finding = Finding(verdict if gap.any() else "No point has a gap", [], [])
    return finding._replace(sentences=[*finding.sentences, nothing_varies(archive)])


def _finding(archive: Contents, statistics: list[Measure], varied: list[Parameter]) -> Finding:
    if not archive.is_random:
        return _exact_finding(archive, statistics, varied)
    if _is_decided(archive, varied):
        return how_much_is_enough(statistics, varied, archive.header["config"]["samples"])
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
    if archive.has_own_design or "point" in archive.axes:
        return Finding(verdict, [], [])
    sizes, key = (
        ("limit, battery or fleet size", "limit") if archive.recipe.of_sites else ("supply", "supply")
    )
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


def _by_site(
    risk: "xarray.Dataset", varied: list[Parameter], worst: dict[str, int], is_random: bool
) -> dict[str, Any]:
    """Each site at the fleet's worst grid point, and the worst sites along the first parameter."""
    statistics = measures(risk, "kWh")[:2] if is_random else exact_measures(risk, "kWh")[:1]
    sites = Parameter.named("site", risk["site"].to_numpy().tolist())
    estimates = [measure.at(worst).over(sites) for measure in statistics]
    order = np.argsort(-estimates[-1][0], kind="stable")[:MOST_ROWS]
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
        "table": Table(columns, len(sites.values), (estimates[-1][0, order] > 0).tolist()),
        "charts": charts,
        "drawn": len(top),
        "fixed": setting_of(varied[1:], list(worst.values())[1:]),
    }


def sweep_page(archive: Contents) -> dict[str, Any]:
    config, is_log = archive.header["config"], bool(archive.recipe.slot_seconds)
    unit, names = archive.units.shown, list(archive.axes)
    risk = _ordered(archive.risk(), names)
    named = Parameter.of_user if archive.has_own_design else Parameter.named
    parameters = [named(name, risk[name].to_numpy().tolist()) for name in names]
    listed = []
    if "point" in names:
        listed = [named(name, values.tolist()) for name, values in archive.parameters.items()]
        shown = zip(*([f"{each.title} = {value}" for value in each.shown] for each in listed), strict=True)
        parameters = [
            Parameter("point", "Point", "", [f"{at} ({', '.join(row)})" for at, row in enumerate(shown)])
        ]
    single = {parameter.name: 0 for parameter in parameters if len(parameter.values) == 1}
    # The x axis shows a parameter that an operator can choose, such as the limit, if there is one.
    varied = sorted(
        (parameter for parameter in parameters if parameter.name not in single),
        key=lambda parameter: (parameter.is_text, parameter.name not in DECIDED, -len(parameter.values)),
    )
    statistics = measures(risk.isel(single), unit)
    chance, mean = (measure.over(*varied)[0] for measure in statistics[:2])
    worst = np.unravel_index(np.argmax(mean), mean.shape)
    if not archive.is_random:
        statistics = exact_measures(risk.isel(single), unit)
    if varied:
        panels = _scatter_panels(statistics, varied[0], listed) if listed else _panels(statistics, varied)
    elif not archive.is_random:
        panels = []
    else:
        gaps = np.bincount(archive.variables["sample"], archive.variables["gap"])
        panels = [("", [exceedance_chart(kwh(gaps) if is_log else gaps, unit)])]
    finding = _finding(archive, statistics, varied)
    gap_title = "mean gap" if archive.is_random else "gap"
    tiles = [
        *finding.tiles,
        Tile(
            "Points with no gap",
            f"{number(int((chance == 0).sum()))} of {number(mean.size)}",
            "",
            f"in {counted(config['samples'], 'sample')} each" if archive.is_random else "",
        ),
        Tile(
            f"Highest {gap_title}" if varied else gap_title.capitalize(),
            amount(mean.max()),
            unit,
            setting_of(varied, worst),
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
        "table": _grid_table(statistics, varied, listed),
        "random": archive.is_random,
        "settings": _settings(config, listed or parameters),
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
                _ordered(archive.risk(by_site=True), names).isel(single), varied, at_worst, archive.is_random
            )
    return page


def _settings(config: dict[str, Any], parameters: list[Parameter]) -> dict[str, str]:
    """The grid, and the values of the parameters that it leaves out."""
    settings = {p.label: shortened(", ".join(p.shown), 400) for p in parameters}
    swept = {parameter.name for parameter in parameters}
    if isinstance(config.get("generate"), str):
        settings["Drawn by"], fixed = config["generate"], {}
    elif "generate" in config:
        fixed = config["generate"]
    else:
        defaults = LogParameters.model_construct().model_dump(exclude={"limit", "power"})
        fixed = {name: value for name, value in config["log"].items() if value != defaults.get(name, value)}
    for name, value in fixed.items():
        if name not in swept:
            parameter = Parameter.named(name, in_shown_unit(name, [value])[0])
            settings[parameter.label] = parameter.shown[0]
    return settings | {"Samples at each point": number(config["samples"]), "Seed": str(config["seed"])}
