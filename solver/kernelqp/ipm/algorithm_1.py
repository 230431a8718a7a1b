"""The paper's Algorithm 1. Its x and s are the pairs' t and z, and its n is the number of pairs."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.ipm.newton import factor, find_direction, take_step
from kernelqp.ipm.residuals import measure
from kernelqp.ipm.start import find_start
from kernelqp.ipm.step_rules import ratio_step, search_step, theory_step, to_boundary
from kernelqp.ipm.system import System, arrive
from kernelqp.kernels import Kernel
from kernelqp.kernels.hyperbolic import Hyperbolic
from kernelqp.options import DEFAULT_EPS, DEFAULT_FRACTION, LARGE_THETA, Options
from kernelqp.prepare.restore import into_model
from kernelqp.prepare.solution import Solution
from kernelqp.runtime.watch import Watch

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

    def __init__(self, options: Options, kernel: Kernel, start: Solution | None, watch: Watch) -> None:
        self._options, self._kernel, self._start, self._watch = options, kernel, start, watch
        self.outer = self._other_steps = 0
        self._inner_bound = self._outer_bound = math.inf

    def __call__(self, system: System) -> Iterator[None]:
        step, residuals, pairs, options = system.step, system.residuals, len(system.point.t), self._options
        n, large, unit = max(pairs, 1), options.method == "large_update", system.model.cost_scale
        theta = options.theta or (LARGE_THETA if large else 1 / (2 * math.sqrt(n)))
        tau = options.tau or (5.0 * n if large else 1.0)
        eps = options.eps or DEFAULT_EPS
        floor = HOPELESS * min(eps, 1e-8, 1e-8 / unit)

        if self._start is None or not pairs:
            if not (yield from self._way_in(system, tau)):
                return
        else:
            _begin_at(system, self._start)
            self._report(system, 1.0)
            yield
        mu = step.mu
        self._note_bounds(n, mu, theta, tau, eps, step.proximity)

        while pairs and (n * mu >= eps or residuals.worst_error > 1) and n * mu > floor:
            if residuals.worst_error > 1 and _residuals_lag(system):
                self._newton_step(system, np.zeros(n), mu)
                yield
            self._watch.attend()
            mu *= 1 - theta
            self.outer += 1
            self._report(system, mu)
            while step.proximity > tau:
                v = _v(system, mu)
                self._find_direction(system, -mu * unit * v * np.clip(self._kernel.dpsi(v), -STEEPEST, STEEPEST))
                alpha = self._step_length(system, mu * unit)
                if not alpha > SHORTEST_STEP / max(step.delta, 1):
                    return
                take_step(system, alpha, alpha)
                self._report(system, mu)
                yield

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

    def _step_length(self, system: System, mu: float) -> float:
        if self._options.step == "ratio":
            return ratio_step(system.direction, self._options.step_fraction or DEFAULT_FRACTION)
        if self._options.step == "theory":
            return theory_step(self._kernel, system.direction, system.step.delta)
        return search_step(self._kernel, system.point, system.direction, mu)

    def _way_in(self, system: System, tau: float) -> Generator[None, None, bool]:
        """Yield on the way to a point that is feasible and has Ψ ≤ τ, and return whether there is one.

        μ is held, unless the residuals get small with no whole step. Then there is hardly an interior, and μ falls
        with them, which keeps the points bounded.
        """
        find_start(system, False)
        step, t, z, unit, feasible, left = (
            system.step,
            system.point.t,
            system.point.z,
            system.model.cost_scale,
            False,
            1.0,
        )
        mu = system.residuals.mu / unit if len(t) else 1.0
        self._report(system, mu)
        yield
        for _ in range(WAY_IN_STEPS):
            if system.residuals.worst_error <= 1 or (feasible and step.proximity <= tau):
                return True
            self._newton_step(system, mu * unit - t * z, mu)
            yield
            feasible = feasible or (step.primal_length == 1 and not _residuals_lag(system))
            left *= (cut := max(1 - step.primal_length, 0.1))
            mu *= cut if left < THIN_INTERIOR and not feasible else 1.0
        return False

    def _newton_step(self, system: System, change: Floats, mu: float) -> None:
        """A step for feasibility's sake, in which the kernel has no part."""
        self._other_steps += 1
        self._find_direction(system, change)
        alpha = min(1.0, WAY_IN_FRACTION * to_boundary(system.direction))
        take_step(system, alpha, alpha)
        self._report(system, mu)

    def _find_direction(self, system: System, change: Floats) -> None:
        factor(system)
        system.direction.change[:] = change
        find_direction(system)

    def _report(self, system: System, mu: float) -> None:
        step, v = system.step, _v(system, mu)
        step.mu, step.outer, step.may_stop = mu, self.outer, False
        step.proximity, step.delta = self._kernel.psi(v).sum(), float(np.linalg.norm(self._kernel.dpsi(v))) / 2


def _begin_at(system: System, given: Solution) -> None:
    """The user's interior point. Both z of a node with two bounds are raised alike."""
    model, point, nodes, signs = system.model, system.point, system.pairs.nodes, system.pairs.signs
    into_model(model, given.x, np.concatenate((given.s, given.y)), point.x, point.multipliers)
    measure(system.measuring, point, system.residuals)
    width, multipliers = (model.upper - model.lower)[nodes], point.multipliers
    point.t[:] = signs * (system.residuals.values[nodes] - system.pairs.bounds)
    point.z[:] = np.maximum(signs * multipliers[nodes], 0.0) + model.cost_scale / np.where(
        width < np.inf, width / 2, np.inf
    )
    multipliers[:] = np.where(
        model.lower == model.upper, multipliers, np.bincount(nodes, signs * point.z, len(multipliers))
    )
    arrive(system)


def _residuals_lag(system: System) -> bool:
    """A steep kernel's direction is long and its α small, so its steps cut μ and leave an inexact start's residuals."""
    residuals = system.residuals
    infeasibility = residuals.primal_norm * residuals.largest_multiplier + residuals.dual_norm * residuals.largest_x
    return infeasibility > LAG * residuals.products


def _v(system: System, mu: float) -> Floats:
    return np.sqrt(system.point.t * system.point.z / (mu * system.model.cost_scale))
