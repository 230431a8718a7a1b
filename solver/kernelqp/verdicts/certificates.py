"""Certificates of infeasibility and of unboundedness: guesses that are kept if they hold on the user's data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import Original, Solution, as_scipy
from kernelqp.prepare.restore import restore_multipliers, unscale
from kernelqp.prepare.tolerances import ROW_ROUNDING, Tolerances, aimed_at, excusable_sum

# The contract's limit on the largest residual, beside both the certificate's size and what it proves…
NORMWISE = 1e-6
# …which must hold with this share of its terms added, since whoever checks it sums in another order.
ROUNDING = 2e-16
# Each residual beside its own terms: the certificate is exact for coefficients changed by no more than this share.
# It holds in any units, so a problem whose solution is merely huge does not pass for one that has none.
ENTRYWISE = 1e-11
# Far from the origin, what it proves is a small share of its terms. The residuals must be this many times smaller.
DECISIVE = 10.0
# A slope within this share of the tolerances is noise. The method passes them before it has run far along such a ray.
FLAT = 1e-3
# An interior point is nowhere exactly zero, so a guess is tried with its entries below each of these shares dropped.
CUTS = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13, 0.0)


def support_terms(original: Original, certificate: Solution) -> Floats:
    """Each node's multiplier times the bound that its sign picks."""
    multipliers = np.concatenate((certificate.s, certificate.y))
    bounds = np.where(multipliers > 0, original.lower, original.upper)
    return multipliers * np.where(multipliers == 0, 0.0, bounds)


class Prover:
    """Turns guesses about the model into certificates for the original."""

    def __init__(self, model: Model, asked: Tolerances) -> None:
        self._model, self._original, self._asked = model, model.reduction.original, asked
        self._of_slopes = aimed_at(FLAT * asked.absolute, FLAT * asked.relative)
        self._n = len(self._original.c)
        self._Q: Any = as_scipy(self._original.Q, self._n)
        self._A: Any = as_scipy(self._original.A, len(self._original.lower) - self._n)
        self._transposed: Any = self._A.T
        self._sizes: Any = abs(self._A)
        self._units = np.zeros(len(self._original.lower))
        self._units[model.nodes] = model.units

    def infeasibility(self, y: Floats) -> Solution | None:
        """A certificate from multipliers for the model's rows."""
        model = self._model
        zeros = np.zeros(len(model.c))
        y = np.where(np.isfinite(np.where(y > 0, model.lower[len(zeros) :], model.upper[len(zeros) :])), y, 0.0)
        for cleaned in _cleaned(y):
            guess = self._unscaled(zeros, np.concatenate((zeros, cleaned)))
            if certificate := self.infeasibility_of_original(guess.y):
                return certificate
        return None

    def infeasibility_of_original(self, y: Floats) -> Solution | None:
        """A certificate from multipliers for the original's rows, those that presolve removed being zero."""
        original, n = self._original, self._n
        multipliers = np.concatenate((-(self._transposed @ y), y))
        s, y = multipliers[:n], multipliers[n:]
        certificate = Solution(np.zeros(n), y, s)
        restore_multipliers(self._model.reduction, certificate.x, multipliers, 0.0)
        terms = self._sizes.T @ np.abs(y)
        s[np.isinf(np.where(s > 0, original.lower[:n], original.upper[:n])) | (np.abs(s) <= 1e-15 * terms)] = 0.0
        support = support_terms(original, certificate)
        size = max(np.abs(y).max(), np.abs(s).max())
        residuals = np.abs(self._transposed @ y + s)
        if _holds(residuals, terms, support, ROW_ROUNDING * np.abs(support).sum(), size):
            unit = 2.0 ** math.ceil(math.log2(size))  # divides with no rounding
            return Solution(certificate.x, y / unit, s / unit)
        return None

    @np.errstate(all="ignore")
    def is_excusable(self, certificate: Solution, *, by_itself: bool = False) -> bool:
        """Whether the miss that it proves is within the tolerances, on the problem's scale or on that of its sides."""
        multipliers = np.concatenate((certificate.s, certificate.y))
        sides = np.where(multipliers > 0, self._original.lower, self._original.upper)
        excused = excusable_sum(self._asked, multipliers, sides, np.zeros(len(sides)) if by_itself else self._units)
        return bool(support_terms(self._original, certificate).sum() <= excused)

    def ray(self, x: Floats) -> Floats | None:
        """A ray from a direction in the model's variables."""
        model, original, n = self._model, self._original, len(x)
        x = np.where(np.isinf(np.where(x > 0, model.upper[:n], model.lower[:n])), x, 0.0)
        for cleaned in _cleaned(x):
            ray = self._unscaled(cleaned, np.zeros(len(model.lower))).x
            ray /= np.abs(ray).max()
            rows, lower, upper = self._A @ ray, original.lower[self._n :], original.upper[self._n :]
            crossed = np.maximum(np.where(lower > -np.inf, -rows, -np.inf), np.where(upper < np.inf, rows, -np.inf))
            residuals = np.concatenate((np.abs(self._Q @ ray), crossed))
            terms = np.concatenate((abs(self._Q) @ np.abs(ray), self._sizes @ np.abs(ray)))
            excused = excusable_sum(self._of_slopes, ray, original.c, 1 / (model.cost_scale * self._units))
            if _holds(residuals, terms, -original.c * ray, excused, 1.0):
                return ray
        return None

    def _unscaled(self, x: Floats, multipliers: Floats) -> Solution:
        their_x, theirs = np.empty(self._n), np.empty(len(self._original.lower))
        unscale(self._model, x, multipliers, their_x, theirs)
        return Solution(their_x, theirs[self._n :], theirs[: self._n])


def _holds(residuals: Floats, terms: Floats, proof: Floats, excused: float, size: float) -> bool:
    proved = proof.sum()
    return bool(
        proved > excused
        and (residuals + ROUNDING * terms).max() <= NORMWISE * min(proved, size)
        and (residuals <= min(ENTRYWISE, proved / np.abs(proof).sum() / DECISIVE) * terms).all()
    )


def _cleaned(guess: Floats) -> Iterator[Floats]:
    """The guess scaled to a largest entry of 1, with fewer and fewer of its small entries dropped."""
    largest = np.abs(guess).max(initial=0.0)
    if not 0 < largest < np.inf:
        return
    guess, tried = guess / largest, 0
    for cut in CUTS:
        kept = np.abs(guess) > cut
        if kept.sum() > tried:
            tried = kept.sum()
            yield guess * kept
