import base64
import hashlib
import math
import re

import matplotlib
import numpy as np
import polars as pl
import pytest

from pipeline.report import details, write_report
from pipeline.report.drawing import house_style
from pipeline.report.load_chart import Profile, Timeline, Window, site_load_chart
from pipeline.report.site import site_detail
from tests.report.pages import audit, page_of

NIGHT = ("2025-07-01 22:00", "2025-07-02 02:00")


@pytest.fixture(scope="module")
def archive():
    """North needs 30 kWh in 4 hours of 5 kW, and 7 kWh in one. South asks for 1 kWh too much for its stay."""
    hours = pl.datetime_range(pl.datetime(2025, 7, 1), pl.datetime(2025, 7, 12), "1h", eager=True)
    return audit(
        ("North", *NIGHT, 30.0),
        ("North", "2025-07-10 08:00", "2025-07-10 09:00", 7.0),
        ("North", "2025-07-03 08:00", "2025-07-03 07:00", 3.0),
        ("South", "2025-07-01 08:00", "2025-07-01 09:00", 12.0),
        sites=pl.DataFrame({"site": ["North", "South"], "limit_kw": [5, 20]}),
        prices=pl.DataFrame({"time": hours, "price_eur_per_kwh": 0.5}),
        max_set_aside="50%",
        accept="unservable-energy",
    )


@pytest.fixture(scope="module")
def page(archive, tmp_path_factory):
    return page_of(archive, tmp_path_factory.mktemp("audit"))


def test_the_verdict_comes_first(page):
    assert page.one("h1").text == "1 of 2 sites is short of supply"
    assert {label: texts[0] for label, texts in page.tiles().items()} == {
        "Gap": "12 kWh",
        "Least limits": "18.5 kW",
        "Short with the balancer": "12 kWh",
        "Energy above the limit": "6.00 EUR",
        "Unservable": "1 kWh",
        "Rows set aside": "1",
    }
    assert "beside 25 kW installed and 22 kW of uncontrolled peaks" in page.tiles()["Least limits"][1]


def test_the_fleet_table_is_worst_first_and_links_to_each_site(page):
    fleet = page.one(id="fleet")
    wanted = ("Site", "Gap kWh", "Least limit kW", "Headroom kW")
    assert [[row[name] for name in wanted] for row in fleet.rows()] == [
        ["North", "12.0", "7.5", "\N{MINUS SIGN}2.5"],
        ["South", "0.0", "11", "9"],
    ]
    for link in fleet.one("table").all("a"):
        assert page.one(id=link.attributes["href"][1:]).one("h3").text.startswith(link.text)


def test_episodes_are_told_in_local_time_and_drawn(page):
    north = page.one(id="detail-1")
    first, second = north.one("ol").texts("li")
    assert "from Tue 2025-07-01 22:00 to Wed 2025-07-02 02:00 CEST" in first
    assert first.endswith("10.00 kWh short.") and second.endswith("2.00 kWh short.")
    assert {"Power (kW)", "Local time (Europe/Oslo)", "02 Jul"} <= set(north.chart("Episode 1").texts("text"))
    assert north.chart("Gap against limit").texts("li") == [
        "Limit: 5 kW",
        "Serves 99%: 7.41 kW",
        "Least limit: 7.5 kW",
    ]
    assert "Gap: 12 kWh" in north.chart("Supply and demand tails").texts("li")


def test_every_chart_names_its_units(page):
    for figure in page.all("figure"):
        labels = figure.texts("text")
        assert sum(label.endswith(")") for label in labels) + labels.count("Site") == 2


def test_the_drawn_values_are_the_answers(archive):
    with house_style():
        episode, _, curve, _, _, tails = site_detail(archive, 0, archive.to_dict()["sites"][0]).charts
    purchase = episode.figure.axes[0].patches[0].get_data()
    assert np.dot(purchase.values - purchase.baseline, 24 * np.diff(purchase.edges)) == pytest.approx(10)
    limit, gap = curve.figure.axes[0].lines[0].get_data()
    assert gap == pytest.approx(np.maximum(30 - 4 * limit, 0) + np.maximum(7 - limit, 0))
    supply, demand = (line.get_ydata() for line in tails.figure.axes[0].lines[:2])
    assert (demand - supply).max() == pytest.approx(12)


@pytest.mark.parametrize("idle", [5.0, math.nan])
def test_time_with_no_vehicle_keeps_its_length(idle):
    hours, joules = np.array([10, 11, 14]), np.full(3, 3_600_000)
    with house_style():
        window = Window(Timeline(hours * 3600, 3600, "UTC"))
        chart = site_load_chart("", Profile(5 * joules, 2 * joules, 0 * joules), window, idle)
    axes = chart.figure.axes[0]
    assert axes.patches[0].get_data().values.tolist() == [2, 2, 0, 0, 2]
    np.testing.assert_array_equal(axes.lines[0].get_ydata()[::2], [5, 5, idle, idle, 5])


