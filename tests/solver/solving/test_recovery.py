"""What follows each outcome, and a problem that needs it."""

import numpy as np
import pytest

from kernelqp import Problem, solve
from kernelqp.solving import runs
from tests.support import conic, everyday, generators
from tests.support.checks import assert_infeasible, assert_optimal, assert_unbounded, assert_verdict
from tests.support.disguises import from_origin
from tests.support.problems import INFEASIBLE, RUN_AGAIN, SMALL, UNBOUNDED


def restarts(result):
    return [row.restart for row in result.trace if row.restart]


def solved_after(problem, restart, **options):
    result = solve(problem, **options)
    assert any(restart in found for found in restarts(result)), restarts(result)
    return result


def on_a_level(problem, level):
    return from_origin(problem, np.full(problem.n, level))


@pytest.mark.parametrize("fields", [SMALL, INFEASIBLE, UNBOUNDED])
def test_a_plain_problem_takes_one_run(fields):
    assert restarts(solve(Problem(**fields))) == []


def test_after_a_stall_each_remedy_is_tried_once_and_in_order(monkeypatch):
    for name in ("PATIENCE", "SHORT_PATIENCE"):
        monkeypatch.setattr(runs, name, -1)
    rng = np.random.default_rng(0)
    A = np.r_[rng.normal(size=(20, 30)), [np.r_[1e-17, np.ones(29)]]]
    problem = Problem(c=rng.normal(size=30), A=A, row_upper=1, lower=-1, upper=[None] + [1] * 29)
    result = solve(problem, warm_start={"x": np.ones(30)})
    once = ["restating in other units, in safe mode", "looking for a ray"]
    assert restarts(result) == [
        f"stalled: {how}" for how in ("starting from cold", *once, "keeping every entry of A", *once)
    ]
    assert (result.status, result.accuracy > 1e-8) == ("stalled", True)


def test_a_limit_counts_the_steps_of_every_run():
    whole = solve(problem := Problem(**RUN_AGAIN))
    first = next(row.iteration for row in whole.trace if row.restart)
    cut = solve(problem, max_iterations=first)
    assert (whole.status, cut.status, cut.iterations) == ("optimal", "iteration_limit", first)


def test_a_warm_start_that_leads_nowhere_gives_way_to_a_cold_one():
    gave_way = 0
    for seed in range(60):
        problem, rng = generators.infeasible(seed).problem, np.random.default_rng(seed)
        guess = {name: rng.normal(size=problem.m if name == "y" else problem.n) for name in "xys"}
        if "stalled: starting from cold" in restarts(result := solve(problem, warm_start=guess)):
            gave_way += 1
            assert result.certificate.y.tobytes() == solve(problem).certificate.y.tobytes()
    assert gave_way


def test_an_indefinite_Q_is_raised_only_after_a_stall():
    problem, _ = everyday.rounded_covariance(np.random.default_rng(1), 24, None, None)
    assert solved_after(problem, "stalled: raising the diagonal of Q").status == "optimal"
    assert restarts(solve(Problem(Q=[[1, 1.00001], [1.00001, 1]], c=[1, 2], lower=0))) == []


@pytest.mark.parametrize(
    ("generator", "restart"),
    [(generators.unbounded, "stalled: looking for a ray"), (generators.infeasible, "diverged: looking for a feasible")],
)
def test_a_stall_and_a_divergence_are_diagnosed(generator, restart):
    results = [(known, solve(known.problem)) for known in map(generator, range(150))]
    diagnosed = [(known, result) for known, result in results if any(restart in text for text in restarts(result))]
    assert diagnosed
    for known, result in diagnosed:
        assert_verdict(known.problem, result, known.status)


def test_a_diverging_point_is_projected_into_a_certificate_with_no_further_run():
    """The largest load is free, so its rows have no part in the proof. The forces are free, so it must be exact."""
    for rng in map(np.random.default_rng, range(10)):
        A, G = np.zeros((6, 10)), np.eye(9, 10)
        A[:3, :9], A[3:, 0:9:3], A[3:, 9] = rng.normal(size=(3, 9)), np.eye(3), -1
        A[0, 0:9:3] = 10
        sides = {"row_lower": [-5, 1, 2, None, None, None], "row_upper": [-5, 1, 2, 0, 0, 0]}
        problem = Problem(c=np.eye(10)[9], A=A, **sides, cone_matrix=G, cone_sizes=[3, 3, 3])
        conic.assert_infeasible(problem, result := solve(problem))
        assert (restarts(result), result.iterations <= 10) == ([], True)


