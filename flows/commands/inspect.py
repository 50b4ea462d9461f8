"""`adequacy inspect`."""

import argparse
import sys
from typing import Any

from flows import terminal
from flows.commands import audit, side_flags
from flows.commands.flags import add_groups
from flows.exit_status import IN_DOUBT
from pipeline.text import counted, energy_text, flag_of, listed, printable

HELP = "show what a log, a series or a table is taken to be, and the config that pins that reading"

_PLOT_ROWS = 6
_FILES_SHOWN = 12
_LACKING = {
    "tz": "Times with no zone are shown as if in UTC. An audit needs --tz, such as --tz Europe/Oslo.",
    "power": "Some sessions state no power. An audit needs --power, such as --power 11kW.",
    "limit": "An audit needs --limit, such as --limit 22kW.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        metavar="FILE|CONFIG.toml",
        nargs="*",
        help="logs, one series or table, or an audit's config",
    )
    add_groups(parser, audit.GROUPS)
    side_flags.add_arguments(parser)


def _plot(title: str, hours: list[float]) -> None:
    """Bars from zero, or from the lowest value if that is negative."""
    low, high = min(0, *hours), max(0, *hours)
    block = "\u2588" if (sys.stdout.encoding or "").lower().startswith("utf") else "#"
    heights = [round((value - low) / ((high - low) or 1) * _PLOT_ROWS) for value in hours]
    labels = {_PLOT_ROWS: f"{high:,.4g}" if high < 1000 else f"{high:,.0f}", 0: f"{low:,.4g}"}
    terminal.say(f"\n{title}")
    for row in range(_PLOT_ROWS, 0, -1):
        bars = "".join(2 * block if height >= row else "  " for height in heights)
        terminal.say(f"{labels.get(row, ''):>9} |{bars}".rstrip())
    terminal.say(f"{labels[0]:>9} +{'-' * 48}")
    terminal.say(" " * 11 + "".join(f"{hour:02}:00".ljust(12) for hour in (0, 6, 12, 18)).rstrip())


def _print_rows(rows: list[dict[str, Any]]) -> None:
    terminal.say("")
    terminal.print_table(list(rows[0]), [list(row.values()) for row in rows])


def _print_files(files: list[dict[str, Any]]) -> None:
    """Files that are read alike are shown once."""
    alike: dict[str, list[dict[str, Any]]] = {}
    for file in files:
        alike.setdefault(repr((file["input"], file["columns"])), []).append(file)
    for first, *others in list(alike.values())[:_FILES_SHOWN]:
        names = printable(listed([each["file"] for each in (first, *others)], 2))
        flag = "" if first["input"] == "logs" else f" ({flag_of(first['input'])})"
        terminal.say(f"{names}: taken as {first['taken_as']}{flag}.")
        _print_rows(first["columns"])
        terminal.say("")
    if len(alike) > _FILES_SHOWN:
        terminal.say(f"{len(alike) - _FILES_SHOWN:,} more kinds of file are shown by --json.\n")


def _span(facts: dict[str, Any]) -> str:
    span = f"from {facts['from']} to {facts['to']}"
    return f"a typical {facts['repeats']}, shown {span}" if facts["repeats"] else span


def _print_log(log: dict[str, Any]) -> None:
    sites = printable(listed(list(map(repr, log["sites"])), 5))
    terminal.say(
        f"{counted(log['sessions'], 'session')} from {counted(log['rows_read'], 'row')}, at "
        f"{counted(len(log['sites']), 'site')}: {sites}.\n"
        f"Time: {_span(log)}, in {listed(log['zones'], 3)}.\n"
        f"Energy: {energy_text(log['energy_kwh'])} in all. The usual stay is {log['usual_stay_hours']:.1f} "
        "hours."
    )
    for reason, count in log["set_aside"].items():
        terminal.say(f"Set aside: {counted(count, 'row')} ({reason}).")
    _print_rows(log["rows"])
    _plot("Vehicles plugged in on an average day, at all sites together:", log["average_day"])
    terminal.say("")


def _print_series(series: dict[str, Any], has_sites: bool) -> None:
    name, unit = series["input"].replace("_", " "), series["unit"]
    total = "" if series["energy_kwh"] is None else f", and {energy_text(series['energy_kwh'])} in all"
    holes = f" {hours:,.4g} hours have no value." if (hours := series["hours_without_value"]) else ""
    terminal.say(
        f"The {name}{' of the first site' if has_sites else ''}: {counted(series['intervals'], 'interval')}, "
        f"with a usual step of {series['step_minutes']:g} min.{holes}\n"
        f"Time: {_span(series)}, in {series['zone']}.\n"
        f"Values: {series['least']:,.6g} to {series['most']:,.6g} {unit}{total}."
    )
    _print_rows([{"start": row["start"], "end": row["end"], unit: row["value"]} for row in series["rows"]])
    _plot(f"The {name} on an average day ({unit}):", series["average_day"])
    terminal.say("")


def _print(facts: dict[str, Any]) -> None:
    _print_files(facts["files"])
    if log := facts["log"]:
        _print_log(log)
    by_site = any(
        column["role"] == "site" for f in facts["files"] if f["input"] != "logs" for column in f["columns"]
    )
    for series in facts["series"]:
        _print_series(series, by_site)
    remarks = [*facts["notes"], *(f"warning: {text}" for text in facts["warnings"])]
    remarks += [f"doubt: {doubt['message']}" for doubt in facts["doubts"]]
    if facts["doubts"]:
        remarks.append("Nothing is solved here. An audit also says whether each doubt matters.")
    terminal.say("\n".join(map(printable, [*remarks, *map(_LACKING.__getitem__, facts["lacking"])])))
    terminal.say(f"\n# This config pins the reading. Save it from here on, as audit.toml.\n{facts['config']}")


def run(args: argparse.Namespace) -> int:
    from pipeline.config.inputs import SIDE_FILES
    from pipeline.config.runs import AuditConfig
    from pipeline.errors import InputError
    from pipeline.reading.inspection.facts import facts_of
    from pipeline.reading.inspection.pins import as_toml, pinned_config, pins_of
    from pipeline.reading.inspection.trial import try_any_kind

    config = audit.config_of(args, AuditConfig, audit.GROUPS)
    if not (config.logs or any(getattr(config, name) for name in SIDE_FILES)):
        raise InputError("No file is given. Name one, as in: adequacy inspect sessions.csv")
    if config.reads_a_pipe:
        raise InputError(
            "inspect reads its input more than once, which a pipe does not allow. Save it as a file."
        )
    trial = try_any_kind(config)
    facts = facts_of(trial) | {"config": as_toml(pinned_config(trial.options, pins_of(trial)))}
    if config.as_json:
        terminal.print_json(facts)
    else:
        _print(facts)
    return IN_DOUBT if config.fail_on_doubt and facts["doubts"] else 0
