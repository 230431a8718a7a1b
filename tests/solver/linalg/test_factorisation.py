import threading

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from benchmarks.problems import dense_portfolio
from kernelqp import solve
from kernelqp.linalg import ldl, ordering, thread_pool
from kernelqp.linalg.extended import extend, factor_extended, solve_extended
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.pivots import count_replaced
from kernelqp.runtime import machine
from kernelqp.runtime.memory import OwnedArena
from kernelqp.runtime.supervision import Supervision
from kernelqp.runtime.watch import LimitReached, Watch


def off_diagonal(pattern):
    half = sp.triu(pattern, 1)
    matrix = sp.csr_array(half + half.T)
    return matrix, Graph(starts=matrix.indptr.astype(np.uint32), neighbours=matrix.indices.astype(np.int32))


def analysed(graph, positive):
    return ldl.analyse(OwnedArena(), graph, positive, Watch(Supervision()))


def tree_of(graph):
    return ordering.choose_order(OwnedArena(), graph, Watch(Supervision()))


def dissected(graph):
    return ordering.dissected_tree(OwnedArena(), graph, tree_of(graph), Watch(Supervision()))


def factor(factors, values, diagonal, watch=None):
    ldl.factor_ldl(factors, values, diagonal, 0.0, 0.0, watch or Watch(Supervision()))


def solved(factors, b, solve=ldl.solve_factored):
    solve(factors, b, x := np.empty(len(b)))
    return x


def grid(side):
    line = sp.eye_array(side, k=1)
    return sp.kron(line, sp.eye_array(side)) + sp.kron(sp.eye_array(side), line)


def arrow(size):
    return sp.coo_array((np.ones(size), (np.zeros(size, int), np.arange(size))), shape=(size, size))


