"""Where a log's results come from: its files, its period, the rows left out, and the settings."""

from itertools import zip_longest
from typing import Any

from pipeline.archive.contents import Contents
from pipeline.archive.results import data_quality
from pipeline.config.series import side_files
from pipeline.model.doubts import POWER_SOURCES
from pipeline.report.parts import Table, numbers, words
from pipeline.report.privacy import file_name, without_folders
from pipeline.report.text import common_zone, day_and_time, kilowatts, local_time, stated_percent
from pipeline.text import duration, kilowatts_text, listed

_SERIES = {"supply": "Added supply", "base_load": "Base load", "prices": "Prices"}
_UNITS = {"kw": " kW", "kwh": " kWh", "percent": "%"}
_SIDE_FILES = {"sites": "Sites", "chargers": "Chargers", "circuits": "Circuits", **_SERIES}


def _settings(archive: Contents, config: dict[str, Any], zones: list[str]) -> dict[str, str]:
    recipe = archive.recipe
    assert recipe.slot_seconds
    settings = {
        "Sessions": listed([file_name(path) for path in archive.header["files"]], 10),
        "Time zone": listed(sorted(set(zones)), 10),
        "Slot length": duration(recipe.slot_seconds),
    }
    if not config.get("trips"):
        settings["Longest stay kept"] = duration(config["max_stay"])
    replaced = {*archive.axes, *(name.removesuffix("_kw") for name in archive.header.get("what_if", ()))}
    if "limit" in config and "limit" not in replaced:
        settings["Limit, where a site states none"] = kilowatts(config["limit"] / 1000)
    if "power" in config and "power" not in replaced:
        settings["Charging power, where a session states none"] = kilowatts(config["power"] / 1000)
    for key, label in _SIDE_FILES.items():
        if key in _SERIES and key in replaced:
            continue
        if key in config:
            settings[label] = " + ".join(map(file_name, side_files(config, key)))
        elif key in _SERIES:
            settings[label] = "none"
    if "tariff" in config and "tariff" not in replaced:
        settings["Tariff, where a site names none"] = file_name(config["tariff"])
    if recipe.control and "control" not in archive.axes:
        settings["Balancer, where a site names none"] = recipe.control.partition(",")[0]
        if "min_power" not in replaced:
            settings["Its least charging power"] = kilowatts(recipe.min_power / 1000)
    if recipe.efficiency:
        settings["A battery's round trip keeps"] = stated_percent(recipe.efficiency / 10**6)
    if recipe.purchase_limit is not None:
        settings["Most power that can be bought"] = kilowatts(recipe.purchase_limit / 1000)
    return settings


def _supposed(what_if: dict[str, Any]) -> str:
    def told(key: str, value: Any) -> str:
        if key in _SIDE_FILES:
            return f"{key} as in {' + '.join(map(file_name, value.split(' + ')))}"
        name, _, unit = key.rpartition("_")
        if unit in _UNITS:
            return f"{name.replace('_', ' ')} {kilowatts_text(value)}{_UNITS[unit]}"
        if key == "consumption_kwh_per_km":
            return f"consumption {value:.4g} kWh/km"
        return f"{key.replace('_', ' ')} {value}"

    return ", ".join(told(*each) for each in what_if.items())


def log_facts(archive: Contents) -> dict[str, Any]:
    """For an audit, or a sweep over a log."""
    header, zones = archive.header, archive.sites["zone"].tolist()
    config = header["config"].get("log", header["config"])
    facts, zone = data_quality(archive), common_zone(zones)
    start, end = (day_and_time(local_time(moment, zone)) for moment in archive.header["period"])
    aside = facts["set_aside"]
    inputs = header.get("note_inputs", ())
    replaced = {POWER_SOURCES} if archive.has_other_powers else set()
    replaced |= set(header.get("what_if", ())) - {"sites"}
    notes = [note for note, about in zip_longest(header["notes"], inputs) if about not in replaced]
    by_reason = [
        words("Reason", [row["reason"] for row in aside]),
        numbers("Rows", "", [row["rows"] for row in aside]),
        numbers("Energy", "kWh", [row["energy_kwh"] for row in aside], 1),
    ]
    return facts | {
        "period": f"A {archive.recipe.cycle_name} that repeats"
        if archive.recipe.repeating
        else f"{start} to {end} ({zone})",
        "what_if": _supposed(header.get("what_if", {})),
        "set_aside": Table(by_reason),
        "set_aside_kwh": sum(row["energy_kwh"] for row in aside),
        "settings": _settings(archive, config, zones),
        "notes": [without_folders(note, archive) for note in notes],
        "warnings": [without_folders(warning, archive) for warning in header["warnings"]],
    }
