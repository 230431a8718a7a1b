"""Finds out whether a problem that will not converge is infeasible or unbounded."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem
from kernelqp.ipm.iterate import Iterate
from kernelqp.ipm.predictor_corrector import from_cold
from kernelqp.ipm.residuals import Residuals
from kernelqp.ipm.steering import Table
from kernelqp.ipm.system import System, new_system
from kernelqp.ipm.tolerances import aimed_at, promised
from kernelqp.linalg.ldl import analyse
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import Original, Solution
from kernelqp.prepare.presolve import presolve
from kernelqp.prepare.restore import restore
from kernelqp.prepare.scaling import scaled_model
from kernelqp.result import Status
from kernelqp.runtime.memory import OwnedArena
from kernelqp.solving.journal import Journal
from kernelqp.verdicts.auxiliary import least_violation, steepest_ray
from kernelqp.verdicts.certificates import Prover
from kernelqp.verdicts.optimality import assess, new_assessment

# An auxiliary problem is solved about as far as double precision goes, since a certificate must be that exact…
AUXILIARY_TOLERANCES = aimed_at(1e-14, 1e-14)
# …and its points are tried as certificates once their error is below this, which is a residual of 1e-4.
WORTH_TRYING = 1e10
# A point is tried as a feasible one once the rows' violations, in the model's units, sum to less than this.
FEASIBLE = 1e-9


class Proof(NamedTuple):
    """A verdict other than optimal, with its certificate."""

    status: Status
    certificate: Solution


class Diagnosis:
    """Tries the method's own iterates as certificates, and then the auxiliary problems, each at most once."""

    def __init__(self, system: System, table: Table, journal: Journal) -> None:
        self._system, self._model, self._table, self._journal = system, system.model, table, journal
        self._n = len(self._model.c)
        self._prover = Prover(self._model)
        self.found_feasible = False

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
        """Ends at a proof, at a feasible point, which it notes, or with neither."""
        if len(self._model.lower) == self._n:
            self.found_feasible = True
            return None
        for solution, found in self._solutions(least_violation):
            if proof := self._infeasible(solution.y):
                return proof
            if found.objective < FEASIBLE:
                self.found_feasible = self._is_feasible(solution.x[: self._n])
                if self.found_feasible:
                    break
        return None

    def _is_feasible(self, x: Floats) -> bool:
        found = new_assessment(len(self._model.reduction.kept))
        point = Iterate(x=x, multipliers=np.zeros(len(self._model.lower)))
        assess(self._model, point, promised(self._system.gauge.asked, loose_rows=True), found)
        return found.primal_error <= 1

    @cached_property
    def _ray(self) -> Floats | None:
        if not self._model.c.any():
            return None
        for solution, found in self._solutions(steepest_ray):
            if (ray := self._prover.ray(solution.x)) is not None:
                return ray
            if found.scaled_error < 1e5 and found.objective > -1e-9:
                break
        return None

    def _solutions(self, build: Callable[[Model], Original]) -> Iterator[tuple[Solution, Residuals]]:
        """Ever better solutions of an auxiliary problem."""
        try:
            auxiliary = build(self._model)
        except InvalidProblem:
            return  # the user's data is so extreme that scaling it overflowed
        arena, journal, n = OwnedArena(), self._journal, len(auxiliary.c)
        model = scaled_model(arena, presolve(arena, auxiliary, math.inf, False), False)
        system = new_system(
            arena,
            model,
            analyse(model.graph, len(model.c), journal.checkpoint, journal.memory_limit),
            AUXILIARY_TOLERANCES,
        )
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
