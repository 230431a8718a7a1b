"""LP and MPS have cones only on variables, so any other entry of a cone is written as a variable of its own."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Integers
from kernelqp.formats.listings import unused_name
from kernelqp.problem import Problem, cones_of, quadratic_rows


class Cone(NamedTuple):
    """The first of these variables is at least the norm of the others, and has a lower bound of 0 or more."""

    name: str
    members: list[int]


class WrittenForm(NamedTuple):
    """A problem that has no cones, a name for each of its variables and rows, and cones that share no variable."""

    problem: Problem
    columns: list[str]
    rows: list[str]
    cones: list[Cone]


def written_form(problem: Problem) -> WrittenForm:
    """Where row i of the cones needs a new variable, that is named Ki, and so is the equality that defines it."""
    columns = list(problem.variable_names or (f"X{j}" for j in range(problem.n)))
    rows = list(problem.row_names or (f"R{i}" for i in range(problem.m)))
    if not (cones := cones_of(problem)):
        return WrittenForm(problem, columns, rows, [])
    members = _own_variables(problem, cones.firsts)
    others = np.flatnonzero(members < 0)
    members[others] = problem.n + np.arange(len(others))
    names = _made_distinct(problem.cone_names or (f"C{k}" for k in range(len(cones.sizes))), set(rows))
    new = _made_distinct((f"K{i}" for i in others), {*columns, *rows, *names})
    blocks = (block.tolist() for block in np.split(members, cones.firsts[1:]))
    defined = _with_variables_for(problem, others, cones.firsts)
    return WrittenForm(defined, columns + new, rows + new, list(map(Cone, names, blocks)))


def _own_variables(problem: Problem, firsts: Integers) -> Integers:
    """For each row of the cones, the variable that can stand for it, or -1.

    A multiple of one cannot: its coefficient would be squared, and readers drop the smallest.
    """
    G = problem.cone_matrix.tocsr()
    G.eliminate_zeros()
    rows = np.flatnonzero((np.diff(G.indptr) == 1) & (G.sum(axis=1) == 1) & (problem.cone_offset == 0))
    rows = rows[~np.isin(rows, firsts) | (problem.lower[G.indices[G.indptr[rows]]] >= 0)]
    variables, first_uses = np.unique(G.indices[G.indptr[rows]], return_index=True)
    members = np.full(len(problem.cone_offset), -1)
    members[rows[first_uses]] = variables
    return members


def _with_variables_for(problem: Problem, entries: Integers, firsts: Integers) -> Problem:
    """The problem without its cones, and with a variable that equals each of these entries of theirs."""
    count, offset = len(entries), problem.cone_offset[entries]
    blocks: Any = [[problem.A, None], [-problem.cone_matrix[entries], sp.eye_array(count)]]
    return Problem(
        Q=sp.block_diag([problem.Q, sp.csc_array((count, count))]),
        c=np.append(problem.c, np.zeros(count)),
        c0=problem.c0,
        A=sp.block_array(blocks),
        row_lower=np.append(problem.row_lower, offset),
        row_upper=np.append(problem.row_upper, offset),
        row_Q=quadratic_rows(problem),
        lower=np.append(problem.lower, np.where(np.isin(entries, firsts), 0, -np.inf)),
        upper=np.append(problem.upper, np.full(count, np.inf)),
        sense=problem.sense,
        name=problem.name,
    )


def _made_distinct(names: Iterable[str], taken: set[str]) -> list[str]:
    distinct = []
    for name in names:
        distinct.append(unused_name(name, taken))
        taken.add(distinct[-1])
    return distinct
