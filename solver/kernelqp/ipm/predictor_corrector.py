"""The default method: an infeasible-start predictor-corrector whose targets come from the kernel."""

from collections.abc import Iterator

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.ipm.iterate import Direction, Iterate
from kernelqp.ipm.newton import NewtonSystem, Step
from kernelqp.ipm.start import starting_point
from kernelqp.ipm.steering import *
from kernelqp.kernels import Kernel

CORRECTORS = 2
EQ1 = 1.0
EQ2 = 1.0
SHARE = 0.01
LEAST = 0.9
MOST = 0.999999
POWER = 3.0
SIGMIN = 1e-8
SIGMAX = 1.0
CAP = 1.0
W2 = 0.1
REDO = 0.0
KG = 1.0
KP = 1.0
ENOUGH = 0.9
GROW = 1.5
ADD = 0.1
BAND = 10.0
LOW = 0.1
HIGH = 10.0
GAIN = 1.01
PSIMAX = 1e300
BACK = 0.9
PSISIG = 0.0
CMU = 0.0
PATIENCE = 60


def follow_path(system: NewtonSystem, kernel: Kernel) -> Iterator[Step]:
    """Yield the iterates. The caller decides when to stop."""
    table, point = tabulate(kernel), starting_point(system)
    primal = dual = 0.0
    outer, best, since = 0, np.inf, 0
    while True:
        residuals = system.residuals(point)
        merit = max(residuals.error, residuals.scaled_error)
        best, since = (merit, 0) if merit < 0.9 * best else (best, since + 1)
        if since > PATIENCE or (outer and not residuals.mu < np.inf):
            return
        psi, delta = proximity(table, point, residuals.mu)
        yield Step(point, residuals, residuals.mu / system.model.cost_scale, psi, delta, primal, dual, outer)
        psi /= max(len(point.t), 1)
        system.factor(point, residuals)
        change = -point.t * point.z
        affine = system.estimate(change)
        mu = _next_mu(point, affine, residuals.mu, psi)
        mu = max(mu, KG * (mu / residuals.mu) ** KP * residuals.gap * system.model.cost_scale / len(point.t)) if residuals.mu else mu
        reach = min(1.0, affine.primal_limit, affine.dual_limit)
        aim(table, point, affine, mu, CAP * max(mu, residuals.mu), min(1.0, reach / W2), change)
        direction = system.estimate(change)
        if min(direction.primal_limit, direction.dual_limit) < REDO * reach:
            other = np.empty(len(change))
            aim(table, point, affine, mu, CAP * residuals.mu, min(1.0, affine.primal_limit) * min(1.0, affine.dual_limit), other)
            trial = system.estimate(other)
            if min(trial.primal_limit, trial.dual_limit) > min(direction.primal_limit, direction.dual_limit):
                direction, change = trial, other
        direction, change = _recentred(system, table, point, direction, change, mu)
        direction = system.refined(direction, change)
        primal, dual = safe_lengths(point, direction, SHARE, LEAST, MOST)
        r = residuals
        induced = abs(primal - dual) * largest_product(system.model.curvatures, direction.solution)
        if induced:
            relgap = mean_product(point, direction, primal, dual) * len(point.t) / (1 + abs(r.objective * system.model.cost_scale))
            if induced > max(EQ1 * (1 - min(primal, dual)) * r.dual_norm, EQ2 * relgap * (1 + r.largest_multiplier)):
                primal = dual = min(primal, dual)
        for _ in range(4):
            if not proximity_after(table, point, direction, primal, dual)[1] > max(PSIMAX, psi):
                break
            primal, dual = BACK * primal, BACK * dual
        point = system.moved(point, direction, primal, dual)
        outer += 1


def _next_mu(point: Iterate, affine: Direction, mu: float, psi: float) -> float:
    if not mu > 0:
        return 1.0
    reached = mean_product(point, affine, min(1.0, affine.primal_limit), min(1.0, affine.dual_limit))
    return mu * min(SIGMAX, max(min(abs(reached) / mu, 1.0) ** POWER, SIGMIN, min(0.3, PSISIG * np.log1p(psi))))


def _recentred(
    system: NewtonSystem, table: Floats, point: Iterate, direction: Direction, change: Floats, mu: float
) -> tuple[Direction, Floats]:
    for _ in range(CORRECTORS + (system.kkt.ldl.flops > 60 * (system.kkt.ldl.entries + 5 * len(change)))):
        primal, dual = min(1.0, direction.primal_limit), min(1.0, direction.dual_limit)
        if min(primal, dual) > ENOUGH:
            break
        amended = np.empty(len(change))
        p, d = min(1.0, GROW * primal + ADD), min(1.0, GROW * dual + ADD)
        aim_outliers(table, point, direction, p, d, max(mu, CMU * mean_product(point, direction, p, d)), BAND, LOW, HIGH, change, amended)
        trial = system.estimate(amended)
        if min(1.0, trial.primal_limit) * min(1.0, trial.dual_limit) < GAIN * (primal * dual):
            break
        direction, change = trial, amended
    return direction, change
