"""Pyomo's quadratic constraints, as quadratic rows and as cones."""

import math

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory

from kernelqp import InvalidProblem
from tests.client.test_pyomo import small, solver

__all__ = ["solver"]  # the fixture


def shapes(sense=pyo.minimize, sign=1):
    """Each kind of constraint binds, on variables of its own, and has a parameter that moves its side."""
    model = pyo.ConcreteModel()
    model.x, model.t, model.half = pyo.Var(range(6)), pyo.Var(range(3), bounds=(0, None)), pyo.Var()
    model.half.fix(0.5)
    model.side = pyo.Param(range(5), initialize=[-1, 4, -2, 9, 0.5], mutable=True)
    x, t = model.x, model.t
    bodies = [
        2 * x[0] ** 2 + x[1] ** 2 - 3 * t[0] ** 2,
        (x[2] - 1) ** 2 + model.half * x[2] * x[3] + x[3] ** 2 + x[3],
        x[4] ** 2 - 4 * model.half * t[1] * t[2],
        x[5] ** 2 / model.half,
        x[5] + 1,
    ]

    def limit(_, k):
        return bodies[k] <= model.side[k] if sign > 0 else -bodies[k] >= -model.side[k]

    model.limits = pyo.Constraint(range(5), rule=limit)
    model.cost = pyo.Objective(expr=int(sense) * (3 * t[0] + t[1] + 2 * t[2] - sum(x.values())), sense=sense)
    model.dual, model.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


@pytest.mark.parametrize(
    ("sense", "sign"), [(pyo.minimize, 1), (pyo.minimize, -1), (pyo.maximize, 1), (pyo.maximize, -1)]
)
def test_a_dual_value_is_the_slope_of_the_objective_against_the_side_as_it_was_stated(sense, sign, solver):
    model, step = shapes(sense, sign), 1e-3
    solver.solve(model)
    assert (solver.result.cone_names, solver.result.warnings) == (("limits[0]", "limits[2]"), ())
    duals, slopes = [model.dual[limit] for limit in model.limits.values()], []
    for side in model.side.values():
        costs = []
        for move in (step, -2 * step):
            side.value += sign * move
            pyo.SolverFactory("kernelqp").solve(model)
            costs.append(model.cost())
        side.value += sign * step
        slopes.append((costs[0] - costs[1]) / (2 * step))
    assert duals == pytest.approx(slopes, abs=1e-4)
    assert [abs(dual) > 0.1 for dual in duals] == [True, True, True, False, True]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_slack_is_the_side_less_the_body_however_it_is_loaded(sign, solver):
    def later(model):
        model.solutions.load_from(solver.solve(model, load_solutions=False))

    for solve in (solver.solve, later, NewerFactory("kernelqp").solve):
        model = shapes(sign=sign)
        model.t[0].setlb(5)
        model.x[0].bounds = model.x[1].bounds = (0, 1)
        solve(model)
        assert [model.slack[limit] for limit in model.limits.values()] == pytest.approx(
            [71 * sign, 0, 0, 8.5 * sign, 0], abs=1e-6
        )


def test_a_constraint_is_read_anew_when_a_variable_is_fixed_or_a_parameter_is_zero():
    model, solver = small(objective=lambda x: -x[0] - x[1]), pyo.SolverFactory("kernelqp")
    model.weight, model.t = pyo.Param(initialize=1, mutable=True), pyo.Var(bounds=(0, 2))
    model.x[0].setub(3)
    model.x[1].fix(0)
    model.disc = pyo.Constraint(expr=model.weight * model.x[0] ** 2 <= model.t**2)
    solver.solve(model)
    assert (model.x[0].value, solver.result.cone_names) == (pytest.approx(2), ("disc",))
    model.t.fix(1)
    solver.solve(model)
    assert (model.x[0].value, solver.result.z, solver.result.is_vertex) == (pytest.approx(1), None, None)
    model.weight = 0
    solver.solve(model)
    assert (model.x[0].value, solver.result.is_vertex) == (3, True)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (lambda x: x[0] ** 2 + x[1] == 1, "is a quadratic equality"),
        (lambda x: (1, x[0] ** 2, 4), "is quadratic and has two limits"),
        (lambda x: x[0] ** 3 <= 1, "is neither linear nor quadratic"),
    ],
)
def test_what_cannot_be_a_quadratic_row_is_refused_by_name(row, words):
    for factory in (pyo.SolverFactory, NewerFactory):
        with pytest.raises(InvalidProblem, match=rf"'rows\[1\]' {words}"):
            factory("kernelqp").solve(small(lambda x: x[0] <= 5, row))


