"""Certificates of infeasibility and of unboundedness: guesses that are kept if they hold on the user's data."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.inputs.matrices import as_matrix
from kernelqp.linalg.jordan import length
from kernelqp.linalg.square_root import solve_semidefinite
from kernelqp.prepare.columns import times, transposed_times
from kernelqp.prepare.conic import as_stated, state_multipliers, stated_units
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import Original, first_cone_node, tail_lengths, tangent
from kernelqp.prepare.restore import restore_multipliers, unscale
from kernelqp.prepare.solution import Solution
from kernelqp.prepare.tolerances import ROW_ROUNDING, Tolerances, aimed_at, excusable_sum
from kernelqp.runtime.compiler import entry
from kernelqp.verdicts.conic_checks import raise_into_cones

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
    """Turns guesses about the model into certificates for the problem as it was stated."""

    def __init__(
        self, model: Model, asked: Tolerances, checkpoint: Callable[[], None], memory_limit: int | None
    ) -> None:
        self._model, self._asked, self._limits = model, asked, (checkpoint, memory_limit)
        self._conic = model.reduction.original
        self._stated = as_stated(self._conic)
        self._n, self._of_slopes = self._conic.c_length, aimed_at(FLAT * asked.absolute, FLAT * asked.relative)
        units = np.zeros(self._conic.lower_length)
        units[model.nodes] = model.units
        self._units = stated_units(self._conic, units)

    def infeasibility(self, y: Floats) -> Solution | None:
        """A certificate from multipliers for the model's rows."""
        model = self._model
        zeros = np.zeros(len(model.c))
        y = np.where(np.isfinite(np.where(y > 0, model.lower[len(zeros) :], model.upper[len(zeros) :])), y, 0.0)
        for cleaned in _cleaned(y):
            _shrink_tails(model, multipliers := np.concatenate((zeros, cleaned)))
            if certificate := self.infeasibility_of_original(self._unscaled(zeros, multipliers).y):
                return certificate
        return None

    def infeasibility_of_original(self, y: Floats) -> Solution | None:
        """A certificate from multipliers for the rows that presolve was given, those that it removed being zero."""
        multipliers, x = np.concatenate((-transposed_times(self._conic.A, y), y)), np.zeros(self._n)
        restore_multipliers(self._model.reduction, x, multipliers, 0.0)
        certificate = _infeasibility(self._conic, x, multipliers)
        if certificate is None or self._stated is self._conic:
            return certificate
        state_multipliers(self._conic, multipliers, stated := np.empty(self._stated.lower_length))
        raise_into_cones(self._stated, stated)
        x = self._tangent_point(multipliers, stated) if self._stated.has_terms else x
        return _infeasibility(tangent(self._stated, x), x, stated)

    def _tangent_point(self, own: Floats, stated: Floats) -> Floats:
        """Where the weighted sum of the quadratic rows is least. Its slope there is the pull of their cones' tails."""
        conic, terms, n, tails = self._conic, self._stated.terms, self._n, own.copy()
        firsts = conic.cones[conic.cones >= len(stated)][:-1]
        tails[: len(stated)] = tails[firsts] = tails[firsts + 1] = 0.0
        Q = sp.coo_array((-stated[terms.nodes] * terms.values, (terms.first, terms.second)), shape=(n, n))
        return solve_semidefinite(as_matrix("row_Q", Q), -transposed_times(conic.A, tails[n:]), *self._limits)

    @np.errstate(all="ignore")
    def is_excusable(self, certificate: Solution, *, by_itself: bool = False) -> bool:
        """Whether the miss that it proves is within the tolerances, on the problem's scale or on that of its sides."""
        multipliers = np.concatenate((certificate.s, certificate.y))
        sides = np.where(multipliers > 0, self._stated.lower, self._stated.upper)
        excused = excusable_sum(self._asked, multipliers, sides, np.zeros(len(sides)) if by_itself else self._units)
        return bool(support_terms(tangent(self._stated, certificate.x), certificate).sum() <= excused)

    def ray(self, x: Floats) -> Floats | None:
        """A ray from a direction in the model's variables."""
        model, c, n = self._model, self._stated.c, len(x)
        x = np.where(np.isinf(np.where(x > 0, model.upper[:n], model.lower[:n])), x, 0.0)
        for cleaned in _cleaned(x):
            ray = self._unscaled(cleaned, np.zeros(len(model.lower))).x
            ray /= np.abs(ray).max()
            residuals, terms = map(np.concatenate, zip(*_departures(self._stated, ray), strict=True))
            excused = excusable_sum(self._of_slopes, ray, c, 1 / (model.cost_scale * self._units))
            if _holds(residuals, terms, (-c * ray).sum(), np.abs(c * ray).sum(), excused, 1.0):
                return ray
        return None

    def _unscaled(self, x: Floats, multipliers: Floats) -> Solution:
        their_x, theirs = np.empty(self._n), np.empty(self._conic.lower_length)
        unscale(self._model, x, multipliers, their_x, theirs)
        return Solution(their_x, theirs[self._n :], theirs[: self._n])


