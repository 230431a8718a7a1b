"""Seeded sparse problems with the redundancy that presolve looks for. The verdict of each is known by construction."""

import numpy as np
import scipy.sparse as sp

from kernelqp import Problem

INF = np.inf


class Plan:
    """Grows around an optimum in whole numbers: each node comes with its value, its limits and its multiplier."""

    def __init__(self, seed, size=12):
        self.rng = rng = np.random.default_rng(seed)
        self.entries, self.variables, self.rows = {}, [], []
        for _ in range(size):
            self.variable(*self.limits(value := rng.integers(-3, 4)), value)
        for _ in range(size // 2):
            self.row(self.some(self.variables, 4))
        self.curved = rng.choice(size, size // 3 * rng.integers(2), replace=False)

    def number(self):
        return float(self.rng.choice([-3, -2, -1, 1, 2, 3]))

    def some(self, nodes, count):
        return {int(k): self.number() for k in self.rng.choice(len(nodes), count, replace=False)}

    def limits(self, value):
        """Around the value, with a multiplier that suits them."""
        below, above = self.rng.choice([0, 0, 1, 4, INF, INF], 2)
        return value - below, value + above, self.rng.integers(3) * (int(below == 0) - int(above == 0))

    def variable(self, lower, upper, s, value, column=()):
        """The limits of its rows move with it."""
        self.variables.append([lower, upper, s, value])
        for i, entry in dict(column).items():
            self.entries[i, len(self.variables) - 1] = entry
            self.rows[i][:2] = self.rows[i][0] + entry * value, self.rows[i][1] + entry * value
        return len(self.variables) - 1

    def row(self, entries, below=None, above=None, y=0):
        value = sum(entry * self.variables[j][3] for j, entry in entries.items())
        self.rows.append(list(self.limits(value)) if below is None else [value - below, value + above, y])
        self.entries |= {(len(self.rows) - 1, j): entry for j, entry in entries.items()}

    def fields(self):
        (lower, upper, s, x), (row_lower, row_upper, y) = np.transpose(self.variables), np.transpose(self.rows)
        A = sp.coo_array((list(self.entries.values()), tuple(np.transpose(list(self.entries)))), (len(y), len(x)))
        F = np.zeros((2, len(x)))
        F[:, self.curved] = np.resize([1, -2, 3], (2, len(self.curved)))
        limits = {"lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}
        return {"Q": F.T @ F, "c": A.T @ y + s - F.T @ (F @ x), "A": A.tocsc(), **limits}, x


def forcing_row(plan):
    entries, sign = {}, plan.rng.choice([-1, 1])
    for _ in range(3):
        entry, value = plan.number(), plan.rng.integers(-2, 3)
        limits = (value, INF, 1) if sign * entry < 0 else (-INF, value, -1)
        entries[plan.variable(*limits, value, plan.some(plan.rows, 2))] = entry
    plan.row(entries, *((0, INF) if sign > 0 else (INF, 0)), sign * plan.rng.integers(4))


def redundant_row(plan):
    entries = {plan.variable(0, 2, 0, 1, plan.some(plan.rows, 2)): plan.number() for _ in range(2)}
    plan.row(entries, 6, INF)


def dominated_column(plan):
    """Each of its rows is the easier to meet for its going down."""
    one_sided = [(i, 1 if upper < INF else -1) for i, (lower, upper, _) in enumerate(plan.rows) if upper - lower == INF]
    plan.variable(-1, INF, 1, -1, one_sided[:3])


def free_column(plan):
    j = plan.variable(-INF, INF, 0, plan.number(), plan.some(plan.rows, 2))
    plan.row(plan.some(range(j), plan.rng.integers(1, 3)) | {j: plan.number()}, 0, 0, plan.number())


def implied_free_column(plan):
    """A total of parts that are not negative, in an equality or in a row that its cost makes one."""
    parts = {plan.variable(0, INF, 0, 1, plan.some(plan.rows, 2)): -1.0 for _ in range(2)}
    plan.row(parts | {plan.variable(0, INF, 0, 2): 1.0}, 0, plan.rng.choice([0, INF]), 1)


def slack_column(plan):
    entry, s = plan.number(), plan.rng.integers(2)
    entries = plan.some(plan.variables, 3) | {plan.variable(1, plan.rng.choice([4, INF]), s, 2 - s): entry}
    plan.row(entries, 0, 0, -s / entry)


def parallel_row(plan):
    i, factor = plan.rng.integers(len(plan.rows)), plan.number()
    plan.row({j: factor * entry for (row, j), entry in plan.entries.items() if row == i})


def parallel_column(plan):
    column, factor, s = plan.some(plan.rows, 3), plan.number(), plan.rng.integers(2)
    plan.variable(0, plan.rng.choice([2, INF]), s, 1 - s, column)
    limits = ((-1, 3) if factor > 0 else (-INF, -1)) if s else (-2, 1)
    plan.variable(*limits, factor * s, -1, {i: factor * entry for i, entry in column.items()})


KINDS = (
    forcing_row,
    redundant_row,
    dominated_column,
    free_column,
    implied_free_column,
    slack_column,
    parallel_row,
    parallel_column,
)


def redundant(seed, kinds=KINDS, status="optimal", size=12):
    """The problem, and the objective that it has if it is optimal."""
    plan = Plan(seed, size)
    for _ in range(size // 4):
        for k in plan.rng.permutation(len(kinds)):
            kinds[k](plan)
    fields, x = plan.fields()
    if status != "optimal":
        fields = {"infeasible": _with_conflict, "unbounded": _with_ray}[status](plan.rng, fields, x)
    return Problem(**fields), x @ fields["Q"] @ x / 2 + fields["c"] @ x if status == "optimal" else None


def _with_conflict(_rng, fields, x):
    """A last row asks for a lower objective than the optimum's tangent allows."""
    slope = fields["Q"] @ x + fields["c"]
    sides = {"row_lower": np.r_[fields["row_lower"], -INF], "row_upper": np.r_[fields["row_upper"], slope @ x - 1]}
    return fields | sides | {"A": sp.vstack([fields["A"], sp.coo_array(slope[None])])}


def _with_ray(rng, fields, x):
    """A last variable gains by making up for the moves of some others, which lose the bounds in their way."""
    ray = rng.integers(-2, 3, len(x)) * (rng.random(len(x)) < 0.2) * (fields["Q"].diagonal() == 0)
    return fields | {
        "Q": np.pad(fields["Q"], (0, 1)),
        "c": np.r_[fields["c"], -1 - fields["c"] @ ray],
        "A": sp.hstack([fields["A"], sp.coo_array(-(fields["A"] @ ray)[:, None])]),
        "lower": np.r_[np.where(ray < 0, -INF, fields["lower"]), 0],
        "upper": np.r_[np.where(ray > 0, INF, fields["upper"]), INF],
    }
