"""The only way to `optimal`, `infeasible` and `unbounded`. Runs propose; this decides, and keeps the best point."""

import math
from typing import Any

from kernelqp.arrays import Floats
from kernelqp.linalg.jordan import length
from kernelqp.prepare.conic import load_sides
from kernelqp.prepare.original import Original, first_cone_node
from kernelqp.prepare.tolerances import (
    DEFAULT,
    LARGE_OFFSET,
    Tolerances,
    aimed_at,
    excusable,
    from_any_origin,
    tolerance,
    worse,
)
from kernelqp.result import Status
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, clear, copy, fill, floats
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch, call_back
from kernelqp.verdicts.assessment import (
    Assessment,
    assess,
    dual_error,
    gap_error,
    limit_of,
    new_assessment,
    primal_error,
    slacks_of,
    violation_of,
)
from kernelqp.verdicts.best import EXACT, NO_POINT, NOT_OPTIMAL, ROUGH, Best, keep_if_better
from kernelqp.verdicts.by_numpy import gap_by_numpy, tangent_point
from kernelqp.verdicts.cones import cone_violation

# A tolerance below this share of the objective is within reach of the rounding of its sums.
OBJECTIVE_ROUNDING = 1e-13
# Terms this many times the size of their side or cost, and of their unit, come from a point that has run far out.
FAR_TERMS = 1e3
# Half a unit in the last place, for each of two sums.
LAST_PLACE = 2e-16


@struct
class Check(Struct):
    """What has been established about one problem, in the solve that is under way."""

    owner: int  # this object's `id`
    arena: Arena
    watch: Watch
    given: Original  # the user's, unless a slightly indefinite Q has been raised
    # Certificates must hold for this one. It is the same, unless the noise in A is set aside.
    certified: Original
    asked: Tolerances
    from_any_origin: Tolerances
    usual: Tolerances
    # What 1 is for each node, and for the objective, in the scaling that the data suggests; 0 for a node with none.
    units: Floats
    cost_unit: float
    candidate: Assessment  # where a proposal is written
    best: Best
    certificate: Assessment  # its x is the ray, or where the tangents are taken
    is_feasible: bool
    is_infeasible: bool
    is_barely_infeasible: bool  # by less than the tolerances, but by much beside the conflict's own sides
    has_ray: bool
    has_blurred_ray: bool  # one that is exact to rounding, but whose terms are too large for it to be a certificate
    is_diagnosed: bool  # certificates have been looked for, if only in vain
    wants_gap: bool  # why it has called back

    def __init__(self, arena: Arena, given: Original, eps_abs: float, eps_rel: float) -> None:
        self.owner, tolerances = id(self), (aimed_at(eps_abs, eps_rel), from_any_origin(eps_abs, eps_rel), _USUAL)
        self._owner = arguments = (arena, given, *tolerances)
        self._solve: tuple[Any, ...] = (None,) * 3  # what compiled code points to
        _make_room(self, *arguments)

    def begin(self, given: Original, certified: Original, watch: Watch) -> None:
        """Forget what was proved. The best point stays, unless this is another solve's watch."""
        _begin(self, given, certified, watch, watch is not self._solve[2])
        self._solve = given, certified, watch

    def attend(self) -> None:
        """The two steps that compiled code leaves to NumPy."""
        given, _, watch = self._solve
        if self.wants_gap:
            self.candidate.gap = gap_by_numpy(given, self.candidate)
        else:
            self.candidate.values[: given.c_length] = tangent_point(given, self.candidate, watch)

    def settle_slight_conflict(self) -> None:
        """Its certificate stands if no optimum could be found within the tolerances."""
        self.is_infeasible |= self.is_barely_infeasible and self.best.grade < ROUGH

    def verdict(self) -> Status | None:
        """A point that is far out is optimal only once the doubts about it have been settled."""
        if self.is_infeasible:
            return Status.INFEASIBLE
        if self.has_ray:
            return Status.UNBOUNDED if self.is_feasible else None
        best = self.best
        doubts_feasibility = best.may_hide_conflict and not self.is_feasible
        doubts_bound = best.may_hide_ray and (self.has_blurred_ray or not self.is_diagnosed)
        return Status.OPTIMAL if best.grade >= ROUGH and not (doubts_feasibility or doubts_bound) else None


