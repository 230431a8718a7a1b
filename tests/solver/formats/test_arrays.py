""".mat and .npz files, as SciPy and NumPy write them."""

import struct
from contextlib import suppress

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import kernelqp
from kernelqp import InvalidProblem, Problem
from kernelqp.formats.files import read_request
from tests.support.checks import assert_same_problem
from tests.support.files import mat, npz

Q, C, BELOW, EQUAL = np.array([[2.0, 1], [1, 4]]), np.array([-2.0, -5]), np.array([[1.0, 2], [0, 3]]), np.ones((1, 2))
EXPECTED = Problem(Q=Q, c=C, A=np.vstack([BELOW, EQUAL]), row_lower=[None, None, 1], row_upper=[6, 7, 1], lower=0)
QUADPROG = {"H": Q, "f": C, "A": BELOW, "b": [6, 7], "Aeq": EQUAL, "beq": 1, "lb": [0, 0], "ub": []}
QPSOLVERS = {"P": Q, "q": C, "G": BELOW, "h": [6, 7], "A": EQUAL, "b": [1], "lb": [0, 0]}
IN_A_STRUCT = {{"A": "Aineq", "b": "bineq"}.get(name, name): value for name, value in QUADPROG.items()}
PIQP = {
    "P": Q,
    "c": C,
    "A": EQUAL,
    "b": 1,
    "G": BELOW,
    "h_l": [-np.inf, 2],
    "h_u": [6, 7],
    "x_l": [0, 0],
    "x_u": [8, 9],
}
OURS = {"Q": Q, "c": C, "A": EXPECTED.A.toarray(), "row_lower": EXPECTED.row_lower, "row_upper": [6, 7, 1], "lower": 0}
SPARSE = {name: sp.csc_array(np.atleast_2d(QUADPROG[name])) for name in ("H", "A", "f")}


def read(data):
    return read_request(data)[0]


FILES = {
    "quadprog": mat(QUADPROG),
    "compressed": mat(QUADPROG, do_compression=True),
    "columns": mat(QUADPROG, oned_as="column"),
    "sparse": mat(QUADPROG | SPARSE | {"Aeq": sp.csc_array(EQUAL > 0)}),
    "small types": mat(QUADPROG | {"H": Q.astype("f4"), "A": BELOW.astype("u1"), "f": C.astype("i2")}),
    "a struct": mat({"problem": IN_A_STRUCT | {"solver": "quadprog", "options": {"Display": "off"}}}),
    "qpsolvers": npz(QPSOLVERS),
    "with None": npz(QPSOLVERS | {"ub": None, "lb": 0}),
    "ours": npz(OURS),
    "ours from MATLAB": mat(OURS),
    "a triangle": npz(QPSOLVERS | {"P": np.triu(Q), "Q_triangle": "upper"}),
    "a triangle from MATLAB": mat(QUADPROG | {"H": sp.csc_array(np.tril(Q)), "Q_triangle": "lower"}),
    "with text": mat(OURS | {"sense": np.array(["minimize"], object)}),
    "with text from NumPy": npz(OURS | {"sense": b"minimize"}),
    "with a solution": mat(QUADPROG | {"x": [1, 0], "fval": -1, "output": {"iterations": 5}}),
    "other layouts": npz(QPSOLVERS | {"G": np.asfortranarray(BELOW), "q": C.astype(">f4"), "A": EQUAL[0]}),
}


@pytest.mark.parametrize("data", FILES.values(), ids=FILES)
def test_each_solvers_names_give_the_same_problem(data):
    problem = read(data)
    assert_same_problem(problem, EXPECTED)
    assert not problem.warnings


def test_qpbenchmarks_names_have_two_sides_and_a_constant():
    problem = read(mat({"P": sp.csc_array(Q), "q": C, "r": 3, "A": BELOW, "l": [-1e20, 1], "u": [6, 7], "n": 2}))
    assert_same_problem(problem, Problem(Q=Q, c=C, c0=3, A=BELOW, row_lower=[None, 1], row_upper=[6, 7]))


@pytest.mark.parametrize("save", [mat, npz])
def test_piqps_names_are_read_with_its_upper_half_of_p(save):
    expected = Problem(
        Q=Q, c=C, A=np.vstack([EQUAL, BELOW]), row_lower=[1, None, 2], row_upper=[1, 6, 7], lower=0, upper=[8, 9]
    )
    assert_same_problem(read(save(PIQP)), expected)
    assert_same_problem(read(save(PIQP | {"P": np.triu(Q)})), expected)
    earlier = {{"h_u": "h", "x_l": "x_lb", "x_u": "x_ub"}.get(name, name): PIQP[name] for name in PIQP if name != "h_l"}
    assert_same_problem(read(save(earlier)), expected.replace(row_lower=[1, None, None]))


@pytest.mark.parametrize(
    ("save", "kind"), [(npz, str), (npz, ">U9"), (mat, str), (mat, object)], ids=["npz", "big-endian", "chars", "cells"]
)
def test_our_own_names_take_a_constant_the_sense_and_names(save, kind):
    fields = OURS | {"c0": 3, "sense": "maximize", "name": "a plan", "row_names": ["a", "größe", "c c"]}
    problem = read(save(fields | {"row_names": np.array(fields["row_names"], kind)}))
    assert_same_problem(problem, Problem(**fields))
    assert (problem.name, problem.sense, problem.warnings) == ("a plan", "maximize", ())


def test_a_and_b_are_equations_with_a_warning_if_no_name_shows_that():
    textbook = {"Q": Q, "c": C, "A": EQUAL, "b": 1}
    assert ["A x = b" in warning for warning in read(mat(textbook)).warnings] == [True]
    assert_same_problem(problem := read(npz(textbook | {"lower": None})), Problem(**textbook))
    assert not problem.warnings


