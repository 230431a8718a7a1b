"""Problems to measure on: families that are generated at any size, and folders of files."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import kernelqp
from kernelqp import Problem
from kernelqp.paper.examples import example_5


def _sparse_normal(rng: np.random.Generator, rows: int, columns: int, per_row: int) -> sp.csc_array:
    places = (np.repeat(np.arange(rows), per_row), rng.integers(0, columns, rows * per_row))
    return sp.csc_array((rng.standard_normal(rows * per_row), places), shape=(rows, columns))


def portfolio(size: int) -> Problem:
    """Long-only mean-variance under a factor model, with the factor exposures as variables."""
    rng, factors = np.random.default_rng(0), max(int(size**0.5 / 2), 1)
    loadings = _sparse_normal(rng, size, factors, min(factors, 8)) * 0.1
    return Problem(
        Q=sp.diags_array(np.r_[rng.uniform(0.01, 0.1, size), np.ones(factors)]),
        c=np.r_[-0.05 * rng.standard_normal(size), np.zeros(factors)],
        A=sp.block_array([[loadings.T, -sp.eye_array(factors)], [np.ones((1, size)), None]]),
        b=np.r_[np.zeros(factors), 1],
        lower=np.r_[np.zeros(size), np.full(factors, -np.inf)],
    )


def dense_portfolio(size: int) -> Problem:
    """Long-only mean-variance with a full covariance matrix and a cap on each weight."""
    rng = np.random.default_rng(0)
    loadings = 0.1 * rng.standard_normal((size, max(size // 20, 1)))
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.1, size))
    returns = 0.05 * rng.standard_normal(size)
    return Problem(Q=covariance, c=-returns, A=np.ones((1, size)), b=[1], lower=0, upper=max(0.05, 2 / size))


def tracking(size: int) -> Problem:
    """The best return within a limit on tracking error, which is one cone over the assets and the factors."""
    plain = portfolio(size)
    index = np.r_[np.full(size, 1 / size), plain.A[:-1, :size].sum(axis=1) / size]
    F = sp.diags_array(np.sqrt(plain.Q.diagonal()))
    G, h = sp.vstack([sp.csc_array((1, plain.n)), F]), np.r_[0.03, -(F @ index)]
    return plain.replace(Q=None, cone_matrix=G, cone_offset=h, cone_sizes=[len(h)])


def mpc(size: int) -> Problem:
    """A plant of 8 states and 2 limited inputs follows a wave, over a horizon of a tenth of the size."""
    rng, states, inputs, horizon = np.random.default_rng(0), 8, 2, max(size // 10, 2)
    plant = np.eye(states) + 0.1 * rng.standard_normal((states, states))
    plant *= 0.98 / np.abs(np.linalg.eigvals(plant)).max()
    now = np.hstack([-np.eye(states), rng.standard_normal((states, inputs))])
    before = np.hstack([plant, np.zeros((states, inputs))])
    weights = np.r_[np.ones(states), np.full(inputs, 0.1)]
    wanted = 3 * np.sin(np.arange(horizon)[:, None] / 10 + np.arange(states + inputs)) * (weights == 1)
    limits = np.tile(np.r_[np.full(states, 5.0), np.full(inputs, 0.5)], horizon)
    A = sp.kron(sp.eye_array(horizon), now, "csc") + sp.kron(sp.eye_array(horizon, k=-1), before, "csc")
    Q = sp.diags_array(np.tile(weights, horizon))
    return Problem(Q=Q, c=-wanted.ravel(), A=A, b=np.zeros(states * horizon), lower=-limits, upper=limits)


def lasso(size: int) -> Problem:
    """½‖Xw − y‖² + λ‖w‖₁, with w split by sign and the residuals as variables."""
    rng, features = np.random.default_rng(0), max(size // 20, 2)
    samples = max(size - 2 * features, 1)
    X = _sparse_normal(rng, samples, features, min(features, 5))
    y = X @ (rng.standard_normal(features) * (rng.random(features) < 0.3)) + 0.1 * rng.standard_normal(samples)
    weights = np.r_[np.ones(2 * features), np.zeros(samples)]
    return Problem(
        Q=sp.diags_array(1 - weights),
        c=0.1 * np.abs(X.T @ y).max() * weights,
        A=sp.hstack([X, -X, -sp.eye_array(samples)]),
        b=y,
        lower=np.where(weights == 1, 0, -np.inf),
    )


def svm(size: int) -> Problem:
    """A soft-margin linear classifier."""
    rng, features = np.random.default_rng(0), max(size // 50, 2)
    samples = max(size - features, 2)
    X = _sparse_normal(rng, samples, features, min(features, 5))
    labels = np.sign(X @ rng.standard_normal(features) + rng.standard_normal(samples))
    slack = np.r_[np.zeros(features), np.ones(samples)]
    A = sp.hstack([sp.diags_array(labels) @ X, sp.eye_array(samples)])
    return Problem(Q=sp.diags_array(1 - slack), c=slack, A=A, row_lower=1, lower=np.where(slack == 1, 0, -np.inf))


FAMILIES: dict[str, Callable[[int], Problem]] = {
    **{family.__name__: family for family in (portfolio, dense_portfolio, tracking, mpc, lasso, svm)},
    "example_5": lambda size: example_5(size).problem,
}


def _from_npz(path: Path) -> Problem:
    """c, c0 and the four bounds, with Q and A as NAME_data, NAME_indices and NAME_indptr in CSC form.

    Any cones are a matrix G in that form, h and cone_sizes.
    """
    with np.load(path) as stored:
        fields = {name: stored[name] for name in ("c", "c0", "row_lower", "row_upper", "lower", "upper")}
        matrices = [("Q", "Q", "c"), ("A", "A", "row_lower")]
        if "cone_sizes" in stored:
            fields |= {"cone_offset": stored["h"], "cone_sizes": stored["cone_sizes"]}
            matrices.append(("cone_matrix", "G", "cone_offset"))
        for field, name, side in matrices:
            parts = {part: stored[f"{name}_{part}"] for part in ("data", "indices", "indptr")}
            fields[field] = {"format": "csc", "shape": [len(fields[side]), len(fields["c"])], **parts}
    return Problem(**fields)


def problems(sources: list[str], largest: int | None = None) -> Iterator[tuple[str, Problem]]:
    """Each source is FAMILY:SIZE, a file or a folder. `largest` bounds the variables and rows together."""
    for source in sources:
        family, _, size = source.partition(":")
        if family in FAMILIES and size:
            yield source, FAMILIES[family](int(float(size)))
            continue
        for path in sorted(Path(source).iterdir()) if Path(source).is_dir() else [Path(source)]:
            try:
                problem = _from_npz(path) if path.suffix == ".npz" else kernelqp.read(path)
            except kernelqp.InvalidProblem as error:
                print(f"{path.name} is skipped: {error}")
                continue
            if problem.row_Q:
                print(f"{path.name} is skipped: no peer takes quadratic rows.")
            elif largest is None or problem.n + problem.m <= largest:
                yield path.name.split(".")[0], problem
