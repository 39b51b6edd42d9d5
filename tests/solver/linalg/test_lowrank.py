"""A LowRank reads like the array that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import solver
from solver import LowRank

X = LowRank(np.random.default_rng(0).normal(size=(5, 2)), [[2, 1], [1, -3]])
DENSE = X.L @ X.D @ X.L.T


@pytest.mark.parametrize(
    "index",
    [(1, 2), (-1, 0), 3, np.s_[1:4, ::-2], np.s_[:, 2], ([0, 4], [1, 1]), np.ix_([3, 0], [1, 2]),
     DENSE > 0, np.s_[..., None, 1], np.s_[2:2]],
    ids=range(10),
)  # fmt: skip
def test_indexing(index):
    assert_allclose(X[index], DENSE[index], strict=True)


def test_array_and_diagonal():
    assert_allclose(np.asarray(X), DENSE)
    assert_allclose(X.diagonal(), DENSE.diagonal())
    with pytest.raises(IndexError):
        X[5, 0]


def test_a_large_one_gives_entries_and_products_but_no_array():
    N = 10**6
    large = LowRank(np.arange(N), 2)
    assert large[3, -1] == 6 * (N - 1) and large.diagonal()[7] == 98
    for row in (sparse.eye_array(1, N, k=1, format="csr"), np.eye(1, N, 1)):
        assert (row @ large)[0, 5] == 10
    for whole in (np.asarray, lambda P: P[:, :]):
        with pytest.raises(ValueError, match=r"limit is 250,000,000.*diagonal"):
            whole(large)


def test_a_full_rank_is_refused_from_a_part_of_the_matrix():
    X0 = sparse.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(4000, 4000))
    with pytest.raises(ValueError, match="X0 has rank 667 or more"):
        solver.Problem(-sparse.eye_array(4000), np.ones(4000), np.ones(4000), 1, X0)