@pytest.mark.parametrize(
    "body",
    [
        lambda x, t: x[0] ** 2 + x[0] * x[1] + x[1] ** 2 - t[0] ** 2,
        lambda x, t: (x[0] - x[1]) ** 2 + (x[0] - 1) ** 2 - t[0] ** 2,
        lambda x, t: x[0] ** 2 + x[0] * x[1] + x[1] ** 2 - t[0] * t[1],
    ],
    ids=["a covariance", "differences", "a product"],
)
def test_any_other_form_of_a_cone_is_solved_and_has_its_slope_as_its_dual_value(body, solver):
    def solved(side):
        model = pyo.ConcreteModel()
        model.x, model.t = pyo.Var(range(2)), pyo.Var(range(2), bounds=(0, None))
        model.cone, model.dual = (
            pyo.Constraint(expr=body(model.x, model.t) <= side),
            pyo.Suffix(direction=pyo.Suffix.IMPORT),
        )
        model.cost = pyo.Objective(expr=(model.x[0] - 5) ** 2 + (model.x[1] + 1) ** 2 + sum(model.t.values()))
        solver.solve(model)
        return model.cost(), model.dual[model.cone]

    assert solved(-1)[1] == pytest.approx((solved(-0.999)[0] - solved(-1.001)[0]) / 0.002, abs=1e-5)
    assert solved(0)[1] == pytest.approx((solved(0)[0] - solved(-1e-4)[0]) / 1e-4, abs=1e-4)


def test_a_cone_whose_variable_may_be_negative_is_not_convex(solver):
    model = small(lambda x: x[0] <= 5, lambda x: x[0] ** 2 <= x[1] ** 2)
    model.x[1].setlb(-1)
    outcome = solver.solve(model).solver
    assert (outcome.termination_condition, "rows[1]" in outcome.termination_message) == ("invalidProblem", True)


def test_a_conflict_has_the_labels_of_the_model(solver):
    model = small(lambda x: x[0] ** 2 <= x[1] ** 2, lambda x: x[0] <= 9, lambda x: x[0] >= 3, lambda x: x[1] ** 2 <= 4)
    assert solver.solve(model, explain=True).solver.termination_condition == "infeasible"
    conflict = solver.result.conflict
    assert [member.name for member in (*conflict.cones, *conflict.rows)] == ["rows[0]", "rows[2]", "rows[3]"]


def kernel_model():
    """The distance from (3, 4) to the origin, and the least u + v with 2uv ≥ 8²."""
    model = pmo.block()
    model.distance, model.u, model.v = (pmo.variable(lb=0) for _ in range(3))
    model.side, model.across = pmo.variable(value=8, fixed=True), pmo.parameter(3)
    model.disc = pmo.conic.quadratic.as_domain(model.distance, [model.across + 0, 4])
    model.box = pmo.conic.rotated_quadratic(model.u, model.v, [model.side])
    model.cost = pmo.objective(model.distance + model.u + model.v)
    model.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    return model


def test_the_conic_constraints_of_a_kernel_model_are_cones(solver):
    def later(model):
        model.load_solution(solver.solve(model, load_solutions=False).solution(0))

    for solve in (solver.solve, later, NewerFactory("kernelqp").solve):
        solve(model := kernel_model())
        assert [model.distance.value, model.u.value] == pytest.approx([5, math.sqrt(32)])
        assert [model.dual[model.disc.q], model.dual[model.box]] == pytest.approx([-1 / 10, -1 / math.sqrt(128)])
    assert solver.result.cone_names == ("box", "disc.q")


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (lambda m: pmo.conic.primal_exponential(m.distance, m.u, m.v), "'extra' is neither linear nor quadratic"),
        (lambda m: pmo.sos1([m.u, m.v]), "'extra' is a special ordered set"),
    ],
)
def test_the_other_parts_of_a_kernel_model_are_refused_by_name(part, words):
    model = kernel_model()
    model.extra = part(model)
    with pytest.raises(InvalidProblem, match=words):
        pyo.SolverFactory("kernelqp").solve(model)
