"""Cones that are stated as quadratic rows."""

import numpy as np
import pytest

import kernelqp
from kernelqp import Problem
from kernelqp.formats.conic_parts import summed_terms
from kernelqp.formats.hidden_cones import reveal_cones

X, Y, T, U, V = range(5)
NORM = {(X, X): 4, (Y, Y): 1, (T, T): -9}
TURNED = {(X, X): 4, (U, V): -16}


def matrix(terms, sign=1):
    Q = np.zeros((5, 5))
    for place, coefficient in terms.items():
        Q[place] += sign * coefficient
    return Q + Q.T


def one_row(terms, side=0, sign=1, **changes):
    fields = {"c": np.ones(5), "lower": [None, None, 0, 0, 2], "row_names": ["limit"]}
    sides = {"row_upper" if sign > 0 else "row_lower": [sign * side]}
    return Problem(**fields | sides | changes, row_Q={0: matrix(terms, sign)})


@pytest.mark.parametrize("sign", [1, -1], ids=["at most", "at least"])
@pytest.mark.parametrize(
    ("terms", "side", "G", "h"),
    [
        (NORM, 0, [[0, 0, 3, 0, 0], [2, 0, 0, 0, 0], [0, 1, 0, 0, 0]], [0, 0, 0]),
        (TURNED, 0, [[0, 0, 0, 2, 2], [0, 0, 0, 2, -2], [2, 0, 0, 0, 0]], [0, 0, 0]),
        ({(U, V): -4}, -9, [[0, 0, 0, 1, 1], [0, 0, 0, 1, -1], [0, 0, 0, 0, 0]], [0, 0, 3]),
        ({(T, T): -1}, 0, [[0, 0, 1, 0, 0]], [0]),
    ],
    ids=["a norm", "a product", "a constant", "nothing else"],
)
def test_a_row_becomes_the_cone_that_it_states(terms, side, sign, G, h):
    problem = reveal_cones(one_row(terms, side, sign)).problem
    assert (problem.cone_matrix.toarray().tolist(), problem.cone_offset.tolist()) == (G, h)
    assert (problem.m, len(problem.row_Q), problem.cone_names) == (0, 0, ("limit",))


OTHER_ROWS = {
    "t may be negative": one_row(NORM, lower=[0, 0, -1e-9, 0, 0]),
    "v may be negative": one_row(TURNED, lower=[0, 0, 0, 0, None]),
    "a hyperboloid of one sheet": one_row(NORM, side=1),
    "the outside of a cone": one_row(NORM, row_upper=None, row_lower=[0]),
    "no side": one_row(NORM, row_upper=[None]),
    "a linear term": one_row(NORM, A=[[0, 0, 1, 0, 0]]),
    "two negative terms": one_row(NORM | TURNED),
    "a positive product": one_row({(X, X): 1, (U, V): 1}),
    "a product beside the squares": one_row(NORM | {(X, Y): 5}),
    "squares alone": one_row({(T, T): 1, (U, U): 1}),
}


@pytest.mark.parametrize("problem", OTHER_ROWS.values(), ids=OTHER_ROWS)
def test_any_other_row_stays_as_it_is(problem):
    revealed = reveal_cones(problem)
    assert (revealed.problem, revealed.is_cone.tolist()) == (problem, [False])
    assert revealed.row_duals(np.ones(5), [3], None).tolist() == [3]


def test_terms_in_whole_numbers_give_rows_that_can_be_solved():
    row_Q = summed_terms(*np.array([(0, 1, 1, 1), (0, 0, 1, 5), (0, 0, 0, 1), (0, 1, 0, -5)]).T)
    assert kernelqp.solve(Problem(c=[3, 4], row_Q=row_Q, row_upper=[1])).objective == pytest.approx(-5)


MIXED = Problem(
    A=[[0] * 5, [1] * 5, [0] * 5, [1, 0, 0, 0, 0]],
    row_lower=[None, 1, 0, None],
    row_upper=[0, 2, None, 3],
    lower=0,
    row_Q={0: matrix(NORM), 2: matrix(TURNED, -1), 3: np.eye(5)},
    row_names=["norm", "band", "turned", "ball"],
    cone_matrix=np.eye(2, 5),
    cone_offset=[7, 8],
    cone_sizes=[2],
    cone_names=["given"],
)


def test_the_other_rows_and_cones_keep_their_order():
    problem, is_cone, _ = reveal_cones(MIXED)
    assert (problem.row_names, problem.cone_names) == (("band", "ball"), ("given", "norm", "turned"))
    assert (is_cone.tolist(), problem.row_upper.tolist()) == ([True, False, True, False], [2, 3])
    assert (problem.cone_sizes.tolist(), problem.cone_offset[:3].tolist()) == ([2, 3, 3], [7, 8, 0])
    assert {row: Q.toarray().tolist() for row, Q in problem.row_Q.items()} == {1: np.eye(5).tolist()}


def test_a_rows_dual_value_times_its_gradient_is_what_the_cone_adds():
    revealed, x = reveal_cones(MIXED), np.array([2, 3, 5 / 3, 2, 0.5])
    G = revealed.problem.cone_matrix.toarray()
    z = G @ x * np.array([0, 0, 2, -2, -2, 5, -5, -5])  # on the boundary, z faces the cone's own entries
    duals = revealed.row_duals(x, np.array([6, 7]), z)
    assert duals[[1, 3]].tolist() == [6, 7]
    assert duals[0] * MIXED.row_Q[0] @ x + duals[2] * MIXED.row_Q[2] @ x == pytest.approx(G.T @ z)
    assert np.isnan(revealed.row_duals(np.zeros(5), np.zeros(2), z)[[0, 2]]).all()


@pytest.mark.parametrize("sign", [1, -1], ids=["at most", "at least"])
@pytest.mark.parametrize(("sense", "gain"), [("minimize", 1), ("maximize", -1)])
def test_a_rows_dual_value_is_the_objectives_rate_of_change_with_its_side(sense, gain, sign):
    """With 4uv ≥ 9 + d, the least u + 4v is 2√(9 + d), which grows at a rate of 1/3."""
    revealed = reveal_cones(one_row({(U, V): -4}, -9, sign, c=gain * np.array([0, 0, 0, 1, 4]), sense=sense, lower=0))
    result = kernelqp.solve(revealed.problem)
    assert result.objective == pytest.approx(6 * gain)
    assert revealed.row_duals(result.x, result.y, result.z) == pytest.approx([-sign * gain / 3])
