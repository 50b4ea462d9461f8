"""`adequacy verify`."""

import argparse

from flows import terminal
from pipeline.errors import DamagedArchiveError, RunError
from pipeline.text import counted

HELP = "check an archive's checksums and certificates again"
_HEADINGS = {
    "proved": "Proved, by code that shares nothing with what found it",
    "recomputed": "Computed again, by the same code",
    "sampled": "Sampled",
    "not_checked": "Not checked",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE", help="folder or s3:// address of a finished run")
    parser.add_argument("--json", action="store_true", help="print what was checked as one JSON object")


def run(args: argparse.Namespace) -> int:
    from pipeline import verify_archive

    try:
        checked = verify_archive(args.archive)
    except DamagedArchiveError as damage:  # here a finding, where other commands see bad input
        raise RunError(str(damage)) from None
    if args.json:
        terminal.print_json(checked)
    else:
        files = counted(checked["files"], "file")
        instances = counted(checked["instances"], "instance")
        terminal.say(
            f"{checked['archive']} is sound. Checked: the checksums of {files}"
            f" and the certificates of {instances}."
        )
        for kind, heading in _HEADINGS.items():
            for line in [f"{heading}:", *(f"  {each}" for each in checked[kind])] if checked[kind] else ():
                terminal.say(line)
    return 0
