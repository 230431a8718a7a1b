"""What a user pickled under the release of format 1 must load, whole. The samples are never to be regenerated."""

import pickle
from dataclasses import fields, replace
from pathlib import Path

import pytest

from kernelqp import Problem, Result, Solver, solve
from tests.support.checks import assert_infeasible, assert_optimal, assert_same_problem
from tests.support.problems import INFEASIBLE, SMALL, SMALL_X

NAMES = {"name": "small", "variable_names": ["east", "west"], "row_names": ["cap"]}


def loaded(name):
    return pickle.loads((Path(__file__).with_name("pickles_1") / f"{name}.pickle").read_bytes())


def test_a_problem_loads_and_can_be_changed_and_solved():
    problem = loaded("problem")
    assert_same_problem(problem, Problem(**SMALL, **NAMES))
    assert vars(problem).keys() == vars(Problem(**SMALL)).keys()
    assert solve(problem).x == pytest.approx(SMALL_X)
    assert solve(problem.replace(row_upper=[1])).x == pytest.approx([0, 1])


def test_an_optimal_result_loads_with_its_names_and_its_trace():
    result = loaded("optimal")
    assert_optimal(Problem(**SMALL), result)
    assert result.by_name() == pytest.approx({"east": 0.25, "west": 1.75})
    assert (result.name, result.row_names, result.warnings) == ("small", ("cap",), ())
    assert len(result.trace.to_dataframe()) == result.iterations + 1
    assert result.timings.total > result.timings.setup > 0
    assert "east" in result._repr_html_()


def test_an_infeasible_result_loads_with_its_certificate():
    assert_infeasible(Problem(**INFEASIBLE), loaded("infeasible"))


@pytest.mark.parametrize("name", ["optimal", "infeasible"])
def test_a_result_has_every_field_of_today_and_can_be_pickled_again(name):
    again = pickle.loads(pickle.dumps(replace(loaded(name), message="kept")))
    assert [field.name for field in fields(Result) if not hasattr(again, field.name)] == []
    assert (again.status, again.message, again.trace) == (name, "kept", loaded(name).trace)


def test_a_solver_whose_options_lack_the_later_ones_loads_and_solves():
    solver = Solver(Problem(**SMALL), relax_weights={"rows": 2})
    del vars(solver._options)["vertex"], vars(solver._options)["sensitivity"]
    assert pickle.loads(pickle.dumps(solver)).solve().x == pytest.approx(SMALL_X)