def test_no_ray_is_looked_for_where_every_variable_is_bounded():
    rng = np.random.default_rng(0)
    labels = rng.choice([-1.0, 1.0], 60)
    F = labels[:, None] * rng.normal(1000, 1, (60, 3))
    result = solve(Problem(Q=F @ F.T, c=-np.ones(60), A=[labels], b=[0], lower=0, upper=10))
    assert (result.status, [text for text in restarts(result) if "ray" in text]) == ("optimal", [])


def test_safe_mode_reaches_what_the_usual_steps_do_not():
    assert_infeasible(problem := generators.infeasible(58, 6).problem, solve(problem))
    for seed in (1, 90):
        problem = generators.with_optimum(seed, 3).problem
        assert_optimal(problem, solve(problem, eps_abs=1e-9, eps_rel=0), 1e-9, 0)


def test_a_rough_optimum_is_restated_about_its_origin_and_has_a_warning_until_then():
    wished = 1.7e9 + np.sort(np.random.default_rng(0).uniform(0, 3600, 15)).round()
    problem = Problem(Q=2 * np.eye(15), c=-2 * wished, A=np.diff(np.eye(15), axis=0), row_lower=180)
    result = solved_after(problem, "rough optimum: restating about the best point")
    assert (result.polished, result.warnings) == (True, ())
    assert_optimal(
        problem, rough := solve(problem, max_iterations=next(r.iteration for r in result.trace if r.restart))
    )
    assert (rough.polished, "may be less accurate" in rough.warnings[0]) == (False, True)


@pytest.mark.parametrize("seed", [16, 17, 25, 73])
def test_an_optimum_that_is_rough_or_far_out_does_not_hide_a_ray(seed):
    assert solve(on_a_level(generators.unbounded(seed).problem, 1e7)).status == "unbounded"


def test_an_optimum_that_is_far_out_does_not_hide_a_conflict():
    """The rounding of terms near 1e15 is more than the conflict."""
    for rng in map(np.random.default_rng, range(20)):
        problem, _ = everyday.conflict_in_far_bounds(rng, -1e15, 1e15)
        assert_infeasible(problem, solve(problem))


def test_a_point_that_has_diverged_does_not_pass_for_feasible():
    """This problem has a ray too, along which the iterates run until their rounding hides the conflict."""
    assert solve(generators.infeasible(1275, 6).problem).status != "unbounded"


def test_limits_that_conflict_by_less_than_the_tolerances_are_relaxed_and_the_optimum_is_not_polished():
    rng = np.random.default_rng(0)
    covariance, mean = 0.05 * np.cov(rng.normal(size=(25, 250))), rng.normal(0.08, 0.05, 25)
    sides = {"row_lower": [1, 0.1 * np.sort(mean)[-10:].sum() + 1e-10], "row_upper": [1, None]}
    problem = Problem(Q=covariance, A=[np.ones(25), mean], lower=0, upper=0.1, **sides)
    assert_optimal(problem, result := solved_after(problem, "barely feasible: relaxing the limits slightly"))
    assert not result.polished


def test_a_slight_conflict_stands_if_relaxing_gives_no_optimum(monkeypatch):
    def stall_when_relaxed(self, *given, **named):
        if self.journal.trace and self._workspace.check.is_diagnosed:
            monkeypatch.setattr(runs, "PATIENCE", -1)
        make(self, *given, **named)

    rng, make = np.random.default_rng(0), runs.Runs.make
    rows = np.r_[A := rng.normal(size=(5, 12)), [-A.sum(axis=0)]]
    problem = Problem(Q=np.eye(12), c=rng.normal(size=12), A=rows, row_lower=[0] * 5 + [1e-8], lower=-1, upper=1)
    assert solve(problem).status == "optimal"
    monkeypatch.setattr(runs.Runs, "make", stall_when_relaxed)
    assert_infeasible(problem, solved_after(problem, "relaxing"))


def test_presolve_proves_a_conflict_and_excuses_a_slight_one_with_no_further_run():
    def with_miss(miss):
        return Problem(Q=np.eye(2), A=[[1, 0], [1, 1]], row_lower=[1 + miss, 3], upper=[1, None])

    assert_infeasible(with_miss(1e-5), conflict := solve(with_miss(1e-5)))
    assert_optimal(with_miss(1e-10), excused := solve(with_miss(1e-10)))
    assert (conflict.trace, restarts(excused), excused.polished) == ([], [], False)


def test_a_certificate_is_found_by_cutting_its_small_entries():
    for seed in (88, 125):
        assert_unbounded(problem := generators.unbounded(seed, 6).problem, solve(problem))
    conic.assert_infeasible(problem := conic.without_a_point(13, 6).problem, solve(problem))
