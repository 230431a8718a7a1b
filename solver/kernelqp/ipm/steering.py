"""What the kernel tells the default method: a target for each product tz, and the distance from the central path.

With v = √(tz/μ) and ψ'(v) = v − g(v), the kernel's direction is a Newton step towards the products μ·v·g(v).
A cone has two products, the squares of the eigenvalues of its scaled point, and the kernel steers them as any others.
"""

import math
from functools import partial

from kernelqp.arrays import Floats
from kernelqp.ipm.cones.frames import rows_of, turned_rows_of
from kernelqp.ipm.iterate import Direction, Iterate
from kernelqp.ipm.kernel_table import HUGE, Table, look_up
from kernelqp.ipm.parts import Part
from kernelqp.ipm.system import System, in_parts
from kernelqp.linalg.jordan import combine, divide, dot, eigenvalues, mixed_determinant, multiply, respectrum
from kernelqp.runtime.compiler import compiled, vectorised

# σ is this power of the share of the products that the predictor leaves, and no less than this.
SIGMA_POWER = 4
LEAST_SIGMA = 1e-8
# No target exceeds this share of a value between μ and the present mean, so that one small vᵢ cannot swamp the step.
TARGET_CAP = 0.3
# The second-order term of a predictor that gets less far than this says little, and is scaled down.
TRUSTED_STEP = 0.1
# A corrector hopes for a step this many times as long, and this much more, after Gondzio (1996).
STEP_GROWTH = 1.5
STEP_GAIN = 0.1
# It cuts a product that would be this many times μ, by at most this many times μ.
OUTLYING = 30.0
LARGEST_CUT = 3.0


@vectorised
def proximity(table: Table, system: System, mu: float) -> tuple[float, float]:
    """Ψ(v) and δ(v)."""
    point, inverse = system.point, 1 / mu
    psi = slopes = 0.0
    in_parts(system, partial(_proximity_of_pairs, table, point, inverse))
    for part in system.parts:
        psi, slopes = psi + part.psi, slopes + part.squared_slopes
    for cone in system.cones.each:
        for product in _products_of(rows_of(cone, point.cone_t), rows_of(cone, point.cone_z)):
            psi += look_up(table.psi, product * inverse)
            slopes += look_up(table.squared_slopes, product * inverse)
    return psi if psi < HUGE else math.inf, math.sqrt(slopes) / 2 if slopes < HUGE else math.inf


@vectorised
def _proximity_of_pairs(table: Table, point: Iterate, inverse_mu: float, part: Part) -> None:
    psi = slopes = 0.0
    for k in range(part.first_pair, part.end_pair):
        v_squared = point.t[k] * point.z[k] * inverse_mu
        psi += look_up(table.psi, v_squared)
        slopes += look_up(table.squared_slopes, v_squared)
    part.psi, part.squared_slopes = psi, slopes


@compiled
def _products_of(t: Floats, z: Floats) -> tuple[float, float]:
    """A cone's two, which are the eigenvalues of v∘v."""
    mean = dot(t, z)
    spread = math.sqrt(max(mean * mean - mixed_determinant(t, t) * mixed_determinant(z, z), 0.0))
    return mean - spread, mean + spread


@vectorised
def aim_at_zero(system: System, predictor: Direction) -> None:
    """Write the predictor's changes of the products."""
    in_parts(system, partial(_aim_pairs_at_zero, system.point, predictor))
    for k in range(len(system.cones.v)):
        predictor.cone_change[k] = -system.cones.v[k]


@vectorised
def _aim_pairs_at_zero(point: Iterate, predictor: Direction, part: Part) -> None:
    for k in range(part.first_pair, part.end_pair):
        predictor.change[k] = -point.t[k] * point.z[k]


@vectorised
def products_after(system: System, direction: Direction, primal: float, dual: float) -> float:
    """Their sum, after steps of these lengths."""
    v, total = system.cones.v, 0.0
    in_parts(system, partial(_products_of_pairs, system.point, direction, primal, dual))
    for part in system.parts:
        total += part.products
    for k in range(len(v)):
        total += (v[k] + primal * direction.scaled_t[k]) * (v[k] + dual * direction.scaled_z[k])
    return total


@vectorised
def _products_of_pairs(point: Iterate, direction: Direction, primal: float, dual: float, part: Part) -> None:
    total = 0.0
    for k in range(part.first_pair, part.end_pair):
        total += (point.t[k] + primal * direction.t[k]) * (point.z[k] + dual * direction.z[k])
    part.products = total


