from types import MappingProxyType

import numpy as np
import pytest

from kernelqp import InvalidProblem, Problem, Solver, solve
from kernelqp.formats.problem_document import varied
from tests.support.checks import assert_same_problem

NAMES = {"variable_names": ["bond", "stock", 2030], "row_names": ["budget", "risky"]}
FIELDS = {"Q": np.eye(3), "c": [-1, -2, -3], "A": [[1, 1, 1], [0, 1, 2]], "row_upper": [1, 1.5], "lower": 0, "upper": 2}
NAMED = Problem(**FIELDS, **NAMES)


@pytest.mark.parametrize(
    ("by_name", "in_full"),
    [
        ({"c": {2030: np.float32(4), "bond": 5}}, {"c": [5, -2, 4]}),
        ({"lower": {"stock": None}, "upper": {"bond": "inf"}}, {"lower": [0, None, 0], "upper": [None, 2, 2]}),
        ({"row_upper": MappingProxyType({"risky": 0.8}), "c": [1, 1, 1]}, {"row_upper": [1, 0.8], "c": [1, 1, 1]}),
        ({"b": {"budget": 0.5}}, {"row_lower": [0.5, None], "row_upper": [0.5, 1.5]}),
        ({"b": {"budget": 1}, "row_lower": {"risky": 1}}, {"row_lower": [1, 1]}),
        ({"upper": {"bond": [1], "stock": {}}}, {"upper": [1, None, 2]}),  # as R writes a number and null
        ({"c": {}, "b": {}}, {}),
    ],
)
def test_the_named_entries_change_and_the_rest_stays(by_name, in_full):
    solver, expected = Solver(NAMED), Problem(**FIELDS | in_full, **NAMES)
    solver.update(**by_name)
    for changed in (solver.problem, NAMED.replace(**by_name), varied(NAMED, by_name, "")):
        assert_same_problem(changed, expected)
    assert_same_problem(NAMED, Problem(**FIELDS, **NAMES))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"upper": {"bonds": 1}}, "upper has the unknown name 'bonds'"),
        ({"upper": {0: 1}}, "unknown name '0'"),
        ({"b": {"bond": 1}}, "b has the unknown name 'bond'"),
        ({"c": {"bond": None}}, r"c\['bond'\] must be a finite number"),
        ({"b": {"risky": 1e30}}, r"b\['risky'\] must be a finite number"),
        *(({"lower": {"bond": bad}}, "a number, or null") for bad in (True, np.nan, "1,5", [1, 2], {"a": 1}, 1j)),
        ({"lower": {"stock": 3}}, r"\('stock'\) is 3.0, above"),
        ({"b": {"risky": 1}, "row_upper": {"risky": 2}}, "only name other rows"),
        ({"b": {"risky": 1}, "row_upper": [1, 2]}, "only name other rows"),
        ({"b": [1, 1], "row_upper": {"risky": 2}}, "not both"),
    ],
)
def test_a_change_that_cannot_be_meant_is_refused_and_changes_nothing(changes, words):
    solver = Solver(NAMED)
    with pytest.raises(InvalidProblem, match=words) as caught:
        solver.update(**changes)
    assert caught.value.field == next(iter(changes))
    assert_same_problem(solver.problem, Problem(**FIELDS, **NAMES))


def test_a_problem_without_names_says_so():
    with pytest.raises(InvalidProblem, match="row_upper is given by name, but the problem has no such names"):
        Problem(**FIELDS).replace(row_upper={0: 1})


def test_weights_by_name_leave_the_others_at_their_defaults():
    infeasible = NAMED.replace(row_lower={"budget": 1}, upper={"bond": 0}, row_upper={"risky": 0.5})

    def moved(**weights):
        return [each.name for each in solve(infeasible, explain=True, relax_weights=weights).relaxation.changes]

    assert moved(rows={"budget": None}) == ["risky"]
    assert moved(rows={"risky": 3}) == ["budget"]
    assert moved(bounds={"bond": 0.1}) == ["bond"]
    for weights, words in (({"bond": 1}, "relax_weights.rows has the unknown name"), ({"risky": -1}, "negative")):
        with pytest.raises(InvalidProblem, match=words):
            moved(rows=weights)
