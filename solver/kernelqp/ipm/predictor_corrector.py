"""The default method: an infeasible-start predictor-corrector whose targets come from the kernel."""

from collections.abc import Iterator

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.ipm.iterate import Direction, Iterate
from kernelqp.ipm.newton import NewtonSystem, Step
from kernelqp.ipm.start import starting_point
from kernelqp.ipm.steering import aim, aim_outliers, mean_product, proximity, tabulate
from kernelqp.kernels import Kernel

CORRECTORS = 2
FRACTION = 0.995


def follow_path(system: NewtonSystem, kernel: Kernel) -> Iterator[Step]:
    """Yield the iterates. The caller decides when to stop."""
    table, point = tabulate(kernel), starting_point(system)
    primal = dual = 0.0
    outer, best, since = 0, np.inf, 0
    while True:
        residuals = system.residuals(point)
        merit = max(residuals.error, residuals.scaled_error)
        best, since = (merit, 0) if merit < 0.9 * best else (best, since + 1)
        if since > 60 or (outer and not residuals.mu < np.inf):
            return
        yield Step(point, residuals, residuals.mu, *proximity(table, point, residuals.mu), primal, dual, outer)
        system.factor(point, residuals)
        change = -point.t * point.z
        affine = system.estimate(change)
        mu = _next_mu(point, affine, residuals.mu)
        aim(table, point, affine, mu, residuals.mu, 1.0, change)
        direction, change = _recentred(system, table, point, system.estimate(change), change, mu)
        direction = system.refined(direction, change)
        primal, dual = min(1.0, FRACTION * direction.primal_limit), min(1.0, FRACTION * direction.dual_limit)
        point = system.moved(point, direction, primal, dual)
        outer += 1


def _next_mu(point: Iterate, affine: Direction, mu: float) -> float:
    if not mu > 0:
        return 1.0
    reached = mean_product(point, affine, min(1.0, affine.primal_limit), min(1.0, affine.dual_limit))
    return mu * max(min(reached / mu, 1.0) ** 3, 1e-8)


def _recentred(
    system: NewtonSystem, table: Floats, point: Iterate, direction: Direction, change: Floats, mu: float
) -> tuple[Direction, Floats]:
    for _ in range(CORRECTORS):
        primal, dual = min(1.0, direction.primal_limit), min(1.0, direction.dual_limit)
        if min(primal, dual) > 0.9:
            break
        amended = np.empty(len(change))
        aim_outliers(table, point, direction, min(1.0, 1.5 * primal + 0.1), min(1.0, 1.5 * dual + 0.1), mu, 10.0, change, amended)
        trial = system.estimate(amended)
        if min(1.0, trial.primal_limit) + min(1.0, trial.dual_limit) < 1.01 * (primal + dual):
            break
        direction, change = trial, amended
    return direction, change
