"""The finish of a problem with cones. Each polish needs factors of its own, and the optima form no polyhedron."""

from kernelqp.ipm.iterate import Iterate
from kernelqp.ipm.polish import count_undecided, hold_active_set
from kernelqp.ipm.residuals import Residuals
from kernelqp.ipm.system import Best
from kernelqp.solving.finish import FEW, Finish
from kernelqp.verdicts.conic_checks import has_row_on_level
from kernelqp.verdicts.ties import Moving

# Any roughness above 1 has the problem solved again from another origin.
ON_LEVEL = 2.0


class ConicFinish(Finish):
    def polish(self) -> None:
        """Only one try is made that is not likely to succeed."""
        system = self._system
        if count_undecided(system) <= FEW or (system.residuals.scaled_error <= 1 and self.optimum is None):
            self._consider(system.polished, system.polished_residuals, self._first_polish())
        if not self._is_exact:
            self._consider(system.point, system.residuals, False)

    def _first_polish(self) -> bool:
        hold_active_set(self._system)
        return self._polish_on_own_factors()

    def _roughness(self, found: Residuals | Best, is_exact: bool) -> tuple[float, float]:
        """Turning a cone mixes the rounding of a level into its small entries, even at an exact point."""
        of_residuals, in_all = super()._roughness(found, is_exact)
        is_on_level = found.has_cone_on_level or has_row_on_level(self._assessment)
        return of_residuals, in_all + ON_LEVEL if is_on_level else in_all

    def _other_optima(self, point: Iterate) -> tuple[int, Moving | None]:
        return 0, None
