"""Variables and rows as a message names them."""

from kernelqp.errors import label_of
from kernelqp.problem import Problem


def variable_name(problem: Problem, j: int) -> str:
    return label_of("bound", j, problem.variable_names[j] if problem.variable_names else None)


def row_name(problem: Problem, i: int) -> str:
    return label_of("row", i, problem.row_names[i] if problem.row_names else None)


def cone_name(problem: Problem, k: int) -> str:
    return label_of("cone", k, problem.cone_names[k] if problem.cone_names else None)


def node_name(problem: Problem, node: int) -> str:
    """The variables are numbered first, and then the rows."""
    return variable_name(problem, node) if node < problem.n else row_name(problem, node - problem.n)
