import math

import mpmath as mp
import numpy as np
import pytest
from mpmath import coth, exp, log, pi, quad, sin, tan, tanh

from kernelqp import InvalidProblem, Kernel, Problem, check_kernel, make_kernel, paper_example, solve
from kernelqp.kernels.registry import registered
from tests.support.problems import SMALL, SMALL_X


def power(t, k):
    """(t^k − 1)/k, and its limit."""
    return (t**k - 1) / k if k else log(t)


def hyperbolic(t, p, q):
    return power(t, 2) - tanh(1) ** p * quad(
        lambda x: coth(x) ** p * exp(q * mp.sinh(1) ** 2 * (coth(x) - coth(1))), [1, t]
    )


def tangent(t, p, q):
    k = (q + 2) ** 2 * sin(2 * pi / (q + 2)) / (2 * pi * p * q)
    return power(t, 2) + k * ((tan(pi / (q * t + 2)) / tan(pi / (q + 2))) ** p - 1)


# ψ as the paper gives it, with the repairs that the docs list.
FORMULAS = {
    "hyperbolic": hyperbolic,
    "logarithmic": lambda t: power(t, 2) - log(t),
    "trigonometric": lambda t, p: 2 * pi * quad(lambda x: tan(h := pi * x / (2 * x + 2)) - tan(h) ** (-3 * p), [1, t]),
    "exponential_integral": lambda t, p, q: power(t, 2) - quad(lambda x: exp(p * (x**-q - 1)), [1, t]),
    "finite_exponential": lambda t, p, q: power(t, p + 1) + (exp(q * (1 - t)) - 1) / q,
    "power": lambda t, p, q: power(t, p + 1) - power(t, 1 - q),
    "exponential_root": lambda t, p, q: power(t, p + 1) + q * (exp(t ** (-1 / q) - 1) - 1),
    "power_linear": lambda t, p, q: p * power(t, 2) + (t ** (-p * q) - 1) / (q * (q + 1)) - p * q * (t - 1) / (q + 1),
    "double_power": lambda t, p, q: t**2 - 1 - power(t, 1 - p) - power(t, 1 - q),
    "power_tangent": lambda t, p, q: t**2 - 1 - power(t, 1 - q) + 4 / (pi * p) * (tan(pi / (2 * t + 2)) ** p - 1),
    "power_logarithmic": lambda t, p, q: p * power(t, 2) - p * (power(t, 1 - p * q) + q * log(t)) / (q + 1),
    "exponential_linear": lambda t, p, q: p * power(t, 2) + (exp(t ** (-p * q) - 1) - 1) / (p * q) - (p - 1) * (t - 1),
    "tangent": tangent,
    "bi_hyperbolic": lambda t, p, q: (
        power(t, 2) + quad(lambda x: p * tanh(x) - coth(x) ** q, [1, t]) / (coth(1) ** q - p * tanh(1))
    ),
}


def settings_of(name):
    """The defaults, the lower ends of the ranges, and a point inside them."""
    parameters = registered()[name].parameters
    return [
        {p.name: p.default for p in parameters},
        {p.name: p.minimum + 0.25 * p.open_below for p in parameters},
        {p.name: min(p.minimum + 1.5, 0.7 * p.maximum) for p in parameters},
    ]


def test_there_are_fourteen():
    assert list(registered()) == list(FORMULAS)


