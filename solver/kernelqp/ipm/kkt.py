"""The quasi-definite matrix [Q + D, A'; A, −E]: regularised to be factored, and refined against when solved."""

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.compiler import vector_loop
from kernelqp.linalg.ldl import Ldl
from kernelqp.prepare.model import Coefficients, Model
from kernelqp.supervision import Supervision

REGULARISATION = 1e-10
MAX_REFINEMENTS = 8
CEIL = 1e-9
FLOOR = 1e-16
KAPPA = 0.1
RAISE = 10.0
BAD = 10.0
SLOW = 2.0
# A residual this small beside the terms of its equation is rounding, which no refinement removes.
ROUNDING = 1e-15
STATS = {"solves": 0, "refine": 0, "log": False}


class Kkt:
    """Factors the matrix for one diagonal after another."""

    def __init__(self, model: Model, supervision: Supervision) -> None:
        self._matrix, self._n = model.matrix, len(model.c)
        self.ldl = Ldl(model.matrix.graph, self._n, supervision)
        self._diagonal = self._shifted = np.empty(len(model.lower))
        self.primal_shift = self.dual_shift = REGULARISATION
        self.floor = FLOOR
        self.error = 0.0
        self.factored = False

    def factor(self, diagonal: Floats) -> None:
        """Factor with this diagonal, that of Q included."""
        self._diagonal, self.factored = diagonal, True
        _shift(diagonal, self._n, self.primal_shift, self.dual_shift, self._shifted)
        self.ldl.factor(self._matrix.values, self._shifted)

    def solve(self, b: Floats) -> Floats:
        """The solution of the regularised system."""
        STATS["solves"] += 1
        return self.ldl.solve(b)

    def refined(self, b: Floats, solution: Floats, allowed: tuple[float, float]) -> Floats:
        """The solution itself if its residuals are within what is allowed to the variables' and the rows' equations.

        Otherwise a better one, by generalised conjugate residuals with the factors as the preconditioner.
        """
        residual = np.empty(len(b))
        error = first = _residual(self._matrix, self._diagonal, b, solution, *allowed, residual)
        self.error = error
        sizes = np.abs(solution[: self._n]).max(initial=1e-300), np.abs(solution[self._n :]).max(initial=1e-300)
        shifts = self.primal_shift, self.dual_shift
        own = max(shifts[0] * sizes[0] / allowed[0], shifts[1] * sizes[1] / allowed[1])
        self.primal_shift = max(min(KAPPA * allowed[0] / sizes[0], CEIL), self.floor)
        self.dual_shift = max(min(KAPPA * allowed[1] / sizes[1], CEIL), self.floor)
        if not error > 1:
            return solution
        weights = np.repeat(allowed, (self._n, len(b) - self._n))
        solution, earlier = solution.copy(), list[tuple[Floats, Floats]]()
        for _ in range(MAX_REFINEMENTS):
            STATS["refine"] += 1
            step, image = self.solve(residual * weights), np.empty(len(b))
            _weighted_product(self._matrix, self._diagonal, step, weights, image)
            for other_step, other_image in earlier:
                _orthogonalise(step, image, other_step, other_image)
            previous, error = error, _minimise_along(step, image, solution, residual)
            if not error > 1 or (earlier and error > previous / SLOW):
                break
            earlier.append((step, image))
        self.error = error
        if error > BAD and first > 3 * own:
            self.floor = min(max(self.floor, min(shifts)) * RAISE, 1e-7)
            self.primal_shift, self.dual_shift = max(self.primal_shift, self.floor), max(self.dual_shift, self.floor)
        if STATS["log"]: print(f"      shifts {shifts[0]:.0e} {shifts[1]:.0e} own {own:.1e} refine {first:.1e} -> {error:.1e} in {len(earlier)+1} replaced {self.ldl.replaced_pivots()}")
        return solution


@vector_loop
def _shift(diagonal: Floats, n: int, primal: float, dual: float, shifted: Floats) -> None:
    for node in range(len(diagonal)):
        shifted[node] = diagonal[node] + (primal if node < n else -dual)


@vector_loop
def _residual(
    matrix: Coefficients, diagonal: Floats, b: Floats, x: Floats, variables: float, rows: float, residual: Floats
) -> float:
    """Write b − Kx in units of what is allowed, and return its largest entry."""
    largest, for_variables, for_rows = 0.0, 1 / variables, 1 / rows
    for node in range(len(b)):
        own = diagonal[node] * x[node]
        entry = b[node] - own
        for p in range(matrix.starts[node], matrix.starts[node + 1]):
            entry -= matrix.values[p] * x[matrix.neighbours[p]]
        entry = entry if abs(entry) > ROUNDING * abs(own) else 0.0
        residual[node] = entry * (for_variables if node < len(matrix.splits) else for_rows)
        largest = max(largest, abs(residual[node]))
    return largest


@vector_loop
def _weighted_product(matrix: Coefficients, diagonal: Floats, x: Floats, weights: Floats, product: Floats) -> None:
    for node in range(len(x)):
        entry = diagonal[node] * x[node]
        for p in range(matrix.starts[node], matrix.starts[node + 1]):
            entry += matrix.values[p] * x[matrix.neighbours[p]]
        product[node] = entry / weights[node]


@vector_loop
def _orthogonalise(step: Floats, image: Floats, other_step: Floats, other_image: Floats) -> None:
    overlap = 0.0
    for i in range(len(step)):
        overlap += image[i] * other_image[i]
    for i in range(len(step)):
        step[i] -= overlap * other_step[i]
        image[i] -= overlap * other_image[i]


@vector_loop
def _minimise_along(step: Floats, image: Floats, solution: Floats, residual: Floats) -> float:
    """Normalise the step by its image, move along it to the least residual, and return that one's largest entry."""
    square = overlap = largest = 0.0
    for i in range(len(step)):
        square += image[i] * image[i]
        overlap += image[i] * residual[i]
    if not 0 < square < np.inf:
        return np.nan
    scale = 1 / np.sqrt(square)
    for i in range(len(step)):
        step[i] *= scale
        image[i] *= scale
        solution[i] += overlap * scale * step[i]
        residual[i] -= overlap * scale * image[i]
        largest = max(largest, abs(residual[i]))
    return largest
