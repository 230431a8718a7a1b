"""Solvers side by side, or kernels side by side, on the same problems in one process."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.problems import svm
from benchmarks.solvers import Run, measure, with_kernelqp
from kernelqp import Problem
from kernelqp.kernels.registry import registered

# Added to each time in the geometric mean, so that the tiniest problems do not rule it.
SHIFT_SECONDS = 0.01


def kernel_entrants(names: list[str]) -> dict[str, Callable[..., Any]]:
    """Each name is `kernel` or `kernel:p=2,q=1`. With none, every registered kernel."""
    return {entry: partial(with_kernelqp, kernel=entry) for entry in names or registered()}


def compare(entrants: dict[str, Any], problems: Iterable[tuple[str, Problem]], repeats: int) -> dict[str, list[Run]]:
    """Prints a line for each problem, and then the summary."""
    runs: dict[str, list[Run]] = {name: [] for name in entrants}
    for solver in entrants.values():
        measure(solver, svm(100))
    for label, problem in problems:
        for name, solver in entrants.items():
            runs[name].append(run := measure(solver, problem, repeats))
            print(f"{label:24} {name:24} {run.verdict:9} {run.iterations:4} steps {run.seconds:9.4f} s", flush=True)
    print("\n| | Solved | Wrong | Iterations | Mean time | Total time |\n|---|---|---|---|---|---|")
    for name, own in runs.items():
        verdicts, iterations, seconds = map(np.array, zip(*own, strict=True))
        steps = np.exp(np.log(iterations.clip(1)).mean())
        mean = np.exp(np.log(seconds + SHIFT_SECONDS).mean()) - SHIFT_SECONDS
        counts = f"{sum(verdicts == 'solved')} of {len(own)} | {sum(verdicts == 'wrong')}"
        print(f"| {name} | {counts} | {steps:.2f} | {1000 * mean:.1f} ms | {seconds.sum():.2f} s |")
    return runs


def plot_profile(runs: dict[str, list[Run]], path: str) -> None:
    """Dolan and Moré's performance profile."""
    seconds = np.array([[run.seconds if run.verdict == "solved" else np.nan for run in own] for own in runs.values()])
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, factors = figure.subplots(), np.geomspace(1, 100, 300)
    for name, ratios in zip(runs, seconds / np.fmin.reduce(seconds), strict=True):
        axes.step(factors, [np.mean(ratios <= factor) for factor in factors], where="post", label=name)
    axes.set(xscale="log", xlabel="time, as a multiple of the fastest solver's", ylabel="share solved", ylim=(0, 1.02))
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=90)
