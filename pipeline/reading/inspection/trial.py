"""Read whatever is given, though an audit would need more: a log with no limit, or a series with no log."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.config.series import SERIES_KINDS, SeriesOptions
from pipeline.errors import InputError
from pipeline.model.doubts import Doubt
from pipeline.model.fleet import Fleet
from pipeline.reading.assemble import LogReader, read_fleet
from pipeline.reading.cells.columns import best_named, filled
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.cells.time_columns import shape_of
from pipeline.reading.files.any_table import read_table
from pipeline.reading.files.source import MissingOptionError, Origin, expand
from pipeline.reading.files.table import Table
from pipeline.reading.remarks import Remarks, argument
from pipeline.reading.series.curves import without_clashes
from pipeline.reading.series.intervals import curve_of
from pipeline.reading.series.layout import read_layout
from pipeline.reading.series.needs import Hit
from pipeline.reading.series.read import describe
from pipeline.reading.series.repeats import refuse_clash
from pipeline.reading.series.tables import read_series_table
from pipeline.reading.series.values import KIND_WORDS
from pipeline.reading.sessions.circuit_table import read_trees
from pipeline.reading.sessions.log_columns import choose_columns
from pipeline.reading.sessions.lookups import read_chargers, read_listing, read_lookup
from pipeline.text import flag_of
from tensorcore.batch import Ints

#: What stands in for an option that an audit needs. The power lets nearly any session fit its stay.
_STAND_INS = {"tz": "UTC", "power": "1000kW", "limit": "0kW"}
_DOUBTS_OF_POWER = ("unservable-energy", "duration-format")
_TYPICAL_YEAR_AS = 2025


class Steps(NamedTuple):
    """A series, for the first of its sites."""

    kind: str
    zone: str
    start: Ints
    end: Ints
    level: Floats  # watts, or the price of a kWh
    repeats: str | None = None


@dataclass
class Trial:
    options: LogOptions  # without what stands in
    remarks: Remarks
    fleet: Fleet | None = None
    series: list[Steps] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)  # the options for which something stood in

    @property
    def doubts(self) -> list[Doubt]:
        doubts = self.fleet.doubts if self.fleet else self.remarks.doubts
        return [
            doubt
            for doubt in doubts
            if doubt.kind not in self.options.accept
            and not ("power" in self.lacking and doubt.kind in _DOUBTS_OF_POWER)
        ]


def _steps_of(fleet: Fleet, kind: str) -> Steps:
    series = getattr(fleet, kind)
    start, end, values = series.curve(series.curve_of_site[0])
    return Steps(kind, fleet.zones[0], start, end, values if kind == "prices" else values / (end - start))


def _own_sites(table: Table, named: str | None) -> list[str]:
    """With no log, a table's sites are those that it names."""
    headers = best_named("site", filled(table, table.headers)) if named is None else [table.find(named) or ""]
    for header in filter(None, headers):
        return table.text(header).drop_nulls().unique().sort().to_list() or ["every site"]
    return ["every site"]


def _series_alone(origin: Origin, source: SeriesOptions, kind: str, zone: str | None) -> Steps:
    table = read_series_table(origin, source)
    sites = _own_sites(table, source.site)
    layout = read_layout(table, source, kind, sites, [zone] * len(sites))
    reading = curve_of(layout, layout.parts[0], layout.timing.zone or zone, [_TYPICAL_YEAR_AS])
    curve, clashes = without_clashes(reading.curve)
    if len(clashes.row) > len(curve.row) / 2:
        refuse_clash(layout, clashes, Hit(int(clashes.start[0]), 0, sites[0], zone or "UTC"), [])
    if not len(curve.row):
        raise origin.error("it has no value. Export it again.")
    if len(clashes.row):
        origin.warn(
            f"{len(clashes.row):,} rows contradict others, first {origin.place(int(clashes.row[0]))}."
        )
    describe(layout, curve)
    return Steps(
        kind, zone or layout.timing.zone or "UTC", curve.start, curve.end, curve.level, layout.timing.repeats
    )


