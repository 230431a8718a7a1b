"""What a kernel is. Given ψ′, everything else can be derived."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kernelqp.arrays import Floats

# ψ is integrated between knots that are this dense in log t, which holds twelve digits until a barrier overflows.
_KNOTS_PER_UNIT = 128
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# The cube root of the machine precision balances a central difference's two errors.
_DIFFERENCE = 6e-6


@dataclass(frozen=True)
class Parameter:
    """A kernel's parameter, with its range."""

    name: str
    default: float
    minimum: float
    maximum: float = math.inf
    open_below: bool = False

    def admits(self, value: float) -> bool:
        """Whether the value is in the range."""
        above = value > self.minimum if self.open_below else value >= self.minimum
        return above and value <= self.maximum and math.isfinite(value)

    def __str__(self) -> str:
        if math.isinf(self.maximum):
            return f"{self.name} {'>' if self.open_below else '≥'} {self.minimum:.6g}"
        return f"{self.minimum:.6g} {'<' if self.open_below else '≤'} {self.name} ≤ {self.maximum:.6g}"


class Kernel(ABC):
    """A kernel function ψ. Subclass it and give `dpsi`; the methods take and return NumPy arrays of t > 0.

    A kernel that is registered by name is constructed with its `parameters` as keyword arguments.
    """

    name: ClassVar[str] = ""
    formula: ClassVar[str] = ""
    complexity: ClassVar[str] = ""
    reference: ClassVar[str] = ""
    parameters: ClassVar[tuple[Parameter, ...]] = ()

    @abstractmethod
    def dpsi(self, t: Floats) -> Floats:
        """ψ′(t)."""

    @np.errstate(all="ignore")
    def psi(self, t: Floats) -> Floats:
        """ψ(t), the integral of ψ′ from 1."""
        t = np.clip(np.nan_to_num(np.asarray(t, dtype=float)), 1e-150, 1e150)
        nearest = np.trunc(np.log(t) * _KNOTS_PER_UNIT).astype(int).ravel()
        first = int(nearest.min(initial=0))
        knots = np.exp(np.arange(first, nearest.max(initial=0) + 1) / _KNOTS_PER_UNIT)
        pieces = self._integrals(knots[:-1], knots[1:])
        at_knots = np.concatenate((-np.cumsum(pieces[:-first][::-1])[::-1], [0.0], np.cumsum(pieces[-first:])))
        values = at_knots[nearest - first] + self._integrals(knots[nearest - first], t.ravel())
        return np.asarray(values).reshape(t.shape)

    @np.errstate(all="ignore")
    def d2psi(self, t: Floats) -> Floats:
        """ψ″(t)."""
        t = np.asarray(t, dtype=float)
        below, above = self.dpsi(t * (1 - _DIFFERENCE)), self.dpsi(t * (1 + _DIFFERENCE))
        return np.where(np.isinf(below), np.inf, (above - below) / (2 * _DIFFERENCE * t))

    @np.errstate(all="ignore")
    def barrier(self, t: Floats) -> Floats:
        """g(t), the barrier part of −ψ′ scaled to g(1) = 1. The default method aims at the products μ·v·g(v)."""
        t, far = np.asarray(t, dtype=float), np.array([1e5, 1e6])
        slopes = self.dpsi(far) / far
        if abs(slopes[0] / slopes[1] - 1) < 1e-3:
            return np.maximum(t - self.dpsi(t) / float(slopes[1]), 0.0)
        # The growth term is no parabola and cannot be told from the barrier, so only ψ′ below 1 is used.
        return np.where(t < 1, t - 2 * self.dpsi(t) / self.d2psi(np.ones(1)), 1 / t)

    def _integrals(self, starts: Floats, ends: Floats) -> Floats:
        half = (ends - starts) / 2
        points = (starts + half)[:, None] + half[:, None] * _NODES
        sums = (np.reshape(self.dpsi(points.ravel()), points.shape) * _WEIGHTS).sum(axis=1)
        return np.where(half == 0, 0.0, half * sums)
