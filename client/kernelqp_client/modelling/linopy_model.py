"""Reads a linopy model, or says what in it is not a QP."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kernelqp import InvalidProblem, Result
from kernelqp.arrays import Floats
from kernelqp_client.modelling.assembly import distinct


class Reading:
    """The variables and constraints that are not masked. linopy gives each a number, which it calls its label."""

    def __init__(self, model: Any) -> None:
        _require_continuous(model)
        _require_linear_constraints(model)
        matrices = model.matrices
        self._model, self._variables, self._rows = model, matrices.vlabels, matrices.clabels
        self.fields: dict[str, Any] = {
            "Q": matrices.Q,
            "c": matrices.c,
            "sense": "maximize" if model.objective.sense == "max" else "minimize",
            "lower": matrices.lb,
            "upper": matrices.ub,
            "variable_names": _names(model.variables, self._variables),
        }
        if len(self._rows):
            self.fields |= {
                "A": matrices.A,
                "row_lower": np.where(matrices.sense == "<", -np.inf, matrices.b),
                "row_upper": np.where(matrices.sense == ">", np.inf, matrices.b),
                "row_names": _names(model.constraints, self._rows),
            }

    def by_label(self, result: Result) -> tuple[Floats, Floats]:
        """The solution and the dual values, with NaN for what is masked."""
        primal = _spread(result.x, self._variables, self._model.variables)
        return primal, _spread(result.y, self._rows, self._model.constraints)


def _spread(values: Floats | None, labels: Any, arrays: Any) -> Floats:
    spread = np.full(max((array.range[1] for _, array in arrays.items()), default=0), np.nan)
    spread[labels] = values
    return spread


def _names(arrays: Any, labels: Any) -> Sequence[str] | None:
    """As linopy prints them, such as `Generator-p[2030-01-01 00:00:00, coal]`."""
    names = np.empty(len(labels), dtype=object)
    for name, array in arrays.items():
        first, end = array.range
        is_here = (first <= labels) & (labels < end)
        if not array.coord_dims:
            names[is_here] = name
        elif is_here.any():
            places = np.unravel_index(labels[is_here] - first, array.shape)
            parts = [_texts(array.coords[dim])[place] for dim, place in zip(array.coord_dims, places, strict=True)]
            names[is_here] = [f"{name}[{', '.join(part)}]" for part in zip(*parts, strict=True)]
    return distinct(names.tolist())


def _texts(coordinate: Any) -> Any:
    texts = [
        f"({', '.join(map(str, each))})" if isinstance(each, tuple) else str(each) for each in coordinate.to_index()
    ]
    return np.array(texts, dtype=object)


def _require_continuous(model: Any) -> None:
    variables = model.variables
    for kind, found in (
        ("binary", variables.binaries),
        ("integer", variables.integers),
        ("semi-continuous", variables.semi_continuous),
        ("a special ordered set", variables.sos),
        ("an indicator constraint", model.indicator_constraints),
    ):
        for name in found:
            raise InvalidProblem(f"{name!r} is {kind}, but kernelqp solves continuous problems only.")


def _require_linear_constraints(model: Any) -> None:
    """linopy has no quadratic constraints, but lets a product onto the right-hand side, with a dimension of factors."""
    for name, constraint in model.constraints.items():
        if "_factor" in constraint.dims:
            raise InvalidProblem(f"The constraint {name!r} is quadratic, which linopy cannot hold. Use CVXPY or Pyomo.")
