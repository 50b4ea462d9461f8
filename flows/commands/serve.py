"""`adequacy serve`."""

import argparse
import os

from flows import terminal
from pipeline.errors import InputError, NoSessionsError

HELP = "run audits on a schedule"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG.toml", help="an audit's config with a [schedule] table")


def run(args: argparse.Namespace) -> int:
    from flows.server import PrefectServer, set_defaults

    set_defaults()

    import asyncio

    from flows.driver import check_cluster
    from flows.scheduled import check_timetable, load_schedule
    from flows.service import only_service, serve
    from pipeline.jobs import audit_job

    path = os.path.abspath(args.config)
    config, firings = load_schedule(path)
    check_cluster(config)
    try:
        job = audit_job(config)
    except NoSessionsError:
        pass
    except InputError as error:  # the files may be mended, or arrive, before the first run
        terminal.warn(f"A run would fail on the files as they are now: {error}")
    else:
        check_timetable(job, path)
        del job  # the service outlives this reading of the logs
    options = firings.options
    server = PrefectServer(options.port, or_any_port="port" not in options.model_fields_set)
    with only_service(options.history), server:
        terminal.note("Starting Prefect.")
        server.connect()
        asyncio.run(serve(path, firings, server))
    terminal.note("Stopped. Start it again to catch up on the periods that it misses.")
    return 0
