"""A result for the eye: a notebook's table, and the plot of a trace."""

from html import escape
from typing import TYPE_CHECKING, Any

from kernelqp.errors import KernelQPError

if TYPE_CHECKING:
    from kernelqp.result import Result, Trace

# How many variables a notebook shows.
SHOWN = 10
_PANELS = {
    "Convergence": {"mu": "μ", "primal_residual": "primal residual", "dual_residual": "dual residual", "gap": "gap"},
    "Distance from the central path": {"proximity": "Ψ", "delta": "δ"},
    "Step lengths": {"step_primal": "primal", "step_dual": "dual"},
}


def missing_extra(extra: str, package: str) -> KernelQPError:
    return KernelQPError(f"This needs {package}. Install it, or install kernelqp with its {extra!r} extra.")


def as_html(result: "Result") -> str:
    rows: list[tuple[str, object]] = [("status", result.status), ("message", result.message)]
    rows += [
        ("objective", result.objective),
        ("iterations", result.iterations),
        ("seconds", f"{result.timings.total:.3g}"),
    ]
    rows += [("warning", warning) for warning in result.warnings]
    if result.x is not None:
        names = result.variable_names or [f"x[{j}]" for j in range(SHOWN)]
        rows += [(name, f"{value:.8g}") for name, value in zip(names, result.x[:SHOWN], strict=False)]
        rows += [("…", f"{len(result.x) - SHOWN} more")] if len(result.x) > SHOWN else []
    cells = "".join(f"<tr><th>{escape(name)}</th><td>{escape(str(value))}</td></tr>" for name, value in rows)
    return f"<table><caption>{escape(result.name or 'Result')}</caption>{cells}</table>"


def figure(trace: "Trace") -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("plot", "matplotlib") from None
    drawing = Figure(figsize=(12, 3.6), layout="constrained")
    for axes, (title, series) in zip(drawing.subplots(1, len(_PANELS)), _PANELS.items(), strict=True):
        axes.set(title=title, xlabel="iteration", yscale="log")
        for field, label in series.items():
            # A log axis shows neither zero nor a value near overflow.
            points = [(row.iteration, value) for row in trace if 1e-100 < (value := getattr(row, field)) < 1e100]
            axes.plot([k for k, _ in points], [value for _, value in points], marker=".", label=label)
        axes.legend()
    return drawing
