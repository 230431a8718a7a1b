"""From the first point that meets the tolerances to one that is exact.

The tolerances grow with the objective and with the terms of each row, so a point that meets them can be far off where
the data sits on a level, or a large cost must be paid anyway. An exact point is right from any origin.
"""

import math
from collections.abc import Callable

from kernelqp.ipm.iterate import Iterate
from kernelqp.ipm.polish import (
    count_undecided,
    factor_active_set,
    find_multipliers_afresh,
    hold_active_set,
    polish,
    sharpen,
)
from kernelqp.ipm.residuals import Residuals
from kernelqp.ipm.system import Best, System
from kernelqp.options import Options
from kernelqp.prepare.tolerances import DEFAULT, promised
from kernelqp.result import Status
from kernelqp.solving.ending import Ending
from kernelqp.verdicts.assessment import Assessment, point_of
from kernelqp.verdicts.optimality import assess, is_optimal, is_optimal_if_exact, roughness
from kernelqp.verdicts.ties import Moving, find_moving, find_ties

# Within this many times the tolerances in the model's units, a point is worth polishing…
POLISHABLE = 10.0
# …and within this many it is near enough there, if the method gets no further. The user's own test is never eased.
NEAR = 100.0
# Before that, a point with this error is polished too, this many times at most, if so few pairs are undecided.
EARLY, EARLY_TRIES, FEW = 3e-5, 2, 2
# The search for an exact point ends at a step that does not cut the products by this factor…
GAIN = 3.0
# …or, while the optimum in hand is rough, after this many that do not cut them by this one.
POOR_STEPS, SLOW_GAIN = 4, 1.5
# Products below this, in the model's units, are those of two roundings.
NOTHING = 1e-30
# A point this large in those units may have run out along a ray, until the slope is lost in the rounding of Qx.
RUN_OUT = 1e5


