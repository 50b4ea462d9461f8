import itertools

import polars as pl
import pytest

import pipeline
from pipeline.storage.arrays import CheckedArray
from tests.report.pages import page_of

MINUS = "\N{MINUS SIGN}"


def solve(lengths, **options):
    """Each segment has a supply of 1, but 0 in its first slot, and a load that needs every slot."""
    ends = list(itertools.accumulate(lengths, initial=0))
    loads = {"energy": lengths, "arrival": ends[:-1], "deadline": ends[1:]}
    supply = {"slot": range(ends[-1]), "supply": [int(slot not in ends) for slot in range(ends[-1])]}
    frames = (pl.DataFrame(columns).with_columns(instance=7) for columns in (loads, supply))
    return pipeline.solve(*frames, **options)


@pytest.mark.parametrize(
    ("lengths", "titles", "marked"),
    [
        ([4], ["The structure tensor"], "k1 = 3"),
        ([4, 2], ["The structure tensor"], "k1 = 3, k2 = 1"),
        (
            [4, 1, 3, 2],
            ["Slice at k2 = 0, k4 = 1", "Slice at k2 = 0, k3 = 2", "Slice at k1 = 3, k2 = 0"],
            "k1 = 3, k3 = 2",
        ),
    ],
)
def test_slices_pass_through_the_minimum(lengths, titles, marked, tmp_path):
    page = page_of(solve(lengths), tmp_path)
    assert page.one("h1").text == "1 of 1 instance is short of supply"
    assert page.texts("figcaption") == [*titles, "Supply, load and purchase"]
    assert page.chart(titles[0]).texts("li") == [f"Minimum: {MINUS}{len(lengths)} at {marked}"]


def test_a_section_has_the_same_minimum(tmp_path):
    page = page_of(solve([4, 2], entry_budget=0), tmp_path)
    assert page.chart("A section").texts("li") == [f"Minimum: {MINUS}2 at k = 4"]
    assert "Gap: 2 units" in page.chart("Supply and demand tails").texts("li")


def test_a_tensor_in_blocks_is_read_only_near_its_minimum(tmp_path, monkeypatch):
    archive = solve([299, 199, 149], entry_budget=10**8)
    assert archive.chunks[0].blocks == 3
    starts, read = set(), CheckedArray.__getitem__

    def watched(array, selection):
        if array.ndim == 4:
            starts.add(selection[1].start)
        return read(array, selection)

    monkeypatch.setattr(CheckedArray, "__getitem__", watched)
    chart = page_of(archive, tmp_path).chart("Slice at k3 = 148")
    assert chart.texts("li") == [f"Minimum: {MINUS}3 at k1 = 298, k2 = 198"]
    assert "nearest the minimum" in chart.text
    assert min(starts) >= 200
