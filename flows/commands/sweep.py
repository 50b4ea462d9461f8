"""`adequacy sweep`."""

import argparse

from flows import terminal
from flows.commands import run_flags
from flows.commands.flags import add_groups, values_of
from flows.commands.input_flags import MAINS
from flows.exit_status import IN_DOUBT
from pipeline.errors import InputError
from pipeline.text import counted, flag_of

HELP = "run a grid of parameters, times random samples"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG.toml", help="the grid, the samples and what to keep")
    parser.add_argument(
        "--dry-run", action="store_true", help="tell the size of the sweep, and write nothing"
    )
    parser.add_argument("--samples", metavar="N", type=int, help="random samples at each grid point")
    parser.add_argument("--seed", metavar="N", type=int, help="seed of the samples")
    parser.add_argument(
        "--extend", metavar="OLD", help="copy what this archive holds, and compute only the rest"
    )
    add_groups(parser, (MAINS, *run_flags.ALL))


def run(args: argparse.Namespace) -> int:
    from flows.driver import run_and_show, tell_remarks
    from pipeline.config.loading import load_settings, read_toml
    from pipeline.config.runs import SweepConfig
    from pipeline.jobs import sweep_job

    flags = values_of(args, run_flags.ALL) | {
        "samples": args.samples,
        "seed": args.seed,
        "extend": args.extend,
    }
    if mains := {key: value for key, value in values_of(args, [MAINS]).items() if value is not None}:
        if "log" not in read_toml(args.config):
            raise InputError(f"{flag_of(min(mains))} is for a sweep with a [log] table. Leave it out.")
        flags["log"] = mains
    config = load_settings(SweepConfig, args.config, flags)
    job = sweep_job(config)
    if not args.dry_run:
        return run_and_show(job, config)
    tell_remarks(job)
    doubts = job.header()["doubts"]
    for doubt in doubts:
        terminal.warn(doubt["message"])
    show = terminal.print_json if config.as_json else _show_estimate
    show(job.estimate())
    return IN_DOUBT if config.fail_on_doubt and doubts else 0


def _show_estimate(estimate: dict[str, int]) -> None:
    terminal.say(f"Instances:        {estimate['instances']:,} in {counted(estimate['chunks'], 'chunk')}")
    terminal.say(f"Tensor entries:   {estimate['tensor_entries']:,}")
    terminal.say(f"Disk:             about {_size(estimate['disk_bytes'])}")
    terminal.say(f"Memory, a worker: about {_size(estimate['worker_memory_bytes'])}")


def _size(count: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        count /= 1000
        if count < 1000 or unit == "TB":
            break
    return f"{count:,.1f} {unit}"
