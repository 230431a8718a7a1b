"""The kernels that the paper compares with: the logarithmic one, ψ_Fp of section 6, and the rows of Table 1.

Rows 4, 7 and 10 are printed with slips, and are given here in the form that has ψ(1) = ψ′(1) = 0.
"""

import math

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.kernels.base import Parameter
from kernelqp.kernels.split import SplitKernel

_FROM_ONE = (Parameter("p", 1, 1), Parameter("q", 1, 1))
_EXPONENT = Parameter("p", 1, 0, 1)


def _tangent(t: Floats, q: float) -> tuple[Floats, Floats]:
    """T = tan(π/(qt + 2)) and −T′/T. The cosine is taken as the complement's sine, which stays exact near t = 0."""
    sine, cosine = np.sin(np.pi / (q * t + 2)), np.sin(np.pi * q * t / (2 * q * t + 4))
    return sine / cosine, np.pi * q / (q * t + 2) ** 2 / (sine * cosine)


def _tangent_barrier(t: Floats, p: float, q: float) -> tuple[Floats, Floats]:
    """The derivative of T^p scaled to 1 at t = 1, and minus its own derivative."""
    (T, rate), (T_1, rate_1) = _tangent(t, q), _tangent(np.ones(()), q)
    g = (T / T_1) ** p * rate / rate_1
    return g, g * (2 * q / (q * t + 2) + rate * (p + np.tanh(np.log(T))))


class Logarithmic(SplitKernel):
    name = "logarithmic"
    formula = "(t² − 1)/2 − log(t)"
    complexity = "O(n log(n/ε))"
    reference = "Kojima, Mizuno and Yoshise (1989); Megiddo (1989)"

    def _g(self, t: Floats) -> Floats:
        return 1 / t

    def _decline(self, t: Floats) -> Floats:
        return 1 / t**2


class Trigonometric(SplitKernel):
    name = "trigonometric"
    formula = "2π ∫₁ᵗ (tan(h(x)) − cot^(3p)(h(x))) dx, with h(x) = πx/(2x + 2)"
    complexity = "O(√n log(n) log(n/ε)) at p = log n"
    reference = "Fathi-Hafshejani, Mansouri, Peyghami and Chen (2018), Optimization 67, 1605–1630"
    parameters = (Parameter("p", 2, 2),)

    def _weight(self) -> float:
        return 2 * math.pi

    def _growth(self, t: Floats) -> Floats:
        return 1 / _tangent(t, 2)[0]

    def _rise(self, t: Floats) -> Floats:
        return self._growth(t) * _tangent(t, 2)[1]

    def _g(self, t: Floats) -> Floats:
        return _tangent(t, 2)[0] ** (3 * self.p)

    def _decline(self, t: Floats) -> Floats:
        return 3 * self.p * self._g(t) * _tangent(t, 2)[1]


class _PowerGrowth(SplitKernel):
    def _growth(self, t: Floats) -> Floats:
        return t**self.p

    def _rise(self, t: Floats) -> Floats:
        return self.p * t ** (self.p - 1)


class _WeightedByP(SplitKernel):
    def _weight(self) -> float:
        return self.p


class _TwoBarriers(SplitKernel):
    def _weight(self) -> float:
        return 2.0


class ExponentialIntegral(SplitKernel):
    name = "exponential_integral"
    formula = "(t² − 1)/2 − ∫₁ᵗ exp(p(x^(−q) − 1)) dx"
    complexity = "O(pq √n (1 + log(n)/p)^(1 + 1/q) log(n/ε))"
    reference = "Table 1, row 1: Peyghami (2009), Asia-Pac. J. Oper. Res. 26, 365–382"
    parameters = _FROM_ONE

    def _g(self, t: Floats) -> Floats:
        return np.exp(self.p * (t**-self.q - 1))

    def _decline(self, t: Floats) -> Floats:
        return self._g(t) * self.p * self.q * t ** (-self.q - 1)


