"""The default method: an infeasible-start predictor-corrector whose targets come from the kernel."""

from collections.abc import Callable

from kernelqp.ipm.iterate import Direction, exchange
from kernelqp.ipm.kernel_table import Table
from kernelqp.ipm.newton import estimate, factor, make_accurate, take_step
from kernelqp.ipm.progress import Progress, next_mu, note_step
from kernelqp.ipm.start import find_start
from kernelqp.ipm.steering import aim_at_targets, aim_at_zero, aim_outliers, centring, proximity
from kernelqp.ipm.step_lengths import step_lengths
from kernelqp.ipm.system import System
from kernelqp.runtime.compiler import compiled

# By the flops of a factorisation for each entry that a solve reads: the dearer it is, the more solves it pays for.
DEAR, VERY_DEAR = 60, 250


@compiled
def from_cold(system: System, table: Table, progress: Progress, look: Callable[[], None]) -> None:
    """`look` is called at the start and after each step, and may end the progress."""
    find_start(system, progress.is_safe)
    _report(system, table, 0)
    look()
    follow_path(system, table, progress, look)


@compiled
def follow_path(system: System, table: Table, progress: Progress, look: Callable[[], None]) -> None:
    """Take steps from the system's point, while they lead somewhere."""
    while not progress.has_ended:
        _iterate(system, table, progress)
        if not progress.has_ended:
            look()


@compiled
def _iterate(system: System, table: Table, progress: Progress) -> None:
    factor(system)
    predictor = system.trial
    aim_at_zero(system, predictor)
    estimate(system, predictor)
    sigma = centring(system, predictor)
    mu = next_mu(progress, system, sigma)
    if progress.is_safe and system.pairs.degree:
        system.removed_share = 1 - min(sigma, 0.5)
    aim_at_targets(table, system, predictor, mu, system.direction)
    estimate(system, system.direction)
    _recentre(system, table, mu)
    make_accurate(system, system.direction)
    primal, dual = step_lengths(system, progress.is_safe)
    take_step(system, primal, dual)
    note_step(progress, system)
    _report(system, table, progress.steps)


@compiled
def _recentre(system: System, table: Table, mu: float) -> None:
    """More solves on the same factors pull outlying products towards the kernel's targets, while the step grows."""
    correctors, long_enough, worth_repeating = _affordable_effort(system)
    direction, trial = system.direction, system.trial
    for _ in range(correctors):
        if min(direction.primal_limit, direction.dual_limit) > long_enough:
            break
        aim_outliers(table, system, direction, mu, trial)
        estimate(system, trial)
        before, after = _reach(direction), _reach(trial)
        if after > before:
            exchange(direction, trial)
        if not after > worth_repeating * before:
            break


@compiled
def _affordable_effort(system: System) -> tuple[int, float, float]:
    """How many correctors; the step that needs none; and the factor that one must gain for another to follow."""
    ldl = system.kkt.ldl
    cost = ldl.flops / (ldl.layout.entries + 5 * (len(system.point.t) + len(system.cones.v)))
    if cost >= VERY_DEAR:
        return 4, 0.99, 1.02
    return 2 if cost >= DEAR else 1, 0.9, 1.2


@compiled
def _reach(direction: Direction) -> float:
    return min(1.0, direction.primal_limit) * min(1.0, direction.dual_limit)


@compiled
def _report(system: System, table: Table, steps: int) -> None:
    """Fill in what the trace tells of the point."""
    step, mu = system.step, system.residuals.mu
    step.proximity, step.delta = proximity(table, system, mu)
    step.mu, step.outer, step.may_stop, step.is_on_boundary = mu / system.model.cost_scale, steps, True, False
