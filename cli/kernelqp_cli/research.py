"""`kernelqp kernels` and `kernelqp paper`."""

from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from kernelqp import Status
from kernelqp.paper.tables import Run, compare_kernels, rerun_tables
from kernelqp_cli.kernel_flag import local_kernel
from kernelqp_cli.output import print_json, print_table
from kernelqp_cli.saving import csv_bytes, require_savable
from kernelqp_protocol.kernels import list_kernels

_METHOD = "Inner iterations of the large-update method with the ratio step (fraction 0.9)"
_DASH = "A dash: no optimum was reached."
_KEY = f"""{_METHOD}, as printed / ours.
{_DASH} A star: the paper's p is below ψ_Fp's own range, p ≥ 2.
A tilde: rounding errors decide counts in this column, so they differ from one machine to another."""
_CSV_COLUMNS = ("table", "example", "n", "column", "kernel", "printed", "iterations", "status")


def show_kernels(as_json: bool) -> None:
    listed = list_kernels()
    if as_json:
        print_json(listed)
        return
    for kernel in listed.kernels:
        parameters = "; ".join(
            f"{parameter.range}, by default {parameter.default:g}" for parameter in kernel.parameters
        )
        print(kernel.name)
        fields = {
            "ψ(t)": kernel.formula,
            "parameters": parameters or "none",
            "bound": kernel.complexity,
            "from": kernel.reference,
        }
        print_table(("", *field) for field in fields.items())


def run_paper(kernels: list[str], output: Path | None) -> None:
    if output:
        require_savable(output, suffixes=(".csv",))
    runs: list[Run] = []
    if kernels:
        runs = compare_kernels({text: local_kernel(text) for text in kernels})
        print(f"{_METHOD}.\n{_DASH}\n")
        _print_runs(runs)
    else:
        print(_KEY)
        for title, table in rerun_tables():
            print(f"\n{title}")
            _print_runs(table)
            runs += table
    if output:
        output.write_bytes(csv_bytes([_CSV_COLUMNS, *map(attrgetter(*_CSV_COLUMNS), runs)]))


def _print_runs(runs: Iterable[Run]) -> None:
    rows = [list(row) for _, row in groupby(runs, attrgetter("example"))]
    headings = (run.column + " ~" * run.depends_on_rounding for run in rows[0])
    print_table([("Example", *headings), *((row[0].example, *map(_cell, row)) for row in rows)])


def _cell(run: Run) -> str:
    ours = run.iterations if run.status == Status.OPTIMAL else "–"
    return f"{run.printed or '–'} / {ours}{'' if run.is_in_range else ' *'}" if run.is_in_paper else str(ours)
