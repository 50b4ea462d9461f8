import bz2
import gzip
import io
import json
import lzma
import os
import re
import threading
import tracemalloc
import zipfile
from datetime import timedelta
from unittest import mock

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from pipeline.errors import InputError, RunError
from pipeline.reading import bounds
from pipeline.reading.files import packing
from pipeline.reading.files.any_table import check_rows_in_all
from pipeline.reading.files.counting import RowCounter
from tests.reading.samples import (
    HEADER,
    SESSIONS,
    assert_clean,
    cells,
    fleet_of,
    refusal,
    sessions_of,
    text,
    utc,
)

PLAIN = text()
LINES = PLAIN.splitlines(keepends=True)
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in cells(number=float)]


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("log.csv", content)
    return buffer.getvalue()


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return buffer.getvalue()


FORMS = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": text(separator="\t").encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "cp1252": PLAIN.encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode(), 1),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped(PLAIN),
    "tabs": text(separator="\t"),
    "bars": text(separator="|"),
    "separator line": "sep=;\n" + text(separator=";"),
    "decimal commas": text(cells(number=european), separator=";"),
    "quoted decimal commas": text(cells(number=european)),
    "thousands": text(cells(number="{:,}".format)),
    "spaced thousands": text(
        cells(number=lambda n: f"{n:,}".replace(",", "\u202f").replace(".", ",")), separator=";"
    ),
    "exponents": text(cells(number="{:E}".format)),
    "padded with NULs": PLAIN.replace("NA,", "NA\0\0,"),
    "wide characters": PLAIN.replace("12.5", "\uff11\uff12\uff0e\uff15"),
    "headers like patterns": text([[*row, "x", "y"] for row in cells()], [*HEADER, "*", "^.*$"]),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "titles": "Charging report\nSite:,All sites\nStart date,2024-01-01,End date,2024-12-31\n\n" + PLAIN,
    "empty rows": "\n" + "\n,,,,\n".join(LINES) + "\n \n",
    "totals": PLAIN + "Total,,,1277.25,\n",
    "subtotals": "".join([*LINES[:3], ",Subtotal,,42.75,\n", *LINES[3:]]),
    "totals with no label": PLAIN + ",,,1277.25,\n",
    "closing lines": PLAIN + "\nExported on 2024-12-01 by the portal\n4 rows\n",
    "comments": "".join(["# made by hand\n", *LINES[:2], "# checked, twice\n", *LINES[2:]]),
    "header again": "".join([*LINES[:3], LINES[0], *LINES[3:]]),
    "units row": "site,arrival,departure,energy,power\n,,,Wh,W\n"
    + text(cells(number=lambda n: n * 1000)).partition("\n")[2],
    "spaces": PLAIN.replace(",", " , "),
    "spaces before quotes": "".join(", ".join(f'"{c}"' for c in row) + "\n" for row in [HEADER, *cells()]),
    "upper case": text(header=[name.upper() for name in HEADER]),
    "unnamed columns": text([[i, *row, "", "x"] for i, row in enumerate(cells())], ["", *HEADER, "", ""]),
    "trailing separators": LINES[0] + "".join(LINES[1:]).replace("\n", ",\n"),
    "notes over lines": text([[*row, '"two\nlines"'] for row in cells()], [*HEADER, "note"]),
    "stray quotes": text([[*row, '5" cable'] for row in cells()], [*HEADER, "note"]),
    "json": json.dumps(RECORDS, indent=1),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json under a key": json.dumps({"_meta": {"site": "x"}, "links": [{"href": "/"}], "_items": RECORDS}),
    "json deep under a key": json.dumps({"result": {"data": RECORDS}}),
    "json pages": "\n".join(json.dumps({"data": page}) for page in (RECORDS[:2], RECORDS[2:])),
    "json of mixed kinds": json.dumps(
        [r | {"x": x} for r, x in zip(RECORDS, [1, {"a": 1}, [2], float("nan")], strict=True)]
    ),
    "json columns": json.dumps({name: [r[name] for r in RECORDS] for name in HEADER}),
    "xlsx": workbook(log=[HEADER, *SESSIONS]),
    "xlsx of text": workbook(log=[HEADER, *cells()]),
    "xlsx with a cover": workbook(
        cover=[["Report", "2024"]], log=[["Title"], [], HEADER, *SESSIONS, ["Sum", "", "", 1277.25]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_log(write, form):
    assert_clean(fleet_of(write(FORMS[form])))


def test_parquet_and_frames(tmp_path):
    frame = pl.DataFrame(SESSIONS, HEADER, orient="row")
    frame.write_parquet(tmp_path / "log[1].parquet")
    assert_clean(fleet_of(str(tmp_path / "log[1].parquet")))
    assert_clean(fleet_of(frame=frame.lazy()))
    assert_clean(fleet_of(frame=frame.cast({"site": pl.Categorical, "power_kw": pl.Float32})))
    assert_clean(fleet_of(frame=frame.cast(pl.String).cast(pl.Categorical), power=1))
    assert_clean(fleet_of(frame=frame.cast({"site": pl.Binary})))
    pandas = pd.DataFrame(SESSIONS, columns=HEADER)
    assert_clean(fleet_of(frame=pandas))
    assert_clean(fleet_of(frame=pandas.astype(object).set_index("arrival")))
    aware = pandas.assign(
        arrival=pandas.arrival.dt.tz_localize("Europe/Oslo"), site=pandas.site.astype("category")
    )
    assert_clean(fleet_of(frame=aware.convert_dtypes()))


def test_nested_records_go_by_dotted_name(write):
    records = [
        {
            "id": f"cdr{i}",
            "start_date_time": utc(a).isoformat(),
            "end_date_time": utc(d).isoformat(),
            "cdr_location": {"id": f"L-{site}", "name": site, "address": "Main St", "evse_id": f"E{i}"},
            "total_energy": kwh,
            "total_time": 1.5,
            "total_energy_cost": {"excl_vat": 4.0},
            "extra": {"cap": kw},
            "charging_periods": [{"start_date_time": "2024-01-01T00:00:00Z"}],
        }
        for i, (site, a, d, kwh, kw) in enumerate(SESSIONS)
    ]
    assert_clean(
        fleet_of(write(json.dumps({"data": records, "status_code": 1000})), columns={"power": "extra.cap"})
    )
    assert len(sessions_of(fleet_of(write(json.dumps(records[0])), power=7))) == 1


def test_several_files_keep_their_own_rows_and_formats(write, tmp_path):
    first = write(text(cells()[:3]), "a.csv")
    write(text(cells(number=european)[3:], separator=";"), "b.csv")
    write(LINES[0], "c.csv")
    fleet = fleet_of([first, str(tmp_path / "*.csv")])
    assert sessions_of(fleet) == sessions_of(fleet_of(write(PLAIN, "all.txt")))
    assert (fleet.sessions.file.tolist(), fleet.sessions.row.tolist()) == ([0, 0, 0, 1], [1, 2, 3, 1])
    assert "c.csv: it has no rows" in fleet.warnings[0]


def test_a_code_page_is_reported_and_can_be_named(write):
    path = write(PLAIN.replace("Tøyen", "Łódź").encode("cp1250"))
    assert "--encoding" in fleet_of(path).warnings[0]
    assert "Łódź" in fleet_of(path, encoding="cp1250").sites


def test_sheets_that_fit_equally_need_a_name(write):
    path = write(workbook(May=[HEADER, SESSIONS[0]], June=[HEADER, *SESSIONS]))
    assert "--sheet May" in refusal(path)
    assert_clean(fleet_of(path, sheet="june"))


def test_a_spreadsheet_length_of_time_may_pass_a_day(write):
    path = write(workbook(log=[["start", "Total duration", "kWh"], [SESSIONS[0][1], timedelta(hours=30), 5]]))
    ((_, arrival, departure, *_),) = sessions_of(fleet_of(path, power=7))
    assert departure - arrival == 30 * 3600


def test_a_number_that_reads_two_ways_needs_the_mark(write):
    path = write("start;end;energy_wh\n2024-03-02 08:00;2024-03-02 18:00;1,234\n")
    assert "row 1: '1,234'" in refusal(path, power=7)
    assert fleet_of(path, power=7, decimal="point").sessions.energy == [1234 * 3600]
    assert fleet_of(path, power=7, decimal="comma").sessions.energy == [round(1.234 * 3600)]


def test_cells_that_slid_are_never_read(write):
    fleet = fleet_of(write(PLAIN.replace("12.5", "12,5")), max_set_aside="30%")
    assert (fleet.set_aside.row.tolist(), fleet.set_aside.reasons) == ([1], ["more cells than the header"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (LINES[0], "no rows"),
        ("[]", "no rows"),
        ("<html><body>Sign in</body></html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not CSV"),
        (gzip.compress(PLAIN.encode())[:-20], "cannot be unpacked"),
        (b"PAR1 cut short", "Parquet"),
        (b"\xd0\xcf\x11\xe0 locked", "workbook"),
        (json.dumps(RECORDS)[:-30], "not valid JSON"),
        ("[" * 5000 + "]" * 5000, "levels of nesting"),
        (PLAIN.replace("007", '"007'), "quote"),
    ],
)
def test_broken_files_are_refused_by_name(write, content, words):
    message = refusal(write(content))
    assert "log.csv" in message
    assert words in message


def test_absent_files(tmp_path):
    assert "No such file" in refusal(str(tmp_path / "absent.csv"))
    assert "no file matches" in refusal(str(tmp_path / "*.csv"))
    assert "folder" in refusal(str(tmp_path))


@pytest.mark.parametrize(
    ("limit", "content", "words"),
    [
        ("MAX_LOG_ROWS", PLAIN, "lines"),
        ("MAX_FILE_BYTES", PLAIN, "bytes"),
        ("MAX_SITE_SLOTS", PLAIN, "--slot"),
        ("MAX_SITE_SESSION_SLOTS", PLAIN, "--slot"),
        ("MAX_FLEET_SLOTS", PLAIN, "--slot"),
    ],
)
def test_limits(write, monkeypatch, limit, content, words):
    monkeypatch.setattr(bounds, limit, 3)
    assert words in refusal(write(content))


@pytest.mark.parametrize("declared", [True, False])
def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_read(write, declared):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write(1_000_000, 16_000, "x")
    with zipfile.ZipFile(buffer) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name) if declared else re.sub(b"<dimension.*?>", b"", old.read(name)))
    assert "cells in a sheet" in refusal(write(changed.getvalue()))