_USUAL = aimed_at(DEFAULT, DEFAULT)


@entry
def _make_room(
    check: Check, arena: Arena, given: Original, asked: Tolerances, strict: Tolerances, usual: Tolerances
) -> None:
    size = len(given.lower)
    check.arena, check.asked, check.from_any_origin, check.usual = arena, asked, strict, usual
    check.units, check.candidate, check.best = floats(arena, size), new_assessment(arena, given), Best(arena)
    check.best.values, check.best.multipliers = floats(arena, size), floats(arena, size)
    check.certificate = Assessment(arena)
    check.certificate.values, check.certificate.multipliers = floats(arena, len(given.c)), floats(arena, size)


@entry
def _begin(check: Check, given: Original, certified: Original, watch: Watch, is_new: bool) -> None:
    check.given, check.certified, check.watch = given, certified, watch
    if is_new and len(given.cones):
        load_sides(check.candidate.conic)
    check.best.grade = NO_POINT if is_new else check.best.grade
    check.is_feasible = check.is_infeasible = check.is_barely_infeasible = False
    check.has_ray = check.has_blurred_ray = check.is_diagnosed = False


@entry
def check_vectors(check: Check, x: Floats, multipliers: Floats, claim: int) -> int:
    """Of a point in the user's units. Multipliers that are left out at the end are 0."""
    candidate = check.candidate
    copy(x, candidate.values)
    for node in range(len(candidate.multipliers)):
        multiplier = multipliers[node] if node < len(multipliers) else 0.0
        candidate.multipliers[node] = multiplier if math.isfinite(limit_of(check.given, node, multiplier)) else 0.0
    return check_point(check, claim, 0.0)


@compiled
def check_point(check: Check, claim: int, least_accuracy: float) -> int:
    """Grade the x and the multipliers in `candidate`, and keep them if they are the best so far.

    A run has seen the point in its own units, where small data cannot pass for being small. So the grade is no higher
    than its claim, and the accuracy no better than the one that it gives.
    """
    given, candidate, strict = check.given, check.candidate, check.from_any_origin
    assess(given, candidate)
    if claim < ROUGH or not _meets_tolerances(check, claim == EXACT):
        primal = primal_error(given, candidate, check.usual)
        error = max(primal, dual_error(candidate, check.usual), gap_error(candidate, check.usual, 0.0))
        keep_if_better(check.best, candidate, NOT_OPTIMAL, max(error * DEFAULT, least_accuracy), primal * DEFAULT)
        return NOT_OPTIMAL
    primal = primal_error(given, candidate, strict)
    error = max(primal, dual_error(candidate, strict))
    if claim < EXACT:
        error = worse(error, candidate.complementarity, tolerance(strict, abs(candidate.objective)))
    grade, eps = claim if error <= 1 else ROUGH, max(strict.absolute, strict.relative)
    if keep_if_better(check.best, candidate, grade, error * eps, primal * eps):
        check.best.may_hide_conflict = primal > 1 or _may_hide_conflict(check)
        check.best.may_hide_ray = _may_hide_ray(check)
    return grade


@compiled
def _meets_tolerances(check: Check, is_exact: bool) -> bool:
    """The promise behind `optimal`."""
    given, candidate, eps = check.given, check.candidate, check.asked
    if not max(primal_error(given, candidate, eps), dual_error(candidate, eps)) <= 1:
        return False
    terms = candidate.gap_terms if is_exact else 0.0
    if _gap_passes(check, terms):
        return True
    if not ((is_exact or abs(candidate.gap) < OBJECTIVE_ROUNDING * abs(candidate.objective)) and _close_gap(check)):
        return False
    assess(given, candidate)
    return max(primal_error(given, candidate, eps), dual_error(candidate, eps)) <= 1 and _gap_passes(check, terms)