PATTERNS = {
    "diagonal": sp.eye_array(5),
    "chain": sp.eye_array(300, k=1),
    "arrow": arrow(500),
    "grid": grid(25),
    "random": sp.random_array((400, 400), density=0.02, rng=0),
    "dense": sp.random_array((400, 400), density=1, rng=0),
    "dissected": sp.kronsum(grid(24), sp.eye_array(24, k=1)),
    "block": sp.block_array([[sp.eye_array(300), np.ones((300, 40))], [None, sp.eye_array(40)]]),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_a_quasi_definite_system_is_solved(name):
    matrix, graph = off_diagonal(PATTERNS[name])
    size, rng = matrix.shape[0], np.random.default_rng(0)
    factors = analysed(graph, size // 2)
    for _ in range(2):
        diagonal = (abs(matrix).sum(axis=1) + rng.random(size) + 0.1) * np.where(np.arange(size) < size // 2, 1, -1)
        factor(factors, matrix.data, diagonal)
        x = rng.standard_normal(size)
        assert solved(factors, matrix @ x + diagonal * x) == pytest.approx(x, abs=1e-10)
        assert count_replaced(factors.pivots) == 0


def test_a_pivot_of_the_wrong_sign_is_replaced_and_counted():
    matrix, graph = off_diagonal(np.ones((2, 2)))
    factors = analysed(graph, 2)
    factor(factors, 2 * matrix.data, np.ones(2))
    assert count_replaced(factors.pivots) == 1
    assert np.isfinite(solved(factors, np.ones(2))).all()


@pytest.mark.parametrize("name", ["chain", "arrow"])
def test_a_tree_is_ordered_without_fill(name):
    matrix, graph = off_diagonal(PATTERNS[name])
    assert tree_of(graph).counts.sum() == matrix.nnz // 2


def test_a_chain_is_eliminated_from_both_ends_in_turn():
    order = analysed(off_diagonal(sp.eye_array(9001, k=1))[1], 9001).layout.order
    assert np.minimum(order, 9000 - order).tolist() == sorted(np.minimum(order, 9000 - order))


def test_a_grid_is_ordered_with_less_work_than_by_least_degree():
    matrix, graph = off_diagonal(grid(100))
    peer = splu(sp.csc_array(5 * sp.eye_array(10_000) - matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    assert tree_of(graph).flops < 0.95 * ((np.diff(peer.L.indptr) - 1) ** 2).sum()


@pytest.mark.parametrize("stencil", [sp.kronsum, sp.kron], ids=["7 points", "27 points"])
def test_a_mesh_in_three_dimensions_is_dissected_about_as_well_as_by_metis(stencil):
    pymetis, line = pytest.importorskip("pymetis"), sp.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(26, 26))
    matrix, graph = off_diagonal(stencil(stencil(line, line), line))
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(matrix.indptr, matrix.indices))
    assert tree_of(graph).flops < 1.3 * ordering.elimination_tree(OwnedArena(), graph, np.array(order, np.int32)).flops


@pytest.mark.parametrize("seed", range(12))
def test_any_graph_is_dissected_into_an_order_of_all_its_nodes_and_always_the_same(seed):
    rng = np.random.default_rng(seed)
    kinds = (arrow, lambda size: sp.eye_array(size, k=1), sp.eye_array, lambda size: np.ones((size // 9, size // 9)))
    kinds += (lambda size: sp.random_array((size, size), density=rng.uniform(0.5, 8) / size, rng=rng),)
    parts = [kinds[k](rng.integers(9, 3000)) for k in rng.integers(len(kinds), size=rng.integers(1, 5))]
    matrix, graph = off_diagonal(sp.block_diag([sp.coo_array(part) for part in parts]))
    first, second = (dissected(graph).order.tolist() for _ in range(2))
    assert (sorted(first), first) == (list(range(matrix.shape[0])), second)


def test_the_predicted_counts_are_those_of_a_dense_factor_in_any_order():
    for rng in map(np.random.default_rng, range(60)):
        pattern = rng.random((30, 30)) < rng.choice([0.03, 0.1, 0.9])
        full = rng.random(30) < rng.choice([0, 0.1, 0.5])
        matrix, graph = off_diagonal((pattern | full | full[:, None]) * rng.uniform(0.5, 1, (30, 30)))
        shuffled = ordering.elimination_tree(OwnedArena(), graph, rng.permutation(30).astype(np.int32))
        for tree in (tree_of(graph), shuffled):
            dense = np.linalg.cholesky((30 * np.eye(30) - matrix.toarray())[np.ix_(tree.order, tree.order)])
            assert tree.counts.tolist() == (np.count_nonzero(dense, axis=0) - 1).tolist()


@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_factorisation_can_be_stopped_and_leaves_nothing_behind(threads):
    (matrix, graph), b = off_diagonal(np.ones((2000, 2000))), np.arange(2000.0)
    factors, diagonal = analysed(graph, 2000), np.full(2000, 2.0)
    with thread_pool.thread_pool(factors, threads):
        with pytest.raises(LimitReached):
            factor(factors, -matrix.data, diagonal, Watch(Supervision(), time_limit=1e-9))
        factor(factors, matrix.data, diagonal)
    assert solved(factors, b) == pytest.approx(b - b.sum() / 2001)


def test_twice_the_precision_solves_a_system_whose_rows_differ_in_the_ninth_digit():
    A = np.array([[1, 2, 3], [1, 2, 3 + 2.0**-30]])
    matrix, graph = off_diagonal(np.block([[np.zeros((3, 3)), A.T], [A, np.zeros((2, 2))]]))
    diagonal, x = np.array([1.0, 1, 1, 0, 0]), np.array([1.0, -2, 3, 4, -5])
    extended = extend(OwnedArena(), usual := analysed(graph, 3))
    factor(usual, matrix.data, diagonal - 1e-26)
    factor_extended(extended, matrix.data, diagonal, 0.0, 1e-26)
    assert solved(usual, matrix @ x + diagonal * x) != pytest.approx(x, abs=0.1)
    assert solved(extended, matrix @ x + diagonal * x, solve_extended) == pytest.approx(x, abs=1e-3)


def test_the_tests_run_on_code_that_checks_its_indices():
    factors = analysed(off_diagonal(PATTERNS["chain"])[1], 300)
    with pytest.raises(IndexError, match=r"in load_entries \(linalg/elimination.py, line \d+\)"):
        factor(factors, np.ones(5), np.ones(300))


@pytest.mark.parametrize("pattern", [grid(120), sp.random_array((900, 900), density=1, rng=0)], ids=["grid", "dense"])
def test_threads_give_the_same_bits_as_one_and_then_leave(pattern, monkeypatch):
    monkeypatch.setattr(thread_pool, "cores", lambda: 4)
    matrix, graph = off_diagonal(pattern)
    size, before = matrix.shape[0], threading.active_count()
    factors, diagonal, b = analysed(graph, size), abs(matrix).sum(axis=1) + 1, np.arange(1.0 * size)
    factor(factors, matrix.data, diagonal)
    alone = solved(factors, b)
    with thread_pool.thread_pool(factors, 4):
        assert threading.active_count() == before + 3
        for _ in range(5):
            factor(factors, matrix.data, diagonal)
            assert solved(factors, b).tobytes() == alone.tobytes()
    assert threading.active_count() == before


@pytest.mark.parametrize("has_cone", [False, True])
def test_a_whole_solve_on_threads_has_the_same_bits_as_on_one(has_cone, monkeypatch):
    monkeypatch.setattr(thread_pool, "cores", lambda: 3)
    cone = {"cone_matrix": sp.eye_array(401, 400, k=-1), "cone_offset": 0.1 * np.eye(401)[0], "cone_sizes": [401]}
    problem, counts = dense_portfolio(400).replace(**cone if has_cone else {}), []
    alone, before = solve(problem), threading.active_count()
    shared = solve(problem, threads=3, callback=lambda row: counts.append(threading.active_count()))
    assert set(counts) == {before + 2}
    assert (shared.x.tobytes(), shared.y.tobytes()) == (alone.x.tobytes(), alone.y.tobytes())


def test_no_more_threads_start_than_a_containers_quota_pays_for(monkeypatch, tmp_path):
    (tmp_path / "cpu.max").write_text("200000 100000")
    monkeypatch.setattr(machine, "cgroups", lambda _root, _controller: [tmp_path])
    monkeypatch.setattr("os.sched_getaffinity", lambda _process: range(64))
    factors, before = analysed(off_diagonal(PATTERNS["dense"])[1], 400), threading.active_count()
    with thread_pool.thread_pool(factors, 64):
        assert threading.active_count() == before + 1