@compiled
def centring(system: System, predictor: Direction) -> float:
    """σ = 1 − θ, from the share of the products that the predictor leaves."""
    reached = products_after(system, predictor, min(1.0, predictor.primal_limit), min(1.0, predictor.dual_limit))
    products = system.residuals.products
    return max(min(abs(reached) / products, 1.0) ** SIGMA_POWER, LEAST_SIGMA) if products > 0 else 1.0


@vectorised
def aim_at_targets(table: Table, system: System, predictor: Direction, mu: float, direction: Direction) -> None:
    """Write the changes that aim at the kernel's targets for this μ, less the predictor's second-order term."""
    point, cones, cap = system.point, system.cones, TARGET_CAP * max(mu, system.residuals.mu) ** 0.75 * mu**0.25
    second_order = min(1.0, min(predictor.primal_limit, predictor.dual_limit) / TRUSTED_STEP)
    in_parts(system, partial(_aim_pairs, table, point, predictor, mu, cap, second_order, direction.change))
    for cone in cones.each:
        v, change = turned_rows_of(cone, cones.v), turned_rows_of(cone, direction.cone_change)
        (low, high), square = eigenvalues(v, 1.0), turned_rows_of(cone, cones.turned_work)
        of_both = _towards_target(table, low * low, mu, cap), _towards_target(table, high * high, mu, cap)
        respectrum(change, v, (low, high), of_both)
        multiply(square, turned_rows_of(cone, predictor.scaled_t), turned_rows_of(cone, predictor.scaled_z))
        combine(change, 1.0, change, -second_order, square, 0.0)
        divide(change, v)


@vectorised
def _aim_pairs(
    table: Table,
    point: Iterate,
    predictor: Direction,
    mu: float,
    cap: float,
    second_order: float,
    change: Floats,
    part: Part,
) -> None:
    for k in range(part.first_pair, part.end_pair):
        wanted = _towards_target(table, point.t[k] * point.z[k], mu, cap)
        change[k] = wanted - second_order * predictor.t[k] * predictor.z[k]


@vectorised
def _towards_target(table: Table, product: float, mu: float, cap: float) -> float:
    return min(mu * look_up(table.targets, product * (1 / mu)), cap) - product


@vectorised
def aim_outliers(table: Table, system: System, direction: Direction, mu: float, trial: Direction) -> None:
    """Write the direction's changes, amended to pull in the products that a longer step would leave outlying."""
    point, cones = system.point, system.cones
    primal = min(1.0, STEP_GROWTH * direction.primal_limit + STEP_GAIN)
    dual = min(1.0, STEP_GROWTH * direction.dual_limit + STEP_GAIN)
    in_parts(system, partial(_aim_outlying_pairs, table, point, direction, primal, dual, mu, trial.change))
    for k in range(len(cones.v)):
        trial.scaled_t[k] = cones.v[k] + primal * direction.scaled_t[k]
        trial.scaled_z[k] = cones.v[k] + dual * direction.scaled_z[k]
    for cone in cones.each:
        change = turned_rows_of(cone, trial.cone_change)
        multiply(change, turned_rows_of(cone, trial.scaled_t), turned_rows_of(cone, trial.scaled_z))
        low, high = eigenvalues(change, 1.0)
        respectrum(change, change, (low, high), (_pull_on_outlier(table, low, mu), _pull_on_outlier(table, high, mu)))
        divide(change, turned_rows_of(cone, cones.v))
        combine(change, 1.0, change, 1.0, turned_rows_of(cone, direction.cone_change), 0.0)


@vectorised
def _aim_outlying_pairs(
    table: Table,
    point: Iterate,
    direction: Direction,
    primal: float,
    dual: float,
    mu: float,
    change: Floats,
    part: Part,
) -> None:
    for k in range(part.first_pair, part.end_pair):
        product = (point.t[k] + primal * direction.t[k]) * (point.z[k] + dual * direction.z[k])
        change[k] = direction.change[k] + _pull_on_outlier(table, product, mu)


@vectorised
def _pull_on_outlier(table: Table, product: float, mu: float) -> float:
    target = mu * look_up(table.targets, product * (1 / mu))
    rise, cut = min(target, mu) - product, max(target - product, -mu * LARGEST_CUT)
    return (rise if product < mu else 0.0) + (cut if product > mu * OUTLYING else 0.0)