@compiled
def _gap_passes(check: Check, rounding_terms: float) -> bool:
    """Near the rounding of the objective the order of summation decides, so the gap is then summed as a user would."""
    size = abs(check.candidate.objective)
    if max(tolerance(check.asked, size), abs(check.candidate.gap)) < OBJECTIVE_ROUNDING * size:
        check.wants_gap = True
        call_back(check.watch.thread, check.owner)
    return gap_error(check.candidate, check.asked, rounding_terms) <= 1


@compiled
def _close_gap(check: Check) -> bool:
    """Move a slight gap into the dual residual, by the multiplier that harms that least. False if none can take it."""
    given, candidate, n = check.given, check.candidate, len(check.given.c)
    largest_entries = floats(check.arena.scratch, len(given.lower) - n)
    for p, i in enumerate(given.A.rows):
        largest_entries[i] = max(largest_entries[i], abs(given.A.values[p]))
    least_harm, chosen, its_change = math.inf, 0, 0.0
    for node, multiplier in enumerate(candidate.multipliers):
        limit = limit_of(given, node, multiplier)
        change = candidate.gap / limit
        harm = abs(change) * (1.0 if node < n else largest_entries[node - n])
        if harm < least_harm and abs(change) < abs(multiplier):
            least_harm, chosen, its_change = harm, node, change
    clear(check.arena.scratch)
    candidate.multipliers[chosen] += its_change
    return least_harm < math.inf


@compiled
def _may_hide_conflict(check: Check) -> bool:
    given, candidate = check.given, check.candidate
    for node in range(len(given.c), first_cone_node(given)):
        value, lower, upper = candidate.values[node], given.lower[node], given.upper[node]
        side = lower if lower - value > value - upper else upper
        if _is_swamped(check.asked, violation_of(given, node, value), candidate.terms[node], side, check.units[node]):
            return True
    return False


@compiled
def _may_hide_ray(check: Check) -> bool:
    candidate = check.candidate
    for j, terms in enumerate(candidate.curvature_terms):
        unit = check.cost_unit / check.units[j]
        if _is_swamped(check.asked, candidate.dual_residuals[j], terms, check.given.c[j], unit):
            return True
    return False


@compiled
def _is_swamped(eps: Tolerances, residual: float, terms: float, side: float, unit: float) -> bool:
    """Whether an equation's terms dwarf its side, and it is not surely met to that side's tolerance."""
    if not (unit and terms > FAR_TERMS * (unit + abs(side))):
        return False
    return residual + LAST_PLACE * terms > max(eps.absolute, eps.relative) * min(unit + abs(side), LARGE_OFFSET)


@entry
def check_feasibility(check: Check, is_sought: bool) -> float:
    """The error of the candidate's x against what the constraints may be missed by, in any units and origin.

    A point that is far out counts only if it comes from a search for the least violation.
    """
    given, candidate, error = check.given, check.candidate, 0.0
    fill(candidate.multipliers, 0.0)
    assess(given, candidate)
    for node in range(len(given.c), first_cone_node(given)):
        allowed = excusable(check.asked, candidate.terms[node], check.units[node] or math.inf)
        error = worse(error, violation_of(given, node, candidate.values[node]), allowed)
    for k in range(len(given.cones) - 1):
        t, terms = slacks_of(candidate, k)
        allowed = excusable(check.asked, length(terms), check.units[given.cones[k]])
        error = worse(error, cone_violation(t, terms)[0], allowed)
    if not math.isfinite(candidate.objective + candidate.primal) or (not is_sought and _may_hide_conflict(check)):
        return math.inf
    check.is_feasible = check.is_feasible or error <= 1
    return error
