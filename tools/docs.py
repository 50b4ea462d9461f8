"""Rewrites the parts of the docs that are made from the code. Run `python -m tools.docs [PAGE ...]`."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import pipeline
from pipeline.analyses import RESULTS
from pipeline.attributes import ATTRIBUTES
from pipeline.compute.analysis import Runs
from pipeline.config.doubts import DOUBT_KINDS
from pipeline.model.recipe import LOG_UNITS
from pipeline.queries.tables import table_meanings
from pipeline.storage.variables import GROUPS
from pipeline.text import flag_of
from tools.reference import api, commands, table

ROOT = Path(__file__).parents[1]
_MADE = re.compile(r"(?<=<!-- made: )(\w+) -->\n.*?(?=<!-- end -->)", re.DOTALL)


def variables() -> str:
    parts = []
    for group, held in GROUPS.items():
        twin = next(name for name, other in GROUPS.items() if other is held)
        rows = [(f"`{name}`", ", ".join(dims), *rest) for name, (dims, *rest) in held.items()]
        text = table(("Variable", "Over", "Type", "Unit", "Meaning"), rows)
        if group == "chunks/N/certify":
            text = "The chunk's rows of the results at the root.\n"
        parts.append(f"### `{group}`\n\n" + (text if twin == group else f"As `{twin}`.\n"))
    return "\n".join(parts)


def results() -> str:
    shown = [each for each in RESULTS.values() if each.label and Runs.AUDITS in each.runs]
    return table(("Column", "Meaning"), [(f"`{LOG_UNITS.column(r.name, r.unit)}`", r.meaning) for r in shown])


def plan_results() -> str:
    shown = [each for each in RESULTS.values() if each.label and each.runs == Runs.PLANS]
    return table(("Column", "Meaning"), [(f"`{LOG_UNITS.column(r.stem, r.unit)}`", r.meaning) for r in shown])


def attributes() -> str:
    rows = [
        (
            f"`{flag_of(each.name)} {each.example}`",
            f"`{each.column}`",
            each.default,
            each.meaning[0].upper() + each.meaning[1:],
        )
        for each in ATTRIBUTES.values()
    ]
    return table(("Flag", "Column of `--sites`", "Default", "Meaning"), rows)


def tables() -> str:
    """The columns are those that an audit of the example really has, with a battery where they need one."""
    archive = pipeline.audit(ROOT / "configs/example/audit.toml")

    def rows() -> Iterator[tuple[str, str, str]]:
        for name, meaning in table_meanings().items():
            if name not in ("summary", "options") and "risk" not in name:
                battery = {"battery": "9kWh"} if name == "battery" else {}
                tariff = {"tariff": ROOT / "configs/tariffs/monthly-peak.toml"} if name == "bills" else {}
                run = pipeline.audit(ROOT / "configs/example/depot.toml") if name == "vehicles" else archive
                columns = pipeline.query(run, table=name, top=1, **battery, **tariff).columns
                yield f"`{name}`", meaning, ", ".join(f"`{column}`" for column in columns)

    return table(("Table", "One row is", "Columns"), rows())


def doubts() -> str:
    return table(("Kind", "What was seen"), [(f"`{kind}`", seen) for kind, seen in DOUBT_KINDS.items()])


def limits() -> str:
    """As every report states them."""
    template = (ROOT / "pipeline/report/templates/model_limits.html").read_text("utf-8")
    return "".join(f"- {item}\n" for item in re.findall("<li>(.*)</li>", template))


def page(path: Path) -> str:
    makers = {
        maker.__name__: maker
        for maker in (variables, results, plan_results, attributes, tables, doubts, limits, commands, api)
    }
    return _MADE.sub(lambda match: f"{match[1]} -->\n{makers[match[1]]()}", path.read_text("utf-8"))


def pages() -> dict[Path, str]:
    return {path: page(path) for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


if __name__ == "__main__":
    for path, text in ({Path(name): page(Path(name)) for name in sys.argv[1:]} or pages()).items():
        path.write_text(text, "utf-8")
