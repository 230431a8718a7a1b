"""Finds out whether a problem that will not converge is infeasible or unbounded."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.ipm.cones.matrix import new_turned
from kernelqp.ipm.kernel_table import Table
from kernelqp.ipm.predictor_corrector import from_cold
from kernelqp.ipm.residuals import Residuals, measure
from kernelqp.ipm.system import System, new_system
from kernelqp.linalg.ldl import analyse
from kernelqp.prepare.conic import as_stated
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import Original, eased
from kernelqp.prepare.presolve import presolve
from kernelqp.prepare.restore import restore
from kernelqp.prepare.scaling import scaled_model
from kernelqp.prepare.solution import Solution
from kernelqp.prepare.tolerances import aimed_at, from_any_origin
from kernelqp.result import Status
from kernelqp.runtime.memory import OwnedArena
from kernelqp.solving.ending import Proof
from kernelqp.solving.journal import Journal
from kernelqp.verdicts.assessment import Assessment, new_assessment
from kernelqp.verdicts.auxiliary import least_violation, steepest_ray
from kernelqp.verdicts.certificates import Prover
from kernelqp.verdicts.optimality import assess

# An auxiliary problem is solved about as far as double precision goes, since a certificate must be that exact…
AUXILIARY_TOLERANCES = aimed_at(1e-14, 1e-14)
# …and its points are tried as certificates once their error is below this, which is a residual of 1e-4.
WORTH_TRYING = 1e10
# Within this error the search for a ray ends, if it has found no slope. A level can make a true one that slight.
NEARLY_SOLVED = 10.0
# A point that uses no more than this share of what the rows may miss by shows that there is no conflict at all.
MET = 1e-5


class NearMiss(NamedTuple):
    """Constraints that conflict by less than the tolerances, so that the method diverges though a point would pass."""

    eased: Original  # the problem with its sides moved to let that point in
    proof: Proof | None  # if the miss is large beside the conflict's own sides; it stands if no optimum is found


class Diagnosis:
    """Tries the method's own iterates as certificates, and then the auxiliary problems, each at most once."""

    def __init__(self, system: System, table: Table, journal: Journal) -> None:
        self._system, self._model, self._table, self._journal = system, system.model, table, journal
        self._n = len(self._model.c)
        self._prover = Prover(self._model, system.gauge.asked, journal.checkpoint, journal.memory_limit)
        self._slight: Solution | None = None  # the certificate of a miss that the tolerances may excuse
        self.found_feasible = False
        self.near_miss: NearMiss | None = None

    @np.errstate(all="ignore")
    def from_iterate(self) -> Proof | None:
        """A proof that the diverging iterate holds as it stands."""
        point, found = self._system.point, self._system.residuals
        if found.infeasibility > found.unboundedness:
            return self._infeasible(point.multipliers[self._n :])
        return self._unbounded(self._prover.ray(point.x))

    @np.errstate(all="ignore")
    def in_full(self) -> Proof | None:
        """A proof from the auxiliary problems."""
        return self.contradiction or (self._unbounded(self._ray) if self.found_feasible else None)

    def _infeasible(self, y: Floats) -> Proof | None:
        certificate = self._prover.infeasibility(y)
        if certificate and self._prover.is_excusable(certificate):
            self._slight, certificate = certificate, None
        return None if certificate is None else Proof(Status.INFEASIBLE, certificate)

    def _unbounded(self, ray: Floats | None) -> Proof | None:
        if ray is None:
            return None
        if self.contradiction or not self.found_feasible:
            return self.contradiction
        return Proof(Status.UNBOUNDED, Solution(ray, np.empty(0), np.empty(0)))

    @cached_property
    @np.errstate(all="ignore")
    def contradiction(self) -> Proof | None:
        """Ends at a proof, at a point that meets the tolerances, which it notes, or with neither."""
        lower, upper = self._model.lower, self._model.upper
        if len(lower) == self._n or lower.max() <= 0 <= upper.min():  # there are no rows, or x = 0 is such a point
            self.found_feasible = True
            return None
        nearest, least = None, math.inf
        for solution, _ in self._solutions(least_violation):
            if proof := self._infeasible(solution.y):
                return proof
            error, seen = self._primal_error(solution.x[: self._n])
            nearest, least = (seen, error) if error < least else (nearest, least)
            if least <= MET:
                break
        slight = None if self._slight is None else Proof(Status.INFEASIBLE, self._slight)
        if nearest is None or least > 1:
            return slight
        self.found_feasible = True
        if least > MET:
            stands = slight and not self._prover.is_excusable(slight.certificate, by_itself=True)
            self.near_miss = NearMiss(eased(nearest.original, nearest.values), slight if stands else None)
        return None

    def _primal_error(self, x: Floats) -> tuple[float, Assessment]:
        """In the model's units, and in the user's from any origin."""
        gauge, point, found = self._system.gauge, self._system.polished, self._system.polished_residuals
        point.x[:], point.multipliers[:] = np.clip(x, self._model.lower[: self._n], self._model.upper[: self._n]), 0.0
        measure(gauge, point, found)
        seen = new_assessment(OwnedArena(), as_stated(self._model.reduction.original))
        assess(self._model, point, from_any_origin(gauge.asked), seen)
        return max(found.primal_error, seen.primal_error), seen

    @cached_property
    def _ray(self) -> Floats | None:
        if not self._model.c.any():
            return None
        for solution, found in self._solutions(steepest_ray):
            if (ray := self._prover.ray(solution.x)) is not None:
                return ray
            if found.scaled_error < NEARLY_SOLVED and found.objective > -NEARLY_SOLVED * AUXILIARY_TOLERANCES.absolute:
                break
        return None

    def _solutions(self, build: Callable[[Model], Original]) -> Iterator[tuple[Solution, Residuals]]:
        """Ever better solutions of an auxiliary problem."""
        if not all(
            np.isfinite(part).all() for part in (self._model.matrix.values, self._model.curvatures, self._model.c)
        ):
            return  # the user's data is so extreme that scaling it overflowed
        auxiliary = build(self._model)
        arena, journal, n = OwnedArena(), self._journal, len(auxiliary.c)
        model = scaled_model(arena, presolve(arena, auxiliary, AUXILIARY_TOLERANCES, False, True), False)
        turned = new_turned(arena, model)
        ldl = analyse(turned.graph, len(model.c), journal.checkpoint, journal.memory_limit)
        system = new_system(arena, turned, ldl, AUXILIARY_TOLERANCES)
        found, x, multipliers = system.residuals, np.empty(n), np.empty(len(auxiliary.lower))
        journal.allow_step()
        for _ in from_cold(system, self._table, journal.checkpoint):
            journal.record(system.step, found)
            if found.scaled_error < WORTH_TRYING:
                restore(model, system.point.x, system.point.multipliers, x, multipliers)
                yield Solution(x, multipliers[n:], multipliers[:n]), found
            if found.scaled_error <= 1:
                return
            journal.allow_step()
