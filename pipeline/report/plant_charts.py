"""A site's battery and circuits: around an episode, and the battery's trade against the connection."""

import numpy as np

from pipeline.analyses import TABLES
from pipeline.compute.model import Model
from pipeline.compute.network_models import NetworkModel
from pipeline.compute.recipe import kwh
from pipeline.report import drawing
from pipeline.report.drawing import BLUE, GREEN, INK, PALE_BLUE
from pipeline.report.load_chart import Window
from pipeline.report.parts import Chart, Key
from pipeline.report.text import amount, kilowatts, shortened

_MOST_CIRCUITS = 4


def _charge_chart(model: NetworkModel, site: int, window: Window, when: str) -> Chart:
    stored = model.solution.stored[slice(*model.batch.slot_offsets[site : site + 2])]
    axes, full = window.axes("Stored (kWh)"), float(kwh(model.plant.capacity[site]))
    axes.stairs(
        kwh(window.mean(stored, np.nan)), window.x, color=GREEN, linewidth=1.8, baseline=None, clip_on=False
    )
    axes.axhline(full, color=INK, linewidth=1, linestyle="dashed")
    axes.set_ylim(0, 1.1 * full)
    legend = [Key("Charge, with no purchase", GREEN), Key(f"Full: {amount(full)} kWh", INK, "dashed")]
    return window.finish(axes, f"The battery in {when}", legend)


def _circuit_chart(model: NetworkModel, site: int, circuit: int, window: Window, when: str) -> Chart:
    plant, (load, slot, energy) = model.plant, model.solution.schedule
    first, (start, stop) = plant.circuit_offsets[site], plant.batch.load_offsets[site : site + 2]
    above, is_under = plant.circuit_of_load[start:stop], np.zeros(stop - start, bool)
    while (above >= 0).any():
        is_under |= above == circuit
        above = np.where(above >= 0, plant.parent[first + above], -1)
    entries = np.isin(load, start + np.flatnonzero(is_under))
    flow = np.zeros(model.instances["slot_count"][site], np.int64)
    np.add.at(flow, slot[entries], energy[entries])
    axes, limit = window.axes("Power (kW)"), model.instances["circuit_limit"][first + circuit] / 1000
    axes.stairs(window.power(flow), window.x, fill=True, color=PALE_BLUE, linewidth=0)
    axes.axhline(limit, color=INK, linewidth=1.4)
    axes.set_ylim(0, 1.1 * limit or 1)
    name = shortened(model.instances["circuit_name"][first + circuit], 40)
    legend = [Key(f"Limit: {kilowatts(limit)}", INK), Key("Load, with no purchase", PALE_BLUE, "area")]
    return window.finish(axes, f"The circuit {name} in {when}", legend)


def cause_charts(model: Model, site: int, episode: int | None, window: Window, when: str) -> list[Chart]:
    """The battery's charge, and the circuits that bind in one of the model's episodes."""
    if not isinstance(model, NetworkModel):
        return []
    charts = [_charge_chart(model, site, window, when)] if model.plant.capacity[site] else []
    if episode is not None:
        found = model.episodes
        binding = found.circuits[slice(*found.circuit_offsets[episode : episode + 2])][:_MOST_CIRCUITS]
        charts += [_circuit_chart(model, site, circuit, window, when) for circuit in binding.tolist()]
    return charts


def trade_charts(model: Model, site: int) -> list[Chart]:
    """There is no chart if a wrong date makes the period too long to model a battery."""
    (rows,) = TABLES["battery-curve"].rows(model, np.array([site]))
    if not len(rows["battery"]):
        return []
    axes, limit = drawing.new_axes("Battery (kWh)", "Least limit (kW)"), model.instances["limit"][site] / 1000
    axes.plot(kwh(rows["battery"]), rows["min_limit"] / 1000, "o-", color=BLUE, clip_on=False, zorder=3)
    axes.axhline(limit, color=INK, linewidth=1.3)
    axes.set_xlim(0, kwh(rows["battery"][-1]))
    drawing.from_zero(axes)
    legend = [Key("Least limit with that battery", BLUE), Key(f"Limit: {kilowatts(limit)}", INK)]
    return [
        drawing.finish(
            axes,
            "Connection against battery",
            legend,
            "" if model.recipe.repeating else "The battery starts full.",
        )
    ]
