"""Reads a Pyomo model, of `pyomo.environ` or `pyomo.kernel`, or says what in it cannot be solved."""

import math
from typing import Any

from pyomo.core import Block, Constraint, Objective, Suffix, is_fixed, maximize, value
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression, identify_variables
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.sos import ISOS
from pyomo.core.kernel.suffix import import_suffix_generator
from pyomo.repn import generate_standard_repn

from kernelqp import InvalidProblem
from kernelqp_client.modelling.assembly import Answer, Assembly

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

    def values(self, answer: Answer) -> list[tuple[Any, float]]:
        """Each variable with its value. There are none if the result has no point."""
        return _paired(self.variables, answer.result.x)

    def suffixes(self, answer: Answer) -> dict[str, list[tuple[Any, float]]]:
        """The same for each suffix that a model can import."""
        rows = zip(_paired(self.constraints, answer.row_values), self._sides, strict=False)
        return {
            "dual": _paired(self.constraints, answer.row_duals),
            "rc": _paired(self.variables, answer.result.s),
            "slack": [(constraint, _slack(body, sides)) for (constraint, body), sides in rows],
        }

    def _read_objective(self, objective: Any) -> None:
        form, maximise = self._form(objective.expr, "objective", objective), objective.sense == maximize
        self.assembly.set_objective(form.constant, self._terms(form), self._products(form), maximise=maximise)

    def _read_constraint(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        form = self._form(body, "constraint", constraint)
        if (products := self._products(form)) and lower is not None and upper is not None:
            kind = "is a quadratic equality" if lower == upper else "is quadratic and has two limits"
            raise InvalidProblem(f"The constraint {constraint.name!r} {kind}, which is not convex. Keep only <= or >=.")
        rounding = ROUNDING * _constant_terms(body) if form.constant else 0.0
        lower, upper = _folded(lower, form.constant, -rounding), _folded(upper, form.constant, rounding)
        self._sides.append([lower, upper])
        self.assembly.add_row(constraint.name, self._terms(form), lower, upper, products)

    def _form(self, expression: Any, kind: str, owner: Any) -> Any:
        """The form drops a variable whose coefficient is 0 for now, but the model needs a value for it too."""
        for variable in identify_variables(expression, include_fixed=False):
            if id(variable) not in self._columns:
                self._add_variable(variable)
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None:
            raise InvalidProblem(f"The {kind} {owner.name!r} is neither linear nor quadratic.")
        return form

    def _terms(self, form: Any) -> list[tuple[int, float]]:
        return list(zip(map(self._column, form.linear_vars), form.linear_coefs, strict=True))

    def _products(self, form: Any) -> list[tuple[int, int, float]]:
        pairs = zip(form.quadratic_vars, form.quadratic_coefs, strict=True)
        return [(self._column(one), self._column(other), float(factor)) for (one, other), factor in pairs if factor]

    def _column(self, variable: Any) -> int:
        return self._columns[id(variable)]

    def _add_variable(self, variable: Any) -> None:
        if not variable.is_continuous():
            advice = "Fix it, or relax it with the transformation 'core.relax_integer_vars'."
            raise InvalidProblem(f"The variable {variable.name!r} is integer, not continuous. {advice}")
        self._columns[id(variable)] = self.assembly.add_variable(variable.name, *variable.bounds)
        self.variables.append(variable)


def import_suffixes(model: Any) -> dict[str, Any]:
    """Those of the block itself that take values from a solver, by name."""
    if isinstance(model, IBlock):
        return {suffix.storage_key: suffix for suffix in import_suffix_generator(model, descend_into=False)}
    return dict(active_import_suffix_generator(model))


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
    if not isinstance(model, BlockData | IBlock):
        given = f"{type(model).__module__}.{type(model).__name__}"
        raise InvalidProblem(f"solve takes a Pyomo model or block, not a {given}.")
    if isinstance(model, BlockData) and not model.is_constructed():
        raise InvalidProblem("The model is abstract. Call its create_instance, and solve that.")
    for kind in model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}:
        if issubclass(kind, ActiveComponent | ISOS):
            for component in model.component_data_objects(kind, active=True):
                name = "special ordered set" if kind is ISOS else kind.__name__
                raise InvalidProblem(f"{component.name!r} is a {name}, but kernelqp solves continuous problems only.")
