import json

import numpy as np
import pytest

import kernelqp
from kernelqp import InvalidProblem, Problem
from kernelqp.formats.problem_document import (
    apparent_sizes,
    changed_problem,
    problem_fields,
    problem_from,
    restored_problem,
    varied,
)
from kernelqp.formats.structured import pack, unpack
from kernelqp.inputs.limits import LimitExceeded, Limits
from tests.support.checks import assert_same_problem
from tests.support.conic_inputs import CONES, LIMITED, RISK

BOTH = Problem(**LIMITED | CONES)
STORED = unpack(pack(problem_fields(BOTH)))


def vast(rows, columns):
    return {"format": "coo", "shape": [rows, columns], "row": [0], "col": [0], "data": [1]}


@pytest.mark.parametrize("name", ["p.json", "p.msgpack.gz"])
def test_a_file_gives_them_back(name, tmp_path):
    kernelqp.write(BOTH, tmp_path / name)
    assert_same_problem(kernelqp.read(tmp_path / name), BOTH)


def test_a_worker_and_the_sdk_restore_what_was_stored():
    assert_same_problem(restored_problem(STORED), BOTH)
    assert_same_problem(Problem(**STORED), BOTH)
    assert apparent_sizes(STORED) == (3, 3, 4, 2)


@pytest.mark.parametrize(
    "text",
    [
        """{"c": [1], "row_Q": [{"row": ["r"], "Q": [[2]]}], "row_upper": [4], "row_names": ["r"],
            "cone_matrix": [[0], [1]], "cone_offset": [1, 0], "cone_sizes": [2], "cone_names": ["k"]}""",
        """{"c": 1, "A": [], "row_Q": {"row": 0, "Q": 2}, "row_upper": 4, "row_names": "r",
            "cone_matrix": [0, 1], "cone_offset": [1, 0], "cone_sizes": 2, "cone_names": "k"}""",
    ],
    ids=["R", "MATLAB"],
)
def test_lists_of_one_may_be_boxed_or_bare(text):
    cones = {"cone_matrix": [[0], [1]], "cone_offset": [1, 0], "cone_sizes": [2], "cone_names": ["k"]}
    meant = Problem(c=[1], row_Q={0: [[2]]}, row_upper=[4], row_names=["r"], **cones)
    assert_same_problem(problem_from(json.loads(text), Limits()), meant)
    assert apparent_sizes(json.loads(text)) == (1, 1, 2, 1)


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"row_Q": [{"row": True, "Q": [[1]]}]}, "row_Q.0.row", "a name or an index"),
        ({"row_Q": [{"row": 0}]}, "row_Q.0.Q", "required"),
        ({"row_Q": {"risk": [[1]]}}, "row_Q.0.risk", "Known: row, Q"),
        ({"row_Q": [{"row": 0, "Q": [[True]]}]}, "row_Q.0.Q", "true or false"),
        ({"cone_matrix": [[1]], "cone_sizes": [True]}, "cone_sizes", "true or false"),
    ],
)
def test_a_bad_document_is_refused_at_its_field(fields, field, words):
    with pytest.raises(InvalidProblem, match=words) as refusal:
        problem_from({"c": [1], "row_upper": [1]} | fields, Limits())
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("given", "limits", "words"),
    [
        ({"row_Q": [{"row": 0, "Q": vast(10**9, 10**9)}], "row_upper": 1}, Limits(), "row_Q.shape declares"),
        ({"cone_matrix": vast(10**9, 1), "cone_sizes": [10**9]}, Limits(), "cone_matrix.shape declares"),
        ({"cone_matrix": vast(1, 10**9), "cone_sizes": [1]}, Limits(), "cone_matrix.shape declares"),
        (STORED, Limits(max_entries=13), "entries in Q, A, row_Q and cone_matrix"),
        (STORED, Limits(max_size=6), "with those of the cones"),
    ],
)
def test_they_count_towards_the_limits(given, limits, words):
    with pytest.raises(LimitExceeded, match=words):
        problem_from(given, limits)
    assert max(apparent_sizes(given)) < 20_000
    assert problem_from(STORED, Limits(max_entries=14, max_size=7)).n == 3


@pytest.mark.parametrize(
    "changes",
    [
        {"c": [3, 2, 1], "row_Q": []},
        {"row_Q": [{"row": "budget", "Q": RISK}, {"row": 2, "Q": None}]},
        {"row_Q": None, "cone_matrix": None},
        {"cone_offset": {"floor": 4}},
        {
            "A": np.ones((1, 3)),
            "row_lower": None,
            "row_upper": [1],
            "row_names": None,
            "row_Q": [{"row": 0, "Q": RISK}],
        },
    ],
)
def test_changes_to_a_kept_problem_mean_what_they_do_in_replace(changes):
    assert_same_problem(changed_problem(STORED, changes, Limits()), BOTH.replace(**changes))


def test_a_variation_moves_an_offset_but_no_matrix():
    assert varied(BOTH, {"cone_offset": {"disc": [3]}}, "").cone_offset.tolist() == [3, 0, 0, 1]
    with pytest.raises(InvalidProblem, match="Unknown field 'row_Q'"):
        varied(BOTH, {"row_Q": [{"row": 1, "Q": RISK}]}, "")
