"""Options in random combinations: each one acts or is refused by name, however it is given."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import adequacy
from pipeline.attributes import ATTRIBUTES
from pipeline.text import flag_of
from tests.pipeline.cases import hourly, random_log

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

_random = np.random.default_rng(7)
LOG = (
    random_log(3, sites=2, sessions=16, hours=30)
    .drop("power_kw")
    .with_columns(charger=pl.Series([f"c{n}" for n in _random.integers(4, size=32)]))
    .with_columns(circuit=pl.when(pl.col("charger") < "c2").then(pl.lit("left")).otherwise(pl.lit("right")))
)
BASE = {"limit": 3, "power": 7.4, "slot": "1h"}
#: A value for each option, and a result that it must change.
OPTIONS = {
    "limit": (2.5, "gap_kwh"),
    "power": (2.2, "uncontrolled_peak_kw"),
    "control": ("least-slack", "control"),
    "min_power": (2, "control_short_kwh"),
    "battery": (6, "gap_kwh"),
    "battery_power": (0.4, "gap_kwh"),
    "battery_efficiency": ("100%", "control_short_kwh"),
    "purchase_limit": (0.1, "short_after_purchase_kwh"),
    "share": ("60%", "share_limit_kw"),
    "supply": (hourly("supply_kw", [0.3, 0.6] * 24), "gap_kwh"),
    "base_load": (hourly("load_kw", [0.2, 0.7] * 24), "gap_kwh"),
    "prices": (hourly("price_eur_per_kwh", (_random.integers(5, 40, 48) / 100).tolist()), "purchase_cost"),
    "circuits": (
        pl.DataFrame(
            {"site": ["s0", "s0", "s1", "s1"], "circuit": ["left", "right"] * 2, "limit_kw": [1, 9] * 2}
        ),
        "circuit_gap_kwh",
    ),
    "chargers": (
        pl.DataFrame({"charger": ["c0", "c3"], "power_kw": [1.5, None], "limit_kw": [None, 0.8]}),
        "min_limit_kw",
    ),
}
NEED_A_BATTERY = {"battery_power", "battery_efficiency"}


def given(names):
    return {name: OPTIONS[name][0] for name in names}


def audit(names, **more):
    return adequacy.audit(LOG, **BASE | given(names) | more)


def assert_same(found, right):
    assert_frame_equal(found.sort("site"), right.select(found.columns), check_dtypes=False, abs_tol=1e-9)


def test_every_attribute_is_tried():
    assert ATTRIBUTES.keys() <= OPTIONS.keys()


@pytest.mark.parametrize("seed", range(len(OPTIONS)))
def test_an_option_acts_beside_any_others_and_a_what_if_equals_a_fresh_audit(seed):
    random, tried = np.random.default_rng(seed), list(OPTIONS)[seed]
    others = {name for name in OPTIONS if name != tried and random.random() < 0.35}
    if "battery" not in others and (idle := NEED_A_BATTERY & {*others, tried}):
        with pytest.raises(adequacy.InputError, match=f"({'|'.join(map(flag_of, idle))}) needs a battery"):
            audit({*others, tried} - {"battery"})
        others = others - idle if tried == "battery" else others | {"battery"}
    before, after = audit(others), audit({*others, tried})
    column, results = OPTIONS[tried][1], after.results()
    warned = any(
        warning.startswith(f"{flag_of(tried)} has no effect") for warning in after.header["warnings"]
    )
    assert warned or not results[column].equals(before.results().get_column(column, default=pl.Series([])))

    # In a what-if, --power holds for every session, and so also on a charger that has its own.
    if tried != "power" or "chargers" not in others:
        assert_same(adequacy.query(before, **given([tried])), results)
    supposed = {*others, tried} - {"power"}
    plain = audit({"power"} & {*others, tried})
    assert_same(adequacy.query(plain, **given(supposed)), results)
    for table in ("remedies", "joint-remedies", "episodes"):
        assert_frame_equal(
            adequacy.query(plain, table=table, **given(supposed)), adequacy.query(after, table=table)
        )


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_an_attribute_is_the_same_as_a_flag_by_site_in_a_what_if_and_in_a_grid(name, tmp_path):
    value, beside = OPTIONS[name][0], {"battery"} if name in NEED_A_BATTERY else set()
    without, everywhere = audit(beside), audit({*beside, name}).results()
    table = pl.DataFrame({"site": ["s0", "s1"], ATTRIBUTES[name].column: [str(value), None]})
    column = OPTIONS[name][1]
    for found in (audit(beside, sites=table).results(), adequacy.query(without, sites=table).sort("site")):
        assert found[column][0] == everywhere[column][0]
        assert found["gap_kwh"][1] == without.results()["gap_kwh"][1]

    LOG.write_csv(tmp_path / "log.csv")
    source = {"logs": [tmp_path / "log.csv"], **BASE, **given(beside)}
    swept = adequacy.sweep(log=source, grid={name: [value]}, samples=1).results()
    for shared in ("gap_kwh", "control_short_kwh", "min_limit_kw", *({column} & {*swept.columns})):
        assert swept[shared].to_list() == everywhere[shared].to_list()
