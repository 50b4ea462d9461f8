"""`adequacy.bill` against NREL's SAM, against a plain bill, and on faulty tariffs."""

import copy
import json
import warnings
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import adequacy
from benchmarks.harness import DATA
from tests.bills.plain_bill import as_toml, plain_bills, random_tariff

NEW_YEAR = int(datetime(2018, 1, 1, tzinfo=UTC).timestamp())  # a Monday, as in SAM
EXAMPLES = Path(__file__).parents[2] / "configs" / "tariffs"
needs_real_tariffs = pytest.mark.skipif(not (DATA / "tariffs").is_dir(), reason="set ADEQUACY_DATA")
ALL_DAY = [[0] * 24] * 12
SIMPLE = {
    "energyratestructure": [[{"rate": 0.1}]],
    "energyweekdayschedule": ALL_DAY,
    "energyweekendschedule": ALL_DAY,
    "flatdemandstructure": [[{"rate": 10}]],
    "flatdemandmonths": [0] * 12,
}


def load_of(kw, start=NEW_YEAR, minutes=15):
    seconds = start + 60 * minutes * np.arange(len(kw))
    time = pl.Series(seconds * 1000).cast(pl.Datetime("ms", "UTC"))
    return pl.DataFrame({"time": time, "power_kw": np.asarray(kw, float)})


@pytest.fixture
def bill(tmp_path):
    """The bills, and the doubts as one text."""

    def run(tariff, load, tz="UTC", **options):
        path = tmp_path / ("tariff.toml" if isinstance(tariff, str) else "tariff.json")
        path.write_text(tariff if isinstance(tariff, str) else json.dumps(tariff))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return adequacy.bill(path, load, tz=tz, **options), " ".join(str(each.message) for each in caught)

    return run


def random_record(rng):
    def structure(count, bounds, scale, **more):
        ends = [*({"max": float(bound)} for bound in bounds), {}]
        return [
            [{"rate": rng.uniform(0, scale), "adj": rng.uniform(0, scale / 9), **end, **more} for end in ends]
            for _ in range(count)
        ]

    def schedule(count):
        return np.repeat(rng.integers(count, size=(12, 6)), 4, axis=1).tolist()

    def bounds(usual):
        return np.sort(rng.uniform(0.2, 1.5, rng.integers(3))) * usual

    units = {"kWh": 15000, "kWh daily": 500, "kWh/kW": 200, "kWh/kW daily": 7}
    unit, periods = str(rng.choice(list(units))), int(rng.integers(1, 4))
    record = {
        "energyratestructure": structure(periods, bounds(units[unit]), 0.2, unit=unit),
        "energyweekdayschedule": schedule(periods),
        "energyweekendschedule": schedule(periods),
        "fixedchargefirstmeter": rng.uniform(0, 90),
        "fixedchargeunits": str(rng.choice(["$/month", "$/year"])),
        "dgrules": str(rng.choice(["Net Metering", "Net Billing Hourly", "Buy All Sell All"])),
    }
    if rng.random() < 0.5:
        record["minchargeunits"], usual = [("$/month", 3000), ("$/year", 36000)][rng.integers(2)]
        record["mincharge"] = rng.uniform(0.5, 1.5) * usual
    if rng.random() < 0.7:
        record["flatdemandstructure"] = structure(2, bounds(60), 15)
        record["flatdemandmonths"] = rng.integers(2, size=12).tolist()
    if rng.random() < 0.5:
        record["demandratestructure"] = structure(3, bounds(60), 15)
        record |= {"demandweekdayschedule": schedule(3), "demandweekendschedule": schedule(3)}
    elif "flatdemandmonths" in record and rng.random() < 0.7:
        record |= {"lookbackpercent": rng.uniform(0.5, 1), "lookbackrange": int(rng.choice([0, 3, 12]))}
        record["lookbackmonths"] = [True, *(rng.random(11) < 0.6).tolist()]
    return record


def by_sam(record, kw):
    from PySAM import Utilityrate5, UtilityRateTools

    rates = UtilityRateTools.URDBv8_to_ElectricityRates(copy.deepcopy(record))
    if "lookbackpercent" in record:  # SAM's converter marks all months alike, and not the month's own peak
        shares = [[100 * record["lookbackpercent"] if mark else 0, 1] for mark in record["lookbackmonths"]]
        rates["ur_billing_demand_lookback_percentages"] = shares
        rates["ur_billing_demand_lookback_period"] = record["lookbackrange"] or 11
        rates["ur_yearzero_usage_peaks"] = [0] * 12
    model = Utilityrate5.new()
    model.ElectricityRates.assign({**rates, "rate_escalation": [0]})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0] * len(kw), "degradation": [0]})
    model.Load.load = kw.tolist()
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


@pytest.mark.parametrize("seed", range(30))
def test_bills_are_those_of_sam(bill, seed):
    rng = np.random.default_rng(seed)
    record = random_record(rng) | {"demandwindow": 60}
    kw = rng.gamma(2, 6, 8760) * np.repeat(rng.uniform(0.4, 2, 12), 730)
    found, _ = bill(record, load_of(kw, minutes=60))
    assert found["total_cost"].to_numpy() == pytest.approx(by_sam(record, kw), rel=1e-6)
    parts = found["energy_cost"] + found["demand_cost"] + found["fixed_cost"]
    assert parts.to_numpy() == pytest.approx(found["total_cost"].to_numpy())


