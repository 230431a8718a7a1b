import scipy.sparse as sp

from kernelqp import Problem


def mesh(side):
    """A cube of variables, which is worth dissecting. Each is 1 at the optimum."""
    line = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    Q = sp.kronsum(sp.kronsum(line, line), line)
    return Problem(Q=Q, c=-Q.sum(axis=0), lower=0)
