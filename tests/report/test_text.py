import pytest

from pipeline.report.text import amount, kilowatts, number, percent, shortened


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (number(0.0000003, 1), "0.0000003"),
        (number(-0.0, 1), "0.0"),
        (number(2**61 - 1), "2,305,843,009,213,693,951"),
        (amount(1200.4), "1,200"),
        (amount(0.004), "0.004"),
        (kilowatts(13.107), "13.11 kW"),
        (kilowatts(100), "100 kW"),
        (percent(0.00001), "<0.1%"),
        (percent(0.99999), ">99.9%"),
        (shortened("Depot of the north, gate 12", 12), "Depot …te 12"),
    ],
)
def test_rounding_and_shortening_hide_nothing_that_matters(text, expected):
    assert text == expected
