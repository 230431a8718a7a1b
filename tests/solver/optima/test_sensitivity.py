"""Each price and range is checked by solving the changed problem."""

import math
import pickle

import numpy as np
import pytest

from kernelqp import InvalidProblem, Problem, Solver, solve
from kernelqp.optima.faces import Unsolved
from kernelqp.optima.ranging import Ranging
from kernelqp.sensitivity import Cost, Limit
from tests.support import plans
from tests.support.disguises import from_origin, plain
from tests.support.problems import INFEASIBLE

PLAN = Problem(**plans.COAL_AND_GAS)
STEP, BEYOND, FAR = 1e-4, 0.05, 1e3


def moved(problem, fields, index, move):
    """None if a lower limit passes its upper one."""
    changes = {
        name: getattr(problem, name) + move * (np.arange(len(getattr(problem, name))) == index) for name in fields
    }
    try:
        return problem.replace(**changes)
    except InvalidProblem:
        return None


def assert_reaches(holds, reach):
    assert holds(FAR if reach is None else reach)
    assert reach is None or not holds(reach + BEYOND)


def assert_true_limit(problem, best, limit, sign, price, end):
    sides = ("lower", "upper") if limit.side == "both" else (limit.side,)
    fields = [f"row_{side}" if limit.kind == "row" else side for side in sides]

    def off_the_line(move):
        changed = moved(problem, fields, limit.index, sign * move)
        objective = changed and solve(changed).objective
        return math.inf if objective is None else abs(objective - best - sign * move * (price or 0))

    if price is None:
        assert (off_the_line(STEP), end) == (math.inf, limit.value)
    else:
        assert off_the_line(STEP) < 1e-3 * STEP
        assert_reaches(lambda move: off_the_line(move) < 1e-7, None if end is None else sign * (end - limit.value))


def assert_true_cost(problem, x, cost, sign, end):
    def stays_best(move):
        changed = moved(problem, ["c"], cost.index, sign * move)
        return abs(changed.c @ x + x @ changed.Q @ x / 2 - solve(changed).objective) < 1e-7

    assert_reaches(stays_best, None if end is None else sign * (end - cost.value))


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("plan", plans.PLANS)
def test_every_price_and_range_is_true_and_no_range_could_be_longer(plan, vertex):
    for seed in range(4):
        result = solve(problem := plan(np.random.default_rng(seed)), sensitivity=True, vertex=vertex)
        found = result.sensitivity
        assert (found.complete, len(found.costs)) == (True, problem.n)
        for limit in found.limits:
            assert_true_limit(problem, result.objective, limit, -1, limit.price_down, limit.lowest)
            assert_true_limit(problem, result.objective, limit, 1, limit.price_up, limit.highest)
        for cost in found.costs:
            assert_true_cost(problem, result.x, cost, -1, cost.lowest)
            assert_true_cost(problem, result.x, cost, 1, cost.highest)


def test_a_demand_that_just_fills_the_coal_plant_has_two_prices():
    found = solve(PLAN, sensitivity=True).sensitivity
    assert found.limits == [
        Limit("row", 0, "demand", "both", 100, 20, 50, 0, 180),
        Limit("bound", 0, "coal", "lower", 0, 0, 0, None, 100),
        Limit("bound", 0, "coal", "upper", 100, -30, 0, 20, None),
        Limit("bound", 1, "gas", "lower", 0, 0, 30, None, 80),
        Limit("bound", 1, "gas", "upper", 80, 0, 0, 0, None),
    ]
    assert found.costs == [Cost(0, "coal", 20, None, 50), Cost(1, "gas", 50, 20, None)]
    table = found.to_dataframe()
    assert (table.kind.tolist()[-3:], table.price_up[0], table.lowest.dtype) == (["bound", "cost", "cost"], 50, float)
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize(("unit", "money", "origin"), [(1e-6, 1, 0), (1e9, 1e-6, 0), (1, 1e9, 0), (1, 1, 1.7e9)])
def test_the_prices_are_the_same_in_other_units_and_from_another_origin(unit, money, origin):
    problem = from_origin(PLAN.replace(c=PLAN.c * money, b=[100 * unit], upper=PLAN.upper * unit), np.full(2, origin))
    demand = solve(problem, sensitivity={"rows": [0]}).sensitivity.limits[0]
    ends = (np.array([demand.lowest, demand.highest]) - 2 * origin) / unit
    assert [demand.price_down / money, demand.price_up / money, *ends] == pytest.approx([20, 50, 0, 180], abs=1e-5)


