import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse as sp

from kernelqp import InvalidProblem, Problem, Solver, Status, solve
from kernelqp.errors import ProblemTooLarge
from kernelqp.options import Options
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving import driver
from tests.support.checks import assert_infeasible
from tests.support.generators import infeasible
from tests.support.problems import INFEASIBLE, SMALL

FIELDS = {
    ("row", "lower"): "row_lower",
    ("row", "upper"): "row_upper",
    ("bound", "lower"): "lower",
    ("bound", "upper"): "upper",
}
# Two plants cannot meet the demand. The third product and the loose row have no part in that.
PLAN = {
    "c": [2, 3, 1],
    "A": [[1, 1, 0], [1, 0, 1], [2, 0, 0]],
    "row_lower": [10, None, None],
    "row_upper": [None, 100, 8],
    "lower": 0,
    "upper": [7, 3, 5],
    "variable_names": ["north", "south", "other"],
    "row_names": ["demand", "loose", "hours"],
}


def is_feasible_by_highs(problem, members):
    sides = {
        field: np.full_like(getattr(problem, field), np.inf if side == "upper" else -np.inf)
        for (_, side), field in FIELDS.items()
    }
    for member in members:
        field = FIELDS[member.kind, member.side]
        assert member.value == getattr(problem, field)[member.index]
        sides[field][member.index] = member.value
    rows = (problem.A, sides["row_lower"], sides["row_upper"])
    return so.milp(np.zeros(problem.n), constraints=rows, bounds=(sides["lower"], sides["upper"])).status == 0


def least_total_by_highs(problem, weights):
    """Every variable's and row's value, with a move up and a move down."""
    values, size = sp.vstack([sp.eye_array(problem.n), problem.A]), problem.n + problem.m
    rows = sp.hstack([values, sp.eye_array(size), -sp.eye_array(size)])
    sides = np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]
    cost, most = np.tile(np.nan_to_num(weights, posinf=0), 2), np.tile(np.where(weights < np.inf, np.inf, 0), 2)
    bounds = np.r_[np.full(problem.n, -np.inf), 0 * cost], np.r_[np.full(problem.n, np.inf), most]
    return so.milp(np.r_[np.zeros(problem.n), cost], constraints=(rows, *sides), bounds=bounds).fun


def relaxed(problem, changes):
    sides = {field: getattr(problem, field).copy() for field in FIELDS.values()}
    for change in changes:
        assert sides[FIELDS[change.kind, change.side]][change.index] == change.old
        sides[FIELDS[change.kind, change.side]][change.index] = change.new
    return problem.replace(**sides)


@pytest.mark.parametrize("seed", range(30))
def test_the_conflict_is_irreducible_and_the_relaxation_is_the_least_and_works(seed):
    problem, rng = infeasible(seed, spread=seed % 2, size=25).problem, np.random.default_rng(seed)
    weights = np.r_[
        rng.uniform(1, 5, problem.n) if seed % 3 else np.full(problem.n, np.inf), rng.uniform(1, 5, problem.m)
    ]
    result = solve(problem, explain=True, relax_weights={"bounds": weights[: problem.n], "rows": weights[problem.n :]})
    assert_infeasible(problem, result)
    members = result.conflict.rows + result.conflict.bounds
    assert (result.conflict.irreducible, is_feasible_by_highs(problem, members)) == (True, False)
    assert all(is_feasible_by_highs(problem, members[:k] + members[k + 1 :]) for k in range(len(members)))
    assert result.relaxation.total == pytest.approx(least_total_by_highs(problem, weights), rel=1e-6)
    after = solve(relaxed(problem, result.relaxation.changes))
    assert after.status in ("optimal", "unbounded")
    assert result.relaxation.objective == after.objective


def explained_with(problem, change, monkeypatch):
    """Each solve that the explanation makes has its result changed."""
    run = driver.run
    monkeypatch.setattr(driver, "run", lambda trial, *rest: change(trial, run(trial, *rest)))
    return run(problem, Options(explain=True), Supervision())


