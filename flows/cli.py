"""The command line: picks the command, and turns its failures into a message and an exit status."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from flows import terminal
from pipeline.errors import InputError, RunError
from pipeline.version import __version__

COMMANDS = ("audit", "solve", "sweep", "serve", "example", "query", "export", "report", "verify")

FAILED, BAD_INPUT, INTERRUPTED, CLOSED_PIPE, TERMINATED = 1, 2, 130, 141, 143


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="adequacy",
        description="Can each site's supply serve its flexible loads? Exact answers, with proofs.",
        epilog="Start with 'adequacy example demo', then 'adequacy audit demo/audit.toml'. "
        "Exit status: 0 it ran, 1 it failed, 2 bad input, 3 a gap under --fail-on-gap, "
        "4 a doubt under --fail-on-doubt.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"adequacy {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"flows.commands.{name}")
        command = commands.add_parser(name, help=module.HELP, description=module.HELP, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run_command=module.run)
    args, extra = parser.parse_known_args(argv)
    if extra and argv[0] in COMMANDS:  # files may stand between flags
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:])
    return parser.parse_args(argv) if extra else args


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    terminal.tolerate_any_encoding()
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        status: int = args.run_command(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again at exit
        return CLOSED_PIPE
    except KeyboardInterrupt as interrupt:
        terminal.note(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]))
        return TERMINATED if interrupt.args == (signal.SIGTERM,) else INTERRUPTED
    except Exception as error:
        if os.environ.get("ADEQUACY_DEBUG"):
            raise
        terminal.error(explain(error))
        return BAD_INPUT if isinstance(error, InputError) else FAILED


def explain(error: Exception) -> str:
    """The message for a failure, with the notes that were added on its way up."""
    if isinstance(error, InputError | RunError | OSError):
        message = str(error)
    else:
        message = f"{type(error).__name__}: {error}\nSet ADEQUACY_DEBUG=1 to see the traceback."
    return "\n".join([message, *getattr(error, "__notes__", ())])
