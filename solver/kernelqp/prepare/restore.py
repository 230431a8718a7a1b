"""Between points of the model and points of the original. The variables' multipliers come before the rows'."""

from kernelqp.arrays import NONE, Floats
from kernelqp.prepare.conic import conic_multipliers
from kernelqp.prepare.model import Model
from kernelqp.prepare.presolve import Reduction
from kernelqp.prepare.reductions.rounds import undo
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import fill


@compiled
def _unscale(model: Model, x: Floats, multipliers: Floats, their_x: Floats, their_multipliers: Floats) -> None:
    """Write the model's point in the user's units and places. Removed nodes get zeros."""
    fill(their_x, 0.0)
    fill(their_multipliers, 0.0)
    for j in range(len(x)):
        their_x[model.nodes[j]] = x[j] * model.units[j]
    for k in range(len(multipliers)):
        their_multipliers[model.nodes[k]] = multipliers[k] / (model.units[k] * model.cost_scale)


@compiled
def restore(model: Model, x: Floats, multipliers: Floats, their_x: Floats, their_multipliers: Floats) -> None:
    """Write the point of the original that this point of the model stands for."""
    reduction = model.reduction
    _unscale(model, x, multipliers, their_x, their_multipliers)
    # An iterate may miss its bounds by a residual.
    for j in model.nodes[: len(x)]:
        their_x[j] = min(max(their_x[j], reduction.lower[j]), reduction.upper[j])
    undo(reduction, their_x, their_multipliers, 1.0)
    for j in reduction.removed[: reduction.removed_count]:
        their_x[j] = reduction.x[j]
    restore_multipliers(reduction, their_x, their_multipliers, 1.0)


@compiled
def unscale(model: Model, x: Floats, multipliers: Floats, their_x: Floats, their_multipliers: Floats) -> None:
    """The same for a ray, or for the rows' multipliers in a certificate, as far back as the first stage of presolve."""
    matrix = model.matrix
    _unscale(model, x, multipliers, their_x, their_multipliers)
    if model.reduction.tape.count:
        for j in range(len(x)):
            pull = 0.0
            for p in range(matrix.splits[j], matrix.starts[j + 1]):
                pull += matrix.values[p] * multipliers[matrix.neighbours[p]]
            their_multipliers[model.nodes[j]] = -pull / (model.units[j] * model.cost_scale)
        undo(model.reduction, their_x, their_multipliers, 0.0)


@compiled
def restore_multipliers(reduction: Reduction, x: Floats, multipliers: Floats, objective_weight: float) -> None:
    """Complete them from those of the kept nodes. The weight is 1 for a solution, and 0 for a certificate.

    Variables are taken in the reverse order of their removal, so that every other multiplier in a column is known.
    """
    Q, A, s, y = reduction.original.Q, reduction.original.A, multipliers, multipliers[len(x) :]
    for j in reduction.removed[: reduction.removed_count]:
        s[j] = 0.0
    for j in range(len(x)):
        _return_to_source(reduction, s, y, j)
    for k in range(reduction.removed_count - 1, -1, -1):
        j = reduction.removed[k]
        gradient = reduction.original.c[j]
        for p in range(Q.starts[j], Q.starts[j + 1]):
            gradient += Q.values[p] * x[Q.rows[p]]
        s[j] = objective_weight * gradient
        for p in range(A.starts[j], A.starts[j + 1]):
            s[j] -= A.values[p] * y[A.rows[p]]
        if objective_weight and reduction.lower[j] < reduction.x[j] < reduction.upper[j]:
            s[j] = 0.0
        _return_to_source(reduction, s, y, j)


@compiled
def _return_to_source(reduction: Reduction, s: Floats, y: Floats, j: int) -> None:
    """Where the bound that sⱼ picks came from a row, the multiplier is that row's."""
    A, source = reduction.original.A, reduction.sources[2 * j if s[j] > 0 else 2 * j + 1]
    if source != NONE:
        y[A.rows[source]] += s[j] / A.values[source]
        s[j] = 0.0


@entry
def into_model(model: Model, their_x: Floats, their_multipliers: Floats, x: Floats, multipliers: Floats) -> None:
    """The way there. A variable takes over the multipliers of the rows that became its bounds."""
    if len(model.restored):
        conic_multipliers(model.reduction.original, their_x, their_multipliers, model.restored)
        their_multipliers = model.restored
    A, sources, y = model.reduction.original.A, model.reduction.sources, their_multipliers[len(their_x) :]
    for k in range(len(multipliers)):
        multipliers[k] = their_multipliers[model.nodes[k]]
    for k in range(len(x)):
        j = model.nodes[k]
        x[k] = 0.0 if model.is_idle[k] else their_x[j] / model.units[k]
        below, above = sources[2 * j], sources[2 * j + 1]
        if below != NONE:
            multipliers[k] += A.values[below] * y[A.rows[below]]
        if above != NONE and above != below:
            multipliers[k] += A.values[above] * y[A.rows[above]]
    for k in range(len(multipliers)):
        multipliers[k] *= 0.0 if model.is_idle[k] else model.units[k] * model.cost_scale