def test_on_a_level_the_report_is_complete_and_its_prices_are_the_same():
    def prices(problem):
        found = solve(problem, sensitivity=True).sensitivity
        return found and np.array([(limit.price_down, limit.price_up) for limit in found.limits], float)

    for seed in range(50, 70):
        problem = plain(np.random.default_rng(seed)).replace(Q=None)
        if (expected := prices(problem)) is not None:
            assert prices(from_origin(problem, np.full(problem.n, 1.7e9))) == pytest.approx(expected, nan_ok=True)


def test_prices_from_a_solution_that_is_not_polished_come_with_a_warning():
    result = solve(PLAN.replace(b=[180 + 1e-9]), sensitivity={"rows": [0]})
    demand = result.sensitivity.limits[0]
    assert (result.polished, demand.price_down, demand.price_up) == (False, 50, None)
    assert "not polished" in result.warnings[0]


def test_a_problem_with_no_rows_has_prices_too():
    found = solve(Problem(Q=np.diag([2, 0]), c=[-2, 3], lower=0), sensitivity=True, vertex=True).sensitivity
    assert [(limit.price_up, limit.highest) for limit in found.limits] == [(0, 1), (3, None)]
    assert [(cost.lowest, cost.highest) for cost in found.costs] == [(-2, -2), (0, None)]


@pytest.mark.parametrize(
    "some", [{"variables": ["gas"]}, {"variables": np.array([1, 1])}, {"variables": "gas", "rows": []}]
)
def test_some_are_chosen_by_name_or_by_index(some):
    found = Solver(PLAN).solve(sensitivity=some).sensitivity
    assert [entry.name for entry in found.limits + found.costs] == ["gas"] * 3


@pytest.mark.parametrize(
    ("some", "words"),
    [
        ({"rows": ["gas"]}, "sensitivity.rows has the unknown name 'gas'"),
        ({"variables": [2]}, "index 2, but there are 2"),
        ({"variables": [-1]}, "index -1"),
        ({"rows": [0.5]}, "names or indices"),
        ({"rows": [True]}, "names or indices"),
        ({"columns": [0]}, "Unknown field 'columns'"),
        ("all", "named fields"),
    ],
)
def test_a_bad_choice_is_refused(some, words):
    with pytest.raises(InvalidProblem, match=words):
        solve(PLAN, sensitivity=some)


def test_there_is_none_without_the_option_or_without_an_optimum():
    assert solve(PLAN).sensitivity is solve(Problem(**INFEASIBLE), sensitivity=True).sensitivity is None


def test_progress_is_shown_and_when_time_runs_out_what_was_found_is_kept(monkeypatch):
    def stop_the_clock_late(row):
        if row.iteration == steps + 1:
            monkeypatch.setattr("kernelqp.runtime.watch.elapsed", lambda _: 1e12)

    steps, whole = solve(PLAN).iterations, solve(PLAN, sensitivity=True)
    assert [row.outer for row in whole.trace[steps + 1 :]] == [1, 2, 3]
    result = solve(PLAN, sensitivity=True, time_limit=1e6, callback=stop_the_clock_late)
    assert (result.status, result.sensitivity.complete) == ("optimal", False)
    assert (result.sensitivity.limits, "time limit" in result.warnings[0]) == (whole.sensitivity.limits[:1], True)


def test_an_entry_that_cannot_be_found_is_left_out_and_the_rest_are_given(monkeypatch):
    def failing(self, j, sign, change=Ranging.cost_change):
        if j == 0:
            raise Unsolved
        return change(self, j, sign)

    monkeypatch.setattr(Ranging, "cost_change", failing)
    found = solve(PLAN, sensitivity=True).sensitivity
    assert (found.complete, len(found.limits), [cost.name for cost in found.costs]) == (False, 5, ["gas"])