@pytest.mark.parametrize("name", FORMULAS)
def test_values_and_derivatives_agree_with_mpmath(name):
    for values in settings_of(name):
        kernel, exact = make_kernel(name, **values), {key: mp.mpf(value) for key, value in values.items()}
        for t in (0.55, 1.0, 7.0):
            with mp.workdps(30):
                h = mp.mpf("1e-8")
                below, at, above = (FORMULAS[name](t + k * h, **exact) for k in (-1, 0, 1))
                wanted = [float(value) for value in (at, (above - below) / (2 * h), (above - 2 * at + below) / h**2)]
            assert [kernel.psi(t), kernel.dpsi(t), kernel.d2psi(t)] == pytest.approx(wanted, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(("p", "q"), [(1, 1), (2, 1), (4.5, 3)])
def test_the_papers_kernel_is_exact_far_into_its_barrier_and_has_its_third_derivative(p, q):
    kernel = make_kernel("hyperbolic", p=p, q=q)
    with mp.workdps(30):

        def slope(t):
            return t - (tanh(1) * coth(t)) ** p * exp(q * mp.sinh(1) ** 2 * (coth(t) - coth(1)))

        for t in (0.02, 0.3, 3.0):
            assert kernel.d3psi(t) == pytest.approx(float(mp.diff(slope, t, 2)), rel=1e-10)
            assert kernel.psi(t) == pytest.approx(float(quad(slope, np.geomspace(1, t, 40).tolist())), rel=1e-10)


@pytest.mark.parametrize("name", FORMULAS)
def test_every_value_has_its_sign_across_twenty_four_decades(name):
    t = np.geomspace(1e-12, 1e12, 500)
    large = {p.name: min(15.0, p.maximum) for p in registered()[name].parameters}
    for values in [*settings_of(name), large]:
        kernel = make_kernel(name, **values)
        assert np.all(kernel.psi(t) > 0)
        assert np.all(np.sign(kernel.dpsi(t)) == np.sign(t - 1))
        assert np.all(kernel.d2psi(t) >= 0)
        assert np.all(kernel.barrier(t) >= 0)


def test_log_n_is_that_of_the_problem_and_is_kept_in_range():
    problem = Problem(Q=np.eye(20) + 0.1, c=np.arange(20) - 9, lower=0)
    by_name, by_value = (solve(problem, kernel={"name": "hyperbolic", "q": q}) for q in ("log_n", math.log(20)))
    assert by_name.trace[1][:-1] == by_value.trace[1][:-1] != solve(problem).trace[1][:-1]
    assert "p ≥ 2" in solve(Problem(**SMALL), kernel={"name": "trigonometric", "p": "log_n"}).warnings[0]
    with pytest.raises(InvalidProblem, match="needs a problem"):
        make_kernel("hyperbolic", p="log_n")


class Inverse(Kernel):
    def dpsi(self, t):
        return t - t**-2.0


class Saturating(Kernel):
    def dpsi(self, t):
        return 1 - t**-2.0


def test_a_users_kernel_needs_only_its_first_derivative():
    t, built_in = np.geomspace(0.01, 100, 9), make_kernel("power", p=1, q=2)
    for method in ("psi", "d2psi", "barrier"):
        assert getattr(Inverse(), method)(t) == pytest.approx(getattr(built_in, method)(t), rel=1e-6)


@pytest.mark.parametrize("kernel", [Inverse(), Saturating()])
@pytest.mark.parametrize("method", ["predictor_corrector", "large_update", "small_update"])
def test_a_users_kernel_works_with_every_method(kernel, method):
    assert solve(Problem(**SMALL), kernel=kernel, method=method).x == pytest.approx(SMALL_X)


def test_the_check_names_the_conditions_that_fail():
    class OffCentre(Kernel):
        def dpsi(self, t):
            return t - 2 / t

    def failures(kernel):
        return [condition for condition, holds in check_kernel(kernel).items() if not holds]

    assert failures(make_kernel("hyperbolic")) == failures(Inverse()) == []
    assert failures(make_kernel("finite_exponential")) == ["barrier", "condition_12"]
    assert failures(Saturating()) == ["condition_11"]
    assert failures(OffCentre()) == ["minimum_at_one"]


def test_a_kernel_and_its_parameters_may_be_given_as_text():
    problem = paper_example(4).problem
    traces = [
        [row.proximity for row in solve(problem, kernel=kernel).trace]
        for kernel in ("hyperbolic:p=4, q=log_n", {"name": "hyperbolic", "p": 4, "q": "log_n"}, "hyperbolic")
    ]
    assert traces[0] == traces[1] != traces[2]
    assert make_kernel("hyperbolic:p=4", q=2) == make_kernel("hyperbolic", p=4, q=2)


@pytest.mark.parametrize("text", ["hyperbolic:p=2,p=3", "hyperbolic:p=2,5", "hyperbolic:4", "hyperbolic:name=power"])
def test_text_that_gives_a_parameter_twice_or_with_no_name_is_refused(text):
    with pytest.raises(InvalidProblem, match="each parameter of the kernel once"):
        make_kernel(text)
