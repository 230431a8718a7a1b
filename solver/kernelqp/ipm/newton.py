"""The Newton system of the optimality conditions, whose last block is zΔt + tΔz = the wanted change of each product.

With Δt and Δz eliminated, D = Σ z/t over each node's pairs, and h the pull of those pairs, what remains is

    [ Q + D    A'  ] [  Δx ]   [ A'y + s − Qx − c + h                  ]
    [   A    −1/D  ] [ −Δy ] = [ h/D;  for an equality, b − Ax, and 0 for 1/D ]
"""

from functools import partial

from kernelqp.arrays import Floats
from kernelqp.ipm.cones.newton import (
    allow_cone_errors,
    complete_cones,
    linearise_cones,
    move_cones,
    write_cone_sides,
)
from kernelqp.ipm.iterate import Direction, move
from kernelqp.ipm.kkt import factor_kkt, refine, solve_kkt
from kernelqp.ipm.parts import Part
from kernelqp.ipm.system import System, arrive, in_parts, wanted_gap
from kernelqp.runtime.bits import ZERO, bits_of, from_bits, larger
from kernelqp.runtime.compiler import compiled, entry, vectorised
from kernelqp.runtime.memory import fill

# A direction may miss its linear equations by this share of what is still wrong with the point…
INEXACTNESS = 0.03
# …and by this share of what the tolerances allow, which are taken as no wider than this…
NEGLIGIBLE = 1e-3
WIDEST_TOLERANCE = 1e-8
# …and by the rounding of each equation's terms at the point.
DIRECTION_ROUNDING = 2e-16
# A slack whose residual is this many times its size loses as many digits when its change is found by subtraction.
CANCELLING = 1e3


@entry
def factor(system: System) -> None:
    """Make the point the one that directions start from."""
    residuals, system.removed_share = system.residuals, 1.0
    in_parts(system, partial(_linearise, system))
    linearise_cones(system.turned, system.point, residuals.linear, residuals.terms, system.kkt.diagonal)
    factor_kkt(system.kkt)


@compiled
def estimate(system: System, direction: Direction) -> None:
    """Find the direction that removes the residuals and makes its `change`, from the regularised factors alone."""
    in_parts(system, partial(_right_side, system, direction))
    write_cone_sides(system.cones, direction, system.removed_share)
    solve_kkt(system.kkt, direction.right_side, direction.solution)
    _complete(system, direction)


@compiled
def make_accurate(system: System, direction: Direction) -> None:
    """Refine the estimate, if it needs that."""
    _allow_errors(system)
    if refine(system.kkt, direction.right_side, direction.solution):
        _complete(system, direction)


@entry
def find_direction(system: System) -> None:
    """For the `change` of the system's direction."""
    estimate(system, system.direction)
    make_accurate(system, system.direction)


@entry
def take_step(system: System, primal: float, dual: float) -> None:
    """Along the system's direction."""
    in_parts(system, partial(move, system.model, system.pairs, system.point, system.direction, primal, dual))
    move_cones(system.cones, system.point, system.direction, primal, dual)
    system.step.primal_length, system.step.dual_length = primal, dual
    arrive(system)


@vectorised
def _allow_errors(system: System) -> None:
    """Small beside the residuals, or too small to show in the gap."""
    residuals, n, gap = system.residuals, len(system.model.c), wanted_gap(system)
    x, y = 1 + residuals.largest_x, 1 + residuals.largest_multiplier
    dual = INEXACTNESS * (residuals.dual_norm + residuals.mu / x) + NEGLIGIBLE * min(gap / x, WIDEST_TOLERANCE)
    primal = INEXACTNESS * (residuals.primal_norm + residuals.mu / y) + NEGLIGIBLE * min(gap / y, WIDEST_TOLERANCE)
    for node in range(system.cones.first_node):
        system.kkt.allowed[node] = (dual if node < n else primal) + DIRECTION_ROUNDING * residuals.terms[node] + 1e-150
    allow_cone_errors(system.cones, system.kkt.allowed, primal + 1e-150, dual + 1e-150, DIRECTION_ROUNDING)


