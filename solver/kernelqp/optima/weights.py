"""Numbers between 1 and 2 that are always the same, and have no pattern that a problem could share."""

from functools import cache

import numpy as np

from kernelqp.arrays import Floats

_KEPT = 1 << 14


def random_weights(count: int) -> Floats:
    return _first()[:count] if count <= _KEPT else _drawn(count)


@cache
def _first() -> Floats:
    """Making the generator takes as long as a small linear program."""
    return _drawn(_KEPT)


def _drawn(count: int) -> Floats:
    return np.random.default_rng(0).uniform(1, 2, count)
