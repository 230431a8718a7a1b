import numpy as np
import pandas as pd
import pytest

from kernelqp import InvalidProblem, Problem, Solver, solve, solve_qp
from tests.support.checks import assert_same_problem

ASSETS = ["bond", "gold", "stock"]
Q = pd.DataFrame([[1, 0.1, 0.2], [0.1, 2, 0.3], [0.2, 0.3, 4]], ASSETS, ASSETS)
MEAN = pd.Series([0.1, 0.2, 0.9], ASSETS)
A = pd.DataFrame([[1, 1, 1], [0, 1, 2]], ["budget", "risky"], ASSETS)
MOST = pd.Series([1, 0.5], ["budget", "risky"])
IN_ORDER = {"Q": Q, "c": -MEAN, "A": A, "row_upper": MOST, "lower": 0, "upper": 2 * MEAN}


@pytest.mark.parametrize(
    "change",
    [{"c": -MEAN[::-1]}, {"A": A[ASSETS[::-1]]}, {"row_upper": MOST[::-1]}, {"upper": 2 * MEAN[::-1].to_frame()}],
    ids=lambda change: next(iter(change)),
)
def test_another_order_is_read_by_position_with_two_warnings_or_aligned_on_request(change):
    with pytest.warns(UserWarning, match="from_pandas") as caught:
        by_position = Problem(**IN_ORDER | change)
    assert (caught[0].filename, solve(by_position).warnings) == (__file__, (str(caught[0].message),))
    assert_same_problem(by_position, Problem(**IN_ORDER | {name: np.asarray(value) for name, value in change.items()}))
    by_label = Problem.from_pandas(**IN_ORDER | change)
    assert_same_problem(by_label, Problem(**IN_ORDER, variable_names=ASSETS, row_names=A.index))
    assert by_label.warnings == ()


def test_both_axes_of_q_a_series_as_a_row_and_a_dictionary_are_aligned():
    problem = Problem.from_pandas(Q=Q[ASSETS[::-1]], A=MEAN[::-1], b=1, lower={"stock": 3, "bond": 1, "gold": 2})
    assert_same_problem(problem, Problem(Q=Q, A=MEAN, b=1, lower=[1, 2, 3], variable_names=ASSETS))


def test_later_changes_and_solve_qp_warn_too():
    solver = Solver(Problem.from_pandas(**IN_ORDER))
    with pytest.warns(UserWarning, match="variable_names and c.index"):
        solver.update(c=MEAN[::-1])
    assert "from_pandas" in solver.solve().warnings[0]
    with pytest.warns(UserWarning, match="from_pandas"):
        solve_qp(Q, -MEAN, A[ASSETS[::-1]], MOST)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"c": MEAN[:2]}, "Q.index has the label 'stock' which c.index lacks"),
        ({"lower": pd.Series(0, [*ASSETS, "oil"])}, "lower.index has the label 'oil' which Q.index lacks"),
        ({"c": MEAN.reset_index(drop=True)}, "and 2 more"),
        ({"row_upper": MOST.rename({"risky": "budget"})}, "'budget' twice"),
        ({"variable_names": list("abc")}, "Leave variable_names out"),
    ],
)
def test_labels_that_do_not_match_are_refused(change, words):
    with pytest.raises(InvalidProblem, match=words) as caught:
        Problem.from_pandas(**IN_ORDER | change)
    assert caught.value.field in change


@pytest.mark.parametrize("part", ["data", "indices", "indptr"])
def test_series_and_masked_arrays_in_a_sparse_dictionary_give_an_answer_or_an_error(part):
    parts = {"data": np.array([1.0, 2.0]), "indices": np.arange(2, dtype="i4"), "indptr": np.arange(3, dtype="i4")}
    matrix, values = {"format": "csc", "shape": [2, 2], **parts}, parts[part]
    for held in (pd.Series(values, -np.arange(len(values))), np.ma.masked_array(values)):
        assert solve(Problem(Q=matrix | {part: held}, c=[-1, -1])).x == pytest.approx([1, 0.5])
    with pytest.raises(InvalidProblem, match=rf"Q.{part}\[1\] is null"):
        Problem(Q=matrix | {part: np.ma.masked_array(values, np.arange(len(values)) == 1)})


def test_a_masked_entry_in_a_list_of_rows_is_not_read_as_its_hidden_value():
    with pytest.raises(InvalidProblem, match=r"A\[0,1\] is null"):
        Problem(A=[np.ma.masked_array([1.0, 7.0], [False, True])], b=1)


def test_none_in_a_dictionary_is_no_bound_and_the_constructor_refuses_a_dictionary():
    problem = Problem.from_pandas(c={"a": 1, "b": 2}, lower={"b": None, "a": 0})
    assert list(problem.lower) == [0, -np.inf]
    with pytest.raises(InvalidProblem, match="from_pandas"):
        Problem(c=[1, 2], lower={"a": 1})


def test_weights_in_another_order_than_the_names_are_warned_of():
    problem = Problem(c=[1, 2], lower=0, variable_names=["a", "b"])
    weights = {"bounds": pd.Series({"b": 1, "a": 2})}
    with pytest.warns(UserWarning, match="relax_weights.bounds"):
        solve(problem, relax_weights=weights)
    with pytest.warns(UserWarning, match="relax_weights.bounds"):
        Solver(problem).solve(relax_weights=weights)
