"""The shape that all the built-in kernels have."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.kernels.base import Kernel


@dataclass(frozen=True)
class SplitKernel(Kernel):
    """ψ′ = weight · (growth − g), where the growth rises through 1 at t = 1 and the barrier g falls through it."""

    p: float = 1.0
    q: float = 1.0

    @np.errstate(all="ignore")
    def dpsi(self, t: Floats) -> Floats:
        t = np.asarray(t, dtype=float)
        return self._weight() * (self._growth(t) - self._g(t))

    @np.errstate(all="ignore")
    def d2psi(self, t: Floats) -> Floats:
        t = np.asarray(t, dtype=float)
        return self._weight() * (self._rise(t) + self._decline(t))

    @np.errstate(all="ignore")
    def barrier(self, t: Floats) -> Floats:
        return self._g(np.asarray(t, dtype=float))

    def _weight(self) -> float:
        return 1.0

    def _growth(self, t: Floats) -> Floats:
        return t

    def _rise(self, t: Floats) -> Floats:
        """The growth's derivative."""
        return np.ones_like(t)

    @abstractmethod
    def _g(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _decline(self, t: Floats) -> Floats:
        """−g′(t)."""
