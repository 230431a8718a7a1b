"""Solves a quadratic row as the half of a double cone that the bounds leave, and reports it as the row that it is."""

from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.explain.trials import Trials
from kernelqp.prepare.given_start import Guess
from kernelqp.problem import Problem, cones_of
from kernelqp.result import Conflict, Member, Residuals, Result, Status
from kernelqp.runtime.watch import Watch
from kernelqp.solving.convex_rows import signs_of
from kernelqp.solving.double_cones import double_cones
from kernelqp.solving.halves import deciding_bounds, halves_left, mending_bounds
from kernelqp.verdicts import messages
from kernelqp.verdicts.naming import row_name

# A z gives its row a dual value if it faces the cone's entries to this share, as it does anywhere but at the tip.
FACING = 1e-3
# One that is this small beside the other dual values does not bind.
SLIGHT_PRICE = 1e-6


class ConeRows:
    """`problem` is the given one, with no side on these rows, and with their cones after its own."""

    def __init__(self, given: Problem, watch: Watch, trials: Trials) -> None:
        self._given, self._signs, self._found = given, signs_of(given), (found := double_cones(given, watch))
        halves, sizes = halves_left(given, found, trials), np.diff(found.firsts)
        self._matrix = sp.csr_array(sp.diags_array(halves.repeat(sizes)) @ found.matrix)[halves.repeat(sizes) != 0]
        self.rows, self._sizes = found.rows[halves != 0], sizes[halves != 0]
        self._firsts, self._start = self._sizes.cumsum() - self._sizes, len(given.cone_offset)
        self.faults = [fault for fault in found.faults if fault.row in self.rows]
        self.problem = self._with_cones() if len(self.rows) else given

    def mending_bounds(self, row: int | None) -> list[Member] | None:
        """If this row is a double cone."""
        places = np.flatnonzero(self._found.rows == row)
        return mending_bounds(self._given, self._found.cone(places[0])) if len(places) else None

    def _with_cones(self) -> Problem:
        given, is_cone = self._given, np.isin(np.arange(self._given.m), self.rows)
        problem = given.replace(
            row_lower=np.where(is_cone, -np.inf, given.row_lower),
            row_upper=np.where(is_cone, np.inf, given.row_upper),
            cone_matrix=sp.vstack([given.cone_matrix, self._matrix[:, :-1]]),
            cone_offset=np.r_[given.cone_offset, self._matrix[:, [given.n]].toarray().ravel()],
            cone_sizes=np.r_[given.cone_sizes, self._sizes],
            cone_names=None,
        )
        own = given.cone_names or map(str, range(len(given.cone_sizes)))
        names = (*own, *(given.row_names[i] if given.row_names else f"row {i}" for i in self.rows))
        problem.cone_names = names if len(set(names)) == len(names) else None  # they only serve messages
        return problem

    def guess(self, guess: Guess) -> Guess:
        """With a z for each of these rows, from its y."""
        (x, multipliers), n, end = guess, self._given.n, self._given.n + self._given.m
        z = self._facing(x) * (-2 * self._signs[self.rows] * multipliers[n + self.rows]).repeat(self._sizes)
        own = multipliers[end:] if len(multipliers) == end + self._start else np.zeros(self._start)
        return Guess(x, np.r_[multipliers[:end], own, z])

    def weights(self, of_given: Floats) -> Floats:
        """For a relaxation. With another side, such a row is another cone or none, so it may not move."""
        return np.append(of_given, np.full(len(self.rows), np.inf))

    def _facing(self, x: Floats) -> Floats:
        """The cones' entries, with the tails negated."""
        entries: Floats = -np.asarray(self._matrix @ np.r_[x, 1.0])
        entries[self._firsts] *= -1
        return entries

    def as_rows(self, result: Result) -> Result:
        """From a result of `problem`."""
        if not len(self.rows):
            return result
        cones, changes = cones_of(self._given), dict[str, Any]()
        if result.z is not None:
            changes = self._of_point(result) | {"z": result.z[: self._start] if cones else None}
        if (proof := result.certificate) and proof.z is not None:
            own = replace(proof, z=proof.z[: self._start] if cones else None)
            changes["certificate"] = None if proof.z[self._start :].any() else own
        if result.conflict:
            changes["conflict"] = conflict = self._in_rows(result.conflict)
            changes["message"] = messages.explanation(conflict, result.relaxation)
        sizes = tuple(cones.sizes.tolist()) if cones else None
        return replace(result, cone_sizes=sizes, cone_names=self._given.cone_names, **changes)

    @np.errstate(all="ignore")
    def _of_point(self, result: Result) -> dict[str, Any]:
        """The gradient of ‖tail‖² − head² is −2·head times that of the cone. So at the tip, no y can stand for z."""
        assert result.residuals
        x, y, s, every_z, values = map(np.array, (result.x, result.y, result.s, result.z, result.row_values))
        z, facing, given, signs = every_z[self._start :], self._facing(x), self._given, self._signs[self.rows]
        prices, heads = z[self._firsts], facing[self._firsts]
        misses = np.maximum.reduceat(np.abs(z - facing * (prices / heads).repeat(self._sizes)), self._firsts)
        has_y = misses <= FACING * np.abs(prices)
        y[self.rows] = np.where(has_y, 0.0 - signs * prices / (2 * heads), 0.0)
        is_priced = np.abs(prices) > SLIGHT_PRICE * np.abs(np.r_[every_z, y, s]).max()
        at_tips = self.rows[~has_y & is_priced] if result.status == Status.OPTIMAL else ()
        warnings = (messages.at_tips([row_name(given, row) for row in at_tips]),) if len(at_tips) else ()
        violations = np.maximum(given.row_lower - values, values - given.row_upper)[self.rows]
        residuals = Residuals(
            max(result.residuals.primal, float(violations.max())), result.residuals.dual, result.residuals.gap
        )
        return {"y": y, "residuals": residuals, "warnings": result.warnings + warnings}

    def _in_rows(self, conflict: Conflict) -> Conflict:
        """Such a row is a cone only with the bounds of its head's variables. They join it, and may be needless."""
        given, count, bounds = self._given, len(self._given.cone_sizes), set(conflict.bounds)
        own = [
            replace(cone, name=cone.name if given.cone_names else None) for cone in conflict.cones if cone.index < count
        ]
        places = [cone.index - count for cone in conflict.cones if cone.index >= count]
        rows = conflict.rows + [self._member(row) for row in self.rows[places].tolist()]
        for k in places:
            bounds |= set(deciding_bounds(given, self._matrix[self._firsts[k] : self._firsts[k] + self._sizes[k]]))
        is_irreducible = conflict.irreducible and len(bounds) == len(conflict.bounds)
        place = attrgetter("index", "side")
        return Conflict(sorted(rows, key=place), sorted(bounds, key=place), is_irreducible, own)

    def _member(self, row: int) -> Member:
        given, name = self._given, self._given.row_names[row] if self._given.row_names else None
        if self._signs[row] > 0:
            return Member("row", row, name, "upper", float(given.row_upper[row]) + 0.0)
        return Member("row", row, name, "lower", float(given.row_lower[row]) + 0.0)
