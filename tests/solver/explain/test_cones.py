import numpy as np
import pytest
import scipy.linalg as la
import scipy.optimize as so
import scipy.sparse as sp

from kernelqp import Problem, solve
from kernelqp.options import Options
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving import driver


class Portfolio:
    """Long only and fully invested, with a limit on its daily risk that is a share of the least possible."""

    def __init__(self, assets, wealth=1.0, share=0.8, seed=0):
        rng = np.random.default_rng(seed)
        factors = 0.004 * rng.normal(size=(3, assets)) + [[0.01], [0], [0]]
        self.covariance = factors.T @ factors + np.diag(rng.uniform(0.008, 0.025, assets) ** 2)
        self.root, self.wealth = la.cholesky(self.covariance), wealth
        self.least = self.least_volatility(range(assets))
        self.limit = share * self.least
        self.fields = {"c": -rng.normal(4e-4, 3e-4, assets), "lower": 0}

    def least_volatility(self, long_only):
        """By SciPy's bounded least squares, where only these assets may not be sold short."""
        ones = np.ones(len(self.root))
        lower = np.where(np.isin(np.arange(len(ones)), long_only), 0, -np.inf)
        y = so.lsq_linear(self.root, la.solve(self.root.T, ones), (lower, np.inf), "bvls", tol=1e-14).x
        return self.wealth * np.linalg.norm(self.root @ y) / y.sum()

    def with_row(self):
        return Problem(
            **self.fields,
            A=np.outer([1, 0], np.ones(len(self.root))),
            row_lower=[self.wealth, None],
            row_upper=[self.wealth, self.limit**2],
            row_Q={"risk": 2 * self.covariance},
            row_names=["budget", "risk"],
        )

    def with_cone(self):
        zeros = np.zeros(len(self.root))
        return Problem(
            **self.fields,
            A=[zeros + 1],
            b=self.wealth,
            row_names=["budget"],
            cone_matrix=np.vstack([zeros, self.root]),
            cone_offset=np.r_[self.limit, zeros],
            cone_sizes=[1 + len(zeros)],
            cone_names=["risk"],
        )


def discs(centres, **fields):
    """Disc k has radius 1."""
    return Problem(
        c=[1, 1],
        cone_matrix=np.tile([[0, 0], [1, 0], [0, 1]], (len(centres), 1)),
        cone_offset=np.c_[np.ones(len(centres)), -np.array(centres)].ravel(),
        cone_sizes=[3] * len(centres),
        **fields,
    )


@pytest.mark.parametrize("wealth", [1, 1e8])
@pytest.mark.parametrize(("form", "power"), [(Portfolio.with_row, 2), (Portfolio.with_cone, 1)])
def test_a_risk_limit_that_is_too_tight_is_named_and_raised_to_the_least_risk(form, power, wealth):
    portfolio = Portfolio(20, wealth, share=0.95)
    result = solve(form(portfolio), explain=True, relax_weights={"rows": {"budget": None}})
    conflict, long_only = result.conflict, [member.index for member in result.conflict.bounds]
    assert conflict.irreducible
    assert [member.name for member in conflict.rows + conflict.cones] == ["budget", "risk"]
    assert portfolio.least_volatility(long_only) > portfolio.limit
    assert all(portfolio.least_volatility(np.setdiff1d(long_only, j)) < portfolio.limit for j in long_only)

    (change,), x = result.relaxation.changes, result.relaxation.x
    assert (change.name, change.old) == ("risk", portfolio.limit**power)
    assert result.relaxation.total == pytest.approx(portfolio.least**power - change.old, rel=1e-6)
    assert change.new == pytest.approx(change.old + result.relaxation.total, rel=1e-12)
    assert (x.sum(), np.linalg.norm(portfolio.root @ x)) == pytest.approx((wealth, portfolio.least), rel=1e-6)