class FiniteExponential(_PowerGrowth):
    name = "finite_exponential"
    formula = "(t^(p+1) − 1)/(p + 1) + (exp(q(1 − t)) − 1)/q"
    complexity = "O(√n log(n) log(n/ε)) at p = 1, q = log n"
    reference = "Table 1, row 2: El Ghami, Ivanov, Melissen, Roos and Steihaug (2009), J. Comput. Appl. Math. 224"
    parameters = (_EXPONENT, Parameter("q", 4, 1))

    def _g(self, t: Floats) -> Floats:
        return np.exp(self.q * (1 - t))

    def _decline(self, t: Floats) -> Floats:
        return self.q * self._g(t)


class Power(_PowerGrowth):
    name = "power"
    formula = "(t^(p+1) − 1)/(p + 1) + (t^(1−q) − 1)/(q − 1)"
    complexity = "O(q n^((p + q)/(q(p + 1))) log(n/ε))"
    reference = "Table 1, row 3: Bai, Lesaja, Roos, Wang and El Ghami (2008), J. Optim. Theory Appl. 138, 341–359"
    parameters = (_EXPONENT, Parameter("q", 2, 1, open_below=True))

    def _g(self, t: Floats) -> Floats:
        return t**-self.q

    def _decline(self, t: Floats) -> Floats:
        return self.q * t ** (-self.q - 1)


def _exponential_barrier(t: Floats, k: float) -> tuple[Floats, Floats]:
    """t^(−k−1) exp(t^(−k) − 1), and minus its derivative."""
    g = t ** (-k - 1) * np.exp(t**-k - 1)
    return g, g * (k + 1 + k * t**-k) / t


class ExponentialRoot(_PowerGrowth):
    name = "exponential_root"
    formula = "(t^(p+1) − 1)/(p + 1) + q(exp(t^(−1/q) − 1) − 1)"
    complexity = "O((1/q) n^(1/(1 + p)) log(n)^(1 + q) log(n/ε))"
    reference = "Table 1, row 4: Cho and Cho (2010), East Asian Math. J. 26, 9–23"
    parameters = (_EXPONENT, Parameter("q", 1, 0, 1, open_below=True))

    def _g(self, t: Floats) -> Floats:
        return _exponential_barrier(t, 1 / self.q)[0]

    def _decline(self, t: Floats) -> Floats:
        return _exponential_barrier(t, 1 / self.q)[1]


class PowerLinear(_WeightedByP):
    name = "power_linear"
    formula = "p(t² − 1)/2 + (t^(−pq) − 1)/(q(q + 1)) − pq(t − 1)/(q + 1)"
    complexity = "O(p(pq + 1)(q + 1)^(1/(pq + 1)) (pn)^((pq + 2)/(2(pq + 1))) log(n/ε))"
    reference = "Table 1, row 5: Lee, Jin and Cho (2013), Math. Inequal. Appl., 1279–1294"
    parameters = (Parameter("p", 1, 1), Parameter("q", 1, 0, open_below=True))

    def _g(self, t: Floats) -> Floats:
        return (t ** (-self.p * self.q - 1) + self.q) / (self.q + 1)

    def _decline(self, t: Floats) -> Floats:
        return (self.p * self.q + 1) * t ** (-self.p * self.q - 2) / (self.q + 1)


class DoublePower(_TwoBarriers):
    name = "double_power"
    formula = "t² − 1 + (t^(1−p) − 1)/(p − 1) + (t^(1−q) − 1)/(q − 1)"
    complexity = "O((p + 1) n^((p + 1)/(2(p − q))) log(n/ε))"
    reference = "Table 1, row 6: Achache (2015), Acta Math. Sin. (Engl. Ser.) 31, 543–556"
    parameters = (Parameter("p", 2, 1), Parameter("q", 1, 1))

    def _g(self, t: Floats) -> Floats:
        return (t**-self.p + t**-self.q) / 2

    def _decline(self, t: Floats) -> Floats:
        return (self.p * t ** (-self.p - 1) + self.q * t ** (-self.q - 1)) / 2


