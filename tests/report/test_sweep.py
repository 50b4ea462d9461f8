import pytest

import pipeline
from pipeline.report import sweep
from tests.report.pages import log, page_of


def slot_sweep(samples=20, **grid):
    return pipeline.sweep(generate={"loads": 12, "slots": 6}, samples=samples, grid=grid)


def test_two_parameters_get_curves_heat_maps_and_every_point(tmp_path):
    archive = slot_sweep(supply_noise=[0.0, 1.0], supply=[20.0, 0.1, 1.0])
    page, risk = page_of(archive, tmp_path), archive.risk()
    assert page.one("h1").text == "The chance of a gap runs from 0% to 100%"
    rows = page.one(id="grid").rows()
    assert [row["Supply times mean demand"] for row in rows] == ["0.1", "0.1", "1", "1", "20", "20"]
    for row in rows:
        supply, noise = map(float, list(row.values())[:2])
        point = risk.sel(supply=supply, supply_noise=noise)
        assert float(row["Mean gap units"]) == pytest.approx(float(point["mean_gap"]), abs=0.005)
        assert float(row["Chance of a gap %"]) == pytest.approx(100 * float(point["probability"]))
    assert rows[0]["95% interval %"] == "83.9 to 100.0"  # Wilson's, for 20 of 20
    assert page.chart("Chance of a gap").texts("li") == ["Supply noise = 0", "Supply noise = 1"]
    assert {"100", "±16", "Supply (times mean demand)"} <= set(
        page.chart("Chance of a gap (%)").texts("text")
    )
    assert list(page.one(id="enough").rows()[0].values()) == ["0", "20", "20", "20"]


@pytest.mark.parametrize("grid", [{}, {"supply": [0.1]}])
def test_one_point_shows_its_distribution(grid, tmp_path):
    page = page_of(slot_sweep(**grid), tmp_path)
    assert page.texts("figcaption") == ["How large the gap may be"]
    assert len(page.one(id="grid").rows()) == 1


def test_text_values_and_a_single_sample(tmp_path):
    page = page_of(slot_sweep(samples=1, rows=["paper", "0-2,1-3"]), tmp_path)
    mean = page.chart("Mean gap")
    assert {"paper", "0-2,1-3", "Mean gap (units)"} <= set(mean.texts("text"))
    assert "Too few samples" in mean.text


def test_further_parameters_get_panels_and_the_page_says_what_it_leaves_out(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "_MOST_PANELS", 1)
    supply = [0.5 + step / 10 for step in range(16)]
    page = page_of(slot_sweep(5, rows=["all", "full"], supply=supply, rate=[1, 2]), tmp_path)
    assert page.one(id="risk").texts("h3") == ["Kinds of window = all"]
    assert "1 of the 2 settings" in page.one(id="risk").text
    assert "Chance of a gap (%): uncertainty" in page.texts("figcaption")
    assert len(page.one(id="grid").rows()) == 64


def test_a_sweep_over_a_log_goes_site_by_site(tmp_path):
    night = ("2025-07-01 22:00", "2025-07-02 02:00")
    log(("$x^$", *night, 10.0), ("<script>", *night, 30.0)).write_csv(tmp_path / "log.csv")
    archive = pipeline.sweep(
        log={"logs": [tmp_path / "log.csv"], "tz": "UTC"}, samples=2, grid={"limit": ["10kW", "5kW"]}
    )
    page = page_of(archive, tmp_path)
    sites = page.one(id="sites")
    assert [(row["Site"], row["Mean gap kWh"]) for row in sites.rows()] == [
        ("<script>", "10.00"),
        ("$x^$", "0.00"),
    ]
    assert {"<script>", "$x^$", "Limit (kW)"} <= set(sites.chart("Mean gap").texts("text"))
    assert "log.csv" in page.text and str(tmp_path) not in page.text
