import io

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
)
from pyomo.gdp import Disjunction

import kernelqp_client.pyomo  # noqa: F401
from kernelqp import InvalidProblem


@pytest.fixture(params=["local", "remote"])
def solver(request):
    url = request.getfixturevalue("service").url if request.param == "remote" else None
    with pyo.SolverFactory("kernelqp", url=url) as made:
        yield made


def plan(sense=pyo.minimize, curvature=1):
    """With ranges, constants on both sides, a block, a parameter, and parts that are fixed, inactive or unused."""
    rng, model = np.random.default_rng(1), pyo.ConcreteModel()
    model.x, model.fixed_one, model.unused = pyo.Var(range(8), bounds=(-1, 2)), pyo.Var(), pyo.Var()
    model.fixed_one.fix(1)
    model.total, model.inner = pyo.Param(initialize=3, mutable=True), pyo.Block()

    def mix():
        return sum(float(weight) * x for weight, x in zip(rng.standard_normal(8), model.x.values(), strict=True))

    model.budget = pyo.Constraint(expr=sum(model.x.values()) + model.fixed_one == model.total)
    model.ranges = pyo.Constraint(range(3), rule=lambda *_: (-1, mix() + 0.5, 1))
    model.inner.floor = pyo.Constraint(expr=model.x[0] * model.fixed_one >= model.x[1] + 0.7)
    model.off = pyo.Constraint(expr=model.x[0] >= 50)
    model.off.deactivate()
    cost = 9 * mix() + 4
    if curvature:
        cost += mix() ** 2 + sum((x - 1) ** 2 for x in model.x.values())
    model.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def outcome(model):
    duals = [model.dual[row] for row in model.component_data_objects(pyo.Constraint, active=True)]
    return [model.cost(), *duals, *(value for x in model.x.values() for value in (x.value, model.rc[x]))]


def small(*rows, objective=lambda x: x[0] + x[1]):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(0, None))
    model.cost = pyo.Objective(expr=objective(model.x))
    model.rows = pyo.Constraint(range(len(rows)), rule=lambda _, k: rows[k](model.x))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize("curvature", [0, 1])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_values_duals_and_reduced_costs_are_those_of_highs(sense, curvature, solver):
    ours, theirs = plan(sense, curvature), plan(sense, curvature)
    for total in (3, 4):
        ours.total = theirs.total = total
        pyo.SolverFactory("highs").solve(theirs, options={"qp_regularization_value": 0, "threads": 1})
        results = solver.solve(ours, eps_abs=1e-11, eps_rel=1e-11)
        assert outcome(ours) == pytest.approx(outcome(theirs), abs=1e-6)
    assert (pyo.check_optimal_termination(results), ours.unused.value, ours.x[0].stale) == (True, None, False)
    assert results.problem.upper_bound == pytest.approx(theirs.cost())


def test_a_solution_can_be_loaded_later(solver):
    later, now = plan(), plan()
    results = solver.solve(later, load_solutions=False)
    assert later.x[0].value is None
    later.solutions.load_from(results)
    solver.solve(now)
    assert outcome(later) == pytest.approx(outcome(now))
    assert "Termination condition: optimal" in str(results)


@pytest.mark.parametrize(
    ("model", "condition", "words"),
    [
        (lambda: small(lambda x: x[0] + x[1] <= -1), "infeasible", ""),
        (lambda: small(objective=lambda x: x[0] - x[1]), "unbounded", "x[1]"),
        (lambda: small(objective=lambda x: x[0] * x[1]), "invalidProblem", "x[0]"),
    ],
)
def test_a_verdict_with_no_point_is_a_status_and_loads_nothing(model, condition, words, solver):
    results = solver.solve(built := model())
    assert (results.solver.termination_condition, built.x[0].value) == (condition, None)
    assert words in results.solver.termination_message


def test_crossed_bounds_are_infeasible_and_clear_the_duals(solver):
    solver.solve(model := small(lambda x: x[0] >= 1))
    model.x[1].setub(-1)
    results = solver.solve(model)
    assert (results.solver.termination_condition, len(model.dual)) == ("infeasible", 0)
    assert "'x[1]' is 0, above its upper bound of -1" in results.solver.termination_message


@pytest.mark.parametrize(("value", "condition"), [(1, "optimal"), (0, "infeasible")])
def test_a_model_may_have_no_objective_and_no_free_variable(value, condition, solver):
    model = small(lambda x: x[0] + x[1] >= 1)
    model.cost.deactivate()
    model.x[0].domain = pyo.Binary
    model.x.fix(value)
    assert solver.solve(model).solver.termination_condition == condition


