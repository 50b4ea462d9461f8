"""A site's bottleneck as independent episodes, in the operator's terms."""

from datetime import datetime
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from pipeline.archive.results import kwh
from pipeline.compute.stored import Work
from pipeline.text import weekday_and_date

if TYPE_CHECKING:
    from pipeline.archive.contents import Archive


def episode_columns(work: Work) -> dict[str, NDArray[Any]]:
    """A chunk's episodes, in UTC seconds and joules. `instance` counts within the chunk."""
    assert work.recipe.slot_seconds
    found, slot_start = work.episodes, work.instances["slot_start"]
    base = work.batch.slot_offsets[found.instance]
    return {
        "instance": found.instance,
        "start": slot_start[base + found.first_slot],
        "end": slot_start[base + found.last_slot] + work.recipe.slot_seconds,
        "sessions": np.bincount(found.of_load[found.of_load >= 0], minlength=len(found.gap)),
        "needed": found.needed,
        "supply": found.supply,
        "gap": found.gap,
    }


def _amount(joules: int) -> str:
    value = kwh(joules)
    return f"{value:,.2f} kWh" if value >= 0.01 or not joules else f"{value * 1000:.3g} Wh"


def episode_sentence(site: str, zone: str, episode: dict[str, int]) -> str:
    """One row of `episode_columns`, in local time."""
    start, end = (datetime.fromtimestamp(episode[name], ZoneInfo(zone)) for name in ("start", "end"))
    until = f"{end:%H:%M}" if end.date() == start.date() else f"{weekday_and_date(end)} {end:%H:%M}"
    since = f"{weekday_and_date(start)} {start:%H:%M}"
    if start.utcoffset() != end.utcoffset():  # the clocks change in between
        since += f" {start:%Z}"
    who = "1 session needs" if episode["sessions"] == 1 else f"{episode['sessions']:,} sessions need"
    return (
        f"At {site}, from {since} to {until} {end:%Z}, {who} "
        f"{_amount(episode['needed'])} that cannot be had at any other time, but the supply gives "
        f"{_amount(episode['supply'])}: {_amount(episode['gap'])} short."
    )


def worst_episode(archive: "Archive") -> str:
    index = int(np.argmax(archive.variables["worst_episode"]))
    site = str(archive.sites["site"][index])
    work, instance = archive.locate(site)
    columns = episode_columns(work)
    worst = int(np.argmax(columns["gap"] * (columns["instance"] == instance)))
    return episode_sentence(
        site, str(archive.sites["zone"][index]), {name: int(v[worst]) for name, v in columns.items()}
    )