def test_data_quality_and_assumptions(page):
    (row,) = page.one(id="data").rows()
    assert (row["Rows"], row["Energy kWh"]) == ("1", "3.0")
    assumptions = page.one(id="assumptions").text
    assert "15 minutes" in assumptions and "perfect foresight" in assumptions


def test_the_policy_admits_only_the_pages_own_script(page):
    digest = base64.b64encode(hashlib.sha256(page.one("script").children[0].encode()).digest()).decode()
    policy = page.one("meta", **{"http-equiv": "Content-Security-Policy"}).attributes["content"]
    assert policy.startswith("default-src 'none'") and policy.endswith(f"script-src 'sha256-{digest}'")


def test_names_stay_text(tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(details, "MOST_DETAILED", 1)
    names = ["=1+1", "a/../b", "$x^$", "東京", "محطة", '" onload="x', "{{ 7 * 7 }}", "</svg>", "<script>"]
    sessions = [(name, *NIGHT, 21.0 + number) for number, name in enumerate(["a\u202eb", *names])]
    page = page_of(audit(*sessions), tmp_path)
    shown = [*names[::-1], "a\\u202eb"]
    assert [row["Site"] for row in page.one(id="fleet").rows()] == shown
    assert set(shown) <= set(page.chart("Gap by site").texts("text"))
    assert page.one(id="detail-1").one("bdi").text == "<script>"
    for element in page.all():
        assert re.fullmatch(r"[a-z0-9-]*", element.attributes.get("id", ""))
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert not recwarn


def test_ten_thousand_sites_stay_under_ten_megabytes(tmp_path, monkeypatch):
    most, drawn = details.MOST_DETAILED, 2
    monkeypatch.setattr(details, "MOST_DETAILED", drawn)
    sites = [(f"{'Depot ' * 12}{number}", *NIGHT, 15 + number / 1000) for number in range(10_000)]
    page = write_report(audit(*sites), tmp_path / "report.html").read_text("utf-8")
    assert "details the worst 2 of 10,000 sites" in page
    assert page.count('<th scope="row">') == 10_000
    articles = re.findall("<article.*?</article>", page, re.DOTALL)
    assert "Depot 9999" in articles[0]
    assert len(page.encode()) + (most - drawn) * len(articles[0]) < 5_000_000


def test_a_capped_purchase_says_what_stays_short(tmp_path):
    page = page_of(audit(("North", *NIGHT, 30.0), purchase_limit="1kW"), tmp_path)
    assert page.one("h1").text == "The site is short of supply"
    assert page.tiles()["Still short"][0] == "6 kWh"
    assert "a purchase of 4 kWh adds at most 1 kW" in page.one("article").text


@pytest.mark.filterwarnings("ignore:.*is unservable")
def test_the_share_is_said_to_be_of_servable_energy(tmp_path):
    page = page_of(audit(("North", *NIGHT, 50.0)), tmp_path)
    assert "10.89 kW would serve 99% of the servable energy" in page.one("article").text


def test_a_site_with_no_energy_and_no_limit(tmp_path):
    page = page_of(audit(("Idle", *NIGHT, 0.0), limit=0, accept="zero-energy"), tmp_path)
    assert page.one("h1").text == "The site's supply is adequate"
    assert len(page.one("article").all("figure")) == 5


def test_the_callers_matplotlib_settings_neither_matter_nor_change(archive, tmp_path):
    plain = write_report(archive, tmp_path / "plain.html", detail="South")
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path", "savefig.bbox": "tight"}):
        styled = write_report(archive, tmp_path / "styled.html", detail=["South"])
        assert matplotlib.rcParams["text.usetex"]
    assert styled.read_bytes() == plain.read_bytes()


def test_the_assumptions_leave_out_what_a_what_if_replaces(tmp_path):
    archive = audit(("North", *NIGHT, 30.0))
    solar = pl.DataFrame({"time": ["00:00", "12:00"], "solar_kw": [1.0, 2.0]})
    replaced = {"Added supply", "Its least charging power"}
    assert replaced <= set(page_of(archive, tmp_path).one(id="assumptions").texts("dt"))
    page = page_of(archive, tmp_path, supply=solar, min_power="1.4kW")
    assert "min power 1.4 kW" in page.text
    assert not replaced & set(page.one(id="assumptions").texts("dt"))
