"""`adequacy query`."""

import argparse
import re
import warnings
from typing import TYPE_CHECKING

from flows import terminal
from flows.commands import row_flags, run_flags, what_if_flags
from flows.commands.flags import add_groups
from flows.exit_status import IN_DOUBT
from pipeline.errors import InputError
from pipeline.text import printable

if TYPE_CHECKING:
    from pipeline.queries.answer import Answer

HELP = 'filter, group or compare results, or ask "what if"'

SHOWN_ROWS = 100
_NOT_OPTIONS = ("archives", "json", "output", "fail_on_doubt", "run_command")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "archives", metavar="ARCHIVE", nargs="+", help="archives, or a history folder of them"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the table")
    row_flags.add_arguments(parser)
    add_groups(parser, [run_flags.DOUBTS])

    add = parser.add_argument_group("what to show (default: the summary)").add_argument
    add("--table", metavar="TABLE", help="any table that 'adequacy export' writes")
    add("--sql", metavar="SELECT", help="SQL over those tables, as in 'select sum(gap_kwh) from summary'")
    add("--trend", action="store_true", help="each site across the runs")
    add("--diff", action="store_true", help="what changed between the last two runs")
    add(
        "--tensor", metavar="SLICE", nargs="?", const="", help="a tensor's entries: all, or as in k1=0,k2=3:6"
    )
    add("--tightest", metavar="N", type=int, help="the N least entries of that tensor or slice")

    add = parser.add_argument_group("rows and columns, applied in this order").add_argument
    add("--where", metavar="CONDITION", help="in SQL, as in 'gap_kwh > 10'")
    add("--group-by", metavar="COLUMNS", action="append", help="totals for each value of these columns")
    add("--sort", metavar="COLUMNS", action="append", help="as in 'gap_kwh desc, site'")
    add("--top", metavar="N", type=int, help="only the first N rows; with no --sort, the N largest gaps")
    add("--columns", metavar="COLUMNS", action="append", help="as in site,gap_kwh")

    what_if_flags.add_arguments(parser)


def _show(answer: "Answer") -> None:
    import polars as pl

    from pipeline.compute.analysis import Shown
    from pipeline.model.tariff import LEFT_OUT

    question = answer.question
    if question.top is not None:
        rows = answer.rows()
    else:
        worst_first = question.of_summary or bool(question.sort)
        rows = answer.rows(top=SHOWN_ROWS + 1) if worst_first else answer.first_rows(SHOWN_ROWS + 1)
    if question.of_summary and not question.columns:
        named = re.findall(r"\w+", " ".join([question.where or "", *question.sort]))
        if question.share is not None:
            named.append("share_limit_kw")
        details = {"period_start", "period_end", *answer.columns()} - {*answer.columns(Shown.QUERY), *named}
        rows = rows.drop(details, strict=False)
        if "status" in rows:
            rows = rows.select(
                pl.selectors.by_name("run", "site", "status", require_all=False),
                pl.exclude("run", "site", "status"),
            )
    names = pl.selectors.by_name("instance", "load", "row", require_all=False)  # no thousands separators
    shown = rows.head(SHOWN_ROWS if question.top is None else rows.height)
    for sentence in answer.verdict():
        terminal.say(printable(sentence))
    for doubt in answer.doubts:
        terminal.say(printable(f"Doubt: {doubt['message']}"))
    terminal.print_table(rows.columns, shown.with_columns(names.cast(pl.String)).rows())
    if any(name.startswith(("bill", "mean_bill", "total_cost")) for name in rows.columns):
        terminal.note(LEFT_OUT)
    if question.what_if:
        terminal.note(f"What if: {question.what_if_text}")
    if question.of_summary and answer.kind == "sweep":
        terminal.note("For the statistics of each grid point, add --table risk.")
    if shown.height < rows.height:
        terminal.note(f"These are the first {SHOWN_ROWS} rows. For more, add --top N, --json or -o FILE.")


def run(args: argparse.Namespace) -> int:
    from pipeline.queries.answer import Answer
    from pipeline.queries.output import check_output, write_table

    if args.json and args.output is not None:
        raise InputError("--json prints to standard output, and -o writes a table. Give one.")
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        options = {key: value for key, value in vars(args).items() if key not in _NOT_OPTIONS}
        answer = Answer(args.archives, options | what_if_flags.overrides(args))
    if args.output is not None:
        write_table(answer.frames(), check_output(args.output, answer.archives))
        answer.remarks.warnings += [doubt["message"] for doubt in answer.doubts]
        answer.remarks.notes.append(f"Wrote {args.output}.")
    elif args.json:
        terminal.print_json(answer.to_dict())
    else:
        _show(answer)
    for text in dict.fromkeys(answer.remarks.notes):
        terminal.note(text)
    for text in dict.fromkeys(answer.remarks.warnings):
        terminal.warn(text)
    return IN_DOUBT if args.fail_on_doubt and answer.doubts else 0
