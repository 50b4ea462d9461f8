"""The command line: picks the command, and turns its failures into a message and an exit status."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from flows import terminal
from flows.exit_status import BAD_INPUT, CLOSED_PIPE, FAILED, INTERRUPTED, TERMINATED
from flows.parser import Parser
from pipeline.errors import InputError, RunError
from pipeline.text import did_you_mean
from pipeline.version import __version__

COMMANDS = (
    "audit",
    "plan",
    "inspect",
    "solve",
    "sweep",
    "serve",
    "example",
    "query",
    "export",
    "report",
    "verify",
)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="adequacy",
        description="Can each site's supply serve its flexible loads? Exact answers, with proofs.",
        epilog="Start with 'adequacy example demo', then 'adequacy plan demo/plan.toml'. "
        "Exit status: 0 it ran, 1 it failed, 2 bad input, 3 a shortfall under --fail-on-gap or "
        "--fail-on-control-short, "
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
    if not argv or argv[0].startswith("-"):
        args, extra = parser.parse_known_args(argv)
        if extra:
            parser.error(f"{extra[0]} stands before the command. Put the command first.")
        return args
    if argv[0] not in COMMANDS:
        hint = did_you_mean(argv[0], COMMANDS) or f" The commands are: {', '.join(COMMANDS)}."
        parser.error(f"{argv[0]!r} is not a command.{hint}")
    command = commands.choices[argv[0]]
    words = command.with_units_joined(argv[1:])
    args, extra = command.parse_known_args(words)
    if extra:  # files may stand between flags
        args, extra = command.parse_known_intermixed_args(words)
    if extra:
        command.refuse(extra, commands.choices)
    command.warn_of_repeats(words)
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    terminal.tolerate_any_encoding()
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: terminal.warn(str(message))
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
    elif isinstance(error, MemoryError):
        message = (
            "there is not enough memory for this run. Allow it more, or give it less at once: fewer files, "
            "a shorter period, a longer --slot, or fewer --workers."
        )
    else:
        message = f"{type(error).__name__}: {error}\nSet ADEQUACY_DEBUG=1 to see the traceback."
    return "\n".join([message, *getattr(error, "__notes__", ())])
