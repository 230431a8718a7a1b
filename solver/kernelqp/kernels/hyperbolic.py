"""The paper's kernel ψ_pq, equation (6)."""

import math

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.kernels.base import Parameter
from kernelqp.kernels.split import SplitKernel

C = math.sinh(1) ** 2
COTH_1 = 1 / math.tanh(1)


class Hyperbolic(SplitKernel):
    name = "hyperbolic"
    formula = "(t² − 1)/2 − tanh^p(1) ∫₁ᵗ coth^p(x) exp(qc(coth(x) − coth(1))) dx, with c = sinh²(1)"
    complexity = "O((p + q)(2 + log(n)/q)² √n log(n/ε)); O(√n log(n) log(n/ε)) at p = q = log n"
    reference = "Bouhenache, Chikouche, Touil and Fathi-Hafshejani (2024), doi:10.22124/jmm.2024.25394.2257"
    parameters = (Parameter("p", 2, 1), Parameter("q", 1, 1))

    def _g(self, t: Floats) -> Floats:
        coth = 1 / np.tanh(t)
        return np.exp(self.p * np.log(coth / COTH_1) + self.q * C * (coth - COTH_1))

    def _decline(self, t: Floats) -> Floats:
        rate: Floats = (self.p * np.tanh(t) + self.q * C) / np.sinh(t) ** 2
        return self._g(t) * rate

    @np.errstate(all="ignore")
    def d3psi(self, t: Floats) -> Floats:
        """ψ‴(t), with the factor coth^(p−2)(t) that the paper's formula lacks."""
        t = np.asarray(t, dtype=float)
        tanh, K = np.tanh(t), 1 / np.sinh(t) ** 2
        rate = self.p * tanh + self.q * C
        terms: Floats = K * rate**2 + 2 * rate / tanh - self.p / np.cosh(t) ** 2
        return -self._g(t) * K * terms

    def inner_bound(self, proximity: float) -> float:
        """Lemma 10 with its constant: the most `theory` steps that bring Ψ from this value down to τ ≥ 1.

        With L = coth(1) + log(2√(2Ψ₀) + 1)/q, (22) and δ ≥ √(Ψ/2) ≥ 1/√2 make each step lower Ψ by at least
        √Ψ / (16(p + q)L²), and √Ψ by half of 1/(16(p + q)L²).
        """
        L = COTH_1 + math.log(2 * math.sqrt(2 * proximity) + 1) / self.q
        return 32 * (self.p + self.q) * L**2 * math.sqrt(proximity)
