"""Whole-number data has whole-number answers, which a planner should not read as 9.999999999999998."""

import numpy as np

from kernelqp.arrays import Floats

# A value becomes the nearest number of this many digits, if that moves it by no more than its rounding.
TIDY_DIGITS = 10
REPORTED_ROUNDING = 2e-14
# Of the most that a value may be off by, this share is what it usually is.
NOISE_SHARE = 0.05


@np.errstate(all="ignore")
def tidied(values: Floats, noise: Floats | float = 0.0) -> Floats:
    decimals = TIDY_DIGITS - 1 - np.floor(np.log10(np.abs(values)))
    power = 10.0 ** np.abs(decimals)
    short = np.where(decimals > 0, np.round(values * power) / power, np.round(values / power) * power)
    is_near = np.abs(short - values) <= REPORTED_ROUNDING * np.abs(values) + NOISE_SHARE * noise
    return np.where(is_near, short, values) + 0.0
