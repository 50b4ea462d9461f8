"""`adequacy inspect` shows what was read, and its config pins that."""

import json

import pytest

from flows.cli import main
from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.errors import InputError
from pipeline.reading.assemble import read_fleet

LOG = "Garage;Start;End;Energy;Cost\nMill;13.03.2025 18:00;13.03.2025 22:00;20,5;7\n"
METER = "From,Until,Import (kWh)\n" + "".join(
    f"2025-03-13 {hour:02}:00,2025-03-13 {hour + 1:02}:00,{hour % 3}\n" for hour in range(23)
)


@pytest.fixture
def inspect(capsys):
    def inspect(*words):
        assert main(["inspect", *words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return inspect


def pinned(write, facts):
    return read_fleet(load_settings(AuditConfig, write(facts["config"], "pinned.toml")))


def test_a_log_needs_no_flag(write, inspect, capsys):
    facts = inspect(write(LOG))
    assert [(column["role"], column["unit"]) for column in facts["files"][0]["columns"]] == [
        *((role, None) for role in ("site", "arrival", "departure")),
        ("energy", "kWh"),
        ("passed over", None),
    ]
    assert (facts["lacking"], facts["log"]["energy_kwh"]) == (["tz", "power", "limit"], 20.5)
    assert facts["log"]["average_day"] == [0] * 18 + [1] * 4 + [0] * 2
    assert main(["inspect", write(LOG)]) == 0
    assert capsys.readouterr().out.endswith(facts["config"] + "\n")


@pytest.mark.parametrize(
    ("text", "input"),
    [
        (METER, "base_load"),
        ("circuit,parent,limit_kw\nHall,,9\n", "circuits"),
        ("site,limit_kw\nMill,5\n", "sites"),
        ("charger,power_kw\nA,7\n", "chargers"),
    ],
)
def test_a_file_that_is_no_log(write, inspect, text, input):
    assert [file["input"] for file in inspect(write(text))["files"]] == [input]


def test_the_config_pins_the_reading(write, inspect):
    meter = write(METER, 'the "main" meter.csv')
    facts = inspect(write(LOG), "--base-load", meter, "--tz", "UTC", "--limit", "3x16A", "--power", "11kW")
    assert facts["series"][0]["energy_kwh"] == 22
    assert pinned(write, facts).limit.tolist() == [11_040]
    write(LOG.replace("13.03", "02.03").replace("20,5", "1,500"))  # alone, both could be read two ways
    write(METER.replace("03-13", "03-02"), meter)
    assert pinned(write, facts).sessions.energy.tolist() == [1.5 * 3_600_000]
    write(METER.replace("(kWh)", "(Wh)"), meter)
    with pytest.raises(
        InputError, match=r"meter.csv: .* lacks 'Import \(kWh\)' and has the new 'Import \(Wh"
    ):
        pinned(write, facts)


def test_a_pin_never_settles_a_doubt(write, inspect):
    facts = inspect(write(LOG.replace("End", "Charging end")), "--tz", "UTC", "--limit", "9", "--power", "9")
    assert [doubt.kind for doubt in pinned(write, facts).doubts] == ["stays-may-be-longer"]
    assert 'arrival = "Start"' in facts["config"]
