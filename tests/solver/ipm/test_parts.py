"""Problems that are large enough to be cut into several parts."""

import threading

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.problems import FAMILIES
from kernelqp import Problem, Solver, solve
from kernelqp.ipm.parts import NODES_PER_PART
from kernelqp.linalg import thread_pool

SIZE = 3 * NODES_PER_PART


def bits(result):
    return result.x.tobytes(), result.y.tobytes(), [(row.mu, row.proximity) for row in result.trace]


@pytest.mark.parametrize("family", ["portfolio", "tracking", "mpc", "svm"])
def test_threads_give_the_same_bits_as_one(family, monkeypatch):
    monkeypatch.setattr(thread_pool, "cores", lambda: 3)
    monkeypatch.setattr(thread_pool, "FLOPS_PER_THREAD", 1)
    problem, before, counts = FAMILIES[family](SIZE), threading.active_count(), set()
    shared = solve(problem, threads=3, callback=lambda row: counts.add(threading.active_count()))
    assert (shared.status, counts) == ("optimal", {before + 2})
    assert bits(shared) == bits(solve(problem))


def test_an_update_may_move_bounds_from_one_part_to_another():
    rng, is_early = np.random.default_rng(0), np.arange(SIZE) < SIZE // 2
    Q = sp.diags_array([-1, 3, -1], offsets=[-1, 0, 1], shape=(SIZE, SIZE), dtype=float)
    problem = Problem(Q=Q, c=rng.normal(size=SIZE), lower=np.where(is_early, 0, -np.inf))
    solver, lower = Solver(problem, warm_start=False), np.where(is_early, -np.inf, 0)
    solver.solve()
    solver.update(lower=lower)
    again, afresh = solver.solve(), solve(problem.replace(lower=lower))
    assert (again.status, again.polished) == ("optimal", True)
    assert again.iterations <= afresh.iterations + 1  # it keeps the first scaling
    assert again.x == pytest.approx(afresh.x, abs=1e-9)
