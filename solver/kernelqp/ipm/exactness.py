"""What counts as exact, for an equation of the model: by the sum of its terms' sizes, and by its 1 in user's units."""

from kernelqp.runtime.compiler import compiled

# Each equation is refined to this share of its terms, which is their rounding. Where those vanish, they count as 1 in
# the model's units, or as this much in the user's if that is less.
EXACT_SHARE, LARGEST_UNIT = 2e-15, 100.0
# A degenerate solution magnifies that. So this share is exact too, while it is no more than this in the user's units.
MAGNIFIED = 1e-12
IMPERCEPTIBLE = 1e-9


@compiled
def aim(terms: float, unit: float) -> float:
    """What it is refined to."""
    return EXACT_SHARE * (terms + min(1.0, LARGEST_UNIT / unit))


@compiled
def leeway(terms: float, unit: float) -> float:
    """What it may be off by."""
    return 2 * EXACT_SHARE * terms + min(MAGNIFIED * (1 + terms), IMPERCEPTIBLE / unit)
