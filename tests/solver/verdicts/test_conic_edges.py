"""Cones with no interior, no point, or no ray."""

import pytest

from kernelqp import Problem, solve
from tests.support import conic
from tests.support.plans import risk_limit


@pytest.mark.parametrize("as_row", [True, False])
def test_a_limit_at_the_least_risk_is_solved_or_named_and_the_advice_works(as_row):
    for seed in range(25):
        problem, limited, least = risk_limit(seed, 30, as_row)
        result = solve(problem.replace(**limited(1)))
        assert result.objective == pytest.approx(problem.c @ least, abs=1e-4)
        if result.status != "optimal":
            assert f"leave {'row' if as_row else 'cone'} 'risk' no room" in result.message
            assert "eps_abs" not in result.message
            assert solve(problem.replace(**limited(1 + 1e-6))).status == "optimal"


@pytest.mark.parametrize("c", [[0, 0], [1, 0], [1, 2]])
def test_a_norm_below_zero_is_infeasible(c):
    problem = Problem(c=c, cone_matrix=[[0, 0], [1, 2]], cone_offset=[-1, 0], cone_sizes=[2])
    conic.assert_infeasible(problem, solve(problem))


@pytest.mark.parametrize(
    "fields",
    [
        {"A": [[0, -1]], "row_Q": {0: [[2, 0], [0, 0]]}, "row_upper": [0]},
        {"cone_matrix": [[0, 1], [0, 1], [2, 0]], "cone_offset": [1, -1, 0], "cone_sizes": [3]},
    ],
)
def test_a_root_that_grows_without_end_is_said_to_have_no_ray(fields):
    result = solve(Problem(sense="maximize", c=[1, 0], variable_names=["root", "x"], **fields))
    assert (result.status, "eps_abs" in result.message) == ("stalled", False)
    assert "seems to improve without limit, with 'x' at" in result.message
