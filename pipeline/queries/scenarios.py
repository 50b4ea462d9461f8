"""From the options of a what-if to the change that it supposes."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.analyses.batteries import DEFAULT_EFFICIENCY
from pipeline.archive.contents import Contents
from pipeline.compute.recipe import Recipe
from pipeline.config.control import RULES
from pipeline.config.series import SeriesFiles
from pipeline.errors import InputError
from pipeline.model.scenario import Scenario
from pipeline.model.series import Series
from pipeline.model.sites import OWN
from pipeline.queries.question import Question
from pipeline.queries.selection import Selection, column
from pipeline.reading.remarks import Remarks, listed
from pipeline.reading.series.read import read_series
from pipeline.reading.sessions.lookups import read_lookup
from pipeline.reading.slot_instances import read_slot_instances
from pipeline.storage.inputs import read_sessions
from tensorcore.batch import Batch, Ints


def _read_supply(archive: Contents, options: SeriesFiles, remarks: Remarks) -> Series:
    sites = archive.sites
    # UTC may only stand in for a zone that was never given, and then a naive time must not be guessed.
    unknown = None if "tz" in archive.header["config"] or archive.recipe.repeating else "UTC"
    assert archive.recipe.slot_seconds
    return read_series(
        options,
        kind="supply",
        sites=sites["site"].tolist(),
        zones=[None if zone == unknown else zone for zone in sites["zone"].tolist()],
        origin=sites["origin"],
        slot_seconds=archive.recipe.slot_seconds,
        sessions=read_sessions(archive.store, 0, len(sites["site"])),
        remarks=remarks,
        repeating=archive.recipe.repeating,
    )


def site_scenario(archive: Contents, question: Question, remarks: Remarks) -> Scenario:
    """A flag holds at every site, but for what the what-if's own table of sites gives."""
    names, table = archive.sites["site"].tolist(), read_lookup(question.sites, "site", remarks)
    if table.origin:
        if table.by_charger or table.tz:
            unused = "powers by charger" if table.by_charger else "time zones"
            table.origin.warn(f"a what-if does not use its {unused}. Audit again for those.")
        if strangers := table.strangers(names):
            if len(strangers) == len(table.sites):
                raise table.origin.error(f"{archive.location} has none of its sites. Spell them alike.")
            table.origin.warn(f"{archive.location} has no site {listed(strangers, 5)}.")

    def supposed(name: str) -> Any:
        flag = getattr(question, name)
        if name == "control":
            flag = None if flag in (None, "none") else RULES.index(flag.split(",")[0])
        by_site = table.by_site(name, names)
        return np.where(by_site < 0, -1 if flag is None else flag, by_site) if (by_site >= 0).any() else flag

    own = {stored: each for name, stored in OWN.items() if (each := supposed(name)) is not None}
    series = _read_supply(archive, question.supply, remarks) if question.supply else None
    return Scenario(supposed("limit"), supply=series, power=supposed("power"), own=own)


def site_recipe(recipe: Recipe, question: Question, scenario: Scenario) -> Recipe:
    has_balancer = question.control or (not recipe.control and scenario.own.keys() & {"rule", "min_power"})
    efficiency = question.battery_efficiency or recipe.efficiency
    if "battery" in scenario.own:
        efficiency = efficiency or DEFAULT_EFFICIENCY
    elif not recipe.efficiency and (idle := question.given("battery_power", "battery_efficiency")):
        raise InputError(f"{idle[0]} needs a battery. Add --battery 50kWh, or --battery 0 to size one.")
    elif not recipe.efficiency and "battery_power" in scenario.own:
        raise InputError(
            "--sites gives a battery's power but no battery. Add battery_kwh, or --battery 50kWh."
        )
    return replace(
        recipe,
        efficiency=efficiency,
        share=recipe.share if question.share is None else question.share,
        control=question.rules if has_balancer else recipe.control,
    )


def slot_supplies(selection: Selection, options: SeriesFiles, remarks: Remarks) -> tuple[Batch, Ints]:
    """The new supplies, and the place among them of each of the archive's instances."""
    if isinstance(options, list):
        raise InputError("Slot instances have one table of supply. Give --supply once.")
    archive, name = selection.archive, options.file if isinstance(options.file, str) else "The supply"
    if details := sorted(options.model_fields_set - {"file"}):
        raise InputError(f"--supply-{details[0].replace('_', '-')} is for the series of a log. Leave it out.")
    no_loads = pl.DataFrame(schema=dict.fromkeys(("instance", "energy", "arrival", "deadline"), pl.Int64))
    given = read_slot_instances(no_loads, options.file)
    labels = (pl.Series(given.labels) if isinstance(given.labels, list) else column(given.labels)).cast(
        pl.String
    )
    ids = selection.ids.cast(pl.String)
    place = ids.replace_strict(labels, np.arange(len(labels)), default=-1).to_numpy()
    if len(lacking := np.flatnonzero(selection.chosen & (place < 0))):
        raise InputError(
            f"{name} has no supply for instance {ids[int(lacking[0])]!r}. Add its slots, or choose others "
            "with --instance."
        )
    if strangers := len(labels) - int((place >= 0).sum()):
        remarks.warnings.append(f"{name}: {strangers:,} of its instances are not in {archive.location}.")
    return given.batch, place