def _without_log(options: LogOptions) -> Trial:
    trial = Trial(options, remarks := Remarks(options))
    with remarks.about("sites"):
        read_lookup(options.sites, "site", remarks)
    with remarks.about("chargers"):
        read_chargers(options, remarks)
    if options.circuits:
        listing = read_listing(options.circuits, "circuit", Remarks(options), "circuit", "parent")
        with remarks.about("circuits"):
            read_trees(options.circuits, _own_sites(listing, options.circuits.columns.get("site")), remarks)
    for kind in SERIES_KINDS:
        given = getattr(options, kind) or []
        sources = given if isinstance(given, list) else [given]
        with remarks.about(kind):
            for number, source in enumerate(sources, 1):
                origin = Origin(
                    source.file, source, f"{kind}_{number}" if len(sources) > 1 else kind, remarks
                )
                trial.series.append(_series_alone(origin, source, kind, options.tz))
    return trial


def try_reading(options: LogOptions) -> Trial:
    given, lacking, reader = options, list[str](), None
    while True:
        try:
            if options.logs:
                reader = reader or LogReader(options)
                fleet = read_fleet(options, reader=reader)
                series = [_steps_of(fleet, kind) for kind in SERIES_KINDS if getattr(fleet, kind)]
                return Trial(given, reader.remarks, fleet, series, lacking)
            trial = _without_log(options)
            return Trial(given, trial.remarks, None, trial.series, lacking)
        except MissingOptionError as error:
            if error.key in lacking:
                raise
            lacking.append(error.key)
            options = options.with_keys({error.key: _STAND_INS[error.key]})
            reader = None if error.key == "tz" else reader


def _is_regular(start: Ints, end: Ints) -> bool:
    """Whether most intervals have one length, and begin where another ends."""
    usual = np.mean(end - start == np.median(end - start))
    return len(start) >= 12 and usual > 0.8 and np.isin(end, start).mean() > 0.8


def _series_kind(headers: list[str], path: str) -> str:
    for text in (" ".join(headers).lower(), path.rpartition("/")[2].lower()):
        for kind in ("base_load", "supply", "prices"):
            if re.search(KIND_WORDS[kind], text):
                return kind
    return "base_load"


def _as_other_input(options: LogOptions, kind: str) -> Trial:
    """The one log, with the options of its format, as the input `kind`."""
    given = options.as_given
    keys = ("decimal", "encoding", "sheet", "only", *(["date_order"] if kind in SERIES_KINDS else []))
    table = {"file": options.logs[0]} | {key: given[key] for key in keys if key in given}
    return try_reading(options.with_keys({"logs": [], kind: table}, without=keys))


def try_any_kind(options: LogOptions) -> Trial:
    """A single file that is no log may be a series, or a table of sites, chargers or circuits."""
    others = ("sites", "chargers", "circuits", *SERIES_KINDS, "trips", "columns", "header")
    if len(options.logs) != 1 or any(getattr(options, name) for name in others):
        return try_reading(options)
    table = read_table(Origin(path := expand(options.logs)[0], options, "", Remarks(options)), path)
    kind = _series_kind(table.headers, path)
    command = f"adequacy inspect {flag_of(kind)} {argument(options.logs[0])}"
    try:
        choose_columns(table, {}, needs_charger=False)
    except InputError as error:
        as_log = error
    else:
        trial = try_reading(options)
        stays = trial.fleet and trial.fleet.sessions
        if stays and _is_regular(stays.arrival, stays.departure):  # a meter's intervals
            with suppress(InputError):
                return _as_other_input(options, kind)
            trial.remarks.warnings.append(
                f"Its rows look like a meter's intervals. If they are, use: {command}"
            )
        return trial
    has_times = any(shape_of(table.sample(header)) != "other" for header in table.headers[:50])
    for name in () if has_times else ("chargers", "circuits", "sites"):
        if best_named(name.removesuffix("s"), table.headers):
            with suppress(InputError):
                return _as_other_input(options, name)
    try:
        trial = _as_other_input(options, kind)
    except InputError as as_series:
        raise InputError(f"As a log: {as_log}\nAs a series ({command}): {as_series}") from None
    if trial.series[0].repeats or _is_regular(trial.series[0].start, trial.series[0].end):
        return trial
    raise as_log
