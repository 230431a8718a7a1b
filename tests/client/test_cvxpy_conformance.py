"""The tests that CVXPY ships for its own LP, QP and second-order cone solvers, run on ours."""

from contextlib import closing

import pytest
from cvxpy.tests import solver_test_helpers as standard
from cvxpy.tests import test_qp_solvers

from kernelqp_client.cvxpy import KernelQP

# It needs the arbitrary precision of one other solver, and imports that.
NOT_FOR_DOUBLES = "test_lp_7"
CASES = {
    name: getattr(group, name)
    for group in (standard.StandardTestLPs, standard.StandardTestQPs, standard.StandardTestInfeasibleProblems)
    for name in vars(group)
    if name.startswith(("test_lp", "test_qp")) and name != NOT_FOR_DOUBLES
}
CONE_CASES = {"test_soc": standard.StandardTestInfeasibleProblems.test_soc} | {
    name: getattr(standard.StandardTestSOCPs, name)
    for name in vars(standard.StandardTestSOCPs)
    if name.startswith("test_socp")
}


@pytest.mark.parametrize("name", CASES)
def test_the_standard_problems(name):
    CASES[name](solver="KERNELQP")


@pytest.mark.parametrize("name", CONE_CASES)
def test_the_standard_problems_with_cones(name, service):
    CONE_CASES[name](solver="KERNELQP")
    with closing(KernelQP(service.url)) as remote:
        CONE_CASES[name](solver=remote)


@pytest.mark.parametrize("kind", ["TestQp", "TestConicQuadObj"])
def test_the_problems_for_every_solver_of_a_quadratic_objective(kind):
    suite = getattr(test_qp_solvers, kind)()
    suite.setUp()
    assert "KERNELQP" in suite.solvers
    suite.solvers = ["KERNELQP"]
    suite.test_all_solvers()
