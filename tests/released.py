"""What each release promised, and how the order of names is compared."""

import json
from collections import defaultdict
from pathlib import Path

import pytest

PINS = {
    release: json.loads(Path(__file__).with_name(f"released-{release}.json").read_text())
    for release in ("0.1.0", "0.2.0")
}


def pinned(section):
    """Each entry of a section in each release, as a test's parameters."""
    return [
        pytest.param(name, old, id=f"{release}-{name}")
        for release, pins in PINS.items()
        for name, old in pins[section].items()
    ]


def keys_of(value, prefix=""):
    """The path of every key, as in `sites[].gap_kwh`."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}".removeprefix(".")
            yield from keys_of(item, f"{prefix}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys_of(item, f"{prefix}[]")


def _by_parent(paths):
    names = defaultdict(list)
    for path in paths:
        parent, _, name = path.rpartition(".")
        names[parent].append(name)
    return names


def assert_only_added_last(old, new):
    """In a table, and in each JSON object, the old names come first and in their old order."""
    now = _by_parent(new)
    for parent, names in _by_parent(old).items():
        found = now[parent][: len(names)]
        assert found == names, f"{parent or 'The output'} must start with {names}, but starts with {found}"