class Finish:
    """Looks at each point of a method, and keeps the best that is optimal."""

    def __init__(
        self, system: System, assessment: Assessment, options: Options, checkpoint: Callable[[], None]
    ) -> None:
        self._system, self._assessment, self._asked = system, assessment, system.gauge.asked
        self._is_in_a_hurry = max(options.eps_abs, options.eps_rel) > DEFAULT and not options.needs_exact_optimum
        self._wants_vertex, self._checkpoint = options.vertex, checkpoint
        self._early, self._early_tries = EARLY / max(self._asked.absolute, self._asked.relative), 0
        self._least_products, self._poor_steps, self._is_exact = math.inf, 0, False
        self.optimum: Ending | None = None
        # Why it may have no right to be: its residuals pass only for their large terms, or it has run far out.
        self.is_doubtful = self.may_hide_conflict = False

    def is_over(self) -> bool:
        """Look at the method's point, and say whether more steps would be of no use."""
        step, found = self._system.step, self._system.residuals
        if step.is_on_boundary:
            self._consider(self._system.point, found, step.is_exact)
        elif step.may_stop and (found.scaled_error <= POLISHABLE or _is_complementary(found)):
            self.polish()
        elif step.may_stop and found.scaled_error <= self._early and self._is_worth_an_early_try():
            self._polish_early()
        if self.optimum is None:
            return False
        return self._has_enough() or (not step.is_on_boundary and self._has_run_dry(found, self.optimum.is_rough))

    def _is_worth_an_early_try(self) -> bool:
        return self.optimum is None and self._early_tries < EARLY_TRIES and count_undecided(self._system) <= FEW

    def _has_enough(self) -> bool:
        return self._is_exact or (self._is_in_a_hurry and self.optimum is not None and not self.optimum.is_rough)

    def _has_run_dry(self, found: Residuals, is_rough: bool) -> bool:
        self._system.is_finishing = True
        most, gain = (POOR_STEPS, SLOW_GAIN) if is_rough else (1, GAIN)
        has_gained = NOTHING < found.products < self._least_products / gain and found.scaled_error <= NEAR
        self._poor_steps += not has_gained
        self._least_products = min(self._least_products, found.products)
        return self._poor_steps >= most

    def polish(self) -> None:
        """Consider the solution on the active set of the method's point, and that point."""
        system, found = self._system, self._system.residuals
        self._consider_polished(is_exact := self._first_polish())
        if not self._is_exact:
            self._consider(system.point, found, False)
        if self.optimum and not (is_exact or self._has_enough()):
            self._consider_polished(is_exact := self._polish_on_own_factors())
        polished, of_polished = system.polished, system.polished_residuals
        may_have_drifted = of_polished.primal_error <= 1 and _is_complementary(found)
        if may_have_drifted and (self.optimum is None or self.optimum.is_rough):
            self._consider(polished, of_polished, find_multipliers_afresh(system) and is_exact)

    def _polish_early(self) -> None:
        """An exact solution saves the last steps."""
        self._early_tries += 1
        if self._first_polish():
            self._consider(self._system.polished, self._system.polished_residuals, True)

    def _first_polish(self) -> bool:
        """Of the method's point, on its last factors. Says whether that is exact."""
        hold_active_set(self._system)
        return polish(self._system)

    def _polish_on_own_factors(self) -> bool:
        while not factor_active_set(self._system):
            self._checkpoint()
        return polish(self._system)

    def _consider_polished(self, is_exact: bool) -> None:
        system = self._system
        if not self._consider(system.polished, system.polished_residuals, is_exact) and is_exact:
            self._consider(system.polished, system.polished_residuals, sharpen(system))

    def settle_for_best(self) -> None:
        """Where the method has got no further."""
        best, asked = self._system.best, self._asked
        if best.exists and best.scaled_accuracy <= NEAR * max(asked.absolute, asked.relative):
            eps = promised(asked, loose_rows=not best.may_hide_conflict)
            assess(self._system.model, best.point, eps, self._assessment)
            if is_optimal(eps, self._assessment):
                self._keep(best.point, best, False)

    def _consider(self, point: Iterate, found: Residuals, is_exact: bool) -> bool:
        """Says whether it is optimal."""
        if not (is_exact or found.scaled_error <= 1):
            return False
        model, eps, seen = self._system.model, self._asked, self._assessment
        assess(model, point, eps, seen)
        is_within = found.scaled_error <= 1 and is_optimal(eps, seen)
        passes = is_within or (is_exact and is_optimal_if_exact(eps, seen, model.cost_scale))
        if passes:
            self._keep(point, found, is_exact)
        return passes

    def _keep(self, point: Iterate, found: Residuals | Best, is_exact: bool) -> None:
        """The point that was last assessed, if it is the best so far."""
        model, copied = self._system.model, point_of(self._assessment)
        of_residuals, in_all = self._roughness(found, is_exact)
        is_polished, is_final = is_exact and not model.reduction.has_missed, is_exact and in_all <= 1
        if self.optimum is None or in_all < self.optimum.roughness or is_final:
            ties, moving = self._other_optima(point) if is_final else (0, None)
            self.optimum = Ending(
                Status.OPTIMAL, copied, polished=is_polished, roughness=in_all, ties=ties, moving=moving, model=model
            )
            self._is_exact, self.is_doubtful = is_exact, of_residuals > 1 or found.largest_x > RUN_OUT
            self.may_hide_conflict = found.may_hide_conflict

    def _roughness(self, found: Residuals | Best, is_exact: bool) -> tuple[float, float]:
        return roughness(self._asked, self._assessment, is_exact)

    def _other_optima(self, point: Iterate) -> tuple[int, Moving | None]:
        """The ties of this exact point, and the nodes that can move if a vertex is wanted. It spoils the point."""
        ties = find_ties(self._system, point, self._assessment, not self._wants_vertex)
        return ties, find_moving(self._system, point) if self._wants_vertex else None


def _is_complementary(found: Residuals) -> bool:
    """Its products are done with, though multipliers that have drifted off may hold its gap up."""
    return found.products <= found.gap_tolerance and found.primal_error <= NEAR
