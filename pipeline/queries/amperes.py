"""A what-if's amperes: the networks that they are on, and what its fuses let one phase carry."""

from dataclasses import replace

import numpy as np

from pipeline.amperes import Current, Network, is_one_phase
from pipeline.archive.contents import Contents
from pipeline.attributes import NOT_GIVEN
from pipeline.model.fuses import Fuses, phase_limits
from pipeline.model.scenario import Scenario
from pipeline.queries.question import Question
from pipeline.reading.files.headers import loosely
from pipeline.reading.remarks import Remarks
from pipeline.reading.sessions.lookups import Lookup
from pipeline.reading.sessions.one_phase import remark_on_held
from pipeline.storage.arrays import Group, read_attributes
from pipeline.storage.inputs import read_fuses, read_sites
from pipeline.units import MAX_WATTS


def stored_networks(archive: Contents, question: Question) -> dict[str, Network]:
    """Those that the run's sites had of their own. A what-if's --network or --voltage holds over them."""
    config = archive.header["config"]
    is_replaced = (question.network, question.voltage) != (config.get("network"), config.get("voltage"))
    if is_replaced or read_attributes(archive.store, "input/networks") is None:
        return {}
    stored = Group(archive.store, "input/networks")
    columns = (each.tolist() for each in (archive.sites["site"], stored["volts"], stored["is_three_wire"]))
    return {
        loosely(site): Network(volts, bool(is_three_wire))
        for site, volts, is_three_wire in zip(*columns, strict=True)
        if volts
    }


def with_phases(
    scenario: Scenario, archive: Contents, question: Question, table: Lookup, remarks: Remarks
) -> Scenario:
    """The scenario, with one-phase sessions held to the fuses that the sites would then have."""
    names = archive.sites["site"].tolist()
    limits, powers = (
        [table.values_of(name).get((loosely(site), ""), getattr(question, name)) for site in names]
        for name in ("limit", "power")
    )
    is_kept = np.array([limit is None for limit in limits])
    if not is_kept.all():
        stored = read_fuses(archive.store) or Fuses.of_each([None] * len(names))
        scenario = replace(scenario, fuses=stored.where(is_kept, Fuses.of_each(limits)))
    on_one_phase = np.array([is_one_phase(power) for power in powers])
    if not (on_one_phase.any() or "one_phase_power" in Group(archive.store, "input/sessions")):
        return scenario
    if scenario.rewiring or (on_one_phase.any() and archive.recipe.circuits):
        remarks.warnings.append(
            "A what-if does not work out again what a circuit's fuse lets one phase carry, or which chargers "
            "have one phase. If that matters, audit again."
        )
    if not (scenario.changes_powers or "limit" in scenario.attributes):
        return scenario
    most = np.where(is_kept, NOT_GIVEN, phase_limits(limits))
    scenario = replace(scenario, phase_limit=most, power_is_one_phase=on_one_phase)
    sites = read_sites(archive.store, np.arange(len(names)), archive.recipe)
    wanted = replace(scenario, phase_limit=MAX_WATTS).apply(sites).sessions.power
    remark_on_held(names, wanted, scenario.apply(sites).sessions, remarks)
    return scenario


def warn_of_idle_networks(question: Question, table: Lookup) -> None:
    values = [*vars(question).values(), *table.limit.values(), *table.power.values()]
    values += [value for by_site in table.overrides.values() for value in by_site.values()]
    has_amperes = question.circuits or question.chargers or any(isinstance(each, Current) for each in values)
    if table.origin and table.networks and not has_amperes:
        table.origin.warn(
            "a network converts only the amperes of the what-if, and it has none. Give the limits again, as "
            "in 3x63A, or audit again."
        )
