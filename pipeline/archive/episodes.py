"""A site's bottleneck as independent episodes, in the operator's terms."""

from datetime import datetime
from typing import Any

import numpy as np

from pipeline.analyses import TABLES
from pipeline.archive.contents import Contents
from pipeline.archive.results import records
from pipeline.compute.evaluation import Evaluation
from pipeline.model.cycle import clock_text
from pipeline.model.recipe import Recipe, kwh
from pipeline.text import weekday_and_date
from pipeline.zone_rules import zone_info


def worst_episodes(case: Evaluation, site: int, count: int) -> list[dict[str, Any]]:
    """Rows of the table `episodes`, in UTC seconds and joules."""
    (rows,) = TABLES["episodes"].rows(case, np.array([site]))
    worst = np.argsort(-rows["gap"], kind="stable")[:count]
    return records({name: values[worst] for name, values in rows.items()})


def _amount(joules: int) -> str:
    value = kwh(joules)
    return f"{value:,.2f} kWh" if value >= 0.01 or not joules else f"{value * 1000:.3g} Wh"


def _causes(episode: dict[str, Any]) -> str:
    causes = ""
    if circuits := episode.get("circuits"):
        binds = (
            f"circuits {circuits} are at their limits"
            if "; " in circuits
            else f"circuit {circuits} is at its limit"
        )
        causes = (
            f" The {binds}, and so is the connection." if episode["connection_binds"] else f" The {binds}."
        )
    if battery := episode.get("battery"):
        causes += " The battery is at its power." if battery == "at its power" else f" The battery {battery}."
    return causes


def episode_sentence(site: str, zone: str, episode: dict[str, Any], recipe: Recipe) -> str:
    start, end = (datetime.fromtimestamp(episode[name], zone_info(zone)) for name in ("start", "end"))
    until = f"{end:%H:%M}" if end.date() == start.date() else f"{weekday_and_date(end)} {end:%H:%M}"
    since = f"{weekday_and_date(start)} {start:%H:%M}"
    if start.utcoffset() != end.utcoffset():  # the clocks change in between
        since += f" {start:%Z}"
    when = f"from {since} to {until} {end:%Z}"
    if recipe.repeating and (days := recipe.cycle_days) > 1:
        since, until = (clock_text(episode[name], days) for name in ("start", "end"))
        when = "at all times" if since == until else f"from {since} to {until}"
    elif recipe.repeating:
        when = "all day" if start.time() == end.time() else f"each day from {start:%H:%M} to {end:%H:%M}"
    who = "1 session needs" if episode["loads"] == 1 else f"{episode['loads']:,} sessions need"
    causes, supply = _causes(episode), _amount(episode["supply"])
    given = f"only {supply} can be delivered" if causes else f"the supply gives {supply}"
    return (
        f"At {site}, {when}, {who} {_amount(episode['needed'])} that cannot be had at any other time, "
        f"but {given}: {_amount(episode['gap'])} short.{causes}"
    )


def worst_episode(archive: Contents) -> str | None:
    if "worst_episode" not in archive.variables or not archive.has_gap:
        return None
    index = int(np.argmax(archive.variables["worst_episode"]))
    site, zone = (str(archive.sites[name][index]) for name in ("site", "zone"))
    return episode_sentence(site, zone, worst_episodes(*archive.locate(site), 1)[0], archive.recipe)
