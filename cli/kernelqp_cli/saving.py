"""What `--output` saves: a solution by name, as CSV or JSON, and other tables as CSV."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from kernelqp import InvalidProblem, Problem, Result
from kernelqp.arrays import Floats
from kernelqp.formats.structured import to_json

# A spreadsheet runs a cell that begins with one of these signs, even after spaces, unless an apostrophe marks it as
# text. One that expects semicolons or tabs ignores our quotes, so to it a cell may also begin within a name.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[^\S\t\r\n]*+[=+\-@＝＋－＠])|^(?=[\t\r\n])")

Entry = tuple[str, float, float | None]
Cone = tuple[str, list[float], list[float]]


def require_savable(path: Path, source: Path | None = None, suffixes: tuple[str, ...] = (".csv", ".json")) -> None:
    """Before the work, whose result a failure afterwards would spoil."""
    if path.suffix.lower() not in suffixes or not path.parent.is_dir() or path.is_dir():
        endings = " or ".join(suffixes)
        raise InvalidProblem(f"--output needs a file that ends in {endings}, in a folder that exists.", "output")
    if source and path.exists() and source.exists() and path.samefile(source):
        raise InvalidProblem("--output would overwrite the problem. Give it another name.", "output")


def save_solution(problem: Problem, result: Result, path: Path) -> None:
    """A result with no point is written too, so that an earlier solution is not taken for this one."""
    as_file = _as_csv if path.suffix.lower() == ".csv" else _as_json
    path.write_bytes(as_file(result, _cones(problem, result)))


def _variables(result: Result) -> list[Entry]:
    return _entries(result.variable_names, "x", result.x, result.s)


def _rows(result: Result) -> list[Entry]:
    return _entries(result.row_names, "row", result.row_values, result.y)


def _cones(problem: Problem, result: Result) -> list[Cone]:
    if result.x is None or result.z is None:
        return []
    names = problem.cone_names or [f"cone[{k}]" for k in range(len(problem.cone_sizes))]
    ends = problem.cone_sizes.cumsum()[:-1]
    values, duals = np.split(problem.cone_matrix @ result.x + problem.cone_offset, ends), np.split(result.z, ends)
    return [(name, value.tolist(), dual.tolist()) for name, value, dual in zip(names, values, duals, strict=True)]


def _entries(names: tuple[str, ...] | None, stem: str, values: Floats | None, duals: Floats | None) -> list[Entry]:
    if values is None:
        return []
    labels = names or [f"{stem}[{k}]" for k in range(len(values))]
    return list(zip(labels, values.tolist(), [None] * len(values) if duals is None else duals.tolist(), strict=True))


def _as_json(result: Result, cones: list[Cone]) -> bytes:
    document: dict[str, object] = {"status": result.status.value, "objective": result.objective}
    for key, entries in (("variables", _variables(result)), ("rows", _rows(result))):
        document[key] = {name: {"value": value, "dual": dual} for name, value, dual in entries}
    if cones:
        document["cones"] = {name: {"value": values, "dual": duals} for name, values, duals in cones}
    return to_json(document) + b"\n"


def _as_csv(result: Result, cones: list[Cone]) -> bytes:
    variables, rows = (("variable", *entry) for entry in _variables(result)), (("row", *row) for row in _rows(result))
    of_cones = (
        ("cone", f"{name}[{k}]", *pair) for name, *lists in cones for k, pair in enumerate(zip(*lists, strict=True))
    )
    return csv_bytes([("kind", "name", "value", "dual"), *variables, *rows, *of_cones])


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """In UTF-8, with no text that a spreadsheet would take for a formula."""
    writer = csv.writer(table := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_FORMULA_START.sub("'", cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return table.getvalue().encode(errors="replace")
