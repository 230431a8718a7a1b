"""JSON as R's jsonlite and MATLAB's jsonencode write it."""

import json

import pytest

from kernelqp import InvalidProblem, Problem
from kernelqp.formats.files import read_request
from kernelqp.formats.problem_document import varied
from kernelqp.formats.request_document import JobRequest
from kernelqp.inputs.validation import validated
from tests.support.checks import assert_same_problem
from tests.support.problems import SMALL


def read(fields):
    return read_request(json.dumps(fields).encode())[0]


def boxed(value):
    if isinstance(value, dict):
        return {key: boxed(entry) for key, entry in value.items()}
    return value if isinstance(value, list) else [value]


def test_any_number_or_text_may_be_in_a_list_of_one():
    A = {"format": "coo", "shape": [2, 2], "row": 1, "col": 0, "data": 3}
    fields = SMALL | {"A": A, "row_upper": 2, "upper": None, "c0": 1, "sense": "maximize", "name": "n"}
    assert_same_problem(read(boxed(fields | {"Q_triangle": "upper"})), Problem(**fields))
    assert varied(Problem(**SMALL), {"upper": [3]}, "").upper.tolist() == [3, 3]
    options = {"eps_abs": 1e-9, "max_iterations": 50, "explain": True, "kernel": {"name": "hyperbolic", "p": 3}}
    request = {"options": options, "priority": 7, "labels": {"team": "risk"}}
    assert validated(JobRequest, boxed(request) | {"problem": 0}) == validated(JobRequest, request | {"problem": 0})


@pytest.mark.parametrize("objective", [{"c": -2}, {"Q": 2}, {"Q": [[2]], "c": [-2]}])
def test_a_list_of_one_may_be_bare_and_a_column_flat(objective):
    problem = read(objective | {"A": [1, 2], "row_upper": [0.5, 3], "variable_names": "x"})
    assert (problem.A.toarray().tolist(), problem.variable_names) == ([[1], [2]], ("x",))


@pytest.mark.parametrize("absent", [[], {}])
@pytest.mark.parametrize("field", ["Q", "c", "c0", "b", "row_lower", "upper", "sense", "name", "variable_names"])
def test_what_is_empty_is_absent(field, absent):
    others = {name: value for name, value in SMALL.items() if name != field}
    assert_same_problem(read(others | {field: absent}), Problem(**others))


@pytest.mark.parametrize("upper", [[[3], {}], [3, []]], ids=["R's list", "MATLAB's cell array"])
def test_the_entries_of_a_list_may_be_boxed_or_empty(upper):
    A = {"format": "coo", "shape": [[1], [2]], "row": [0, 0], "col": [0, 1], "data": [1, 1]}
    problem = read(SMALL | {"A": A, "upper": upper, "variable_names": [["x"], ["y"]]})
    assert_same_problem(problem, Problem(**SMALL, upper=[3, None], variable_names=["x", "y"]))


def test_a_bound_alone_still_tells_the_number_of_variables():
    assert read({"upper": [1]}).n == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"A": [[1], [1]]}, "transpose"),
        ({"A": {"format": "coo", "shape": [1, 2], "row": [1], "col": [2], "data": [1]}}, "start at 0.*subtract 1"),
        ({"A": {"format": "csc", "shape": [1, 2], "indptr": [1, 2, 3], "indices": [1, 1], "data": [1, 1]}}, "at 0"),
        ({"H": 1}, "'Q'.*quadprog's b goes in row_upper"),
        ({"Aeq": 1}, "quadprog's b goes in row_upper"),
        ({"bvec": 1}, "bvec is row_lower"),
        ({"b": 1}, "quadprog"),
        ({"c0": [1, 2]}, "c0"),
        ({"c0": [True]}, "true or false"),
        ({"c0": "1_0"}, "underscore"),
        ({"c": ["1_0", 1]}, r"c\[0\] is text"),
    ],
)
def test_a_refusal_suggests_the_likely_cause(change, words):
    with pytest.raises(InvalidProblem, match=words):
        read(SMALL | change)
