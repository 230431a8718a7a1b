"""Every format is held to the limits before it takes the memory that it asks for."""

import json
import tracemalloc
from contextlib import suppress

import msgpack
import numpy as np
import pytest

from kernelqp import InvalidProblem, Problem
from kernelqp.formats.files import as_request, parse
from kernelqp.formats.problem_document import apparent_sizes, problem_fields, problem_from
from kernelqp.inputs.limits import LimitExceeded, Limits
from tests.support.files import cbf, mat, npz
from tests.support.problems import SMALL

LIMITS = Limits(max_size=20_000, max_entries=200_000, max_batch_items=10)


def read(data, limits=LIMITS):
    return problem_from(as_request(parse(data, limits)[0])["problem"], limits)


def mps(columns, rows=1, line="    x{column} r{row} 1"):
    entries = (line.format(column=column, row=row) for row in range(rows) for column in range(columns))
    heads = (f" L  r{row}" for row in range(rows))
    return "\n".join(["ROWS", " N  cost", *heads, "COLUMNS", *entries, "ENDATA"]).encode()


def lp(columns, rows=1):
    terms = "".join(f" + 1 x{column}" for column in range(columns))
    return "\n".join(["min", "st", *(f"r{row}:{terms} <= 1" for row in range(rows)), "end"]).encode()


def quadratic_lp(columns, rows, term="+x{0}^2"):
    terms = "".join(map(term.format, range(columns)))
    lines = (f"r{row}: [{terms.removeprefix('+')}]<=1" for row in range(rows))
    return "\n".join(["min", "st", *lines, "end"]).encode()


def with_sections(columns, rows, heading="QCMATRIX r{}", line=" x{0} x{0} 1"):
    lines = "\n".join(map(line.format, range(columns)))
    sections = "".join(f"{heading.format(row)}\n{lines}\n" for row in range(rows))
    return mps(0, rows).replace(b"ENDATA", f"{sections}ENDATA".encode())


def nested(depth):
    return b"\x81\xa1c" + b"\x91" * depth + b"\x01"


BELOW = {"A": np.ones((320, 320), "u1"), "b": np.ones(320)}
HEAVY = {
    "lists": (lambda: msgpack.packb({"c": [[[]] * 1000] * 1000}), "max_size"),
    "objects": (lambda: msgpack.packb({"problems": [[{}] * 1000] * 1000}), "max_size"),
    "numbers": (lambda: msgpack.packb({"Q": [[-20] * 1000] * 1000}), "max_entries"),
    "one list": (lambda: msgpack.packb({"c": [-20] * 1_000_000}), "max_entries"),
    "nesting": (lambda: nested(40), "max_nesting"),
    "nesting beyond the parser": (lambda: nested(5000), "max_nesting"),
    "JSON lists": (lambda: json.dumps({"c": [[]] * 100_000}).encode(), "max_size"),
    "columns": (lambda: mps(20_001), "max_size"),
    "columns with spaces": (lambda: mps(20_001, line="    x {column:<8}r{row:<9}1"), "max_size"),
    "rows": (lambda: mps(1, 20_001), "max_size"),
    "entries": (lambda: mps(500, 500), "max_entries"),
    "quadratic rows": (lambda: with_sections(500, 401), "max_entries"),
    "rows of cones": (lambda: with_sections(500, 40, "CSECTION k{} 0 QUAD", "    x{}"), "max_size"),
    "LP squares": (lambda: quadratic_lp(500, 401), "max_entries"),
    "LP products": (lambda: quadratic_lp(500, 401, "+x{0}*x{0}"), "max_entries"),
    "LP columns": (lambda: lp(20_001), "max_size"),
    "LP rows": (lambda: lp(1, 20_001), "max_size"),
    "LP entries": (lambda: b"min\nst\n" + b"x+" * 400_010 + b"x<1\nend", "max_entries"),
    "LP entries, just too many": (lambda: lp(500, 401), "max_entries"),
    "LP rows with no names": (lambda: b"min\nst\n" + b" 2 x + 3 y <= 1\n" * 20_001 + b"end", "max_size"),
    "LP bounds": (lambda: b"min\nbounds\n" + b"".join(b"x%d free\n" % k for k in range(20_001)), "max_size"),
    "LP comments": (lambda: b"min" + b"\\\n" * 1_000_000, "max_entries"),
    "CBF columns": (lambda: cbf(20_001), "max_size"),
    "CBF rows": (lambda: cbf(1, 20_001), "max_size"),
    "CBF entries": (lambda: cbf(500, 401), "max_entries"),
    "CBF domains": (lambda: b"VER\n3\nVAR\n1 100000\n" + b"F 0\n" * 100_000, "max_size"),
    "CBF costs": (lambda: cbf(1) + b"OBJACOORD\n100000\n" + b"0 1\n" * 100_000, "max_size"),
    "CBF rows of cones": (lambda: cbf(20_000, 0, "Q").replace(b"0 1\nL- 0", b"1 1\nL- 1"), "max_size"),
    "CBF comments": (lambda: cbf(1) + b"#\n" * 1_000_000, "max_entries"),
    "bytes for doubles": (lambda: npz({"P": np.ones((1000, 1000), "u1")}), "max_entries"),
    "entries in bytes": (lambda: npz({"P": np.ones((500, 500), "u1")}), "max_entries"),
    "entries in two matrices": (lambda: mat({"H": np.ones((320, 320), "u1"), **BELOW}), "max_entries"),
    "entries once mirrored": (lambda: npz({"P": np.tri(500, dtype="u1"), "Q_triangle": "lower"}), "max_entries"),
    "entries of cones": (lambda: npz({"c": np.ones(500), "cone_matrix": np.ones((500, 500), "u1")}), "max_entries"),
    "names": (lambda: npz({"c": [1], "row_names": np.full(100_000, "ab")}), "max_size"),
    "blank lines": (lambda: b"ROWS" + b"\n" * 1_000_000, "max_entries"),
}


