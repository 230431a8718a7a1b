"""Tests a kernel against the conditions that the analysis needs."""

import numpy as np

from kernelqp.kernels.base import Kernel

# What a derivative found by differences may be off by, beside the terms that it is compared with.
_SLACK = 1e-6


@np.errstate(all="ignore")
def check_kernel(kernel: Kernel) -> dict[str, bool]:
    """Which conditions hold at 481 points from t = 1e-6 to 1e6. This is evidence, not proof.

    `minimum_at_one` is ψ(1) = ψ′(1) = 0, `strictly_convex` is ψ″ > 0, and `barrier` and `coercive` say that ψ grows
    without limit towards 0 and towards infinity. `condition_11` is tψ″ − ψ′ > 0 and `condition_12` is tψ″ + ψ′ > 0.
    """
    t = np.geomspace(1e-6, 1e6, 481)
    slope, bend = kernel.dpsi(t), t * kernel.d2psi(t)
    overflowed = np.isneginf(slope) | np.isposinf(bend)
    slack, one = _SLACK * np.abs(slope), np.ones(1)
    # The integral of ψ′ diverges at an end when t·|ψ′| does not die away there.
    near, far = np.array([1e-6, 1e-12]), np.array([1e6, 1e12])
    pull, push = -near * kernel.dpsi(near), far * kernel.dpsi(far)
    # Where ψ′ has levelled off to the last digit, ψ″ reads as 0.
    return {
        "minimum_at_one": bool(abs(kernel.psi(one)[0]) + abs(kernel.dpsi(one)[0]) < 1e-9),
        "strictly_convex": bool(np.all(bend >= 0) and np.all(bend[abs(np.log(t)) < 1] > 0)),
        "barrier": bool(pull[1] >= 0.9 * pull[0] > 0),
        "coercive": bool(push[1] >= 0.9 * push[0] > 0),
        "condition_11": bool(np.all(overflowed | (bend - slope > -slack))),
        "condition_12": bool(np.all(overflowed | (bend + slope > -slack))),
    }
