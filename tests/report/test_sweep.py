import re

import numpy as np
import pytest
import xarray

import pipeline
from pipeline.report import sweep
from pipeline.report.enough import how_much_is_enough
from pipeline.report.risk_charts import Measure, Parameter
from tests.report.pages import log, page_of


def slot_sweep(samples=20, **grid):
    return pipeline.sweep(generate={"loads": 12, "slots": 6}, samples=samples, grid=grid)


def test_two_parameters_get_curves_heat_maps_and_every_point(tmp_path):
    archive = slot_sweep(supply_noise=[0.0, 1.0], supply=[20.0, 0.1, 1.0])
    page, risk = page_of(archive, tmp_path), archive.risk()
    assert page.one("h1").text == "A supply of 20 times mean demand keeps the chance of a gap at 5% or less"
    high = 100 * float(risk["probability_high"].sel(supply=20).max())
    assert f"may be as high as {high:.1f}%" in page.one(id="finding").text
    assert not any("?" in cell for cell in page.texts("td"))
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
    assert "cannot say how much is enough" in page.one(id="finding").text
    assert page.one(id="grid").rows()[0]["95% interval units"] == "too few samples"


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
    barely_random = {"logs": [tmp_path / "log.csv"], "tz": "UTC", "growth": 1.000001}
    archive = pipeline.sweep(log=barely_random, samples=2, grid={"limit": ["10kW", "5kW", "7125W"]})
    page = page_of(archive, tmp_path)
    sites = page.one(id="sites")
    assert [(row["Site"], row["Mean gap kWh"]) for row in sites.rows()] == [
        ("<script>", "10.00"),
        ("$x^$", "0.00"),
    ]
    assert {"<script>", "$x^$", "Limit (kW)"} <= set(sites.chart("Mean gap").texts("text"))
    assert "log.csv" in page.text and str(tmp_path) not in page.text
    assert page.one("h1").text.startswith("A limit of 10 kW keeps")
    assert "The balancer needs a limit of 10 kW" in page.one(id="finding").text
    shown = " ".join(text for tag in ("h1", "li", "th", "td", "dd", "text") for text in page.texts(tag))
    assert "7.1250" in shown and not re.search(r"\d\.\d{3}\b", shown)


def finding(grid, chance, balancer=None):
    def measure(values, of_balancer):
        return Measure(
            "", "", "%", xarray.DataArray(np.array([values] * 3), dims=["part", *grid]), of_balancer
        )

    statistics = [measure(chance, False), *([measure(balancer, True)] if balancer else [])]
    return how_much_is_enough(statistics, [Parameter.named(*axis) for axis in grid.items()], 100)


@pytest.mark.parametrize(
    ("name", "chance", "verdict", "sentence"),
    [
        ("limit", [90, 5, 0], "A limit of 28 kW", ""),
        ("limit", [0, 6, 0], "A limit of 36 kW", ""),
        ("battery", [0, 0, 0], "A battery of 20 kWh", "smallest value in the grid"),
        ("circuit_limit", [90, 50, 7], "No circuit limit in the grid", "36 kW, the chance is 7%. Add larger"),
        ("circuit_scale", [9, 9, 0], "A circuit limit of 36 times each circuit's own", ""),
        ("fleet_size", [0, 5, 90], "A fleet of up to 28 vehicles", ""),
        ("fleet_size", [0, 0, 0], "A fleet of up to 36 vehicles", "largest value in the grid"),
        ("fleet_size", [8, 50, 90], "No fleet in the grid", "20 vehicles, the chance is 8%. Add smaller"),
    ],
)
def test_enough_is_counted_from_the_safe_end(name, chance, verdict, sentence):
    found = finding({name: [20, 28, 36]}, chance)
    assert found.verdict == f"{verdict} keeps the chance of a gap at 5% or less"
    assert sentence in " ".join(found.sentences) and bool(sentence) == bool(found.sentences)


def test_the_verdict_owns_up_to_the_cases_that_nothing_serves():
    grid = {"limit": [60, 64], "consumption": [1.0, 1.2, 1.4]}
    found = finding(grid, [[0, 50, 90], [0, 0, 40]], balancer=[[20, 90, 90], [0, 30, 90]])
    assert found.verdict == "A limit of 64 kW keeps the chance of a gap at 5% or less in 2 of 3 cases"
    lacking, easiest, balancer = found.sentences
    assert lacking == "Nothing in the grid is enough for “Consumption 1.4 kWh/km”."
    assert easiest == "For “Consumption 1 kWh/km”, a limit of 60 kW is enough."
    assert "no limit in the grid" in balancer and balancer.endswith("“Consumption 1.2 kWh/km”.")
    assert [tile.value for tile in found.tiles] == ["64", "over 64"]
    assert found.table.rows[0] == ("1", "60", "60", "60", "64")
    found = finding(grid, [[0, 50, 90], [0, 0, 40]], balancer=[[20, 90, 90], [0, 0, 90]])
    assert found.sentences[-1].endswith("at 5% or less in 2 of 3 cases.")
