import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from tensorcore import Between, complete_matrix, gale_ryser, violated_inequality


def count_matrices(size, pattern):
    """Over all pairs of margins, whether or not their totals agree."""
    most = size if pattern is None else size - 1
    margins = list(map(np.array, itertools.product(range(most + 1), repeat=size)))
    found = []
    for rows, columns in itertools.product(margins, repeat=2):
        matrix = complete_matrix(rows, columns, pattern)
        if matrix is not None:
            found.append((matrix, rows, columns))
    matrices, rows, columns = map(np.array, zip(*found, strict=True))
    assert ((matrices >= 0) & (matrices <= (1 if pattern is None else pattern))).all()
    assert (matrices.sum(axis=2) == rows).all()
    assert (matrices.sum(axis=1) == columns).all()
    return len(found)


@pytest.mark.parametrize(("size", "count"), [(1, 2), (2, 15), (3, 328), (4, 16145)])
def test_pairs_of_margins_match_oeis_a297077(size, count):
    assert count_matrices(size, None) == count


@pytest.mark.parametrize(("size", "count"), [(2, 4), (3, 63), (4, 2656)])
def test_pairs_of_margins_with_a_zero_diagonal(size, count):
    assert count_matrices(size, 1 - np.eye(size, dtype=int)) == count


def test_darwins_finches():
    rows = [14, 13, 14, 10, 12, 2, 10, 1, 10, 11, 6, 2, 17]
    columns = [4, 4, 11, 10, 10, 8, 9, 10, 8, 9, 3, 10, 4, 7, 9, 3, 3]
    matrix = complete_matrix(rows, columns)
    assert set(matrix.flat) == {0, 1}
    assert (matrix.sum(axis=1).tolist(), matrix.sum(axis=0).tolist()) == (rows, columns)
    assert gale_ryser(rows, columns)


def feasible_by_highs(least, most, rows, columns):
    count, slots = least.shape
    sums = np.vstack([np.kron(np.eye(count), np.ones(slots)), np.tile(np.eye(slots), count)])
    limits = np.concatenate([rows[1], columns[1], -rows[0], -columns[0]])
    bounds = np.column_stack([least.ravel(), most.ravel()])
    return linprog(np.zeros(least.size), np.vstack([sums, -sums]), limits, bounds=bounds).success


@pytest.mark.parametrize("slack", [(0, 0), (3, 0), (0, 3), (2, 2), (9, 9)], ids=str)
@pytest.mark.parametrize("scale", [1, 10**14])
def test_there_is_a_matrix_or_a_violated_inequality(slack, scale):
    rng = np.random.default_rng(11)
    outcomes = set()
    for _ in range(100):
        shape = rng.integers(1, 6, 2)
        bounds = rng.integers(4 * scale, size=shape[0])
        pattern = rng.random(shape) < 0.8
        ones = pattern & (rng.random(shape) < 0.15) & (bounds[:, None] > 0)
        least, most = ones.astype(int), np.where(ones, 1, pattern * bounds[:, None])
        # Sums near those of a matrix that breaks a few limits, so that both outcomes are common.
        near = np.where(
            rng.random(shape) < 0.2, rng.integers(5 * scale, size=shape), rng.choice([least, most])
        )
        rows, columns = (
            np.maximum(sums + rng.integers(width * scale + 1, size=(2, len(sums))) * [[-1], [1]], 0)
            for sums, width in zip((near.sum(axis=1), near.sum(axis=0)), slack, strict=True)
        )
        sums = [
            Between(*side) if width else side[0] for side, width in zip((rows, columns), slack, strict=True)
        ]
        matrix = complete_matrix(*sums, pattern, ones, bounds)
        broken = violated_inequality(*sums, pattern, ones, bounds)
        outcomes.add(matrix is None)
        if scale == 1:
            assert (matrix is not None) == feasible_by_highs(least, most, rows, columns)
        if matrix is not None:
            assert broken is None
            assert ((least <= matrix) & (matrix <= most)).all()
            for found, (low, high) in (matrix.sum(axis=1), rows), (matrix.sum(axis=0), columns):
                assert ((low <= found) & (found <= high)).all()
            continue
        own, other = np.isin(range(shape[0]), broken.rows), np.isin(range(shape[1]), broken.columns)
        if broken.side == "columns":
            own, other, rows, columns, least, most = other, own, columns, rows, least.T, most.T
        assert broken.needed == rows[0][own].sum() + least[~own][:, other].sum()
        assert broken.available == columns[1][other].sum() + most[own][:, ~other].sum()
        assert broken.needed > broken.available
    assert outcomes == {True, False}


def test_intervals_may_have_no_upper_limit():
    matrix = complete_matrix(Between([5, 0]), Between([0, 0, 7]), bounds=2**63 - 1)
    assert matrix[0].sum() >= 5
    assert matrix[:, 2].sum() >= 7


def test_open_column_sums_may_add_up_past_int64():
    rows, columns = [10**15] * 100, Between([0] * 100)
    assert complete_matrix(rows, columns, bounds=10**15).sum(axis=1).tolist() == rows
    assert violated_inequality(rows, columns, bounds=10**15) is None


def test_matrices_with_no_rows_or_columns():
    assert complete_matrix([], [0, 0]).shape == (0, 2)
    assert complete_matrix(Between([0], 3), []).shape == (1, 0)
    assert complete_matrix([], [1]) is None
    assert violated_inequality([], [1]).needed == 1