def test_a_point_that_meets_the_others_only_within_a_tolerance_shows_no_member_to_be_needed(monkeypatch):
    def run_far_out(problem, result):
        is_a_test = result.status == "optimal" and not problem.c.any()
        return replace(result, x=np.full(problem.n, 3e9)) if is_a_test else result

    problem = Problem(c=[1, 1], A=[[1, -1], [1, 0], [0, 1]], row_lower=[1, None, 0], row_upper=[None, 0, None])
    assert solve(problem, explain=True).conflict.irreducible
    assert not explained_with(problem, run_far_out, monkeypatch).conflict.irreducible


@pytest.mark.parametrize("tolerance", [1e-3, 1e-30])
def test_the_conflict_does_not_depend_on_the_users_tolerances(tolerance):
    problem = infeasible(3).problem
    conflict = solve(problem, explain=True, eps_abs=tolerance, eps_rel=tolerance).conflict
    members = conflict.rows + conflict.bounds
    assert conflict.irreducible
    assert all(is_feasible_by_highs(problem, members[:k] + members[k + 1 :]) for k in range(len(members)))


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_total_has_six_digits_in_any_units_of_the_weights(seed):
    problem = infeasible(seed, size=25).problem
    least = least_total_by_highs(problem, np.r_[np.full(problem.n, np.inf), np.ones(problem.m)])
    for unit in (1e-12, 1e12):
        total = solve(problem, explain=True, relax_weights={"rows": unit}).relaxation.total
        assert total / unit == pytest.approx(least, rel=1e-6)


def test_a_large_move_hides_no_small_one():
    problem = Problem(A=np.eye(2), row_lower=[1e8, 1e-3], upper=0)
    changes = solve(problem, explain=True, relax_weights={"rows": [0, 1]}).relaxation.changes
    assert [change.new for change in changes] == [0, 0]


def test_where_the_mended_problem_stalls_its_best_point_is_given_with_a_warning(monkeypatch):
    def stall(problem, result):
        return replace(result, status=Status.STALLED, accuracy=1e-6) if problem.row_names else result

    result = explained_with(Problem(**PLAN), stall, monkeypatch)
    assert (result.relaxation.total, result.relaxation.x) == (3, pytest.approx([4, 3, 0]))
    assert "optimal to within 1e-06" in result.warnings[0]


def test_moves_that_leave_it_infeasible_are_not_offered(monkeypatch):
    def refute(problem, result):
        return replace(result, status=Status.INFEASIBLE) if problem.row_names else result

    result = explained_with(Problem(**PLAN), refute, monkeypatch)
    assert (result.relaxation, "could not be found" in result.warnings[0]) == (None, True)


def test_the_verdict_stands_where_explaining_would_take_too_much_memory(monkeypatch):
    def refuse(problem, result):
        raise ProblemTooLarge

    result = explained_with(Problem(**PLAN), refuse, monkeypatch)
    assert (result.status, result.conflict.irreducible, "memory" in result.warnings[0]) == ("infeasible", False, True)


def test_it_is_told_by_name_in_round_numbers():
    result = pickle.loads(pickle.dumps(solve(Problem(**PLAN | {"upper": [8, 3, 5]}), explain=True)))
    assert [(member.name, member.side) for member in result.conflict.rows] == [("demand", "lower"), ("hours", "upper")]
    assert [(member.index, member.name, member.side) for member in result.conflict.bounds] == [(1, "south", "upper")]
    (change,) = result.relaxation.changes
    assert (change.name, change.old, change.new, result.relaxation.total) == ("demand", 10, 7, 3)
    assert (result.relaxation.x, result.relaxation.objective) == (pytest.approx([4, 3, 0]), pytest.approx(17))
    for text in (result.message, result._repr_html_().replace("&#x27;", "'")):
        assert "the lower limit of row 'demand' from 10 to 7" in text
        assert "other" not in text


@pytest.mark.parametrize(
    ("weights", "moved", "total"),
    [
        ({"rows": [None, 1, 1]}, [("hours", 14)], 6),
        ({"rows": None, "bounds": 2}, [("south", 6)], 6),
        ({"rows": [5, 5, 0]}, [("hours", 14)], 0),
    ],
)
def test_weights_say_what_moves(weights, moved, total):
    relaxation = solve(Problem(**PLAN), explain=True, relax_weights=weights).relaxation
    assert ([(change.name, change.new) for change in relaxation.changes], relaxation.total) == (moved, total)


