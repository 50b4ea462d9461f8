import shutil

import pytest

from flows.cli import main
from tests.report.pages import audit, read_page


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """North recovers on the second day, when South becomes short and West has no session."""
    folder = tmp_path_factory.mktemp("history")
    for day, energies in {
        1: {"North": 8.0, "South": 1.0, "West": 1.0},
        2: {"North": 2.0, "South": 9.0},
    }.items():
        stay = f"2025-07-0{day} 08:00", f"2025-07-0{day} 09:00"
        sessions = [(site, *stay, energy) for site, energy in energies.items()]
        audit(*sessions, from_=f"2025-07-0{day}", to=f"2025-07-0{day + 1}", out=folder / f"day-{day}.zarr")
    return folder


def report(*arguments):
    return main(["report", *map(str, arguments)])


def test_a_history_shows_trends_and_changes(history, tmp_path, capsys):
    assert report(history, "-o", tmp_path / "new" / "page.html") == 0
    assert capsys.readouterr() == (f"Report: {tmp_path / 'new' / 'page.html'}\n", "")
    page = read_page(tmp_path / "new" / "page.html")
    assert page.one("h1").text == "1 of 2 sites was short in the latest audit"
    changes = page.one("main").all("dl")[0]
    assert dict(zip(changes.texts("dt"), changes.texts("dd"), strict=True)) == {
        "Became short": "South",
        "Recovered": "North",
        "Had no session": "West",
    }
    runs = [(row["To"], row["Gap kWh"]) for row in page.one(id="trends").rows()]
    assert runs == [("2025-07-03", "4.0"), ("2025-07-02", "3.0")]
    sites = [(row["Site"], row["Latest gap kWh"], row["Audits"]) for row in page.one(id="sites").rows()]
    assert sites == [("South", "4.0", "2"), ("North", "0.0", "2"), ("West", "\N{EN DASH}", "1")]


def test_an_unfinished_run_is_skipped_with_a_warning(history, tmp_path, capsys):
    copy = shutil.copytree(history, tmp_path / "history")
    shutil.rmtree(copy / "day-2.zarr" / "seal")
    assert report(copy, "-o", tmp_path / "page.html", "--detail", "West") == 0
    assert "day-2.zarr is unsealed" in capsys.readouterr().err
    page = read_page(tmp_path / "page.html")
    assert page.one("h1").text == "1 of 3 sites was short in the latest audit"
    assert page.one("article").one("bdi").text == "West"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "."], "is a folder"),
        (["-o", "log.csv"], "so it is kept"),
        (["-o", "log.csv/page.html", "--detail", "West"], "cannot be written"),
        (["-o", "s3://bucket/page.html"], "local file"),
        (["-o", "page.html", "--detail", "East"], "no site or instance 'East'"),
    ],
)
def test_bad_options_lose_nothing(arguments, message, history, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("log.csv", "page.html"):
        (tmp_path / name).write_text("kept")
    assert report(history / "day-1.zarr", *arguments) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept", "kept"]


def test_a_folder_that_is_no_archive(tmp_path, capsys):
    assert report(tmp_path, "-o", tmp_path / "page.html") == 2
    assert "is not an adequacy archive" in capsys.readouterr().err
