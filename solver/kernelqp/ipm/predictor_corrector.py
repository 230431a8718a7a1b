"""The default method: an infeasible-start predictor-corrector whose targets come from the kernel."""

import math
from collections.abc import Iterator

from kernelqp.arrays import Floats
from kernelqp.ipm import steering
from kernelqp.ipm.iterate import Direction, Iterate
from kernelqp.ipm.newton import NewtonSystem, Step
from kernelqp.ipm.residuals import Residuals
from kernelqp.ipm.start import starting_point
from kernelqp.ipm.step_lengths import step_lengths
from kernelqp.kernels import Kernel

# A factorisation that takes more than each of these many flops for an entry of L pays for one more corrector.
CORRECTOR_COSTS = (0.0, 60.0)
# A corrector is not tried for a step this long already, nor followed by another unless it gained this factor.
LONG_ENOUGH = 0.9
WORTH_REPEATING = 1.2
# The method gives up after this many steps that do not cut its error by a tenth…
PATIENCE = 50
# …or after this many, once the products are so small beside the objective that only rounding is left.
LAST_TRIES = 8
EXHAUSTED = 1e-14


def follow_path(system: NewtonSystem, kernel: Kernel, *, cautious: bool = False) -> Iterator[Step]:
    """Yield the iterates. The caller decides when to stop.

    A cautious run takes equal primal and dual steps, and cuts the residuals no faster than μ. That is slower, and
    keeps the iterates bounded where the problem has no interior.
    """
    table, point, unit = steering.tabulate(kernel), starting_point(system), system.model.cost_scale
    progress, correctors = _Progress(len(point.t), unit), _affordable_correctors(system)
    residuals, primal, dual = system.residuals(point), 0.0, 0.0
    while True:
        psi, delta = steering.proximity(table, point, residuals.mu)
        yield Step(point, residuals, residuals.mu / unit, psi, delta, primal, dual, progress.steps)
        system.factor(point, residuals)
        affine = system.estimate(steering.to_zero(point))
        sigma, mu, change = steering.to_targets(table, point, affine, residuals.mu, residuals.gap * unit)
        if cautious and len(change):
            system.leave(min(sigma, 0.5))
        direction = system.refined(_recentred(system, table, point, system.estimate(change), mu, correctors))
        primal, dual = step_lengths(system.model, point, residuals, direction, cautious)
        point = system.moved(point, direction, primal, dual)
        residuals = system.residuals(point)
        if progress.has_ended(residuals):
            return


def _affordable_correctors(system: NewtonSystem) -> int:
    solve = system.kkt.ldl.entries + 5 * len(system.pairs.nodes)
    return sum(system.kkt.ldl.flops >= cost * solve for cost in CORRECTOR_COSTS)


def _recentred(
    system: NewtonSystem, table: Floats, point: Iterate, direction: Direction, mu: float, correctors: int
) -> Direction:
    """More solves on the same factors pull outlying products towards the kernel's targets, while the step grows."""
    for _ in range(correctors):
        if direction.primal_limit > LONG_ENOUGH < direction.dual_limit:
            break
        trial = system.estimate(steering.outliers_to_targets(table, point, direction, mu))
        before, after = _reach(direction), _reach(trial)
        if after > before:
            direction = trial
        if not after > WORTH_REPEATING * before:
            break
    return direction


def _reach(direction: Direction) -> float:
    return min(1.0, direction.primal_limit) * min(1.0, direction.dual_limit)


class _Progress:
    """Counts the steps, and tells when they have stopped leading anywhere."""

    def __init__(self, pairs: int, unit: float) -> None:
        self._pairs, self._unit = pairs, unit
        self._least_error, self._last_gain = math.inf, 0
        self.steps = 0

    def has_ended(self, residuals: Residuals) -> bool:
        self.steps += 1
        if residuals.worst_error < 0.9 * self._least_error:
            self._least_error, self._last_gain = residuals.worst_error, self.steps
            return False
        exhausted = residuals.mu * self._pairs < EXHAUSTED * (1 + abs(residuals.objective * self._unit))
        waited = self.steps - self._last_gain
        return waited > (LAST_TRIES if exhausted else PATIENCE) or not math.isfinite(residuals.mu + residuals.gap)
