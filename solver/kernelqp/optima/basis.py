"""Computes a corner from the data, so that the errors of the way there are gone.

Where a slack was small but not 0, the corner that was aimed at lies just outside the face. Exchanges of one node for
another, as in the dual simplex method, then lead to a neighbour that lies inside. If the optimum was not exact,
the face may be empty. The node that is cheapest to move then leaves it.
"""

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.ipm.exactness import EXACT_SHARE
from kernelqp.optima.equations import Elimination, Equations
from kernelqp.optima.faces import Limits, Surroundings, Unsolved
from kernelqp.optima.weights import random_weights

# Rounding could make the exchanges go round in a circle.
MOST_EXCHANGES = 1000


@np.errstate(all="ignore")
def exact_corner(equations: Equations, limits: Limits, around: Surroundings, point: Floats, is_basic: Flags) -> Floats:
    """From a point whose other nodes are on their limits. Raises `Unsolved`."""
    # A node that leaves its limit pays a random price. The total rises with each exchange, so no basis comes twice.
    prices = random_weights(len(point)) / (equations.face.units + np.abs(point))
    for _ in range(MOST_EXCHANGES):
        elimination = Elimination(equations, point, is_basic)
        if elimination.is_spare.any():
            break
        before, point = point, elimination.corrected(elimination.corrected(point))
        # A long chain of equations magnifies their rounding, so the correction can spoil a point that was exact.
        for found in (point, before):
            if equations.are_met(corner := limits.snapped(found, 2 * EXACT_SHARE * equations.sizes_at(found))):
                return corner
        inside = np.clip(point, *limits)
        leaving = int((np.abs(inside - point) / equations.sizes_at(point)).argmax())
        way = np.sign(inside - point)[leaving]
        slopes = way * elimination.slopes(leaving)
        if not (slopes * _ways(inside, limits) > 0).any():
            slopes[leaving] = -way  # it may itself be the one that leaves the face
            node = _cheapest(around.costs, slopes * _ways(inside, around.limits))
            limits = limits.but(node, around.limits.lower[node], around.limits.upper[node])
            if node == leaving:
                continue
            slopes[leaving] = 0.0
        entering = _cheapest(prices, gains := slopes * _ways(inside, limits))
        price = prices[entering] / gains[entering]
        prices = np.maximum(prices - price * gains, 0.0)
        prices[leaving], point[leaving] = price, inside[leaving]
        is_basic[leaving], is_basic[entering] = False, True
    raise Unsolved


def _ways(point: Floats, limits: Limits) -> Floats:
    """For a node on a limit, the sign of the move that it can make."""
    return (point < limits.upper).astype(float) - (point > limits.lower)


def _cheapest(prices: Floats, gains: Floats) -> int:
    if not len(nodes := np.flatnonzero(gains > 0)):
        raise Unsolved
    return int(nodes[(prices[nodes] / gains[nodes]).argmin()])
