"""The flags that audit, solve and sweep share."""

import argparse
from typing import Any

from pipeline.text import flag_of

_SWITCHES = {
    "overwrite": "replace the archive at --out",
    "direct": "run in this process, with no Prefect server and no cluster",
    "json": "print one JSON object in place of the table",
    "fail_on_gap": "exit with status 3 if there is a gap",
}
_VALUES: dict[str, tuple[str, type, str]] = {
    "out": ("ARCHIVE", str, "folder or s3:// address of the results; the same command again resumes"),
    "scheduler": ("ADDRESS", str, "run on this Dask cluster, as in tcp://host:8786"),
    "workers": ("N", int, "worker processes to start (default: one for each core)"),
    "entry_budget": ("N", int, "store a whole tensor if it has at most N entries, and its section otherwise"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("run")
    for key, (metavar, kind, text) in _VALUES.items():
        group.add_argument(flag_of(key), metavar=metavar, type=kind, help=text)
    for key, text in _SWITCHES.items():
        group.add_argument(flag_of(key), action="store_true", default=None, help=text)
    add_doubt_arguments(parser)


def add_doubt_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("doubts about the input").add_argument
    add(
        "--accept", metavar="KINDS", action="append", help="the input is right, despite doubts of these kinds"
    )
    add("--fail-on-doubt", action="store_true", default=None, help="exit with status 4 if a doubt remains")


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as `pipeline.config.loading.load_settings` takes them."""
    return {key: getattr(args, key) for key in (*_VALUES, *_SWITCHES, "accept", "fail_on_doubt")}
