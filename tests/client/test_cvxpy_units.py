"""CVXPY's cones tie a variable to its powers, which users' units spread over many decades. Each answer is known."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize as so

import kernelqp_client.cvxpy  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error", "ignore:Power atom")


def solved(objective, *constraints):
    problem = cp.Problem(objective, list(constraints))
    problem.solve("KERNELQP")
    assert problem.status == "optimal"
    return problem.value


@pytest.mark.parametrize("wealth", [1, 1e6, 1e8])
def test_a_variance_limit_as_a_share_of_the_squared_wealth_holds(wealth):
    rng = np.random.default_rng(0)
    S, mean, x = np.cov(0.01 * rng.normal(size=(8, 60))), rng.normal(5e-4, 2e-4, 8), cp.Variable(8)
    best = 0.005 * wealth * np.sqrt(mean @ np.linalg.solve(S, mean))
    limit = cp.quad_form(x, S) / wealth**2 <= 0.005**2
    assert solved(cp.Maximize(mean @ x), limit, cp.abs(x) <= 10 * wealth) == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("hertz", [1, 1e9])
def test_a_processor_is_shared_for_least_delay_in_any_unit(hertz):
    cycles, f = np.array([0.2, 1.0, 3.0, 0.7]) * hertz, cp.Variable(4)
    solved(cp.Minimize(cycles @ cp.inv_pos(f)), cp.sum(f) <= 10 * hertz)
    assert f.value == pytest.approx(10 * hertz * np.sqrt(cycles) / np.sqrt(cycles).sum(), rel=1e-5)


def test_an_energy_budget_on_squared_hertz_holds():
    costs, f = 1e-28 * np.array([1e9, 2e9, 5e9]), cp.Variable(3)
    solved(cp.Maximize(cp.sum(f)), costs @ cp.square(f) <= 0.5, f <= 3e9)
    assert f.value == pytest.approx(np.sqrt(0.5 / (1 / costs).sum()) / costs, rel=1e-5)


def test_traffic_with_fifth_powers_has_the_same_time_on_every_road():
    free, capacity, x = np.array([10.0, 11, 12]), np.array([2000.0, 1500, 3000]), cp.Variable(3, nonneg=True)

    def flows(time):
        return capacity * (np.maximum(time / free - 1, 0) / 0.15) ** 0.25

    solved(cp.Minimize(free @ x + (0.03 * free / capacity**4) @ cp.power(x, 5)), cp.sum(x) == 9000)
    assert x.value == pytest.approx(flows(so.brentq(lambda time: flows(time).sum() - 9000, 10, 100)), rel=1e-4)


@pytest.mark.parametrize("power", [2, 3, 5])
def test_a_power_below_the_absolute_tolerance_still_limits_its_variable(power):
    x = cp.Variable(nonneg=True)
    assert solved(cp.Maximize(x), cp.power(x, power) <= 1e-10) == pytest.approx(1e-10 ** (1 / power), rel=1e-5)


def test_the_largest_box_is_found_in_millimetres():
    prices, sides = np.array([1.0, 2, 3]), cp.Variable(3)
    solved(cp.Minimize(cp.inv_prod(sides)), prices @ sides <= 18_000)
    assert sides.value == pytest.approx(6000 / prices, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_risk_limit_at_the_least_risk_is_met(seed):
    rng = np.random.default_rng(seed)
    S, mean, w = np.cov(0.2 * rng.normal(size=(8, 40))), rng.normal(0.1, 0.05, 8), cp.Variable(8)
    least = np.linalg.solve(S, np.ones(8))
    solved(cp.Maximize(mean @ w), cp.sum(w) == 1, cp.quad_form(w, S) <= 1 / least.sum())
    assert w.value == pytest.approx(least / least.sum(), abs=1e-3)
