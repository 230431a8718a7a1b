"""The plot of a trace."""

from collections.abc import Sequence
from typing import Any

from kernelqp.errors import missing_extra

_PANELS = {
    "Convergence": {"mu": "μ", "primal_residual": "primal residual", "dual_residual": "dual residual", "gap": "gap"},
    "Distance from the central path": {"proximity": "Ψ", "delta": "δ"},
    "Step lengths": {"step_primal": "primal", "step_dual": "dual"},
}


def figure(trace: Sequence[Any]) -> Any:
    """A Matplotlib figure of these rows, with a dotted line where each new run starts."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("plot", "matplotlib") from None
    drawing = Figure(figsize=(12, 3.6), layout="constrained")
    restarts = [row.iteration for row in trace if row.restart]
    for axes, (title, series) in zip(drawing.subplots(1, len(_PANELS)), _PANELS.items(), strict=True):
        axes.set(title=title, xlabel="iteration", yscale="log")
        for field, label in series.items():
            # A log axis shows neither zero nor a value near overflow.
            points = [(row.iteration, value) for row in trace if 1e-100 < (value := getattr(row, field)) < 1e100]
            axes.plot([k for k, _ in points], [value for _, value in points], marker=".", label=label)
        for iteration in restarts:
            axes.axvline(iteration, color="grey", linestyle=":", label="restart" if iteration == restarts[0] else None)
        axes.legend()
    return drawing