@pytest.mark.parametrize(("make", "limit"), HEAVY.values(), ids=HEAVY)
def test_what_is_past_a_limit_is_refused_before_it_is_built(make, limit):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(LimitExceeded, match=limit):
            parse(data, LIMITS)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(data) + 100_000


def test_what_is_just_at_the_limits_is_read():
    limits = Limits(max_size=30, max_entries=900)
    dense = msgpack.packb({"A": np.ones((30, 30)).tolist(), "c": [1] * 30, "b": [1] * 30})
    with_costs = mps(30, 30).replace(b"COLUMNS", b"COLUMNS" + b"".join(b"\n x%d cost 1" % k for k in range(30)))
    for data in (dense, with_costs, lp(30, 30), cbf(30, 30)):
        assert read(data, limits).A.nnz == 900


@pytest.mark.parametrize(
    ("head", "term", "row"),
    [
        ("", " + 2.5 x{}", "r{i}:{terms} <= 1"),
        ("", "-{0}1e-3x{0}", "r-{i}:{terms}>=-inf"),
        ("", "\n+1E+2 x({},a-b)", "r(a<={i}):{terms}\n<= 1"),
        ("", " - größe[{},a*b]", "-1 <= {terms} <= 1"),
        ("", " + x_{}_12:30:00", "r{i}:{terms} <= 1\n{terms} >= 0"),
        ("\\ SCIP STATISTICS\n", " +1 New-York-{}", "r{i}:{terms} <= +1"),
    ],
    ids=["plain", "no spaces", "a term a line", "two sides", "ranges as two rows", "signs in names"],
)
def test_an_lp_file_that_is_just_at_the_limits_is_read_however_it_is_spelled(head, term, row):
    terms = "".join(map(term.format, range(90)))
    rows = (row.format(i=i, terms=terms) for i in range(90))
    data = "\n".join([f"{head}min", terms, "st", *rows, "bounds", "end"]).encode()
    assert read(data, Limits(max_size=90, max_entries=8100)).A.nnz == 8100
    with pytest.raises(LimitExceeded, match="max_size"):
        parse(data, Limits(max_size=89))


@pytest.mark.parametrize(
    "data",
    [
        with_sections(30, 30),
        quadratic_lp(30, 30),
        quadratic_lp(30, 30, " + 2 x{0} * x{0} "),
        quadratic_lp(30, 30, "+x[{0},a-b]*x[{0},a-b]"),
    ],
    ids=["MPS", "squares", "products", "indices"],
)
def test_quadratic_rows_that_are_just_at_the_limits_are_read(data):
    assert sum(Q.nnz for Q in read(data, Limits(max_size=30, max_entries=900)).row_Q.values()) == 900
    with pytest.raises(LimitExceeded, match="max_entries"):
        parse(data, Limits(max_entries=899))


@pytest.mark.parametrize("name", ["P", "lb"])
def test_a_matrix_of_zeros_is_never_widened_to_doubles(name):
    data = npz({"q": np.ones(1000), name: np.zeros((1000, 1000), "u1")})
    tracemalloc.start()
    try:
        with suppress(InvalidProblem):
            read(data, Limits())
        assert tracemalloc.get_traced_memory()[1] < 4 * len(data)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\x81\xa1c" + b"\xdd\x00\x01\x00\x00" * 20 + bytes(70_000), "cut short"),
        (msgpack.packb({"c": [msgpack.ExtType(1, b"")]}), "extension"),
        (msgpack.packb({"c": [msgpack.Timestamp(1)]}), "extension"),
        (b"ROWS\n N  cost\n" + b" ab" * 400_000, "Line 3: It has over"),
    ],
    ids=["false lengths", "extension", "timestamp", "endless line"],
)
def test_what_no_problem_needs_is_refused(data, words):
    with pytest.raises(InvalidProblem, match=words):
        read(data)


def test_variables_outside_columns_count_against_the_limit():
    bounds = b"BOUNDS" + b"".join(b"\n FR b z%d" % k for k in range(30))
    with pytest.raises(LimitExceeded, match="max_size"):
        parse(mps(1).replace(b"ENDATA", bounds + b"\nENDATA"), Limits(max_size=30))


def test_lines_keep_their_numbers_in_a_long_file():
    with pytest.raises(InvalidProblem, match="Line 100004:"):
        read(mps(100_000).replace(b"x99999 r0 1", b"x99999 r0 one"), Limits())


@pytest.mark.parametrize(
    "given",
    [
        SMALL,
        problem_fields(Problem(**SMALL)),
        {"c": [[1], [2], [3]]},
        {"c": [[1, 2, 3]]},
        {"A": [1, 1, 1], "b": 1},
        {"c": 1, "A": [1, 1, 1], "b": [1]},
        {"Q": np.eye(4)},
        {"upper": [1, None]},
        {"A": {"format": "coo", "shape": ["7", 9.0], "row": [], "col": [], "data": []}, "b": 0},
    ],
)
def test_the_sizes_of_a_valid_document_show_before_it_is_checked(given):
    problem = problem_from(given, LIMITS)
    assert apparent_sizes(given) == (problem.n, problem.m, 0, 0)