@pytest.mark.parametrize("seed", range(16))
def test_bills_are_the_plain_ones_across_clock_changes_and_part_months(bill, seed):
    rng = np.random.default_rng(seed)
    zone, day = [
        ("Europe/Oslo", 81),
        ("Europe/Oslo", 298),
        ("America/St_Johns", 302),
        ("Asia/Kathmandu", 86),
    ][seed % 4]
    tariff, minutes = random_tariff(rng), int(rng.choice([5, 15, 20, 60]))
    start = NEW_YEAR + day * 86400 + 300 * int(rng.integers(288))
    kw = rng.gamma(2, 3, 11 * 1440 // minutes)
    found, _ = bill(as_toml(tariff), load_of(kw, start, minutes), zone, limit=40)
    right = plain_bills(tariff, start, np.repeat(kw, minutes // 5), zone, 40)
    assert dict(zip(found["month"], found["total_cost"], strict=True)) == pytest.approx(right)


@needs_real_tariffs
def test_the_real_tariffs_give_the_known_bills():
    answers = json.loads((DATA / "plan-answers.json").read_text())
    load = pl.read_csv(DATA / "tariffs/load-2018.csv.gz", schema_overrides={"power_kw": pl.Float64})
    for name, right in answers["bills of tariffs/load-2018.csv.gz, in UTC, by month"].items():
        file, _, fifth = name.partition(",")
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            scaled = load.with_columns(pl.col("power_kw") / (5 if fifth else 1))
            found = adequacy.bill(DATA / "tariffs" / file, scaled, tz="UTC")
        assert found["total_cost"].to_list() == pytest.approx(right, abs=0.0051)


@pytest.mark.parametrize(
    "document",
    [
        SIMPLE,
        [SIMPLE],
        {"items": [SIMPLE]},
        {"ElectricTariff": {"urdb_response": SIMPLE}},
        {
            "energyRateStrux": [{"energyRateTiers": [{"rate": "0.1"}]}],
            "energyWeekdaySched": ALL_DAY,
            "energyWeekendSched": ALL_DAY,
            "flatDemandStrux": [{"flatDemandTiers": [{"rate": 10}]}],
            "flatDemandMonths": [0] * 12,
            "flatDemandUnits": "kW",
        },
    ],
)
def test_each_wrapping_gives_the_same_bill(bill, document):
    found, doubts = bill(document, load_of([4, 8, -3, 4]))
    assert found.rows() == [("2018-01", 4.0, 8.0, 0.4, 80.0, 0.0, 80.4)]
    assert not doubts


TIMED = {
    "demandratestructure": [[{"rate": 3}]],
    "demandweekdayschedule": ALL_DAY,
    "demandweekendschedule": ALL_DAY,
}


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"flatdemandunit": "kVA"}, "flatdemandunit"),
        (TIMED | {"demandrateunit": "kW daily"}, "demandrateunit"),
        (TIMED | {"lookbackpercent": 0.5}, "lookbackpercent"),
        ({"coincidentratestructure": [[{"rate": 2}]]}, "coincidentratestructure"),
        ({"fueladjustmentsmonthly": [0.01] * 12}, "fueladjustmentsmonthly"),
        ({"demandratchetpercentage": [0.5] * 12}, "demandratchetpercentage"),
        ({"fixedchargefirstmeter": 5}, "fixedchargeunits"),
        ({"demandwindow": 7}, "demandwindow"),
        ({"demandwindow": 5}, "hide peaks"),
        ({"energyratestructure": [[{"rate": 0.1, "max": 1}]]}, "last tier"),
    ],
)
def test_what_is_not_modelled_is_doubted_by_name(bill, fields, named):
    assert named in bill(SIMPLE | fields, load_of([4, 8]))[1]


@pytest.mark.parametrize(
    ("tariff", "named"),
    [
        ({"items": []}, "no record"),
        ({"items": [SIMPLE, SIMPLE]}, "2 tariffs"),
        (SIMPLE | {"energyweekendschedule": [[1] * 24] * 12}, "energyweekendschedule"),
        (SIMPLE | {"flatdemandmonths": [0] * 11}, "flatdemandmonths"),
        (SIMPLE | {"energyratestructure": [[{"rate": "ten"}]]}, "rate in energyratestructure"),
        (SIMPLE | {"energyratestructure": [[{"max": 1, "unit": "kWh/kW"}, {"max": 9}, {}]]}, "mix the units"),
        (SIMPLE | {"lookbackpercent": 80}, "lookbackpercent"),
        ("currency = 'EUR'", "no charge"),
        ("[[demand]]\nprice = 1\nsteps = [[1, 2]]", "either price or steps"),
        ("[[demand]]\nsteps = [[5, 2], [3, 4]]", "order"),
        ("[[demand]]\nprice = 1\nwindow = '1h'\nhours = '06:30-09:00'", "cut a window"),
        ("[[energy]]\nprice = 1\ndays = [1, 2]", "names of days"),
        ("[[energy]]\nprize = 1", "price"),
    ],
)
def test_a_faulty_tariff_is_refused_by_name(bill, tariff, named):
    with pytest.raises(adequacy.InputError, match=named):
        bill(tariff, load_of([4, 8]))


def test_a_hole_or_an_unknown_zone_in_the_load_is_refused(bill):
    load = load_of([4] * 40).filter(pl.int_range(40) != 20)
    with pytest.raises(adequacy.InputError, match="no value for 2018-01-01T05:00"):
        bill(SIMPLE, load)
    assert bill(SIMPLE, load, fill="zero")[0]["energy_kwh"][0] == 39
    with pytest.raises(adequacy.InputError, match="Name the zone"):
        bill(
            SIMPLE,
            pl.DataFrame({"time": ["2018-01-01T00:00+01:00", "2018-01-01T00:15+01:00"], "kw": [1, 2]}),
            None,
        )


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_is_labelled_and_gives_a_bill(path):
    assert "made-up prices" in path.read_text()
    assert adequacy.bill(path, load_of([4, 8]), tz="Europe/Oslo", limit="3x25A")["total_cost"][0] > 0
