import shutil
import zipfile

import fastexcel
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pipeline
from pipeline.queries import workbook
from pipeline.queries.output import write_table
from pipeline.queries.tables import table_meanings


def sheet(path, name=0):
    return fastexcel.read_excel(path).load_sheet(name, schema_sample_rows=None).to_polars()


def names(path):
    return fastexcel.read_excel(path).sheet_names


def xml(path):
    with zipfile.ZipFile(path) as file:
        return file.read("xl/worksheets/sheet1.xml").decode()


def test_text_stays_text(tmp_path):
    kept = ["=1+1", "{=1+1}", "007", "1e5", "'a", "TRUE", "http://127.0.0.1/", "mailto:a", " Ås 東 🚌 "]
    kept += ["<r>a & b</r>", "<r></r>", "_x0041_", "two\nlines", "x" * 32_767]
    frame = pl.DataFrame({"=name": [*kept, "\x1b[2J\x00\r"]})
    write_table(iter([frame]), path := tmp_path / "a.xlsx")
    assert sheet(path)["=name"].to_list() == [*kept, r"\x1b[2J\x00\r"]
    assert xml(path).count('t="inlineStr"') == frame.height + 1
    assert "<f>" not in xml(path) and "hyperlink" not in xml(path) and 'state="frozen"' in xml(path)


def test_numbers_stay_numbers_unless_a_digit_would_be_lost(tmp_path):
    frame = pl.DataFrame(
        {"n": [-3, 10**15 - 1], "x": [0.125, float("nan")], "ok": [True, None], "id": [2**62 + 1, 10**15]}
    )
    write_table(iter([frame[:0], frame[:1], frame[1:]]), path := tmp_path / "a.xlsx")
    assert sheet(path).rows() == [(-3, 0.125, True, str(2**62 + 1)), (10**15 - 1, None, None, str(10**15))]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pl.zeros(workbook.MOST_ROWS, eager=True), "more than the 1,048,576 rows"),
        (["a", "x" * 32_768], "Row 3 of the sheet results has 32,768 characters in 'c'"),
        (["🚌" * 16_384], "32,768 characters"),
        ([[1]], "cannot hold 'c'"),
    ],
)
def test_what_excel_cannot_hold_is_refused_and_the_old_file_stays(column, message, tmp_path):
    (path := tmp_path / "a.xlsx").write_text("old")
    with pytest.raises(pipeline.InputError, match=message):
        write_table(pl.DataFrame({"c": column}).iter_slices(2**17), path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_export_and_query_write_the_same_rows(fleet, cli, tmp_path):
    expected, path = pipeline.query(fleet.archive, table="purchase"), tmp_path / "a.XLSX"
    for command in (["export", fleet.path, "purchase"], ["query", fleet.path, "--table", "purchase"]):
        assert cli(*command, "-o", path).status == 0
        assert_frame_equal(sheet(path), expected, check_dtypes=False, rel_tol=1e-15, abs_tol=0)
    assert cli("query", fleet.path, "--sql", "select date '2025-01-02' as day", "-o", path).status == 0
    assert sheet(path).rows() == [("2025-01-02",)]


def test_a_whole_workbook_has_the_verdict_and_the_tables_that_the_run_has(
    fleet, log_sweep, solved, cli, tmp_path
):
    path, remedies = tmp_path / "a.xlsx", ["remedies"] * ("remedies" in table_meanings())
    assert cli("export", fleet.path, "-o", path).status == 0
    assert names(path) == ["verdict", *remedies, "summary", "control", "episodes", "purchase", "set-aside"]
    assert "sites are short" in sheet(path)["Verdict"][0]
    assert sheet(path, "summary")["gap_kwh"].to_list() == pytest.approx(
        fleet.archive.results()["gap_kwh"].to_list()
    )
    assert cli("export", fleet.path, "--site", "Mill", "-o", path).status == 0
    assert sheet(path, "summary")["site"].to_list() == ["Mill"] and "hold only: Mill" in xml(path)
    assert cli("export", log_sweep, "-o", path).status == 0
    assert names(path) == ["verdict", "risk", "site-risk", "set-aside"]
    pipeline.export(solved, output=path)
    assert names(path)[:2] == ["verdict", "summary"] and "set-aside" not in names(path)


def test_a_damaged_table_is_not_left_out_quietly(fleet, cli, tmp_path):
    archive = shutil.copytree(fleet.path, tmp_path / "run.zarr")
    (archive / "input/set_aside/reason/c.0").write_bytes(b"other")
    assert "is damaged" in cli("export", archive, "-o", tmp_path / "a.xlsx").err
    assert list(tmp_path.iterdir()) == [archive]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        *(
            (f"summary -o a.{end}", ".xlsx, .csv or .parquet")
            for end in ("pdf", "xls", "json", "docx", "csv.gz")
        ),
        ("-o a.pdf", "adequacy report"),
        ("-o a.csv", "Name a table"),
        ("-o a.xlsx --without-purchase", "only the schedule"),
    ],
)
def test_refusals(words, message, fleet, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("export", fleet.path, *words.split())
    assert result.status == 2 and message in result.err and not list(tmp_path.iterdir())


def test_an_export_tells_the_doubts(fleet, cli, tmp_path):
    archive, path = pipeline.open_archive(fleet.path), tmp_path / "a.xlsx"
    archive.header["doubts"] = [{"kind": "made-up", "message": "Mill looks odd.", "sites": ["Mill"]}]
    with pytest.warns(UserWarning, match="Mill looks odd"):
        pipeline.export(archive, output=path)
    assert "could overturn" in sheet(path)["Verdict"][0] and "Mill looks odd." in xml(path)


def test_the_command_tells_them_on_standard_error(fleet, cli, monkeypatch):
    doubt = {"kind": "made-up", "message": "Mill looks odd.", "sites": ["Mill"]}
    monkeypatch.setattr("pipeline.queries.selection.doubts_of", lambda archive: [doubt])
    result = cli("export", fleet.path, "summary")
    assert result.err == "Doubt: Mill looks odd.\n" and len(result.rows) == 3
    assert cli("export", fleet.path, "summary", "--site", "Quay").err == ""
