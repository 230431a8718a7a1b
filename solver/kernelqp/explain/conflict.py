"""An irreducible conflict: sides that cannot all be met, though without any one of them the rest can.

The certificates of infeasibility form a polytope whose vertices are the irreducible conflicts, as Gleeson and Ryan
(1990) show. An interior point lies between many vertices. So weights steer it towards one with few members, and only
those are then tested one by one. With cones or quadratic rows there are no vertices. The members of the first
certificate are then left out in groups, the lightest first.
"""

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Flags, Floats
from kernelqp.explain.curved import CurvedPart
from kernelqp.explain.sides import Sides, count_nodes, sides_of, with_limits
from kernelqp.explain.trials import PRECISE, USUAL, Trials, is_usable
from kernelqp.inputs.vectors import INFINITE_BOUND
from kernelqp.problem import Problem, cones_of, is_conic
from kernelqp.result import Certificate, Conflict

# A vertex is sought from several sets of random weights: as many as have this many entries in all, within these counts…
ENTRIES = 60_000
FEWEST_STARTS, MOST_STARTS = 2, 16
# …and each is reweighted this often at most.
REWEIGHTINGS = 4
# The starts differ in the spread of their weights' logarithms, and in what a row costs beside a bound.
SPREADS = (0.2, 1.0, 2.0)
ROW_WEIGHTS = (1.0, 10.0, 0.3, 100.0)
# In reweighting, a side costs the inverse of its share of the last certificate, plus this share.
LEAST_SHARE = 0.02
# A certificate's entries below each of these shares of the largest are tried as zeros.
MEMBER_CUTS = (1e-6, 1e-9, 0.0)
# Two sides are the least that a conflict can have, but for an empty row.
SMALLEST = 2
# The tests of single members add at most this many rows to the trace.
SHOWN_TESTS = 50
# A point shows sides to be feasible if it is inside each by this share of its terms, which is far above their rounding.
CLEARANCE = 1e-11
# For one that is not, each side is moved in by these shares in turn. The first is well above the search's tolerance.
INSETS = (1e-6, 1e-3, 1e-3)
# Entries of a point below this share of its size may be the tolerance's blur of a cone's tip.
NEAR_TIP = 1e-6


