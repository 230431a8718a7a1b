"""Reads a Pyomo model, or says what in it is not a QP."""

import math
from typing import Any

from pyomo.core import Block, Constraint, Objective, Suffix, is_fixed, maximize, value
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression, identify_variables
from pyomo.repn import generate_standard_repn

from kernelqp import InvalidProblem, Result
from kernelqp_client.modelling.assembly import Assembly

# The rounding of a sum, beside its terms; and the share of a side that the solver excuses by itself.
ROUNDING, EXCUSED = 1e-15, 1e-10


class Reading:
    """The active part of a model. Fixed variables are constants, and those that nothing uses are left out."""

    def __init__(self, model: Any) -> None:
        _require_readable(model)
        self.assembly = Assembly()
        self.variables: list[Any] = []
        self.constraints: list[Any] = list(model.component_data_objects(Constraint, active=True))
        self._columns: dict[int, int] = {}
        self._sides: list[list[float | None]] = []
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            first, second, *_ = objectives
            raise InvalidProblem(f"The objectives {first.name!r} and {second.name!r} are both active. Deactivate one.")
        self.objective = objectives[0] if objectives else None
        if objectives:
            self._read_objective(objectives[0])
        for constraint in self.constraints:
            self._read_constraint(constraint)

    def values(self, result: Result) -> list[tuple[Any, float]]:
        """Each variable with its value. There are none if the result has no point."""
        return _paired(self.variables, result.x)

    def suffixes(self, result: Result) -> dict[str, list[tuple[Any, float]]]:
        """The same for each suffix that a model can import."""
        rows = zip(_paired(self.constraints, result.row_values), self._sides, strict=False)
        return {
            "dual": _paired(self.constraints, result.y),
            "rc": _paired(self.variables, result.s),
            "slack": [(constraint, _slack(body, sides)) for (constraint, body), sides in rows],
        }

    def _read_objective(self, objective: Any) -> None:
        form = self._form(objective.expr, quadratic=True)
        if form.nonlinear_expr is not None:
            raise InvalidProblem(f"The objective {objective.name!r} is neither linear nor quadratic.")
        pairs = zip(form.quadratic_vars, form.quadratic_coefs, strict=True)
        products = [(self._column(one), self._column(other), factor) for (one, other), factor in pairs]
        self.assembly.set_objective(form.constant, self._terms(form), products, maximise=objective.sense == maximize)

    def _read_constraint(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        form = self._form(body, quadratic=False)
        if form.nonlinear_expr is not None:
            raise InvalidProblem(
                f"The constraint {constraint.name!r} is not linear. Only the objective may be quadratic."
            )
        rounding = ROUNDING * _constant_terms(body) if form.constant else 0.0
        sides = [_folded(side, form.constant, sign * rounding) for side, sign in ((lower, -1), (upper, 1))]
        self._sides.append(sides)
        self.assembly.add_row(constraint.name, self._terms(form), *sides)

    def _form(self, expression: Any, *, quadratic: bool) -> Any:
        """The form drops a variable whose coefficient is 0 for now, but the model needs a value for it too."""
        for variable in identify_variables(expression, include_fixed=False):
            if id(variable) not in self._columns:
                self._add_variable(variable)
        return generate_standard_repn(expression, quadratic=quadratic)

    def _terms(self, form: Any) -> list[tuple[int, float]]:
        return list(zip(map(self._column, form.linear_vars), form.linear_coefs, strict=True))

    def _column(self, variable: Any) -> int:
        return self._columns[id(variable)]

    def _add_variable(self, variable: Any) -> None:
        if not variable.is_continuous():
            advice = "Fix it, or relax it with the transformation 'core.relax_integer_vars'."
            raise InvalidProblem(f"The variable {variable.name!r} is integer, not continuous. {advice}")
        self._columns[id(variable)] = self.assembly.add_variable(variable.name, *variable.bounds)
        self.variables.append(variable)


def _paired(components: list[Any], vector: Any) -> list[tuple[Any, float]]:
    return [] if vector is None else list(zip(components, vector[: len(components)].tolist(), strict=True))


def _slack(body: float, sides: list[float | None]) -> float:
    """The side less the body. Of two sides it takes the farther, as Pyomo does for Gurobi and CPLEX."""
    return max((side - body for side in sides if side is not None), key=abs, default=math.inf)


def _constant_terms(expression: Any) -> float:
    """The sum of the sizes of the terms that its fixed variables and parameters add up to."""
    if isinstance(expression, SumExpression | NegationExpression | ExpressionData):
        return sum(map(_constant_terms, expression.args))
    if isinstance(expression, ProductExpression):
        return math.prod(map(_constant_terms, expression.args))
    return abs(value(expression)) if is_fixed(expression) else 0.0


def _folded(side: float | None, constant: float, rounding: float) -> float | None:
    """Where large constants cancel, the solver would take their rounding for a real miss, so the side allows it."""
    if side is None:
        return None
    side -= constant
    return side + rounding if abs(rounding) > EXCUSED * (1 + abs(side)) else side


def _require_readable(model: Any) -> None:
    if not isinstance(model, BlockData):
        given = f"{type(model).__module__}.{type(model).__name__}"
        raise InvalidProblem(f"solve takes a model or a block of pyomo.environ, not a {given}.")
    if not model.is_constructed():
        raise InvalidProblem("The model is abstract. Solve what its create_instance gives.")
    for kind in model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}:
        if issubclass(kind, ActiveComponent):
            for component in model.component_data_objects(kind, active=True):
                raise InvalidProblem(f"{component.name!r} is a {kind.__name__}, which a continuous QP cannot hold.")
