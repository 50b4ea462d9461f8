"""From an archive to a file: picks the page, fills its template, and writes it whole or not at all."""

import base64
import hashlib
import itertools
import operator
import os
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from pipeline.archive.contents import Contents
from pipeline.archive.doubts import doubts_of, qualified
from pipeline.config.mains import MainsOptions
from pipeline.errors import InputError
from pipeline.queries.full_disk import explaining_full_disk
from pipeline.queries.question import WHAT_IFS, Question, ask
from pipeline.queries.runs import Runs, open_runs
from pipeline.queries.selection import Selection
from pipeline.queries.what_if import WhatIf
from pipeline.reading.remarks import Remarks
from pipeline.report import drawing, text
from pipeline.report.audit import audit_page
from pipeline.report.history import history_page, in_order_of_time
from pipeline.report.plan import plan_page
from pipeline.report.privacy import file_name, without_folders
from pipeline.report.slots import slots_page
from pipeline.report.sweep import sweep_page
from pipeline.storage.store import LocalStore
from pipeline.text import counted, printable
from pipeline.version import __version__

_FILTERS = (text.amount, counted, text.kilowatts, text.number, text.shortened, text.stated_percent)


def _checked_path(output: str | os.PathLike[str]) -> Path:
    path = Path(os.path.expanduser(output))
    if "://" in os.fspath(output):
        raise InputError(
            "A report is written to a local file, not to an address. Give a path, and then copy it."
        )
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give -o a file, such as {path / 'report.html'}.")
    if path.suffix.lower() not in (".html", ".htm"):
        if os.path.exists(path):
            raise InputError(
                f"{path} exists and is not named as a page, so it is kept. Give -o a name that ends in .html."
            )
        if re.fullmatch(r"\.[a-z]{2,5}", path.suffix.lower()):
            raise InputError(
                f"A report is a web page, and {path} names another format. Write "
                f"{path.with_suffix('.html')}; for a PDF, open that in a browser and print it."
            )
    return path


def _supposed(runs: Runs, options: dict[str, Any]) -> Runs:
    (name, archive), *_ = runs.archives.items()
    question = ask(options, archive)
    if others := question.given(*set(Question.model_fields) - {*WHAT_IFS, *MainsOptions.model_fields}):
        raise InputError(f"{others[0]} is for a query, not for a report.")
    if not question.what_if:
        return runs
    if runs.several or not archive.recipe.is_audit:
        raise InputError(
            f"A report takes {question.given(*WHAT_IFS)[0]} only for one audit. Use 'adequacy query'."
        )
    remarks = Remarks(question, notes=question.conversions())
    supposed = WhatIf(Selection(archive), question, remarks, whole=True)
    supposed.header |= {key: [*archive.header[key], *getattr(remarks, key)] for key in ("notes", "warnings")}
    return runs._replace(archives={name: supposed})


def _contents(runs: Runs, detail: Sequence[str | int]) -> tuple[str, dict[str, Any]]:
    """The template's name, and what fills it."""
    archives = list(runs.archives.values())
    first = archives[0]
    if runs.several:
        if first.kind != "audit":
            raise InputError(f"A history is a folder of audits. Name one archive, such as {first.location}.")
        return "history", history_page(archives, detail) | {"header": None}
    if first.kind == "sweep":
        if detail:
            raise InputError("A sweep's report details no site or instance. Leave --detail out.")
        contents = sweep_page(first)
    else:
        contents = {"audit": audit_page, "plan": plan_page, "solve": slots_page}[first.kind](first, detail)
    return first.kind, contents | {"header": first.header}


def _doubts(runs: Runs) -> list[dict[str, Any]]:
    """Of a history, those of the latest audit, which the verdict is about."""
    latest = list(runs.archives.values())[-1]
    if runs.several:
        latest = in_order_of_time(list(runs.archives.values()))[-1]
    return [doubt | {"message": without_folders(doubt["message"], latest)} for doubt in doubts_of(latest)]


def _as_text(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _render(template: str, contents: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pipeline.report"),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update({function.__name__: function for function in _FILTERS})
    environment.tests["holding"] = operator.contains
    folder = resources.files("pipeline.report") / "templates"
    style, script = ((folder / name).read_text("utf-8") for name in ("report.css", "report.js"))
    return environment.get_template(f"{template}.html").render(
        **contents,
        version=__version__,
        style=Markup(style),
        script=Markup(script),
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
        next_number=itertools.count(1).__next__,
        svg=lambda chart, number: Markup(drawing.inline_svg(chart, number)),
    )


def write_report(
    archive: Contents | str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    detail: str | int | Sequence[str | int] = (),
    **what_if: Any,
) -> Path:
    """Write an archive, or a history folder of audits, as one HTML page that needs no network.

    `detail` names the sites or instances to show in detail, in place of the worst. The other options
    suppose a change to an audit, as in `query`: `limit="15kW"`. Returns the page's path.
    """
    path = _checked_path(output)
    detail = [detail] if isinstance(detail, str | int) else list(detail)
    runs = _supposed(open_runs(archive), what_if)
    location = archive.location if isinstance(archive, Contents) else os.fspath(archive)
    with drawing.house_style():
        template, contents = _contents(runs, detail)
        doubts = _doubts(runs)
        contents |= {"doubts": doubts, "verdict": qualified(contents["verdict"], doubts)}
        page = _render(
            template, contents | {"chosen": bool(detail), "source": file_name(os.path.abspath(location))}
        )
    try:
        target = path.resolve()
        with explaining_full_disk(path):
            LocalStore(str(target.parent)).put(target.name, page.encode())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Give -o another place.") from None
    return path