def test_a_move_is_shared_where_a_curved_row_makes_that_cheapest():
    """x = t costs 3 − t for the first row and t² − 0.01 for the second, which is least at a half."""
    problem = Problem(A=[[1], [0]], row_lower=[3, None], row_upper=[None, 0.01], row_Q={1: [[2]]})
    relaxation = solve(problem, explain=True).relaxation
    assert relaxation.total == pytest.approx(2.74, rel=1e-6)
    assert [change.new for change in relaxation.changes] == pytest.approx([0.5, 0.25], rel=1e-4)


def test_a_concave_row_takes_part_with_its_lower_side():
    """Of four variables, the second is at least 2, and 2x − x² is at least a half for it."""
    row_Q = {0: sp.diags_array([2.0, 0, 0, 2]), 1: sp.diags_array([0, -2.0, 0, 0])}
    A, lower = [[0, 0, 1, 0], [0, 2, 0, 0]], [None, 2, None, None]
    result = solve(Problem(A=A, row_lower=[None, 0.5], row_upper=[1, None], lower=lower, row_Q=row_Q), explain=True)
    assert [str(member) for member in result.conflict.rows + result.conflict.bounds] == ["row 1 >= 0.5", "x[1] >= 2"]
    assert result.conflict.irreducible
    assert [change.new for change in result.relaxation.changes] == pytest.approx([0], abs=1e-6)


def test_cones_are_named_and_move_by_their_weights():
    problem = discs([(0, 0), (1.5, 0), (3, 0)], cone_names=["left", "middle", "right"])
    result = solve(problem, explain=True, relax_weights={"cones": {"left": 3, "right": 2}})
    members = [(each.kind, each.index, each.name, each.side, each.value) for each in result.conflict.cones]
    assert members == [("cone", 0, "left", "lower", 1), ("cone", 2, "right", "lower", 1)]
    assert (result.conflict.irreducible, result.conflict.rows, result.conflict.bounds) == (True, [], [])
    (change,) = result.relaxation.changes
    assert (change.kind, change.name, change.old, change.new) == ("cone", "right", 1, pytest.approx(2))
    assert (result.relaxation.total, result.relaxation.x) == (pytest.approx(2), pytest.approx([1, 0], abs=1e-2))
    assert "cone 'left'; cone 'right'" in result.message
    assert "of cone 'right' from 1 to 2" in result.message


def test_bounds_may_move_in_the_place_of_a_cone():
    problem = discs([(0, 0)], lower=[2, 2])
    assert "relax_weights" in solve(problem, explain=True, relax_weights={"cones": None}).warnings[0]
    relaxation = solve(problem, explain=True, relax_weights={"cones": None, "bounds": 1}).relaxation
    assert relaxation.total == pytest.approx(4 - 2**0.5, rel=1e-6)


def test_a_linear_conflict_leaves_the_cones_out():
    result = solve(discs([(0, 0)], A=[[1, 1]], row_lower=0.5, upper=0.125), explain=True)
    assert (len(result.conflict.bounds), result.conflict.cones, result.conflict.irreducible) == (2, [], True)
    assert result.relaxation.total == pytest.approx(0.25, rel=1e-6)


def test_a_member_is_shown_to_be_needed_by_a_point_at_a_cones_tip():
    """A foot that may not press on the ground cannot push sideways."""
    foot = Problem(A=[[0, 1, 1]], row_lower=1, upper=[0, None, None], cone_matrix=np.eye(3), cone_sizes=[3])
    conflict = solve(foot, explain=True).conflict
    assert (len(conflict.rows), len(conflict.bounds), len(conflict.cones), conflict.irreducible) == (1, 1, 1, True)


def test_hundreds_of_spare_bounds_are_left_out_in_groups(monkeypatch):
    """Any five of the bounds take x out of the ball."""
    ball, run, solves = sp.eye_array(301, 300, k=-1), driver.run, []
    problem = Problem(lower=1, cone_matrix=ball, cone_offset=2.1 * (np.arange(301) == 0), cone_sizes=[301])
    monkeypatch.setattr(driver, "run", lambda *given: solves.append(1) or run(*given))
    conflict = run(problem, Options(explain=True), Supervision()).conflict
    assert (len(conflict.bounds), len(conflict.cones), conflict.irreducible) == (5, 1, True)
    assert len(solves) < 50
