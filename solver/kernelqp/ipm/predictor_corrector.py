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
COSTLY = 60.0
EQ1 = 1.0
EQ2 = 1.0
SHARE = 0.05
LEAST = 0.9
MOST = 0.999999
POWER = 4.0
SIGMIN = 1e-8
SIGMAX = 1.0
CAP = 0.3
CAPX = 0.75
W2 = 0.1
KG = 1.0
ENOUGH = 0.9
GROW = 1.5
ADD = 0.1
BAND = 30.0
LOW = 1.0
HIGH = 3.0
GAIN = 1.01
STOP = 1.2
RES = 0.0
CEQ = 1
PATIENCE = 50
SHORT = 8


def follow_path(system: NewtonSystem, kernel: Kernel, *, cautious: bool = False) -> Iterator[Step]:
    """Yield the iterates. The caller decides when to stop."""
    table, point, unit = tabulate(kernel), starting_point(system), system.model.cost_scale
    primal = dual = 0.0
    outer, best, since, count = 0, np.inf, 0, max(len(point.t), 1)
    correctors = CORRECTORS + (system.kkt.ldl.flops > COSTLY * (system.kkt.ldl.entries + 5 * len(point.t)))
    while True:
        r = system.residuals(point)
        best, since = (r.worst_error, 0) if r.worst_error < 0.9 * best else (best, since + 1)
        size = 1 + abs(r.objective * unit)
        if since > (SHORT if r.mu * count < 1e-14 * size else PATIENCE) or (outer and not r.mu + r.gap < np.inf):
            return
        psi, delta = proximity(table, point, r.mu)
        yield Step(point, r, r.mu / unit, psi, delta, primal, dual, outer)
        system.factor(point, r)
        affine = system.estimate(-point.t * point.z)
        p, d = min(1.0, affine.primal_limit), min(1.0, affine.dual_limit)
        sigma = min(SIGMAX, max(min(abs(mean_product(point, affine, p, d)) / r.mu, 1.0) ** POWER, SIGMIN)) if r.mu > 0 else 1.0
        mu = sigma * max(r.mu, KG * r.gap * unit / count, 1e-200)
        if RES or cautious:
            system.leave(min(sigma, 0.5) * (1 if cautious else RES) * (count > 1))
        change = np.empty(len(point.t))
        aim(table, point, affine, mu, CAP * max(mu, r.mu) ** CAPX * mu ** (1 - CAPX), min(1.0, min(p, d) / W2), change)
        direction = system.refined(_recentred(system, table, point, system.estimate(change), mu, correctors))
        primal, dual, mean = safe_lengths(point, direction, SHARE, LEAST, MOST)
        induced = abs(primal - dual) * largest_product(system.model.curvatures, direction.solution)
        if (cautious and CEQ) or induced > max(EQ1 * (1 - min(primal, dual)) * r.dual_norm, EQ2 * mean * count / size * (1 + r.largest_multiplier)):
            primal = dual = min(primal, dual)
        point = system.moved(point, direction, primal, dual)
        outer += 1


def _recentred(system: NewtonSystem, table: Floats, point: Iterate, direction: Direction, mu: float, correctors: int) -> Direction:
    for _ in range(correctors):
        primal, dual = min(1.0, direction.primal_limit), min(1.0, direction.dual_limit)
        if min(primal, dual) > ENOUGH:
            break
        change = np.empty(len(point.t))
        aim_outliers(table, point, direction, mu, GROW, ADD, BAND, LOW, HIGH, change)
        trial = system.estimate(change)
        gain = min(1.0, trial.primal_limit) * min(1.0, trial.dual_limit)
        if gain < GAIN * (primal * dual):
            break
        direction = trial
        if gain < STOP * primal * dual:
            break
    return direction
