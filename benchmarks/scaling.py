"""Time and peak memory, each solve in a process of its own."""

import json
import resource
import subprocess
import sys

from matplotlib.figure import Figure

from benchmarks.problems import problems, svm
from benchmarks.solvers import SOLVERS, measure


def scaling(sources: list[str], solvers: list[str], plot: str | None) -> None:
    curves: dict[str, list[tuple[int, float, float]]] = {}
    for source in sources:
        for solver in solvers:
            command = [sys.executable, "-m", "benchmarks.scaling", source, solver]
            n, verdict, steps, seconds, peak = json.loads(subprocess.check_output(command).splitlines()[-1])
            print(f"{source:24} {solver:10} {verdict:9} {steps:4} steps {seconds:8.3f} s {peak:7.0f} MB", flush=True)
            curves.setdefault(f"{solver}, {source.partition(':')[0]}", []).append((n, seconds, peak))
    if plot:
        figure = Figure(figsize=(9, 3.8), layout="constrained")
        for column, (axes, label) in enumerate(zip(figure.subplots(1, 2), ("seconds", "peak MB"), strict=True), 1):
            for name, points in curves.items():
                axes.loglog([point[0] for point in points], [point[column] for point in points], "o-", label=name)
            axes.set(xlabel="variables", ylabel=label)
            axes.legend()
        figure.savefig(plot, dpi=90)


def _measure_here(source: str, solver: str) -> None:
    measure(SOLVERS[solver], svm(100))
    ((_, problem),) = problems([source])
    run = min((measure(SOLVERS[solver], problem, 1) for _ in range(2)), key=lambda run: run.seconds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(json.dumps([problem.n, *run, peak]))


if __name__ == "__main__":
    _measure_here(*sys.argv[1:])
