import argparse
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pipeline.reading
from flows.commands import input_flags, side_flags
from flows.commands.flags import add_groups, values_of
from pipeline.config.files import ADDING_UP, LookupOptions
from pipeline.config.inputs import LogOptions
from pipeline.config.loading import load_settings
from pipeline.config.series import SERIES_KINDS, SeriesOptions
from pipeline.errors import InputError
from pipeline.units import parse_duration, parse_power

PARSER = argparse.ArgumentParser()
add_groups(PARSER, input_flags.ALL)
side_flags.add_arguments(PARSER)
FLAGS = set(PARSER._option_string_actions)


def test_units():
    assert [parse_power(text) for text in ("22kW", "7,4 kW", 7.4, "13.107", "1.5MW", "900 w")] == [
        22000,
        7400,
        7400,
        13107,
        1_500_000,
        900,
    ]
    assert [parse_duration(text) for text in ("15min", "1h", "31d", "0.5 hours")] == [
        900,
        3600,
        31 * 86400,
        1800,
    ]


@pytest.mark.parametrize(
    "bad",
    [
        {"limit": "22kWh"},
        {"limit": "-1"},
        {"limit": "1,000kW"},
        {"limit": float("nan")},
        {"limit": True},
        {"limit": "1e30"},
        {"power": 0},
        {"slot": 15},
        {"slot": "0min"},
        {"tz": "Mars/Base"},
        {"tz": "../x"},
        {"from": "01/02/2024"},
        {"columns": {"start": "x"}},
        {"max_set_aside": 5},
        {"encoding": "hex"},
        {"supply_column": "x"},
    ],
)
def test_bad_options_name_their_key(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        load_settings(LogOptions, None, bad)


def test_flags_and_config_combine(write, tmp_path):
    config = write(
        'supply = "s.csv"\ncolumns.site = "A"\n[prices]\nfile = "p.csv"\nfill = "previous"\n', "c.toml"
    )
    args = PARSER.parse_args(["--supply-column", "AC", "--prices", "q.csv", "--column", "energy=a=b"])
    options = load_settings(LogOptions, config, values_of(args, input_flags.ALL) | side_flags.overrides(args))
    assert (options.supply.file, options.supply.column) == (str(tmp_path / "s.csv"), "AC")
    assert (options.prices.file, options.prices.fill) == ("q.csv", "previous")
    assert options.columns == {"site": "A", "energy": "a=b"}


def test_every_key_and_every_remedy_has_a_flag():
    keys = [name.rstrip("_") for name in LogOptions.model_fields if name not in ("logs", "accept")]
    numbered = [f"{name}_{number}" for name in ADDING_UP for number in range(1, 10)]
    for names, model in (
        ([*SERIES_KINDS, *numbered], SeriesOptions),
        (("sites", "chargers", "circuits"), LookupOptions),
    ):
        keys += [f"{name}_{key}" for name in names for key in model.model_fields if key != "file"]
    keys = [key for key in keys if not key.endswith("header")]  # only a config pins one
    assert {"--" + key.replace("_", "-").replace("columns", "column") for key in keys} == FLAGS - {
        "-h",
        "--help",
    }
    source = "".join(path.read_text("utf-8") for path in Path(pipeline.reading.__file__).parent.glob("*.py"))
    assert set(re.findall(r"--[a-z][a-z-]+", source)) <= FLAGS


def test_a_fault_in_one_of_several_series_is_named_once():
    with pytest.raises(InputError, match=r"^supply.1.fill = 'x': use zero[^\n]*$"):
        load_settings(LogOptions, None, {"supply": ["a.csv", {"file": "b.csv", "fill": "x"}]})


def test_options_import_nothing_heavy():
    code = "import sys, pipeline.config.inputs; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("supply", [{"file": "a", "fil": 0}, ["a", {"file": "b", "fil": 0}]])
def test_a_mistyped_key_of_a_series(supply):
    with pytest.raises(InputError, match="Did you mean 'fill'"):
        load_settings(LogOptions, None, {"supply": supply})