MANY = 60_000
RECORD = json.dumps(RECORDS[0] | {"note": 'a "{" and a \\', "periods": [{"a": 1}, {"a": 2}]})
LONG = {
    "csv": lambda: (LINES[0] + LINES[1] * MANY).encode(),
    "cr": lambda: (LINES[0] + LINES[1] * MANY).replace("\n", "\r").encode(),
    "utf-16": lambda: (LINES[0] + LINES[1] * MANY).encode("utf-16"),
    "json lines": lambda: f"{RECORD}\n".encode() * MANY,
    "json": lambda: f'{{"meta": {{}}, "data": [{",".join([RECORD] * MANY)}]}}'.encode(),
}
PACKERS = {
    "none": bytes,
    "gzip": lambda data: gzip.compress(data, 1),
    "bzip2": lambda data: bz2.compress(data[: len(data) // MANY * 1000], 1) * 60,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": zipped,
}


@pytest.mark.parametrize(
    ("form", "packer"), [*(("csv", packer) for packer in PACKERS), *((form, "gzip") for form in LONG)]
)
def test_too_many_rows_are_refused_before_they_are_in_memory(write, monkeypatch, form, packer):
    content = LONG[form]()
    path = write(PACKERS[packer](content))
    monkeypatch.setattr(bounds, "MAX_LOG_ROWS", MANY - 2000)
    monkeypatch.setattr(packing, "HELD_UNMEASURED", 2**16)
    monkeypatch.setattr(packing, "_BLOCK", 2**14 + 1)
    assert "empty" in refusal(write("", "empty.csv"))  # so that imports are not measured
    tracemalloc.start()
    try:
        message, peak = refusal(path), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert re.search(r"log.csv has [\d,]+ (lines|records) or more, and the limit is 58,000", message)
    assert peak < len(content) / 2


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_is_measured_first_reads_the_same(write, monkeypatch, form):
    monkeypatch.setattr(packing, "HELD_UNMEASURED", 10)
    monkeypatch.setattr(packing, "_BLOCK", 101)
    assert_clean(fleet_of(write(FORMS[form])))


@pytest.mark.parametrize("block", [7, 8, 4096])
def test_json_counts_records_and_not_lines_or_inner_objects(block):
    content = json.dumps({"data": [json.loads(RECORD)] * 1200}, indent=1)[: None if block > 8 else 4000]
    counter = RowCounter(content.encode(), 5)
    for start in range(0, len(content), block):
        counter.add(content[start : start + block].encode())
    assert counter.count == content.count("\n  {")


def test_files_that_together_have_too_many_rows(write, tmp_path):
    pl.DataFrame(SESSIONS, HEADER, orient="row").write_parquet(tmp_path / "c.parquet")
    paths = [write(PLAIN), write(gzip.compress(PLAIN.encode()), "b.gz"), str(tmp_path / "c.parquet")]
    check_rows_in_all("The log", paths, 12)
    with pytest.raises(InputError, match="The log has 12 rows or more, and the limit is 11"):
        check_rows_in_all("The log", paths, 11)


def test_no_log_is_read_if_all_together_are_too_long(write, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_LOG_ROWS", 7)
    monkeypatch.setattr(pl, "read_csv", lambda *_, **__: pytest.fail("a file was read"))
    assert "The log has 8 rows" in refusal([write(PLAIN), write(PLAIN, "b.csv")])


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(path := tmp_path / "log.csv")
    threading.Thread(target=path.write_bytes, args=[FORMS["gzip"]], daemon=True).start()
    assert_clean(fleet_of(str(path)))


def test_a_lack_of_memory_names_the_file(write, monkeypatch):
    monkeypatch.setattr(pl, "read_csv", mock.Mock(side_effect=MemoryError))
    with pytest.raises(RunError, match=r"log\.csv: there is not enough memory"):
        fleet_of(write(PLAIN))
