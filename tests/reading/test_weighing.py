"""A doubt whose other reading changes nothing is a note. The others say what it would give."""

import pytest

from pipeline.config.loading import load_settings
from pipeline.config.runs import AuditConfig
from pipeline.jobs import weighing
from pipeline.jobs.audit import AuditJob


def evenings(header="", cells="", days=10):
    rows = [f"2025-03-{day:02} 18:00,2025-03-{day:02} 22:00,20{cells}\n" for day in range(1, days + 1)]
    return f"arrival,departure,energy_kwh{header}\n" + "".join(rows)


@pytest.fixture
def audit(write):
    def audit(log, **given):
        given = {key: write(v, f"{key}.csv") if "\n" in str(v) else v for key, v in given.items()}
        settings = {"logs": write(log), "limit": "22kW", "power": "11kW", "tz": "UTC"} | given
        return AuditJob(load_settings(AuditConfig, None, settings))

    return audit


def repeat(kwh):
    return evenings(",charger", ",A") + f"2025-03-20 18:00,2025-03-20 22:00,{kwh},A\n" * 2


def test_a_repeat_that_moves_no_size_is_a_note(audit):
    job = audit(repeat(10.1))  # 5.05 kW, beside the 5 kW of every other day
    assert not job.doubts
    assert [note for note in job.notes if "--drop-repeats" in note and "changes no status" in note]


@pytest.mark.parametrize(
    ("limit", "words"), [("22kW", "least limit 5 kW, not 5.2 kW"), ("5.1kW", "status ok, not short")]
)
def test_a_repeat_that_matters_gives_the_other_answer(audit, limit, words):
    (doubt,) = audit(repeat(10.4), limit=limit).doubts
    assert words in doubt.message
    assert (doubt.other_reading, doubt.input) == ({"drop_repeats": True}, "logs")


def test_the_other_reading_converts_amperes_again(audit):
    (doubt,) = audit(evenings(), limit="3x6A", voltage=400).doubts
    assert "status short, not ok; gap 34.40 kWh" in doubt.message  # 10 x (20 - 4 x 4.14)


def test_doubts_with_no_flag(audit):
    crumb = evenings(",power_kw", ",11") + "2025-03-21 18:00,2025-03-21 22:00,{},0\n"
    assert not audit(crumb.format(0.01), power=None).doubts
    assert [doubt.kind for doubt in audit(crumb.format(30), power=None).doubts] == ["zero-power"]
    ends = evenings().replace("departure", "charging end")
    assert not audit(ends).doubts
    assert [doubt.kind for doubt in audit(ends, limit="4kW").doubts] == ["stays-may-be-longer"]


def test_one_late_stop_is_a_doubt_only_if_a_status_hangs_on_it(audit):
    log = evenings(",charger,connector", ",A,1") + (
        "2025-03-20 18:00,2025-03-21 09:00,40,A,1\n2025-03-20 22:00,2025-03-21 06:00,8,A,1\n"
    )
    assert not audit(log).doubts
    (doubt,) = audit(log, limit="6kW").doubts
    assert "gap 16.00 kWh" in doubt.message
    assert not audit(log, limit="6kW", **doubt.other_reading).doubts


@pytest.mark.parametrize("bound", ["MOST_ROWS", "MOST_SLOTS"])
def test_a_doubt_past_the_bounds_stays_and_says_so(audit, monkeypatch, bound):
    monkeypatch.setattr(weighing, bound, 5)
    (doubt,) = audit(repeat(1)).doubts
    assert "not weighed" in doubt.message


def test_doubts_that_matter_only_together(audit):
    day = "time,kW,multiplier\n" + "".join(f"{hour:02}:00,0.07,2\n" for hour in range(24))
    assert not audit(evenings(), base_load=day).doubts  # 5.14 kW for 5.07
    doubts = audit(
        evenings(), base_load=day, supply=day.replace("0.07", "-0.07"), accept="series-sign"
    ).doubts
    assert sum("together" in doubt.message for doubt in doubts) == 2
