"""An irreducible conflict: sides that cannot all be met, though without any one of them the rest can.

The certificates of infeasibility form a polytope whose vertices are the irreducible conflicts, as Gleeson and Ryan
(1990) show. An interior point lies between many vertices. So weights steer it towards one with few members, and only
those are then tested one by one.
"""

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Flags, Floats
from kernelqp.explain.sides import Sides, sides_of, with_limits
from kernelqp.explain.trials import PRECISE, USUAL, Trials, is_usable
from kernelqp.inputs.vectors import INFINITE_BOUND
from kernelqp.problem import Problem
from kernelqp.result import Certificate, Conflict, Result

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
CUTS = (1e-6, 1e-9, 0.0)
# Two sides are the least that a conflict can have, but for an empty row.
SMALLEST = 2
# The tests of single members add at most this many rows to the trace.
SHOWN_TESTS = 50
# A point shows sides to be feasible if it is inside each by this share of its terms, which is far above their rounding.
CLEARANCE = 1e-11
# For one that is not, each side is moved in by these shares in turn. The first is well above the search's tolerance.
INSETS = (1e-6, 1e-3, 1e-3)


class ConflictSearch:
    """Its sides are at every moment known to be infeasible, so it can be stopped at any."""

    def __init__(self, problem: Problem, certificate: Certificate, trials: Trials) -> None:
        self._all, self._trials, self._is_irreducible = sides_of(problem), trials, False
        self._sides = self._all.only(_used(self._all, np.r_[certificate.s, certificate.y]))

    def conflict(self) -> Conflict:
        members = [self._sides.member(k) for k in range(len(self._sides))]
        rows, bounds = ([member for member in members if member.kind == kind] for kind in ("row", "bound"))
        return Conflict(rows, bounds, self._is_irreducible)

    def narrow(self) -> None:
        """To the smallest vertex that is found."""
        rng, problem, is_row = np.random.default_rng(0), self._all.problem, self._all.nodes >= self._all.problem.n
        starts = min(max(ENTRIES // (problem.A.nnz + problem.n), FEWEST_STARTS), MOST_STARTS)
        for start in range(starts):
            if len(self._sides) > SMALLEST:
                weights = rng.lognormal(0, SPREADS[start % len(SPREADS)], len(is_row))
                self._seek_vertex(weights * np.where(is_row, ROW_WEIGHTS[start % len(ROW_WEIGHTS)], 1.0))

    def _seek_vertex(self, weights: Floats) -> None:
        matrix, count = self._all.matrix(), len(weights) + 1
        sizes = abs(matrix).max(axis=1).toarray()
        sizes[sizes == 0] = 1.0
        for _ in range(REWEIGHTINGS):
            result = self._trials.solve(_least_worst_miss(self._all, matrix, weights * sizes), PRECISE)
            if not is_usable(result) or result.y is None or not result.y.max() > 0:
                return
            shares = result.y * sizes / (result.y * sizes).max()
            if (found := np.count_nonzero(shares > CUTS[0])) >= count:
                return
            self._adopt(shares)
            self._trials.show(len(self._sides))
            count, weights = int(found), np.sqrt(weights) / (shares + LEAST_SHARE)

    def _adopt(self, shares: Floats) -> None:
        """The sides that have a share, if they are fewer than those in hand, and are proved infeasible."""
        for cut in CUTS:
            candidate = self._all.only(shares > cut)
            if len(candidate) >= len(self._sides):
                return
            part = _Part(candidate, self._trials)
            if (used := part.used_by(part.solve(candidate))) is not None:
                self._sides = candidate.only(used)
                return

    def test_each_member(self) -> None:
        """A member without which the rest is feasible is needed in any part of the rest too."""
        sides, part = self._sides, _Part(self._sides, self._trials)
        is_kept, is_needed = np.ones(len(sides), bool), np.zeros(len(sides), bool)
        # A test that showed nothing is made again if the conflict has shrunk since.
        size_when_tested = np.zeros(len(sides), int)
        while len(untested := np.flatnonzero(is_kept & ~is_needed & (size_when_tested != len(self._sides)))):
            k = untested[0]
            size_when_tested[k] = len(self._sides)
            rest = sides.only(is_kept & (np.arange(len(sides)) != k))
            result = part.solve(rest)
            if (used := part.used_by(result)) is None:
                is_needed[k] = part.has_point_inside(rest, result)
            else:
                is_kept, self._sides = used, sides.only(used)
            if k % (len(sides) // SHOWN_TESTS + 1) == 0:
                self._trials.show(len(self._sides))
        self._is_irreducible = bool(is_needed[is_kept].all())


class _Part:
    """The rows of some sides, and the variables in those, with no objective."""

    def __init__(self, sides: Sides, trials: Trials) -> None:
        n, nodes = sides.problem.n, sides.nodes
        rows = np.unique(nodes[nodes >= n]) - n
        A = sp.csr_array(sides.problem.A)[rows]
        # A problem needs a variable, though its rows be empty.
        self._columns = np.unique(np.r_[A.indices, nodes[nodes < n], 0])
        self._sides, self._trials, self._nodes, self._is_warm = sides, trials, np.r_[self._columns, n + rows], False
        self._problem = Problem(c=np.zeros(len(self._columns)), A=A[:, self._columns], row_lower=-np.inf)

    def solve(self, some: Sides) -> Result:
        """With only these of its sides."""
        lower, upper = some.limits()
        problem = with_limits(self._problem, lower[self._nodes], upper[self._nodes])
        result, self._is_warm = self._trials.solve(problem, USUAL, warm=self._is_warm), True
        return result

    def used_by(self, result: Result) -> Flags | None:
        """Those of its sides that the result's certificate uses, if it has one."""
        if result.certificate is None:
            return None
        multipliers = np.zeros(self._sides.problem.n + self._sides.problem.m)
        multipliers[self._nodes] = np.r_[result.certificate.s, result.certificate.y]
        return _used(self._sides, multipliers)

    def has_point_inside(self, rest: Sides, result: Result) -> bool:
        """Whether a point meets these sides with no tolerance at all.

        Any but one of an irreducible conflict's sides are linearly independent, so there is such a point.
        """
        if len(np.unique(rest.nodes)) < len(rest):
            return False  # both sides of one node, which could not both be moved in
        matrix, insets = rest.matrix()[:, self._columns], iter(INSETS)
        while result.x is not None:
            room = matrix @ result.x - rest.signs * rest.bounds
            terms = abs(matrix) @ np.abs(result.x) + np.abs(rest.bounds)
            if (room >= CLEARANCE * terms).all():
                return True
            if (inset := next(insets, None)) is None:
                break
            # A side whose terms are all 0 is given room too, in the units of its row.
            depths = inset * (terms + abs(matrix).sum(axis=1))
            if not (np.abs(rest.bounds) + depths < INFINITE_BOUND).all():
                break
            result = self.solve(rest.at(rest.bounds + rest.signs * depths))
        return False


def _used(sides: Sides, multipliers: Floats) -> Flags:
    return sides.signs * multipliers[sides.nodes] > 0


def _least_worst_miss(sides: Sides, matrix: sp.csr_array, weights: Floats) -> Problem:
    """Minimise t, where each side may be missed by its weight times t. The multipliers are a certificate."""
    n = sides.problem.n
    A, last = sp.hstack([matrix, sp.csr_array(weights[:, None])]), np.arange(n + 1) == n
    return Problem(c=1.0 * last, A=A, row_lower=sides.signs * sides.bounds, lower=np.where(last, 0, -np.inf))
