"""Synthetic input to start from: a fleet's log, the same fleet with its wiring, a timetable and a sweep."""

from pathlib import Path

from pipeline.errors import InputError
from pipeline.example import depot, feed, fleet, plan, sweep

#: Each config, its command, and what it is of.
CONFIGS = {
    "audit.toml": ("audit", f"a charging log of {len(fleet.SITES)} sites"),
    "wired.toml": ("audit", "the same sites, with circuits and a battery"),
    "depot.toml": ("audit", f"a timetable of {depot.BUSES} buses"),
    "plan.toml": ("plan", "what the sites of the log should buy, at made-up prices"),
    "buses.toml": ("plan", "a bus depot, from its GTFS feed"),
    "sweep.toml": ("sweep", "a design of your own, which is in design.py"),
}


def example_files() -> dict[str, str]:
    """The text of each file of the example."""
    configs = {"audit.toml": fleet.CONFIG, "wired.toml": fleet.WIRED_CONFIG, "depot.toml": depot.CONFIG}
    configs |= {"sweep.toml": sweep.CONFIG, "design.py": sweep.DESIGN}
    configs |= feed.FILES
    tables = fleet.tables() | depot.tables() | feed.tables()
    return configs | plan.FILES | {name: "\n".join(rows) + "\n" for name, rows in tables.items()}


def write_example(folder: str | Path) -> Path:
    """Write the example into `folder` and return its first config. A file that differs is never replaced."""
    folder = Path(folder).expanduser()
    files = {folder / name: text.encode() for name, text in example_files().items()}
    try:
        for path, content in files.items():
            if (path.exists() or path.is_symlink()) and not (path.is_file() and path.read_bytes() == content):
                raise InputError(f"{path} exists and is not the example's. Name a new or empty folder.")
        for path in files:
            path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name a folder that you can write to.") from None
    for path, content in files.items():
        path.write_bytes(content)
    return folder / "audit.toml"
