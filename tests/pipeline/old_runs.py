"""Runs that release 0.1.0 made, with their synthetic inputs and what they gave. Never regenerate the file."""

import contextlib
import csv
import io
import json
import tarfile
from pathlib import Path

from flows.cli import main

with tarfile.open(Path(__file__).with_name("runs-0.1.0.tar.gz")) as packed:
    FILES = {member.name: packed.extractfile(member).read() for member in packed}
RUNS = json.loads(FILES["runs.json"])


def unpack(folder, archive=None):
    """Write the inputs, and one archive if it is named."""
    for name, content in FILES.items():
        if "/" not in name or name.startswith(f"{archive}/"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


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