def test_a_variable_whose_coefficient_is_zero_gets_a_value_within_its_bounds():
    model = small()
    model.price, model.spare = pyo.Param(initialize=0, mutable=True), pyo.Var(bounds=(1, 2))
    model.cost.expr += model.price * model.spare
    pyo.SolverFactory("kernelqp").solve(model)
    assert (model.cost(), 1 <= model.spare.value <= 2) == (pytest.approx(0), True)


def test_options_hold_for_the_solver_or_for_one_solve(solver, capsys):
    solver.options["max_iterations"] = 1
    assert solver.solve(plan(), options={"max_iterations": 50}, tee=True).solver.termination_condition == "optimal"
    assert capsys.readouterr().out.split()[:2] == ["step", "objective"]
    assert solver.solve(model := plan(), symbolic_solver_labels=True).solver.termination_condition == "maxIterations"
    assert {x.name: x.value for x in model.x.values()} == solver.result.by_name()
    assert solver.solve(plan(), timelimit=1e-9, max_iterations=50).solver.termination_condition == "maxTimeLimit"
    with pytest.raises(InvalidProblem, match="Did you mean 'max_iterations'"):
        solver.solve(plan(), options={"max_iter": 5})


@pytest.mark.parametrize(
    ("name", "part", "words"),
    [
        ("cost", lambda m: pyo.Objective(expr=m.x[0] ** 3), "objective 'cost' is neither"),
        ("risk", lambda m: pyo.Objective(expr=m.x[0]), "'cost' and 'risk' are both active"),
        ("one", lambda m: pyo.SOSConstraint(var=m.x, sos=1), "'one' is a SOSConstraint"),
        ("either", lambda m: Disjunction(expr=[[m.x[0] <= 1], [m.x[1] <= 1]]), "'either.* is a Disjunct"),
    ],
)
def test_what_is_not_a_qp_is_refused_by_name(name, part, words):
    model = small()
    model.del_component(name)
    model.add_component(name, part(model))
    with pytest.raises(InvalidProblem, match=words):
        pyo.SolverFactory("kernelqp").solve(model)


def test_an_integer_variable_is_refused_until_it_is_relaxed():
    model, solver = small(lambda x: 2 * x[1] >= 1), pyo.SolverFactory("kernelqp")
    model.x[1].domain = pyo.Binary
    with pytest.raises(InvalidProblem, match=r"'x\[1\]' is integer"):
        solver.solve(model)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    solver.solve(model)
    assert model.x[1].value == pytest.approx(0.5)


@pytest.mark.parametrize(("kind", "words"), [(dict, "not a builtins.dict"), (pyo.AbstractModel, "abstract")])
def test_what_is_not_a_concrete_model_is_refused(kind, words):
    with pytest.raises(InvalidProblem, match=words):
        pyo.SolverFactory("kernelqp").solve(kind())


@pytest.mark.parametrize("unit", [1, 1e5])
@pytest.mark.parametrize(("miss", "condition"), [(0, "optimal"), (0.01, "infeasible")])
def test_the_rounding_of_fixed_variables_is_no_conflict(unit, miss, condition):
    for first, second in np.random.default_rng(0).integers(1e6, 3e6, (20, 2)) * unit:
        model = pyo.ConcreteModel()
        model.stock, model.spare = pyo.Var(range(3)), pyo.Var(bounds=(0, 0.005))
        for variable, tenths in zip(model.stock.values(), (first + 1, second + 2, first + second + 3), strict=True):
            variable.fix(tenths / 10)
        model.past = pyo.Constraint(expr=model.stock[0] + model.stock[1] == model.stock[2] + miss)
        model.now = pyo.Constraint(expr=2 * (model.stock[0] + model.stock[1] - model.stock[2]) == model.spare)
        model.cost = pyo.Objective(expr=model.spare)
        assert pyo.SolverFactory("kernelqp").solve(model).solver.termination_condition == condition


def test_a_linear_program_gets_a_vertex():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(0, None))
    model.cost, model.need = pyo.Objective(expr=sum(model.x.values())), pyo.Constraint(expr=sum(model.x.values()) >= 1)
    pyo.SolverFactory("kernelqp").solve(model)
    assert sorted(variable.value for variable in model.x.values()) == [0, 1]


@pytest.fixture(params=["local", "remote"])
def newer(request):
    url = request.getfixturevalue("service").url if request.param == "remote" else None
    with NewerFactory("kernelqp", url=url) as made:
        yield made