class ConflictSearch:
    """Its sides are at every moment known to be infeasible, so it can be stopped at any."""

    def __init__(self, problem: Problem, certificate: Certificate, trials: Trials) -> None:
        self._all, self._trials, self._is_irreducible = sides_of(problem), trials, False
        multipliers = _multipliers(problem, certificate)
        self._sides, self._has_vertices = self._all.only(_used(self._all, multipliers)), not is_conic(problem)
        if not self._has_vertices:
            self._sides = _lightest_first(self._sides, multipliers)

    def conflict(self) -> Conflict:
        members = [self._sides.member(k) for k in np.argsort(self._sides.nodes, kind="stable").tolist()]
        rows, bounds, cones = ([each for each in members if each.kind == kind] for kind in ("row", "bound", "cone"))
        return Conflict(rows, bounds, self._is_irreducible, cones)

    def narrow(self) -> None:
        """To the smallest vertex that is found."""
        if not self._has_vertices:
            return
        rng, problem, is_row = np.random.default_rng(0), self._all.problem, self._all.nodes >= self._all.problem.n
        starts = min(max(ENTRIES // (problem.A.nnz + problem.n), FEWEST_STARTS), MOST_STARTS)
        for start in range(starts):
            if len(self._sides) > SMALLEST:
                weights = rng.lognormal(0, SPREADS[start % len(SPREADS)], len(is_row))
                self._seek_vertex(weights * np.where(is_row, ROW_WEIGHTS[start % len(ROW_WEIGHTS)], 1.0))

    def _seek_vertex(self, weights: Floats) -> None:
        matrix, count = self._all.matrix, len(weights) + 1
        sizes = abs(matrix).max(axis=1).toarray()
        sizes[sizes == 0] = 1.0
        for _ in range(REWEIGHTINGS):
            result = self._trials.solve(_least_worst_miss(self._all, matrix, weights * sizes), PRECISE)
            if not is_usable(result) or result.y is None or not result.y.max() > 0:
                return
            shares = result.y * sizes / (result.y * sizes).max()
            if (found := np.count_nonzero(shares > MEMBER_CUTS[0])) >= count:
                return
            self._adopt(shares)
            self._trials.show(len(self._sides))
            count, weights = int(found), np.sqrt(weights) / (shares + LEAST_SHARE)

    def _adopt(self, shares: Floats) -> None:
        """The sides that have a share, if they are fewer than those in hand, and are proved infeasible."""
        for cut in MEMBER_CUTS:
            candidate = self._all.only(shares > cut)
            if len(candidate) >= len(self._sides):
                return
            _, used = _Part(candidate, self._trials).solve(candidate)
            if used is not None:
                self._sides = candidate.only(used)
                return

    def test_each_member(self) -> None:
        """A member without which the rest is feasible is needed in any part of the rest too."""
        sides, part = self._sides, _Part(self._sides, self._trials)
        is_kept, is_needed = np.ones(len(sides), bool), np.zeros(len(sides), bool)
        # A test that showed nothing is made again if the conflict has shrunk since.
        size_when_tested = np.zeros(len(sides), int)
        # A group grows while its members prove spare, and shrinks when they do not. A vertex has few to spare.
        group = largest_group = 1 if self._has_vertices else max(len(sides) // 2, 1)
        while len(untested := np.flatnonzero(is_kept & ~is_needed & (size_when_tested != len(self._sides)))):
            k, left_out = untested[0], untested[:group]
            rest = sides.only(is_kept & ~np.isin(np.arange(len(sides)), left_out))
            point, used = part.solve(rest)
            if used is not None:
                is_kept, self._sides, group = used, sides.only(used), min(2 * group, largest_group)
            elif len(left_out) > 1:
                group = len(left_out) // 2
            else:
                size_when_tested[k], is_needed[k] = len(self._sides), part.has_point_inside(rest, point)
            if k % (len(sides) // SHOWN_TESTS + 1) == 0:
                self._trials.show(len(self._sides))
        self._is_irreducible = bool(is_needed[is_kept].all())


class _Part:
    """The rows and cones of some sides, and the variables in those, with no objective."""

    def __init__(self, sides: Sides, trials: Trials) -> None:
        n, m, nodes = sides.problem.n, sides.problem.m, np.unique(sides.nodes)
        variables, rows, cones = np.split(nodes, np.searchsorted(nodes, (n, n + m)))
        A, curved = sp.csr_array(sides.problem.A)[rows - n], CurvedPart(sides.problem, rows - n, cones - n - m)
        # A problem needs a variable, though its rows be empty.
        self._columns = columns = np.unique(np.r_[A.indices, curved.variables, variables, 0])
        self._sides, self._trials, self._nodes, self._is_warm = sides, trials, np.r_[columns, rows, cones], False
        self._problem = Problem(c=np.zeros(len(columns)), A=A[:, columns], row_lower=-np.inf, **curved.fields(columns))

    def solve(self, some: Sides) -> tuple[Floats | None, Flags | None]:
        """With only these of its sides. Gives any point that is found, and the sides that any certificate uses."""
        lower, upper = (limits[self._nodes] for limits in some.limits())
        problem = with_limits(self._problem, lower, upper)
        result = self._trials.solve(problem, USUAL, warm=self._is_warm)
        self._is_warm = not is_conic(self._problem)
        if result.certificate is None:
            return result.x, None
        is_posed = np.isfinite(lower) | (np.arange(len(lower)) < problem.n + problem.m)
        multipliers = np.zeros(count_nodes(some.problem))
        multipliers[self._nodes[is_posed]] = _multipliers(problem, result.certificate)
        return None, _used(self._sides, multipliers)

    def has_point_inside(self, rest: Sides, point: Floats | None) -> bool:
        """Whether a point meets these sides with no tolerance at all.

        Any but one of a linear irreducible conflict's sides are linearly independent, so there is such a point.
        """
        if len(np.unique(rest.nodes)) < len(rest):
            return False  # both sides of one node, which could not both be moved in
        x, insets = np.zeros(rest.problem.n), iter(INSETS)
        while point is not None:
            x[self._columns] = point
            room, terms = rest.room(x)
            if (room >= CLEARANCE * terms).all() or (is_conic(self._problem) and _is_at_a_tip(rest, x)):
                return True
            if (inset := next(insets, None)) is None:
                break
            # A side whose terms are all 0 is given room too, in the units of its row.
            depths = inset * (terms + abs(rest.matrix).sum(axis=1))
            if not (np.abs(rest.bounds) + depths < INFINITE_BOUND).all():
                break
            point, _ = self.solve(rest.at(rest.bounds + rest.signs * depths))
        return False


def _is_at_a_tip(sides: Sides, x: Floats) -> bool:
    """Sides may leave a cone only its tip, where no point has room. One whose terms are all 0 needs none."""
    room, terms = sides.room(np.where(np.abs(x) > NEAR_TIP * max(1.0, np.abs(x).max()), x, 0.0))
    return bool((room >= CLEARANCE * terms).all())


def _multipliers(problem: Problem, certificate: Certificate) -> Floats:
    """Of every node. A cone's is the first entry of its z, which is 0 only if they all are."""
    cones = cones_of(problem)
    of_cones = np.asarray(certificate.z)[cones.firsts] if cones else ()
    return np.concatenate((np.asarray(certificate.s), np.asarray(certificate.y), of_cones))


def _lightest_first(sides: Sides, multipliers: Floats) -> Sides:
    """Bounds come before rows and cones, which say more. A multiplier is weighed with the size of its row."""
    weights = np.abs(multipliers[sides.nodes]) * abs(sides.matrix).max(axis=1).toarray()
    weights[weights == 0] = np.inf  # it has no linear part to be weighed by
    return sides.only(np.lexsort((weights, sides.nodes >= sides.problem.n)))


def _used(sides: Sides, multipliers: Floats) -> Flags:
    return sides.signs * multipliers[sides.nodes] > 0


def _least_worst_miss(sides: Sides, matrix: sp.csr_array, weights: Floats) -> Problem:
    """Minimise t, where each side may be missed by its weight times t. The multipliers are a certificate."""
    n = sides.problem.n
    A, last = sp.hstack([matrix, sp.csr_array(weights[:, None])]), np.arange(n + 1) == n
    return Problem(c=1.0 * last, A=A, row_lower=sides.signs * sides.bounds, lower=np.where(last, 0, -np.inf))
