"""Runs that each release made, with their synthetic inputs and what they gave. Never regenerate the files."""

import contextlib
import csv
import io
import json
import tarfile
from pathlib import Path

from flows.cli import main


class Release:
    def __init__(self, version):
        with tarfile.open(Path(__file__).with_name(f"runs-{version}.tar.gz")) as packed:
            self.files = {member.name: packed.extractfile(member).read() for member in packed}
        self.runs = json.loads(self.files["runs.json"])

    def unpack(self, folder, archive=None):
        """Write the inputs, and one archive if it is named."""
        for name, content in self.files.items():
            if "/" not in name or name.startswith(f"{archive}/"):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)


RELEASES = {version: Release(version) for version in ("0.1.0", "0.2.0")}
FILES, RUNS, unpack = RELEASES["0.1.0"].files, RELEASES["0.1.0"].runs, RELEASES["0.1.0"].unpack


def released_part(new, old):
    """`new` without the keys that were added since `old`."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: released_part(value, old[key]) for key, value in new.items() if key in old}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(released_part, new, old))
    return new


def command(*arguments, status=0):
    """Run the command line in this process, and return its standard output and error."""
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        found = main(list(arguments))
    printed, told = (stream.buffer.getvalue().decode() for stream in (out, err))
    assert found == status, told
    return printed, told


def columns_of(text):
    header, *rows = csv.reader(io.StringIO(text))
    return {name: [row[index] for row in rows] for index, name in enumerate(header)}
