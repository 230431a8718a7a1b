"""Everything that a method works on. Its arrays are made once, and serve any number of solves."""

from collections.abc import Callable
from functools import partial

from kernelqp.arrays import Floats
from kernelqp.ipm.cones.frames import Cones
from kernelqp.ipm.cones.matrix import KktMatrix
from kernelqp.ipm.iterate import Direction, Iterate, new_direction, new_iterate
from kernelqp.ipm.kkt import Kkt, new_kkt
from kernelqp.ipm.parts import Part, deal_pairs, new_parts
from kernelqp.ipm.residuals import Residuals, ResidualWorkspace, measure, new_residual_workspace, new_residuals
from kernelqp.linalg.ldl import Ldl
from kernelqp.linalg.team import share
from kernelqp.prepare.model import Model, Pairs, count_pairs, list_pairs
from kernelqp.prepare.tolerances import Tolerances
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, copy, floats, integers
from kernelqp.runtime.structs import Struct, struct
from kernelqp.verdicts.best import is_better


@struct
class Step(Struct):
    """What a method tells of its start, and then of each step, beside the point and its residuals."""

    mu: float  # in the user's units
    proximity: float
    delta: float
    primal_length: float
    dual_length: float
    outer: int
    may_stop: bool  # false while the method has a condition of its own to meet before it may be called optimal
    is_on_boundary: bool  # the point needs no polish
    is_exact: bool  # and is optimal to rounding error


@struct
class Best(Struct):
    """The most useful point so far. An accuracy is the tolerance at which its test would just pass."""

    point: Iterate
    exists: bool
    accuracy: float
    primal_accuracy: float
    scaled_accuracy: float
    objective: float


@struct
class System(Struct):
    model: Model
    pairs: Pairs
    parts: list[Part]
    cones: Cones
    turned: KktMatrix
    measuring: ResidualWorkspace
    kkt: Kkt
    point: Iterate
    residuals: Residuals
    step: Step
    best: Best
    direction: Direction
    trial: Direction
    # What every direction from the point needs, and the share of the residuals that it is to remove.
    inverse_t: Floats
    inverse_z: Floats
    removed_share: float
    is_finishing: bool  # the tolerances have been met, so the steps aim beyond them
    # A point on the boundary, and the bound at which it holds each node outside the cones, or NaN.
    polished: Iterate
    polished_residuals: Residuals
    held_at: Floats
    terms_on_set: Floats  # the sum of the sizes of the terms in each node's equation there


@compiled
def new_system(arena: Arena, turned: KktMatrix, ldl: Ldl, asked: Tolerances) -> System:
    model, size, cones = turned.model, len(turned.graph.starts) - 1, turned.cones
    system, pairs, count = System(arena), Pairs(arena), count_pairs(model)
    pairs.nodes, pairs.signs, pairs.bounds = integers(arena, count), floats(arena, count), floats(arena, count)
    system.parts = new_parts(arena, model)
    list_pairs(model, pairs)
    deal_pairs(pairs, system.parts)
    system.model, system.pairs, system.kkt = model, pairs, new_kkt(arena, turned.matrix, ldl)
    system.cones, system.turned = cones, turned
    system.measuring = new_residual_workspace(arena, model, pairs, asked, ldl.team)
    system.step = Step(arena)
    system.best = Best(arena)
    system.point, system.residuals = new_iterate(arena, model, count), new_residuals(arena, model, count)
    system.direction = new_direction(arena, size, count, len(cones.v))
    system.trial = new_direction(arena, size, count, len(cones.v))
    system.inverse_t, system.inverse_z = floats(arena, count), floats(arena, count)
    system.best.point, system.held_at = new_iterate(arena, model, 0), floats(arena, cones.first_node)
    _make_room_for_polish(arena, system)
    return system


@compiled
def _make_room_for_polish(arena: Arena, system: System) -> None:
    """It comes between two steps, so it borrows arrays that each step writes afresh."""
    point, residuals = new_iterate(arena, system.model, 0), Residuals(arena)
    point.t, point.z, residuals.slacks = system.inverse_t, system.inverse_z, system.direction.change
    residuals.linear, residuals.terms = system.kkt.residual, system.kkt.allowed
    residuals.values = floats(arena, len(system.model.lower))
    system.polished, system.polished_residuals, system.terms_on_set = point, residuals, system.direction.solution


@compiled
def take_new_bounds(system: System) -> None:
    """The model's, which make as many pairs as before."""
    list_pairs(system.model, system.pairs)
    deal_pairs(system.pairs, system.parts)
    system.best.exists = system.is_finishing = False


@compiled
def in_parts(system: System, loop: Callable[[Part], None]) -> None:
    """Call the loop with each part, on the solve's threads."""
    share(system.kkt.ldl.team, len(system.parts), partial(_in_these_parts, system.parts, loop))


@compiled
def _in_these_parts(parts: list[Part], loop: Callable[[Part], None], first: int, end: int) -> None:
    for part in parts[first:end]:
        loop(part)


@compiled
def wanted_gap(system: System) -> float:
    """In the model's units."""
    return 0.0 if system.is_finishing else system.residuals.gap_tolerance


@entry
def arrive(system: System) -> None:
    """Measure the point, and keep it if it is the best so far."""
    point, residuals, best, asked = system.point, system.residuals, system.best, system.measuring.asked
    measure(system.measuring, point, residuals)
    eps = max(asked.absolute, asked.relative)
    accuracy, primal_accuracy = eps * residuals.worst_error, eps * residuals.primal_error
    if best.exists and is_better(
        best.accuracy, best.primal_accuracy, best.objective, accuracy, primal_accuracy, residuals.objective
    ):
        return
    best.exists = True
    best.accuracy = accuracy
    best.primal_accuracy = primal_accuracy
    best.objective = residuals.objective
    best.scaled_accuracy = eps * residuals.scaled_error
    copy(point.x, best.point.x)
    copy(point.multipliers, best.point.multipliers)
