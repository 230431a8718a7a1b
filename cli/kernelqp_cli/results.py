"""A result as text."""

from itertools import islice

from kernelqp import Result
from kernelqp.result import Change, Conflict, Member, Relaxation
from kernelqp.sensitivity import Cost, Limit, Sensitivity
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
    if result.sensitivity:
        _print_sensitivity(result.sensitivity)


def _summary(result: Result) -> list[tuple[str, object]]:
    rows: list[tuple[str, object]] = [("status", result.status), ("message", result.message)]
    rows += [("warning", warning) for warning in result.warnings]
    if found := result.residuals:
        rows.append(("objective", f"{result.objective:.12g}"))
        rows.append(("residuals", f"primal {found.primal:.1e}, dual {found.dual:.1e}, gap {found.gap:.1e}"))
    flags = (("polished", result.polished), ("vertex", result.is_vertex))
    rows += [(name, "yes" if flag else "no") for name, flag in flags if flag is not None]
    rows += [("iterations", result.iterations), ("seconds", f"{result.timings.total:.3g}")]
    if result.outer_iterations is not None:
        rows += [("outer", result.outer_iterations), ("worst case", result.iteration_bound or "not known")]
    return rows


def _side(entry: Member | Change) -> str:
    return "first offset" if entry.kind == "cone" else entry.side


def _print_conflict(conflict: Conflict) -> None:
    members = [
        (member.label, _side(member), f"{member.value:.9g}")
        for member in conflict.rows + conflict.cones + conflict.bounds
    ]
    print()
    print_table([("in conflict", "side", "value"), *members])


def _print_relaxation(relaxation: Relaxation) -> None:
    moves = [(move.label, _side(move), f"{move.old:.9g}", f"{move.new:.9g}") for move in relaxation.changes]
    print()
    print_table([("to move", "side", "from", "to"), *moves])
    if relaxation.objective is not None:
        print(f"The objective is then {relaxation.objective:.12g}.")


def _print_sensitivity(found: Sensitivity) -> None:
    def text(value: float | None, absent: str) -> str:
        return absent if value is None else f"{value:.10g}"

    def ends(entry: Limit | Cost) -> tuple[str, ...]:
        return text(entry.value, ""), text(entry.lowest, "-inf"), text(entry.highest, "inf")

    limits = [
        (
            limit.label,
            limit.side,
            *ends(limit),
            text(limit.price_down, "infeasible"),
            text(limit.price_up, "infeasible"),
        )
        for limit in found.limits
    ]
    costs = [(cost.label, *ends(cost)) for cost in found.costs]
    if limits:
        print()
        print_table([("limit", "side", "value", "lowest", "highest", "price down", "price up"), *limits])
    if costs:
        print()
        print_table([("cost of", "value", "lowest", "highest"), *costs])