def test_where_nothing_that_may_move_helps_there_is_a_conflict_and_a_warning():
    result = solve(Problem(**PLAN), explain=True, relax_weights={"rows": [None, 1, None]})
    assert (result.relaxation, result.conflict.irreducible, "relax_weights" in result.warnings[0]) == (None, True, True)


def test_a_move_that_could_be_shared_by_many_rows_is_made_by_one():
    problem = Problem(A=np.r_[np.eye(6), [np.ones(6)]], row_upper=[1] * 6 + [None], row_lower=[None] * 6 + [9])
    assert len(solve(problem, explain=True).relaxation.changes) == 1


def test_without_the_option_or_the_need_there_is_none_and_the_message_points_to_it():
    plain, solved = solve(Problem(**INFEASIBLE)), solve(Problem(**SMALL), explain=True)
    assert (plain.conflict, plain.relaxation, solved.conflict, solved.relaxation) == (None,) * 4
    assert "explain" in plain.message
    assert Solver(Problem(**INFEASIBLE)).solve(explain=True).relaxation.total == 1


def test_progress_is_shown_and_a_callback_can_end_it():
    problem, seen = infeasible(3).problem, []
    before, result = solve(problem).iterations, solve(problem, explain=True, callback=seen.append)
    assert (seen, [row.iteration for row in seen]) == (result.trace, list(range(result.iterations + 1)))
    assert result.iterations > before
    assert seen[-1].outer == len(result.conflict.rows + result.conflict.bounds)
    with pytest.raises(ZeroDivisionError):
        solve(problem, explain=True, callback=lambda row: 1 / (before + 1 - row.iteration))


def test_when_time_runs_out_the_verdict_stands_with_a_true_conflict_that_claims_no_more(monkeypatch):
    problem, clock = infeasible(3).problem, [0.0]
    before = solve(problem).iterations
    monkeypatch.setattr("kernelqp.runtime.watch.elapsed", lambda _: clock[0])
    result = solve(
        problem, explain=True, time_limit=1, callback=lambda row: clock.insert(0, 2.0 * (row.iteration > before))
    )
    assert (result.status, result.conflict.irreducible, "time limit" in result.warnings[0]) == (
        "infeasible",
        False,
        True,
    )
    assert not is_feasible_by_highs(problem, result.conflict.rows + result.conflict.bounds)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({"rows": [1, 2]}, "A has 3 rows"),
        ({"bounds": -1}, "negative"),
        ({"row": 1}, "Did you mean 'rows'"),
        (3, "named fields"),
    ],
)
def test_bad_weights_are_refused(weights, words):
    with pytest.raises(InvalidProblem, match=words):
        solve(Problem(**PLAN), explain=True, relax_weights=weights)


def test_a_side_that_could_be_moved_in_only_past_infinity_leaves_the_verdict_and_no_claim(monkeypatch):
    monkeypatch.setattr("kernelqp.explain.conflict.CLEARANCE", 2.0)  # so that every point needs that
    result = solve(Problem(A=[[1, 1]], row_lower=9.9999999e19, upper=1), explain=True)
    assert (result.status, len(result.conflict.bounds), result.conflict.irreducible) == ("infeasible", 2, False)


def test_weights_whose_ratio_overflows_leave_the_verdict_and_the_conflict():
    result = solve(Problem(**PLAN), explain=True, relax_weights={"rows": [1e-300, 1, 1e300]})
    assert (result.conflict.irreducible, result.relaxation, "too far apart" in result.warnings[0]) == (True, None, True)


@pytest.mark.parametrize("unit", [1e9, 1e12])
def test_a_row_in_billions_hides_no_move_of_two(unit):
    problem = Problem(c=[1, 1], A=[[unit, 0], [0, 1]], row_lower=[5 * unit, 3], lower=0, upper=1)
    assert [change.new for change in solve(problem, explain=True).relaxation.changes] == [unit, 1]
