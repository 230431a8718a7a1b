import numpy as np
import pytest
import scipy.sparse as sp

from kernelqp.errors import ProblemTooLarge
from kernelqp.linalg.square_root import solve_semidefinite, square_root
from kernelqp.matrices import Compressed
from kernelqp.runtime.supervision import Supervision
from kernelqp.runtime.watch import LimitReached, Watch


def compressed(Q):
    Q = sp.csc_array((Q + Q.T) / 2).sorted_indices()
    return Compressed(Q.data, Q.indices.astype(np.int32), Q.indptr.astype(np.int32), Q.shape)


def root_of(Q, time_limit=None, memory_limit=None):
    return square_root(compressed(Q), Watch(Supervision(memory_limit=memory_limit), time_limit)).to_scipy()


def scales_of(Q):
    return 1 / np.sqrt(np.where(Q.diagonal() > 0, Q.diagonal(), 1))


def error(F, Q):
    scales = sp.diags_array(scales_of(Q))
    return abs(scales @ (F.T @ F - sp.csc_array(Q)) @ scales).max()


def covariance(days, assets, seed=0):
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(days, assets)) + 2 * rng.normal(size=(days, 1))
    return returns.T @ returns / days


def laplacian(side):
    differences = sp.eye_array(side - 1, side) - sp.eye_array(side - 1, side, k=1)
    return 0.1 * sp.kronsum(differences.T @ differences, differences.T @ differences)


def gram(B):
    return B.T @ B


UNITS = 10 ** np.random.default_rng(0).uniform(-30, 30, 150)
WIDE = sp.random_array((200, 300), density=0.012, rng=0)
LOADINGS = np.random.default_rng(0).normal(size=(200, 30))
MATRICES_AND_RANKS = {
    "diagonal": (sp.diags_array([4.0, 0.0, 1e-200, 1e200]), 3),
    "zero": (sp.csc_array((3, 3)), 0),
    "dense": (covariance(400, 300), 300),
    "low rank": (covariance(60, 300), 60),
    "units": (covariance(50, 150) * UNITS * UNITS[:, None], 50),
    "blocks": (sp.block_diag([covariance(2, 3, seed) for seed in range(200)]), 400),
    "grid": (laplacian(20), 399),
    "least squares": (gram(WIDE), np.linalg.matrix_rank(WIDE.toarray())),
    "factors": (gram(sp.hstack([sp.eye_array(200), LOADINGS])), 200),
    "a small pivot with a large column": (gram(np.array([[1, 1, 0, 0], [0, 1e-6, 1, 0], [0, 0, 0.1, 1]])), 3),
}


@pytest.mark.parametrize("name", MATRICES_AND_RANKS)
def test_the_square_root_has_the_matrixs_rank(name):
    Q, rank = MATRICES_AND_RANKS[name]
    F = root_of(Q)
    assert F.shape == (rank, Q.shape[0])
    assert F.has_sorted_indices
    assert error(F, Q) <= 1e-13


@pytest.mark.parametrize("name", MATRICES_AND_RANKS)
def test_a_consistent_system_is_solved_to_rounding(name):
    Q, _ = MATRICES_AND_RANKS[name]
    b = Q @ (scales_of(Q) * np.random.default_rng(0).normal(size=Q.shape[0]))
    x = solve_semidefinite(compressed(Q), b, Watch(Supervision()))
    assert (abs(Q @ x - b) <= 1e-13 * (abs(Q) @ abs(x) + abs(b))).all()
    assert abs(x / scales_of(Q)).max() < 100


def test_a_sparse_matrix_has_a_sparse_root_with_its_null_space():
    F = root_of(Q := laplacian(60))
    assert F.nnz < 4 * Q.nnz
    assert abs(F @ np.ones(3600)).max() < 1e-12


def test_a_slightly_indefinite_block_leaves_the_others_exact():
    rounded, exact = covariance(10, 60).round(10), covariance(5, 40)
    F = root_of(sp.block_diag([rounded, exact]))
    in_rounded, in_exact = (set(part.indices) for part in (F[:, :60], F[:, 60:]))
    assert not in_rounded & in_exact
    assert len(in_exact) == 5
    assert error(F[:, :60], rounded) <= 1e-8
    assert error(F[:, 60:], exact) <= 1e-14


def test_the_memory_limit_holds():
    with pytest.raises(ProblemTooLarge, match=r"limit is 5\.0 MB"):
        root_of(covariance(60, 300), memory_limit=5_000_000)
    assert root_of(covariance(60, 300), memory_limit=10_000_000).shape == (60, 300)


def test_the_time_limit_holds():
    with pytest.raises(LimitReached):
        root_of(covariance(60, 300), time_limit=1e-9)
