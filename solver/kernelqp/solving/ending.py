"""How an attempt ends."""

import math
from typing import NamedTuple

from kernelqp.ipm.system import is_better
from kernelqp.prepare.model import Model
from kernelqp.prepare.solution import Solution
from kernelqp.prepare.tolerances import DEFAULT, aimed_at
from kernelqp.result import Status
from kernelqp.verdicts.assessment import Assessment, Point, point_of
from kernelqp.verdicts.ties import Moving

# A point's accuracy is told as a multiple of the default tolerances.
USUAL = aimed_at(DEFAULT, DEFAULT)


class Proof(NamedTuple):
    """A verdict other than optimal, with its certificate."""

    status: Status
    certificate: Solution


class Ending(NamedTuple):
    """`optimal` with its solution, or no verdict with the best point, if there was one, and how near that is."""

    status: Status
    point: Point | None = None
    accuracy: float | None = None
    primal_accuracy: float = 0.0
    # Of an optimum:
    polished: bool = False
    roughness: float = 0.0  # its error from any origin
    ties: int = 0  # what `find_ties` saw
    moving: Moving | None = None  # if a vertex is wanted
    model: Model | None = None  # on which it was found

    @property
    def is_rough(self) -> bool:
        """It meets the tolerances only because large terms have widened them."""
        return self.roughness > 1

    @property
    def is_final(self) -> bool:
        """Another attempt would be of no use."""
        return self.status != Status.STALLED and not self.is_rough

    def or_better(self, earlier: "Ending") -> "Ending":
        """With the earlier attempt's point, if that is the more useful."""
        if earlier.status == Status.OPTIMAL:
            return self if self.status == Status.OPTIMAL and self.roughness < earlier.roughness else earlier
        if earlier.point is None or self.status == Status.OPTIMAL:
            return self
        if self.point is None or is_better(*earlier._merits(), *self._merits()):
            return earlier._replace(status=self.status)
        return self

    def _merits(self) -> tuple[float, float, float]:
        return self.accuracy or 0.0, self.primal_accuracy, self.point.objective if self.point else 0.0


def without_verdict(status: Status, found: Assessment, scaled_accuracy: float = 0.0) -> Ending:
    """With the point that was last assessed, to the `USUAL` tolerances."""
    if found.error == math.inf:
        return Ending(status)
    return Ending(status, point_of(found), max(found.error * DEFAULT, scaled_accuracy), found.primal_error * DEFAULT)
