"""From a problem to the system that a method works on. Each part is kept for as long as it is valid."""

from kernelqp.ipm.cones.matrix import new_kkt_matrix, reload_entries
from kernelqp.ipm.system import System, new_system, take_new_bounds
from kernelqp.linalg.graph import is_same_graph
from kernelqp.linalg.ldl import Ldl, analyse
from kernelqp.prepare.model import Model, count_pairs
from kernelqp.prepare.original import Original
from kernelqp.prepare.presolve import Reduction, presolve, reduce
from kernelqp.prepare.reductions.rounds import is_promising, simplify
from kernelqp.prepare.refreshing import can_hold, refresh
from kernelqp.prepare.scaling import suits_its_scaling
from kernelqp.prepare.tolerances import Tolerances
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena, clear, inner_arena
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch, checkpoint


@struct
class Setup(Struct):
    """Python holds it, with an arena. A model and its system last until the next ones have been made."""

    has_arenas: bool
    system_arena: Arena
    next_arena: Arena
    factor_arena: Arena
    run_arena: Arena
    pairs_arena: Arena  # for a system that takes the place of the model's first
    has_ldl: bool
    ldl: Ldl
    system: System
    is_reusable: bool  # the system suits other vectors too


@compiled
def next_arena(setup: Setup, arena: Arena) -> Arena:
    """An empty one, for the next model."""
    if not setup.has_arenas:
        setup.system_arena, setup.next_arena = inner_arena(arena), inner_arena(arena)
        setup.factor_arena, setup.run_arena = inner_arena(arena), inner_arena(arena)
        setup.pairs_arena, setup.has_arenas = inner_arena(arena), True
    setup.is_reusable = False
    clear(setup.next_arena)
    return setup.next_arena


@compiled
def fully_presolved(arena: Arena, original: Original, asked: Tolerances, watch: Watch) -> Reduction:
    """By both stages, if the second is of use."""
    reduction = presolve(arena, original, asked, False, False)
    if reduction.conflict_sign or not is_promising(original) or simplify(arena, reduction, watch):
        return reduction
    clear(arena.scratch)
    clear(arena)
    return presolve(arena, original, asked, False, False)


@compiled
def make_system(setup: Setup, model: Model, asked: Tolerances, watch: Watch) -> System:
    """For a model in the `next_arena`. The last ordering serves again if the pattern is the same."""
    arena, n = setup.next_arena, len(model.c)
    checkpoint(watch)
    matrix = new_kkt_matrix(arena, model)
    checkpoint(watch)
    setup.has_ldl = setup.has_ldl and setup.ldl.positive == n and is_same_graph(setup.ldl.graph, matrix.graph)
    clear(setup.system_arena)
    clear(setup.pairs_arena)
    setup.system_arena, setup.next_arena = arena, setup.system_arena
    if not setup.has_ldl:
        clear(setup.factor_arena)
        setup.ldl = analyse(setup.factor_arena, matrix.graph, n, watch)
    setup.ldl.graph, setup.has_ldl = matrix.graph, True
    setup.system = new_system(arena, matrix, setup.ldl, asked)
    setup.system.kkt.watch = watch
    return setup.system


@compiled
def take_new_numbers(setup: Setup, of_Q: bool) -> bool:
    """The original's present vectors, and perhaps Q's values. False if they need a new model.

    Where presolve finds a conflict in them, the system stays as it was.
    """
    system, model = setup.system, setup.system.model
    model.has_stale_entries = model.has_stale_entries or of_Q
    reduce(model.reduction)
    if model.reduction.conflict_sign:
        return True
    if not can_hold(model):
        return False
    if refresh(model, setup.run_arena.scratch):
        reload_entries(system.turned, setup.run_arena.scratch)
        system.kkt.is_factored = False
    if not suits_its_scaling(model, system.kkt.residual[: len(model.nodes)]):
        return False
    if count_pairs(model) == len(system.pairs.nodes):
        take_new_bounds(system)
    else:
        turned, asked = system.turned, system.measuring.asked
        clear(setup.pairs_arena)
        setup.system = new_system(setup.pairs_arena, turned, setup.ldl, asked)
    return True