@vectorised
def _linearise(system: System, part: Part) -> None:
    t, z, diagonal = system.point.t, system.point.z, system.kkt.diagonal
    for j in range(part.first, part.first_row):
        diagonal[j] = system.model.curvatures[j]
    fill(diagonal[part.first_row : part.end], 0.0)
    for k in range(part.first_pair, part.end_pair):
        system.inverse_t[k], system.inverse_z[k] = 1 / t[k], 1 / z[k]
    most = ZERO
    for k in range(part.first_row_pair, part.end_pair):
        most = larger(most, abs(system.residuals.slacks[k]) * system.inverse_t[k])
    part.may_cancel = from_bits(most) > CANCELLING
    for k in range(part.first_pair, part.end_pair):
        diagonal[system.pairs.nodes[k]] += z[k] * system.inverse_t[k]
    for node in range(part.first_row, part.end):
        diagonal[node] = -1 / diagonal[node] if diagonal[node] else 0.0


@vectorised
def _right_side(system: System, direction: Direction, part: Part) -> None:
    pairs, residuals, b, share = system.pairs, system.residuals, direction.right_side, system.removed_share
    pulls = direction.t  # not yet in use
    for node in range(part.first, part.end):
        b[node] = share * residuals.linear[node]
    for k in range(part.first_pair, part.end_pair):
        pulls[k] = (
            pairs.signs[k]
            * (direction.change[k] - system.point.z[k] * share * residuals.slacks[k])
            * system.inverse_t[k]
        )
    for k in range(part.first_pair, part.first_row_pair):
        b[pairs.nodes[k]] += pulls[k]
    for k in range(part.first_row_pair, part.end_pair):
        b[pairs.nodes[k]] -= pulls[k] * system.kkt.diagonal[pairs.nodes[k]]


@compiled
def _complete(system: System, direction: Direction) -> None:
    """Write Δt and Δz, and the step lengths at which some t and some z reach 0."""
    in_parts(system, partial(_complete_pairs, system, direction))
    primal = dual = bits_of(1e-300)
    for part in system.parts:
        primal, dual = larger(primal, part.primal_speed), larger(dual, part.dual_speed)
    direction.primal_limit, direction.dual_limit = 1 / from_bits(primal), 1 / from_bits(dual)
    complete_cones(system.cones, direction)


@vectorised
def _complete_pairs(system: System, direction: Direction, part: Part) -> None:
    pairs, slacks, share = system.pairs, system.residuals.slacks, system.removed_share
    t, z, solution, inverse_t = direction.t, direction.z, direction.solution, system.inverse_t
    for k in range(part.first_pair, part.first_row_pair):
        t[k] = solution[pairs.nodes[k]]
    # A row's change is read from its own equation and not from AΔx, whose error a large D would multiply.
    for k in range(part.first_row_pair, part.end_pair):
        t[k] = direction.right_side[pairs.nodes[k]] - system.kkt.diagonal[pairs.nodes[k]] * solution[pairs.nodes[k]]
    for k in range(part.first_pair, part.end_pair):
        t[k] = change = pairs.signs[k] * t[k] + share * slacks[k]
        z[k] = (direction.change[k] - system.point.z[k] * change) * inverse_t[k]
    if part.may_cancel:
        for k in range(part.first_row_pair, part.end_pair):
            if share * abs(slacks[k]) * inverse_t[k] > CANCELLING:
                _from_multiplier(system, direction, k)
    part.primal_speed, part.dual_speed = _speed(t, inverse_t, part), _speed(z, system.inverse_z, part)


@vectorised
def _speed(changes: Floats, inverses: Floats, part: Part) -> float:
    most = ZERO
    for k in range(part.first_pair, part.end_pair):
        most = larger(most, -changes[k] * inverses[k])
    return from_bits(most)


@compiled
def _from_multiplier(system: System, direction: Direction, k: int) -> None:
    """For the pair that dominates its row, take Δz from Δy and Δt from that, where the other way round cancels."""
    pairs, z, node = system.pairs, direction.z, system.pairs.nodes[k]
    if -system.point.z[k] * system.inverse_t[k] * system.kkt.diagonal[node] > 0.5:
        other = k + int(pairs.signs[k])
        has_other = 0 <= other < len(z) and pairs.nodes[other] == node
        z[k] = -pairs.signs[k] * direction.solution[node] + (z[other] if has_other else 0.0)
        direction.t[k] = (direction.change[k] - z[k] * system.point.t[k]) * system.inverse_z[k]
