"""`adequacy serve`."""

import argparse
import os
from datetime import date
from typing import TYPE_CHECKING

from flows import terminal
from pipeline.errors import InputError, NoSessionsError

if TYPE_CHECKING:
    from pipeline.config.runs import AuditConfig

HELP = "run audits on a schedule"


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date. Write it as in 2025-01-31") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG.toml", help="an audit's config with a [schedule] table")
    parser.add_argument(
        "--once", action="store_true", help="audit every period that is due, send what is pending, and exit"
    )
    parser.add_argument(
        "--since", metavar="DATE", type=_date, help="make every firing from this date due, as in 2025-01-01"
    )
    parser.add_argument(
        "--until", metavar="DATE", type=_date, help="with --once: stop before this date, as for an old log"
    )


def _check_files(config: "AuditConfig", path: str) -> None:
    from flows.schedule_input import check_timetable
    from pipeline.jobs import audit_job

    try:
        job = audit_job(config)
    except NoSessionsError:
        pass
    except InputError as error:  # the files may be mended, or arrive, before the first run
        terminal.warn(f"A run would fail on the files as they are now: {error}")
    else:
        check_timetable(job, path)


def run(args: argparse.Namespace) -> int:
    if args.until and not args.once:
        raise InputError(
            "--until needs --once: a service goes on to the present. Add it, or leave --until out."
        )

    from flows.server import PrefectServer, set_defaults

    set_defaults()

    import asyncio

    from flows.driver import check_cluster
    from flows.notify import addresses_of
    from flows.once import serve_once
    from flows.schedule_input import load_schedule
    from flows.service import only_service, serve

    path = os.path.abspath(args.config)
    config, firings = load_schedule(path, args.since)
    options = firings.options
    if args.until and options.since and args.until <= options.since:
        raise InputError(f"--until {args.until} is not after the start, {options.since}. Give a later date.")
    check_cluster(config)
    for address in addresses_of(options.notify):
        address.service()
    if args.once:
        with only_service(options.history):
            return serve_once(path, config, firings, args.until)
    _check_files(config, path)
    server = PrefectServer(options.port, or_any_port="port" not in options.model_fields_set)
    with only_service(options.history), server:
        terminal.note("Starting Prefect.")
        server.connect()
        asyncio.run(serve(path, firings, server, args.since))
    terminal.note("Stopped. Start it again to catch up on the periods that it misses.")
    return 0
