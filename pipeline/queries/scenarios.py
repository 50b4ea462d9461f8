"""From the options of a what-if to the change that it supposes."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pipeline.archive.contents import Contents
from pipeline.attributes import ATTRIBUTES, BALANCER, BATTERY, NOT_GIVEN
from pipeline.config.series import SERIES_KINDS, SeriesFiles
from pipeline.config.site_options import needing, require_battery
from pipeline.errors import InputError
from pipeline.model.recipe import Recipe
from pipeline.model.scenario import Scenario
from pipeline.model.series import Series
from pipeline.queries.amperes import stored_networks, warn_of_idle_networks, with_phases
from pipeline.queries.other_vehicles import with_other_vehicles
from pipeline.queries.question import Question
from pipeline.queries.rewiring import rewiring_of
from pipeline.queries.selection import Selection, column
from pipeline.reading.files.headers import loosely
from pipeline.reading.remarks import Remarks, listed
from pipeline.reading.series.read import read_series
from pipeline.reading.sessions.lookups import read_lookup
from pipeline.reading.slot_instances import read_slot_instances
from pipeline.reading.tariffs.of_sites import currency_of, read_tariffs
from pipeline.storage.inputs import read_sessions, read_stored_tariffs
from tensorcore.batch import Batch, Ints


def _read_series(
    archive: Contents, kind: str, options: SeriesFiles, limits: Ints, remarks: Remarks
) -> Series:
    sites = archive.sites
    # UTC may only stand in for a zone that was never given, and then a naive time must not be guessed.
    unknown = None if "tz" in archive.header["config"] or archive.recipe.repeating else "UTC"
    assert archive.recipe.slot_seconds
    return read_series(
        options,
        kind=kind,
        sites=sites["site"].tolist(),
        zones=[None if zone == unknown else zone for zone in sites["zone"].tolist()],
        origin=sites["origin"],
        slot_seconds=archive.recipe.slot_seconds,
        sessions=read_sessions(archive.store, 0, len(sites["site"])),
        remarks=remarks,
        repeating=archive.recipe.repeating,
        cycle_days=archive.recipe.cycle_days,
        limits=limits,
    )


def site_scenario(archive: Contents, question: Question, remarks: Remarks) -> Scenario:
    """A flag holds at every site, but for what the what-if's own table of sites gives."""
    names = archive.sites["site"].tolist()
    remarks.networks = stored_networks(archive, question)
    with remarks.about("sites"):
        table = read_lookup(question.sites, "site", remarks)
    warn_of_idle_networks(question, table)
    if table.origin:
        if table.by_charger or table.tz:
            unused = "powers by charger" if table.by_charger else "time zones"
            table.origin.warn(f"a what-if does not use its {unused}. Audit again for those.")
        if strangers := table.strangers(names):
            if len(strangers) == len(table.sites):
                raise table.origin.error(f"{archive.location} has none of its sites. Spell them alike.")
            table.origin.warn(f"{archive.location} has no site {listed(strangers, 5)}.")

    table.sites.update({loosely(name): name for name in names})
    table.take_amperes_of(question, remarks)
    attributes: dict[str, Any] = question.values()
    for name in ATTRIBUTES:
        if ((by_site := table.by_site(name, names)) != NOT_GIVEN).any():
            attributes[name] = np.where(by_site == NOT_GIVEN, attributes.get(name, NOT_GIVEN), by_site)
    new_limits = attributes.get("limit", NOT_GIVEN)
    limits = np.where(np.equal(new_limits, NOT_GIVEN), archive.sites["limit"], new_limits)
    series = {
        kind: _read_series(archive, kind, options, limits, remarks)
        for kind in SERIES_KINDS
        if (options := getattr(question, kind))
    }
    tariffs = read_tariffs(question.tariff, table, names, remarks) or ()
    scenario = Scenario(
        attributes, series=series, rewiring=rewiring_of(archive, question, remarks), tariffs=tariffs
    )
    scenario = with_other_vehicles(scenario, archive, question)
    return with_phases(scenario, archive, question, table, remarks)


def site_currency(archive: Contents, scenario: Scenario, remarks: Remarks) -> str:
    """That of the prices and tariffs which the what-if gives or keeps."""
    names, of_prices = archive.sites["site"].tolist(), ""
    if "prices" in scenario.series:
        of_prices = remarks.currency
    elif "prices" in archive.header["config"]:
        of_prices = archive.header["currency"]
    nothing = [None] * len(names)
    pairs = zip(scenario.tariffs or nothing, read_stored_tariffs(archive.store) or nothing, strict=True)
    return currency_of(names, [new or old for new, old in pairs], of_prices)


def site_recipe(recipe: Recipe, question: Question, scenario: Scenario) -> Recipe:
    """The run's own, with what the what-if adds to its questions."""
    has_batteries = recipe.has_batteries or "battery" in scenario.attributes
    if not has_batteries:
        require_battery(question.values())
        for name in needing(BATTERY, scenario.attributes):
            raise InputError(f"--sites gives a {name} but no battery. Add battery_kwh, or --battery 50kWh.")
    adds_balancer = not recipe.control and needing(BALANCER, scenario.attributes)
    return replace(
        recipe,
        has_batteries=has_batteries,
        settles_days=True,
        has_tariffs=recipe.has_tariffs or bool(scenario.tariffs),
        circuits=scenario.rewiring.circuits is not None if scenario.rewiring else recipe.circuits,
        share=recipe.share if question.share is None else question.share,
        control=question.rules if question.control or adds_balancer else recipe.control,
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
