"""A result as text."""

from itertools import islice

from kernelqp import Result
from kernelqp.result import Conflict, Relaxation
from kernelqp_cli.output import print_table

# The text shows this many variables. JSON has them all.
SHOWN = 20


def print_result(result: Result) -> None:
    print_table(_summary(result))
    if result.conflict:
        _print_conflict(result.conflict)
    if result.relaxation:
        _print_relaxation(result.relaxation)
    if values := result.by_name():
        print()
        print_table((name, f"{value:.10g}") for name, value in islice(values.items(), SHOWN))
    if len(values) > SHOWN:
        print(f"and {len(values) - SHOWN} more, which --json gives")


def _summary(result: Result) -> list[tuple[str, object]]:
    rows: list[tuple[str, object]] = [("status", result.status), ("message", result.message)]
    rows += [("warning", warning) for warning in result.warnings]
    if found := result.residuals:
        rows.append(("objective", f"{result.objective:.12g}"))
        rows.append(("residuals", f"primal {found.primal:.1e}, dual {found.dual:.1e}, gap {found.gap:.1e}"))
    if result.polished is not None:
        rows.append(("polished", "yes" if result.polished else "no"))
    rows += [("iterations", result.iterations), ("seconds", f"{result.timings.total:.3g}")]
    if result.outer_iterations is not None:
        rows += [("outer", result.outer_iterations), ("worst case", result.iteration_bound or "not known")]
    return rows


def _print_conflict(conflict: Conflict) -> None:
    members = [(member.label, member.side, f"{member.value:.9g}") for member in conflict.rows + conflict.bounds]
    print()
    print_table([("in conflict", "side", "value"), *members])


def _print_relaxation(relaxation: Relaxation) -> None:
    moves = [(move.label, move.side, f"{move.old:.9g}", f"{move.new:.9g}") for move in relaxation.changes]
    print()
    print_table([("to move", "side", "from", "to"), *moves])
    if relaxation.objective is not None:
        print(f"The objective is then {relaxation.objective:.12g}.")
