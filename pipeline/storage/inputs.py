"""A cleaned fleet in the archive's `input` groups."""

from dataclasses import replace

import numpy as np

from pipeline.attributes import SITE_OVERRIDES
from pipeline.config.series import SERIES_KINDS
from pipeline.model.circuits import Circuits
from pipeline.model.fleet import Fleet
from pipeline.model.fuses import Fuses
from pipeline.model.instances import Arrays, rows_of
from pipeline.model.recipe import Recipe
from pipeline.model.series import Series
from pipeline.model.sessions import Sessions
from pipeline.model.sites import Sites
from pipeline.model.tariff import Tariff, stored_tariff
from pipeline.storage.arrays import Group, mark_group, read, read_attributes, write_group
from pipeline.storage.store import Store
from tensorcore.batch import Ints, offsets_of

#: Columns of sessions that older releases lack, and whose runs still resume.
_BESIDE_FINGERPRINT = ("one_phase_power", "first_run")


def fleet_groups(fleet: Fleet) -> dict[str, dict[str, object]]:
    """The variables of the `input` groups that bear on results."""
    aside = fleet.set_aside
    groups: dict[str, dict[str, object]] = {
        "sites": {
            "site": fleet.sites,
            "zone": fleet.zones,
            "limit": fleet.limit,
            "origin": fleet.origin,
            "sessions": np.diff(fleet.sessions.offsets),
            **{SITE_OVERRIDES[name].stored_name: values for name, values in fleet.overrides.items()},
        },
        "sessions": dict(fleet.sessions.columns()),
        "set_aside": {"file": aside.file, "row": aside.row, "reason": aside.reason, "energy": aside.energy},
    }
    for name in _BESIDE_FINGERPRINT:
        groups["sessions"].pop(name, None)
    if fleet.repeating:
        groups["sites"]["repeating"] = np.full_like(fleet.limit, fleet.cycle_days)
    if circuits := fleet.circuits:
        groups["sites"]["circuits"] = np.diff(circuits.offsets)
        groups["circuits"] = {
            "name": circuits.name.tolist(),
            "parent": circuits.parent,
            "limit": circuits.limit,
        }
    if fleet.tariffs:
        numbers = {tariff: at for at, tariff in enumerate(filter(None, dict.fromkeys(fleet.tariffs)))}
        groups["sites"]["tariff"] = np.array([numbers[each] if each else -1 for each in fleet.tariffs])
        groups["tariffs"] = {"charges": [tariff.as_text() for tariff in numbers]}
    for name in SERIES_KINDS:
        if series := getattr(fleet, name):
            groups[name] = {
                "curve_of_site": series.curve_of_site,
                "count": np.diff(series.offsets),
                "start": series.start,
                "end": series.end,
                "value": series.value,
            }
    return groups


def write_fleet(store: Store, fleet: Fleet) -> None:
    groups = fleet_groups(fleet)
    if fleet.circuits and fleet.circuits.is_charger is not None:
        groups["circuits"]["is_charger"] = fleet.circuits.is_charger
    groups["sessions"] = dict(fleet.sessions.columns())
    if fleet.fuses:
        groups["fuses"] = dict(vars(fleet.fuses))
    for name, arrays in groups.items():
        write_group(store, f"input/{name}", arrays, "J")
    if fleet.period is not None:
        write_group(store, "input/period", {"start": fleet.period[:, 0], "end": fleet.period[:, 1]}, "J")
    if fleet.labels:
        write_group(store, "input/labels", fleet.labels, "J")
    for name, columns in fleet.for_what_ifs.items():
        write_group(store, f"input/{name}", columns, "J")
    mark_group(store, "input")


def read_sessions(store: Store, start: int, stop: int) -> Sessions:
    """The sessions of the sites `start:stop`."""
    offsets = offsets_of(read(store, "input/sites/sessions"))[start : stop + 1]
    rows = slice(int(offsets[0]), int(offsets[-1]))
    columns = {name: read(store, f"input/sessions/{name}", rows) for name in Group(store, "input/sessions")}
    return Sessions(offsets - offsets[0], **columns)


