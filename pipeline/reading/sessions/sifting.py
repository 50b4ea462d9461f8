"""From all rows to those that are audited, with every doubt about them."""

from typing import NamedTuple

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.model.circuits import Circuits
from pipeline.model.fleet import SetAside
from pipeline.reading import bounds
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.remarks import Remarks
from pipeline.reading.sessions.charger_doubts import chargers_as_sites, remark_on_one_site, shared_chargers
from pipeline.reading.sessions.credits import credit_doubts
from pipeline.reading.sessions.energy_doubts import energy_doubts, find_corrupt
from pipeline.reading.sessions.lookups import Lookup
from pipeline.reading.sessions.meters import read_metered, with_metered_energy
from pipeline.reading.sessions.outlets import outlets_of
from pipeline.reading.sessions.period import in_period, remark_on_neighbours
from pipeline.reading.sessions.powers import powers_of
from pipeline.reading.sessions.renamed_sites import renamed_sites
from pipeline.reading.sessions.repeats import repeat_doubts
from pipeline.reading.sessions.rows import Rows
from pipeline.reading.sessions.set_aside import Verdicts
from pipeline.reading.sessions.time_doubts import (
    ended_at_next_start,
    remark_on_overlaps,
    remark_on_years,
    swap_doubts,
    trip_doubts,
)
from pipeline.reading.sessions.wiring import Wiring, circuits_of
from pipeline.reading.sessions.zone_doubts import check_zone_labels
from tensorcore.batch import MAX_TOTAL, Flags, Ints


class Sifted(NamedTuple):
    rows: Rows
    kept: Flags  # not set aside
    used: Flags  # kept, and in the period
    counts: Ints  # of each site's used rows
    watts: Floats
    set_aside: SetAside
    circuits: Circuits | None  # of the sites that have a used row
    circuit: Ints | None  # of each row


def _check_energy(rows: Rows, used: Flags, corrupt: Ints) -> None:
    most = rows.energy.max(where=used, initial=0)
    if most < min(bounds.MAX_ROW_JOULES, 0.99 * MAX_TOTAL / len(used)):
        return
    energy = np.where(used, rows.energy, 0)
    totals, row = np.bincount(rows.site + 1, energy), int(energy.argmax())
    if energy.max() >= bounds.MAX_ROW_JOULES or totals.max() >= 0.99 * MAX_TOTAL:
        remedy = "add --drop-corrupt" if row in corrupt else "check --energy-unit"
        raise InputError(
            f"{rows.describe(row, 'energy')} makes more energy than can be counted exactly. Mend the value, "
            f"or {remedy}."
        )


def wire_rows(
    rows: Rows, at: Ints, counts: Ints, chargers: Lookup, options: LogOptions, remarks: Remarks
) -> Wiring | None:
    circuit, charger = (rows.texts(field) for field in ("circuit", "charger"))
    with remarks.about("circuits"):
        return circuits_of(
            options.circuits,
            chargers,
            remarks,
            sites=[rows.sites[site] for site in np.flatnonzero(counts)],
            site=(np.cumsum(counts > 0) - 1)[rows.site[at]],
            circuit=None if circuit is None else circuit.gather(at),
            charger=None if charger is None else charger.gather(at),
            idle_sites=[rows.sites[site] for site in np.flatnonzero(counts == 0)],
            describe=lambda session: rows.describe(int(at[session])),
        )


def sift(rows: Rows, sites: Lookup, chargers: Lookup, options: LogOptions, remarks: Remarks) -> Sifted:
    """A doubt about single rows is silent if they are outside the period. One about a whole file is not."""
    outlets = outlets_of(rows)
    metered = read_metered(rows, outlets, options)
    if metered and options.energy_from:
        rows = with_metered_energy(rows, metered, options.energy_from, remarks)
    verdicts = Verdicts(rows, outlets, options)
    swapped = swap_doubts(rows, options.date_order)
    verdicts.enforce(swapped)
    kept = verdicts.kept
    if options.end_at_next_start:
        rows = ended_at_next_start(rows, outlets, kept, remarks)
    used = in_period(rows, kept, options)
    powers = powers_of(rows, used, sites, chargers, options.power, remarks)
    corrupt = find_corrupt(rows, kept, used, powers.watts, metered)
    if options.drop_corrupt:
        verdicts.drop(corrupt, "energy is corrupt", "energy")
        kept, corrupt = verdicts.kept, corrupt[:0]
        used = in_period(rows, kept, options)
    _check_energy(rows, used, corrupt)
    counts = np.bincount(rows.site[used], minlength=len(rows.sites))
    distinct = used.copy()
    distinct[verdicts.repeats.at] = False
    circuits, circuit, unshared = None, None, distinct
    if options.circuits or chargers.wires_chargers:
        at = np.flatnonzero(used)
        if wiring := wire_rows(rows, at, counts, chargers, options, remarks):
            circuits, circuit, unshared = wiring.circuits, np.full(len(used), -1), distinct.copy()
            circuit[at] = wiring.circuit
            unshared[at] &= ~wiring.on_limited_charger & (wiring.tightest > powers.watts[at])
    if chargers.unshared:
        unshared = unshared & ~np.isin(outlets.chargers, list(chargers.unshared))[outlets.charger]

    for log in rows.logs:
        check_zone_labels(log, sorted(set(filter(None, rows.zones))))
    remark_on_one_site(rows, outlets, distinct, options, remarks)
    remark_on_years(rows, kept, used, remarks)
    remark_on_neighbours(rows, kept, used, remarks)
    if not swapped:
        remark_on_overlaps(rows, outlets, distinct, remarks)
    remarks.doubts += [
        *trip_doubts(rows),
        *chargers_as_sites(rows, outlets, kept, counts, sites, options),
        *renamed_sites(rows, outlets, kept, counts, sites),
        *swapped,
        *repeat_doubts(rows, verdicts.repeats, used),
        *credit_doubts(rows, verdicts.credits, used),
        *verdicts.doubts(used),
        *energy_doubts(rows, used, counts, corrupt, powers, metered, options),
        *shared_chargers(rows, outlets, unshared, powers, sites, options),
    ]
    return Sifted(rows, kept, used, counts, powers.watts, verdicts.set_aside(), circuits, circuit)