class PowerTangent(_TwoBarriers):
    name = "power_tangent"
    formula = "t² + (t^(1−q) − q)/(q − 1) + 4/(πp) (tan^p(π/(2t + 2)) − 1)"
    complexity = "O(p n^((p + 2)(q + 1)/(2(p + 1)q)) log(n/ε))"
    reference = "Table 1, row 7: Bouafia and Yassine (2020), Optim. Eng. 21, 651–672"
    parameters = (Parameter("p", 2, 2), Parameter("q", 2, 1))

    def _g(self, t: Floats) -> Floats:
        return (t**-self.q + _tangent_barrier(t, self.p, 2)[0]) / 2

    def _decline(self, t: Floats) -> Floats:
        return (self.q * t ** (-self.q - 1) + _tangent_barrier(t, self.p, 2)[1]) / 2


class PowerLogarithmic(_WeightedByP):
    name = "power_logarithmic"
    formula = "p(t² − 1)/2 + p(t^(1−pq) − 1)/((pq − 1)(q + 1)) − pq log(t)/(q + 1)"
    complexity = "O(pq(p + 1)(q + 1)^(1/(pq)) n^((pq + 1)/(2pq)) log(n/ε))"
    reference = "Table 1, row 8: Zerari and Benterki (2019), J. Nonlinear Funct. Anal. 12"
    parameters = (Parameter("p", 1, 1), Parameter("q", 2, 1))

    def _g(self, t: Floats) -> Floats:
        return (t ** (-self.p * self.q) + self.q / t) / (self.q + 1)

    def _decline(self, t: Floats) -> Floats:
        return (self.p * self.q * t ** (-self.p * self.q - 1) + self.q / t**2) / (self.q + 1)


class ExponentialLinear(_WeightedByP):
    name = "exponential_linear"
    formula = "p(t² − 1)/2 + (exp(t^(−pq) − 1) − 1)/(pq) − (p − 1)(t − 1)"
    complexity = "O(√n log(n)^((pq + 1)/(pq)) log(n/ε))"
    reference = "Table 1, row 9: Touil and Benterki (2019), J. Nonlinear Funct. Anal. 25"
    parameters = _FROM_ONE

    def _g(self, t: Floats) -> Floats:
        return (_exponential_barrier(t, self.p * self.q)[0] + self.p - 1) / self.p

    def _decline(self, t: Floats) -> Floats:
        return _exponential_barrier(t, self.p * self.q)[1] / self.p


class Tangent(SplitKernel):
    name = "tangent"
    formula = "(t² − 1)/2 + k((tan(π/(qt + 2))/tan(π/(q + 2)))^p − 1), with k = (q + 2)² sin(2π/(q + 2))/(2πpq)"
    complexity = "O(n^((p + 2)/(2(p + 1))) log(n/ε))"
    reference = "Table 1, row 10: Bouafia and Yassine (2022), RAIRO Oper. Res. 56, 732–750"
    parameters = (Parameter("p", 2, 2), Parameter("q", 2, 0, open_below=True))

    def _g(self, t: Floats) -> Floats:
        return _tangent_barrier(t, self.p, self.q)[0]

    def _decline(self, t: Floats) -> Floats:
        return _tangent_barrier(t, self.p, self.q)[1]


class BiHyperbolic(SplitKernel):
    name = "bi_hyperbolic"
    formula = "(t² − 1)/2 + ∫₁ᵗ (p tanh(x) − coth^q(x))/(coth^q(1) − p tanh(1)) dx"
    complexity = "O(q n^((q + 1)/(2q)) log(n/ε))"
    reference = "Table 1, row 11: Bouhenache, Chikouche and Touil, Lobachevskii J. Math."
    parameters = (_EXPONENT, Parameter("q", 2, math.sinh(2) / 2))

    def _g(self, t: Floats) -> Floats:
        terms: Floats = np.tanh(t) ** -self.q - self.p * np.tanh(t)
        return terms / self._at_one()

    def _decline(self, t: Floats) -> Floats:
        terms: Floats = (self.q * np.tanh(t) ** (-self.q - 1) + self.p) / np.cosh(t) ** 2
        return terms / self._at_one()

    def _at_one(self) -> float:
        return float(np.tanh(1) ** -self.q - self.p * np.tanh(1))


TABLE_1 = (
    ExponentialIntegral,
    FiniteExponential,
    Power,
    ExponentialRoot,
    PowerLinear,
    DoublePower,
    PowerTangent,
    PowerLogarithmic,
    ExponentialLinear,
    Tangent,
    BiHyperbolic,
)