def test_a_big_endian_file_is_read():
    parts = struct.pack(">IIII IIii HH4s IId", 6, 8, 6, 0, 5, 8, 1, 1, 1, 1, b"f", 9, 8, 2.5)
    assert read(b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + struct.pack(">II", 14, len(parts)) + parts).c == [2.5]


HARMLESS = {"note": "text", "tol": 1e-6, "times": np.linspace(0, 1, 7), "image": np.ones((5, 5))}
POSSIBLE_PARTS = {
    "Ub": [1, 1],
    "weights": [0.5, 0.5],
    "more_rows": np.ones((7, 2)),
    "G": BELOW,
    "offset": 5,
    "xmax": 1,
    "meq": 1,
    "modelsense": "max",
    "integer_ones": [0, 1, 1, 0, 1],
    "K": {"s": 2},
}


@pytest.mark.parametrize("problem", [QUADPROG, {"problem": IN_A_STRUCT}], ids=["loose", "in a struct"])
def test_what_cannot_be_part_of_the_problem_is_left_out_with_a_warning(problem):
    found = read(mat(problem | HARMLESS | {"labels": np.array(["a", "b"], object)}))
    assert_same_problem(found, EXPECTED)
    assert found.warnings == ("'note' and 4 more are not among quadprog's names, and left out.",)


@pytest.mark.parametrize("name", POSSIBLE_PARTS)
def test_what_could_be_part_of_the_problem_is_refused_wherever_it_is(name):
    extra = {name: POSSIBLE_PARTS[name]}
    in_and_beside = mat({"problem": QUADPROG | extra}), mat({"problem": QUADPROG} | extra)
    for data in (mat(QUADPROG | extra), npz(QUADPROG | extra), *in_and_beside):
        with pytest.raises(InvalidProblem, match=f"{name} (outside it )?could be part of the problem"):
            read(data)


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("It was unpickled.",)


REFUSED = {
    "pickled": npz(QPSOLVERS | {"P": Tripwire()}),
    "sparse matrix": npz(QPSOLVERS | {"P": sp.csc_matrix(Q)}),
    "q is complex": npz(QPSOLVERS | {"q": C * 1j}),
    "H is complex": mat(QUADPROG | {"H": Q * 1j}),
    "f is text": mat(QUADPROG | {"f": "costs"}),
    "H is a cell array": mat(QUADPROG | {"H": np.array([1, "a"], dtype=object)}),
    "holds weights.*quadprog's H, f": mat({"weights": C}),
    'set Q_triangle to "upper"': npz(QPSOLVERS | {"P": np.triu(Q)}),
    "Q_triangle must be one text": npz(QPSOLVERS | {"Q_triangle": 1}),
    "row_names is a pickled": npz(OURS | {"row_names": np.array(["a", "b", "c"], object)}),
    "b could be part": npz(OURS | {"b": [1, 2, 3]}),
    "lb is a matrix": npz(QPSOLVERS | {"lb": Q}),
    "Aeq and beq go together": mat(QUADPROG | {"beq": []}),
    "b has 1 entries but A has 2 rows": mat(QUADPROG | {"b": 6}),
    "Aeq is 2 × 1.*transpose": mat(QUADPROG | {"Aeq": EQUAL.T}),
    "intcon lists integer variables": mat(QUADPROG | {"intcon": [1]}),
    "2 problems": mat({"one": QUADPROG, "two": QUADPROG}),
    "far more than": mat(QUADPROG | {"f": sp.csc_array((10**9, 1))}),
    "mat file is damaged or cut short": mat(QUADPROG, do_compression=True)[:-5],
    "zip data is damaged or cut short": npz(QPSOLVERS)[:-30],
    "MATLAB 4": mat(QUADPROG, format="4"),
}


@pytest.mark.parametrize(("words", "data"), REFUSED.items(), ids=REFUSED)
def test_what_is_no_problem_is_refused_with_its_cause(words, data):
    with pytest.raises(InvalidProblem, match=words):
        read(data)


@settings(max_examples=300)
@given(st.sampled_from(list(FILES)), st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 255)), max_size=3))
def test_a_damaged_file_gives_a_problem_or_a_refusal(name, edits):
    data = bytearray(FILES[name])
    for place, byte in edits:
        data[place % len(data)] = byte
    with suppress(InvalidProblem):
        assert isinstance(read(bytes(data)), Problem)


@pytest.mark.parametrize("wrap", [dict, lambda fields: {"model": fields}], ids=["variables", "struct"])
def test_the_advice_on_a_file_for_sedumi_keeps_its_cones(wrap, tmp_path):
    arrays, path = {"A": np.eye(5)[[0, 3, 4]], "b": [-1, 3, 4], "c": [1, 1, 1, 0, 0]}, tmp_path / "problem.mat"
    path.write_bytes(mat(wrap(arrays | {"K": {"f": 1, "l": 1, "q": 3}})))
    with pytest.raises(InvalidProblem, match=r"K holds the cones.*SeDuMi.*CBF.*cone_matrix") as refusal:
        kernelqp.read(path)
    assert "without the rest" not in str(refusal.value)
    cones = {"lower": [-np.inf, 0, -np.inf, -np.inf, -np.inf], "cone_matrix": np.eye(5)[2:], "cone_sizes": 3}
    path.write_bytes(mat(wrap(arrays | cones)))
    assert kernelqp.solve(kernelqp.read(path)).objective == pytest.approx(4)