def test_a_slack_is_the_side_less_the_body_however_it_is_loaded(solver):
    def slacks(solve):
        rows = (lambda x: x[0] + 1 == 4, lambda x: x[0] + 2 <= 9, lambda x: x[0] >= 1)
        model = small(*rows, lambda x: (2, x[0], 8), lambda x: (-4, x[0], 5))
        model.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solve(model)
        return [model.slack[row] for row in model.rows.values()]

    def later(model):
        model.solutions.load_from(solver.solve(model, load_solutions=False))

    for solve in (solver.solve, later, NewerFactory("kernelqp").solve):
        assert slacks(solve) == pytest.approx([0, 4, -2, 5, -7])


def test_options_may_be_one_string(solver):
    results = solver.solve(plan(), options={"max_iterations": 50}, options_string="max_iterations=1 kernel=hyperbolic")
    assert results.solver.termination_condition == "maxIterations"
    assert solver.solve(plan(curvature=0), options_string="vertex=False").solver.termination_condition == "optimal"
    assert solver.result.is_vertex is None


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_newer_interface_gives_what_it_does_with_highs(sense, newer):
    ours, theirs = plan(sense, 0), plan(sense, 0)
    expected, results = NewerFactory("highs").solve(theirs, threads=1), newer.solve(ours)
    assert outcome(ours) == pytest.approx(outcome(theirs), abs=1e-6)
    for field in ("termination_condition", "solution_status", "incumbent_objective", "objective_bound"):
        assert results[field] == pytest.approx(expected[field])
    assert (bool(newer.available()), results.solver_name, newer.result.is_vertex) == (True, "kernelqp", True)
    assert (ours.x[0].stale, ours.unused.value) == (False, None)


def test_the_newer_interface_loads_later_and_only_what_is_asked_for(newer):
    model = small(lambda x: x[0] >= 2, lambda x: x[1] >= 3)
    loader = newer.solve(model, load_solutions=False).solution_loader
    newer.solve(small())
    loader.load_vars([model.x[1]])
    assert (model.x[0].value, model.x[1].value, len(model.dual)) == (None, 3, 0)
    assert loader.get_duals([model.rows[0]]) == {model.rows[0]: 1}


def test_the_newer_interface_raises_without_an_optimum_unless_it_is_told_not_to(newer):
    model, lenient = small(lambda x: x[0] + x[1] <= -1), {"raise_exception_on_nonoptimal_result": False}
    with pytest.raises(NoOptimalSolutionError):
        newer.solve(model)
    with pytest.raises(NoFeasibleSolutionError):
        newer.solve(model, **lenient)
    options = {"explain": True, "relax_weights": {"rows": [None], "bounds": {"x[1]": 1}}}
    results = newer.solve(model, **lenient, load_solutions=False, solver_options=options)
    assert (results.termination_condition.name, results.solution_status.name) == ("provenInfeasible", "noSolution")
    assert [change.name for change in newer.result.relaxation.changes] == ["x[1]"]
    loader = results.solution_loader
    errors = {loader.load_vars: NoSolutionError, loader.get_duals: NoDualsError}
    for load, error in (errors | {loader.get_reduced_costs: NoReducedCostsError}).items():
        with pytest.raises(error, match=f"No point meets.*{error.default_message}") as raised:
            load()
        assert isinstance(raised.value, NoSolutionError)


def test_the_newer_interface_takes_settings_for_the_solver_or_for_one_solve(newer):
    newer.config.raise_exception_on_nonoptimal_result = False
    newer.config.solver_options["max_iterations"] = 1
    results = newer.solve(plan(), tee=(log := io.StringIO()), solver_options={"max_iterations": 50})
    assert (results.solution_status.name, log.getvalue().split()[:2]) == ("optimal", ["step", "objective"])
    results = newer.solve(plan())
    assert (results.termination_condition.name, results.incumbent_objective) == ("iterationLimit", None)
    assert newer.solve(plan(), time_limit=1e-9, load_solutions=False).termination_condition.name == "maxTimeLimit"


def test_the_newer_interface_ends_at_a_time_limit_of_zero(newer):
    results = newer.solve(plan(), time_limit=0, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    assert (results.termination_condition.name, results.solver_config.time_limit) == ("maxTimeLimit", 0)


def test_the_newer_interface_keeps_its_log_whether_or_not_it_is_shown(newer, capsys):
    silent = newer.solve(plan()).solver_log
    assert (silent.split()[0], "\noptimal: " in silent, capsys.readouterr().out) == ("step", True, "")
    assert newer.solve(plan(), tee=(shown := io.StringIO())).solver_log == shown.getvalue()


def test_the_newer_interface_shares_its_defaults_with_no_other_solver():
    assert NewerFactory("kernelqp").CONFIG is not SolverBase.CONFIG