def read_fuses(store: Store) -> Fuses | None:
    """Those of all the sites, or None if no limit was in amperes."""
    if read_attributes(store, "input/fuses") is None:
        return None
    return Fuses(**Group(store, "input/fuses").whole())


def read_labels(store: Store, indices: Ints) -> Arrays:
    """The text of the given sites' sessions, where the log had any."""
    rows = rows_of(offsets_of(read(store, "input/sites/sessions")), indices)
    span, within = slice(rows[0], rows[-1] + 1), rows - rows[0]
    names = (read_attributes(store, "input/labels") or {}).get("variables", ())
    labels = {name: read(store, f"input/labels/{name}", span)[within] for name in names}
    sites = Group(store, "input/sites")
    if "circuits" in sites and "circuit" not in labels and not _had_chargers(store):  # as in format 2
        circuit = read(store, "input/sessions/circuit", span)[within]
        first = np.repeat(offsets_of(sites["circuits"])[indices], sites["sessions"][indices])
        written = read(store, "input/circuits/name").take(first + circuit, mode="clip")
        labels["circuit"] = np.where(circuit < 0, "", written)
    return labels


def _had_chargers(store: Store) -> bool:
    return "chargers" in (read_attributes(store, "") or {}).get("config", {})


def _read_series(store: Store, name: str, start: int, stop: int) -> Series | None:
    """The curves that the sites `start:stop` use, or None if the run had no such series."""
    path = f"input/{name}"
    if read_attributes(store, path) is None:
        return None
    group = Group(store, path)
    curves = group["curve_of_site"][start:stop]
    offsets = offsets_of(group["count"])[curves.min() : curves.max() + 2]
    rows = slice(int(offsets[0]), int(offsets[-1]))
    columns = [read(store, f"{path}/{column}", rows) for column in ("start", "end", "value")]
    return Series(curves - curves.min(), offsets - offsets[0], *columns)


def read_stored_tariffs(store: Store, start: int = 0, stop: int | None = None) -> list[Tariff | None] | None:
    """Those of the sites `start:stop`, or None if the run had none."""
    if "tariff" not in (sites := Group(store, "input/sites")):
        return None
    texts = read(store, "input/tariffs/charges").tolist()
    return [stored_tariff(texts[at]) if at >= 0 else None for at in sites["tariff"][start:stop]]


def read_sites(store: Store, indices: Ints, recipe: Recipe) -> Sites:
    """The sites with these numbers, which should lie close together."""
    start, stop = int(indices.min()), int(indices.max()) + 1
    stored = Group(store, "input/sites")
    overrides = {
        name: stored[each.stored_name][start:stop]
        for name, each in SITE_OVERRIDES.items()
        if each.stored_name in stored
    }
    period = None
    if read_attributes(store, "input/period") is not None:
        period = np.column_stack(list(Group(store, "input/period").values()))[start:stop]
    origin, limit, names, zones = (stored[name][start:stop] for name in ("origin", "limit", "site", "zone"))
    assert recipe.slot_seconds
    sites = Sites(
        read_sessions(store, start, stop),
        origin,
        recipe.slot_seconds,
        limit,
        *(_read_series(store, name, start, stop) for name in SERIES_KINDS),
        period=period,
        sites=names.tolist(),
        zones=zones.tolist(),
        overrides=overrides,
        repeating="repeating" in stored,
        cycle_days=recipe.cycle_days,
        tariffs=read_stored_tariffs(store, start, stop) if "tariff" in stored else None,
    )
    if fuses := read_fuses(store):
        sites = replace(sites, fuses=fuses.take(np.arange(start, stop)))
    if "circuits" in stored:
        columns = Group(store, "input/circuits").whole()
        is_charger = columns.pop("is_charger") == 1 if "is_charger" in columns else None
        circuits = Circuits(offsets_of(stored["circuits"]), **columns, is_charger=is_charger)
        sites = replace(sites, circuits=circuits.take(np.arange(start, stop)))
    return sites if np.array_equal(indices, np.arange(start, stop)) else sites.take(indices - start)
