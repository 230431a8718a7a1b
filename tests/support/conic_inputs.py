"""Small problems with quadratic rows and with cones."""

import numpy as np

RISK = np.array([[2.0, 0, 1], [0, 0, 0], [1, 0, 4]])
LIMITED = {
    "c": [-1, -2, -3],
    "A": [[1, 1, 1], [0, 0, 0], [0, 1, 0]],
    "row_upper": [1, 0.5, 2],
    "row_names": ["budget", "risk", "other"],
    "row_Q": {"other": np.eye(3), 1: RISK},
}
CONES = {
    "c": [1, 1, 1],
    "cone_matrix": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "cone_offset": [2, 0, 0, 1],
    "cone_sizes": [3, 1],
    "cone_names": ["disc", "floor"],
}
# The most of x + y in a disc of radius √2 about the origin, where the limit is a row and where it is a cone.
DISC_AS_ROW = {"c": [-1, -1], "row_Q": {"disc": 2 * np.eye(2)}, "row_upper": [2], "row_names": ["disc"]}
DISC_AS_CONE = {
    "c": [-1, -1],
    "cone_matrix": [[0, 0], [1, 0], [0, 1]],
    "cone_offset": [2**0.5, 0, 0],
    "cone_sizes": [3],
    "cone_names": ["disc"],
}