def _infeasibility(original: Original, x: Floats, multipliers: Floats) -> Solution | None:
    """These as a certificate, if they are one. The rows must all be linear."""
    n = len(x)
    s, y = multipliers[:n], multipliers[n:]
    terms = transposed_times(original.A, np.abs(y), sizes=True)
    s[np.isinf(np.where(s > 0, original.lower[:n], original.upper[:n])) | (np.abs(s) <= 1e-15 * terms)] = 0.0
    support, size = support_terms(original, Solution(x, y, s)), np.abs(multipliers).max()
    residuals = np.abs(transposed_times(original.A, y) + s)
    # An s is what is left of its column's terms, so its bound magnifies their rounding, and not only its own.
    gross = np.abs(support_terms(original, Solution(x, y, np.sign(s) * np.maximum(np.abs(s), terms)))).sum()
    if _holds(residuals, terms, support.sum(), gross, ROW_ROUNDING * gross, size):
        unit = 2.0 ** math.ceil(math.log2(size))  # divides with no rounding
        return Solution(x, y / unit, s / unit)
    return None


def _departures(original: Original, ray: Floats) -> Iterator[tuple[Floats, Floats]]:
    """How far the ray is from keeping Qd = 0, each Qᵢd = 0, each row and each cone; with the sizes of their terms."""
    n, end, sizes = len(ray), first_cone_node(original), np.abs(ray)
    yield np.abs(times(original.Q, n, ray)), times(original.Q, n, sizes, sizes=True)
    m, lower, upper = original.lower_length - n, original.lower[n:end], original.upper[n:end]
    values, terms = np.r_[ray, times(original.A, m, ray)], np.r_[sizes, times(original.A, m, sizes, sizes=True)]
    rows = values[n:end]
    yield np.maximum(np.where(lower > -np.inf, -rows, -np.inf), np.where(upper < np.inf, rows, -np.inf)), terms[n:end]
    if original.has_terms:
        own, has_side = original.terms, np.isfinite(original.lower) | np.isfinite(original.upper)
        entries = np.unique(own.nodes.astype(np.int64) * n + own.first, return_inverse=True)[1]
        slopes = own.values * ray[own.second] * has_side[own.nodes]
        yield np.abs(np.bincount(entries, slopes)), np.asarray(np.bincount(entries, np.abs(slopes)), float)
    if original.cones_length:
        # Beside a large t₀ = t₁, a slight tail hardly shows in the norm, but no multiple of it stays in the cone.
        first, second = values[original.cones[:-1]], values[original.cones[:-1] + 1]
        beyond = tail_lengths(original, values, 2) - np.sqrt(np.maximum((first - second) * (first + second), 0.0))
        yield np.maximum(tail_lengths(original, values) - first, beyond), tail_lengths(original, terms, 0)


@entry
def _shrink_tails(model: Model, multipliers: Floats) -> None:
    """So that each z is in its cone again, after its p or its q has been dropped."""
    for k in range(len(model.cones) - 1):
        z = multipliers[model.cones[k] : model.cones[k + 1]]
        z[0], z[1] = max(z[0], 0.0), max(z[1], 0.0)
        room, size = math.sqrt(2 * z[0] * z[1]), length(z[2:])
        if size > room:
            for i in range(2, len(z)):
                z[i] *= room / size


def _holds(residuals: Floats, terms: Floats, proved: float, gross: float, excused: float, size: float) -> bool:
    """What is proved is a sum, and `gross` is that of its terms' sizes."""
    return bool(
        proved > excused
        and (residuals + ROUNDING * terms).max() <= NORMWISE * min(proved, size)
        and (residuals <= min(ENTRYWISE, proved / gross / DECISIVE) * terms).all()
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
