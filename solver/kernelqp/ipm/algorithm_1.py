"""The paper's Algorithm 1. Its x and s are the pairs' t and z, and its n is the number of pairs."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.ipm.iterate import Direction, Iterate
from kernelqp.ipm.newton import NewtonSystem, Step
from kernelqp.ipm.start import starting_point
from kernelqp.ipm.step_rules import ratio_step, search_step, theory_step, to_boundary
from kernelqp.kernels import Kernel
from kernelqp.kernels.hyperbolic import Hyperbolic
from kernelqp.options import DEFAULT_EPS, DEFAULT_FRACTION, LARGE_THETA, Options

# A steep kernel's ψ′ can overflow. The direction keeps its sense when that entry is merely enormous.
STEEPEST = 1e100
# If the tolerances still fail when nμ is this far below them and below ε, they will not be met.
HOPELESS = 1e-12
# A step this short, beside the length of its direction, has jammed.
SHORTEST_STEP = 1e-9
# Damped Newton steps lead from no start to a feasible one, in no more than this many steps, each this far at most
# towards the boundary.
WAY_IN_STEPS = 150
WAY_IN_FRACTION = 0.9
# With an interior, a step is whole before the residuals are cut to this share.
THIN_INTERIOR = 1e-4
# The residuals lag when they put this many times as much into the gap as the products do.
LAG = 10.0


class Algorithm1:
    """One run. Afterwards it tells its outer iterations and its worst case."""

    def __init__(
        self,
        options: Options,
        kernel: Kernel,
        start: Callable[[NewtonSystem], Iterate] | None,
        checkpoint: Callable[[], None],
    ) -> None:
        self._options, self._kernel, self._start, self._checkpoint = options, kernel, start, checkpoint
        self.outer = self._other_steps = 0
        self._inner_bound = self._outer_bound = math.inf

    def __call__(self, system: NewtonSystem) -> Iterator[Step]:
        n, options, unit = max(len(system.pairs.nodes), 1), self._options, system.model.cost_scale
        large = options.method == "large_update"
        theta = options.theta or (LARGE_THETA if large else 1 / (2 * math.sqrt(n)))
        tau = options.tau or (5.0 * n if large else 1.0)
        eps = options.eps or DEFAULT_EPS
        floor = HOPELESS * min(eps, 1e-8, 1e-8 / unit)

        if self._start is None or not len(system.pairs.nodes):
            if (step := (yield from self._way_in(system, tau))) is None:
                return
        else:
            step = self._at(system, self._start(system), 1.0, 0.0)
            yield step
        mu = step.mu
        self._note_bounds(n, mu, theta, tau, eps, step.proximity)

        while len(step.point.t) and (n * mu >= eps or step.residuals.worst_error > 1) and n * mu > floor:
            if step.residuals.worst_error > 1 and _residuals_lag(step):
                step = self._newton_step(system, step, np.zeros(n), mu)
                yield step
            self._checkpoint()
            mu *= 1 - theta
            self.outer += 1
            step = step._replace(mu=mu, **self._distances(system, step.point, mu))
            while step.proximity > tau:
                v = _v(step.point, mu * unit)
                system.factor(step.point, step.residuals)
                direction = system.direction(-mu * unit * v * np.clip(self._kernel.dpsi(v), -STEEPEST, STEEPEST))
                alpha = self._step_length(step, direction, mu * unit)
                if not alpha > SHORTEST_STEP / max(step.delta, 1):
                    return
                step = self._at(system, system.moved(step.point, direction, alpha, alpha), mu, alpha)
                yield step

    def iteration_bound(self) -> int | None:
        """Theorem 2 with its constants, for the hyperbolic kernel and τ ≥ 1, plus the steps for feasibility."""
        if math.isinf(self._inner_bound):
            return None
        bound = math.ceil(self._inner_bound) * max(self._outer_bound, self.outer) + self._other_steps
        return math.ceil(bound) if bound < 2**63 else None

    def _note_bounds(self, n: int, mu: float, theta: float, tau: float, eps: float, proximity: float) -> None:
        if isinstance(self._kernel, Hyperbolic) and tau >= 1 and math.isfinite(proximity + mu):
            before = max(tau, proximity)
            after = before + theta / (2 * (1 - theta)) * (2 * before + 2 * math.sqrt(2 * n * before) + n)  # (24)
            self._inner_bound = self._kernel.inner_bound(after)
            self._outer_bound = max(math.log(n * mu) - math.log(eps), 0.0) / theta

    def _step_length(self, step: Step, direction: Direction, mu: float) -> float:
        if self._options.step == "ratio":
            return ratio_step(direction, self._options.step_fraction or DEFAULT_FRACTION)
        if self._options.step == "theory":
            return theory_step(self._kernel, direction, step.delta)
        return search_step(self._kernel, step.point, direction, mu)

    def _way_in(self, system: NewtonSystem, tau: float) -> Generator[Step, None, Step | None]:
        """Yield the steps to a point that is feasible and has Ψ ≤ τ, and return the last.

        μ is held, unless the residuals get small with no whole step. Then there is hardly an interior, and μ falls
        with them, which keeps the points bounded.
        """
        point, unit, feasible, left = starting_point(system), system.model.cost_scale, False, 1.0
        mu = float(np.mean(point.t * point.z)) / unit if len(point.t) else 1.0
        step = self._at(system, point, mu, 0.0)
        yield step
        for _ in range(WAY_IN_STEPS):
            if step.residuals.worst_error <= 1 or (feasible and step.proximity <= tau):
                return step
            step = self._newton_step(system, step, mu * unit - step.point.t * step.point.z, mu)
            yield step
            feasible = feasible or (step.primal_length == 1 and not _residuals_lag(step))
            left *= (cut := max(1 - step.primal_length, 0.1))
            mu *= cut if left < THIN_INTERIOR and not feasible else 1.0
        return None

    def _newton_step(self, system: NewtonSystem, step: Step, change: Floats, mu: float) -> Step:
        """A step for feasibility's sake, in which the kernel has no part."""
        self._other_steps += 1
        system.factor(step.point, step.residuals)
        direction = system.direction(change)
        alpha = min(1.0, WAY_IN_FRACTION * to_boundary(direction))
        return self._at(system, system.moved(step.point, direction, alpha, alpha), mu, alpha)

    def _at(self, system: NewtonSystem, point: Iterate, mu: float, alpha: float) -> Step:
        distances = self._distances(system, point, mu)
        lengths = {"primal_length": alpha, "dual_length": alpha}
        return Step(point, system.residuals(point), mu, **distances, **lengths, outer=self.outer, may_stop=False)

    def _distances(self, system: NewtonSystem, point: Iterate, mu: float) -> dict[str, Any]:
        v = _v(point, mu * system.model.cost_scale)
        return {"proximity": float(self._kernel.psi(v).sum()), "delta": float(np.linalg.norm(self._kernel.dpsi(v))) / 2}


def _residuals_lag(step: Step) -> bool:
    """A steep kernel's direction is long and its α small, so its steps cut μ and leave an inexact start's residuals."""
    found = step.residuals
    in_gap = found.primal_norm * found.largest_multiplier + found.dual_norm * found.largest_x
    return in_gap > LAG * found.mu * len(step.point.t)


def _v(point: Iterate, mu: float) -> Floats:
    return np.sqrt(point.t * point.z / mu)
