"""Each solver behind one interface, and the check of an answer. A solver is timed from data in its own form."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import kernelqp
from kernelqp import Problem

TOLERANCE = 1e-8
# An answer passes when its residuals and gap are within this, relative to their terms.
ACCEPTED = 1e-6
TIME_LIMIT = 300.0


class Answer(NamedTuple):
    """`multipliers` are those of the variables' bounds and then of the rows, with kernelqp's signs, as `z` has."""

    optimal: bool
    iterations: int
    x: Any
    multipliers: Any
    z: Any = None


class Run(NamedTuple):
    verdict: str  # solved, wrong or unsolved
    iterations: int
    seconds: float


def with_bounds_as_rows(problem: Problem) -> tuple[Any, Any, Any]:
    rows = sp.vstack([sp.eye_array(problem.n), problem.A], format="csr")
    return rows, np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]


def passes(problem: Problem, answer: Answer) -> bool:
    rows, lower, upper = with_bounds_as_rows(problem)
    x, w, z = answer.x, answer.multipliers, np.empty(0) if answer.z is None else answer.z
    G, h = problem.cone_matrix, problem.cone_offset
    values, gradient, bound = rows @ x, problem.Q @ x + problem.c, np.where(w > 0, lower, upper)
    finite = np.isfinite(bound)
    checks = (
        (np.maximum(lower - values, values - upper).clip(0), values),
        (np.r_[gradient - rows.T @ w - G.T @ z, w[~finite]], np.r_[gradient, problem.c, w, z]),
        (x @ gradient - w[finite] @ bound[finite] + h @ z, x @ (gradient + problem.c) / 2),
        *((_outside_cones(problem, vector), vector) for vector in (G @ x + h, z) if len(h)),
    )
    return all(np.abs(error).max() <= ACCEPTED * (1 + np.abs(size).max()) for error, size in checks)


def _outside_cones(problem: Problem, vector: Any) -> Any:
    firsts, squares = problem.cone_sizes.cumsum() - problem.cone_sizes, vector**2
    squares[firsts] = 0
    return (np.sqrt(np.add.reduceat(squares, firsts)) - vector[firsts]).clip(0)


def with_kernelqp(problem: Problem, **options: Any) -> Callable[[], Answer]:
    fields = {name: getattr(problem, name) for name in ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper")}
    if len(problem.cone_sizes):
        fields |= {name: getattr(problem, name) for name in ("cone_matrix", "cone_offset", "cone_sizes")}
    return lambda: answer_of(kernelqp.solve(Problem(**fields), time_limit=TIME_LIMIT, **options))


def answer_of(result: kernelqp.Result) -> Answer:
    optimal = result.status == "optimal"
    multipliers = np.concatenate((result.s, result.y)) if optimal else None
    return Answer(optimal, result.iterations, result.x, multipliers, result.z)


def piqp_solver(problem: Problem, dense: bool) -> Callable[[], Any]:
    """What sets one up."""
    import piqp

    equal = problem.row_lower == problem.row_upper
    own_form = (lambda matrix: matrix.toarray("F")) if dense else sp.csc_matrix
    Q, A, G = (own_form(matrix) for matrix in (problem.Q, problem.A[equal], problem.A[~equal]))
    sides = (problem.row_lower[~equal], problem.row_upper[~equal], problem.lower, problem.upper)

    def set_up() -> Any:
        solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, TOLERANCE)
        solver.setup(Q, problem.c, A, problem.row_lower[equal], G, *sides)
        return solver

    return set_up


def piqp_answer(problem: Problem, solver: Any, status: Any) -> Answer:
    equal, found, y = problem.row_lower == problem.row_upper, solver.result, np.empty(problem.m)
    y[equal], y[~equal] = -found.y, found.z_l - found.z_u
    multipliers = np.concatenate((found.z_bl - found.z_bu, y))
    return Answer(status.name == "PIQP_SOLVED", found.info.iter, found.x.copy(), multipliers)


def with_piqp(problem: Problem, dense: bool = False) -> Callable[[], Answer]:
    set_up = piqp_solver(problem, dense)
    return lambda: piqp_answer(problem, solver := set_up(), solver.solve())


def with_clarabel(problem: Problem) -> Callable[[], Answer]:
    import clarabel

    rows, lower, upper = with_bounds_as_rows(problem)
    equal, identity = lower == upper, sp.eye_array(len(lower), format="csr")
    capped, floored = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    picks = sp.vstack([identity[equal], identity[capped], -identity[floored]])
    G, linear = sp.csc_matrix(sp.vstack([picks @ rows, -problem.cone_matrix])), picks.shape[0]
    h, sizes = np.r_[upper[equal], upper[capped], -lower[floored], problem.cone_offset], problem.cone_sizes.tolist()
    Q, settings, back = sp.csc_matrix(sp.triu(problem.Q)), clarabel.DefaultSettings(), -picks.T
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, TIME_LIMIT

    def solve() -> Answer:
        cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(linear - int(equal.sum()))]
        cones += map(clarabel.SecondOrderConeT, sizes)
        found = clarabel.DefaultSolver(Q, problem.c, G, h, cones, settings).solve()
        w, z = np.split(np.array(found.z), [linear])
        return Answer(str(found.status) == "Solved", found.iterations, np.array(found.x), back @ w, z)

    return solve


def with_highs(problem: Problem) -> Callable[[], Answer]:
    import highspy

    model, A, half = highspy.HighsModel(), problem.A, sp.tril(problem.Q, format="csc")
    lp, hessian = model.lp_, model.hessian_
    lp.num_col_, lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem.n, problem.c, problem.lower, problem.upper
    lp.num_row_, lp.row_lower_, lp.row_upper_ = problem.m, problem.row_lower, problem.row_upper
    hessian.dim_ = problem.n if half.nnz else 0
    for target, matrix in [(lp.a_matrix_, A)] + [(hessian, half)] * bool(half.nnz):
        target.start_, target.index_, target.value_ = matrix.indptr, matrix.indices, matrix.data
    options = {"output_flag": False, "solver": "hipo", "run_crossover": "off", "threads": 1, "time_limit": TIME_LIMIT}
    options |= {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}

    def solve() -> Answer:
        highs = highspy.Highs()
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(model)
        highs.run()
        found, optimal = highs.getSolution(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        multipliers = np.r_[found.col_dual, found.row_dual]
        return Answer(optimal, highs.getInfo().ipm_iteration_count, np.array(found.col_value), multipliers)

    return solve


SOLVERS: dict[str, Callable[[Problem], Callable[[], Answer]]] = {
    "kernelqp": with_kernelqp,
    "piqp": with_piqp,
    "piqp_dense": partial(with_piqp, dense=True),
    "clarabel": with_clarabel,
    "highs": with_highs,
}


def measure(solver: Callable[[Problem], Callable[[], Answer]], problem: Problem, repeats: int = 3) -> Run:
    """The fastest of a few runs, or the only one if it is long."""
    if len(problem.cone_sizes) and getattr(solver, "func", solver) in (with_piqp, with_highs):
        return Run("unsolved", 0, 0.0)  # they take no cones
    if problem.sense == "maximize":
        problem = problem.replace(Q=-problem.Q, c=-problem.c, sense="minimize")
    solve, times = solver(problem), list[float]()
    while len(times) < repeats and sum(times) < 3:
        started = time.perf_counter()
        answer = solve()
        times.append(time.perf_counter() - started)
    verdict = "unsolved" if not answer.optimal else "solved" if passes(problem, answer) else "wrong"
    return Run(verdict, answer.iterations, min(times))
