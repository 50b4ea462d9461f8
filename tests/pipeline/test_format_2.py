"""Archives that release 0.2.0 wrote open whole, give what they gave, and are found by their commands."""

import json
import re

import polars as pl
import pytest

import pipeline
from tests.flows.processes import files_of
from tests.pipeline.old_runs import RELEASES, columns_of, command, released_part

RELEASE = RELEASES["0.2.0"]
RUNS = RELEASE.runs["sealed"]
#: Results that the release had wrong: the file, its text, and the right text.
CORRECTED = {
    # Under this rule the day never settles, and the release did not take the worst of the last days.
    "gave/timetable/remedies.csv": ('least-slack,"",72.0', 'least-slack,"",101.0'),
}
WEIGHED = r"At '[^']*' the other reading gives: [^\"]*?(?=If it is right as it is)"


@pytest.fixture(params=RUNS)
def run(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RELEASE.unpack(tmp_path, RUNS[request.param]["archive"])
    return RUNS[request.param]


def assert_prints(file, *arguments):
    # A doubt that is raised again now also says what its other reading gives.
    printed = re.sub(WEIGHED, "", command(*arguments, "--json")[0])
    new, old = json.loads(printed), json.loads(RELEASE.files[file])
    assert released_part(new, old) == old


def assert_same_remedies(new, old):
    """The release sized no battery for a balancer, and advised rules that gain under 1%."""
    now, then = (pl.DataFrame({name: table[name] for name in old}) for table in (new, old))
    now = now.filter((pl.col("remedy") != "battery") | (pl.col("serves") != "balancer"))
    assert list(new)[: len(old)] == list(old)
    assert now.rows() == [row for row in then.rows() if row[1] != "control" or row in now.rows()]


def shared_unfairly(run):
    """With circuits, a battery, a timetable or prices, the release did not share the shortfall fairly."""
    recipe = pipeline.open_archive(run["archive"]).recipe
    return recipe.circuits or recipe.has_batteries or recipe.repeating or recipe.cheapest


def served_by_site(schedule):
    rows = pl.DataFrame(schedule).with_columns(pl.col("^energy.*$").cast(float))
    key = "instance" if "instance" in schedule else "site"
    return dict(rows.group_by(key).agg(pl.col("^energy.*$").sum()).rows())


def test_it_verifies_and_reports(run, tmp_path):
    assert pipeline.open_archive(run["archive"]).header["adequacy_format"] == 2
    assert pipeline.verify_archive(run["archive"])["instances"] > 0
    command("report", run["archive"], "-o", "report.html")
    assert "</html>" in (tmp_path / "report.html").read_text()


def test_it_gives_the_tables_and_the_what_ifs_that_it_gave(run):
    for table, file in run["exports"].items():
        new = columns_of(command("export", run["archive"], *table.split())[0])
        text = RELEASE.files[file].decode()
        old = columns_of(text.replace(*CORRECTED[file]) if file in CORRECTED else text)
        if table == "remedies":
            assert_same_remedies(new, old)
        elif "--without-purchase" in table and shared_unfairly(run):
            assert served_by_site(new) == pytest.approx(served_by_site(old), abs=0.01)
        else:
            assert released_part(new, old) == old, table
    for flags, file in run["what_ifs"].items():
        assert_prints(file, "query", run["archive"], *flags.split())


def test_the_same_command_finds_it_and_leaves_it_untouched(run, tmp_path):
    before = files_of(tmp_path)
    assert_prints(run["json"], *run["command"].split(), "--direct")
    assert files_of(tmp_path) == before
