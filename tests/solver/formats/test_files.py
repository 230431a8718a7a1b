import gzip
import json

import msgpack
import pytest

from kernelqp import InvalidProblem, Problem
from kernelqp.formats.files import read_request
from kernelqp.formats.structured import pack, parse_json, unpack
from kernelqp.inputs.limits import Limits
from tests.support.checks import assert_same_problem
from tests.support.problems import SMALL, SMALL_MPS

NAMED = SMALL | {"name": "café", "variable_names": ["x", "y"], "row_names": ["cap"]}
TEXTS = {"json": json.dumps(NAMED, ensure_ascii=False, indent=1), "mps": SMALL_MPS.replace("small", "café")}


def read(data):
    return read_request(data)[0]


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(text, encoding, ending):
    data = ("\n" + text).replace("\n", ending).encode(encoding)
    for problem in map(read, (data, gzip.compress(data))):
        assert_same_problem(problem, Problem(**NAMED))
        assert ["Windows-1252" in warning for warning in problem.warnings] == [True] * (encoding == "cp1252")


def test_column_vectors_quoted_numbers_and_bare_infinities_are_read():
    text = (
        '{"Q": [["2", 0], [0, 2]], "c": [[-2], ["-5"]], "A": [1, 1], "row_upper": "2", "lower": 0, "upper": Infinity}'
    )
    assert_same_problem(read(text.encode()), Problem(**SMALL))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "nothing to read"),
        (b"[1, 2]", "must be an object"),
        (b'{"c": [1], "c": [2]}', "'c' is repeated"),
        (b'{"c": [1], "c0": 1,5}', "decimal comma"),
        (b'{"c": ["1,5"]}', "decimal comma"),
        (b'{"problem": {"c": [1]}, "changes": {"c": [2]}}', "either problem, or from_job"),
        (b'{"c": [true]}', "true or false"),
        (b'{"c": [1e999]}', "infinite"),
        (b'{"c": [1],\n "lower": }', "line 2"),
        (b'{"c": [1], "name": "\\ud800"}', "surrogate"),
        (b'{"c": [' + b"9" * 5000 + b"]}", "thousands of digits"),
        (b'{"c": ' + b"[" * 5000, "max_nesting"),
        (b'{"A": {"format": "coo", "shape": [1, 2000000000], "row": [], "col": [], "data": []}}', "far more than"),
        (msgpack.packb({"c": {"dtype": "float64", "buffer": b"123"}}), "whole entries"),
        (msgpack.packb({"c": {"dtype": "object", "buffer": b""}}), "dtype"),
        (msgpack.packb({"A": {"dtype": "float64", "buffer": b"", "shape": [0, 10**9]}}), "far more than"),
        (msgpack.packb(SMALL)[:-3], "cut short"),
        (gzip.compress(SMALL_MPS.encode())[:-9], "cut short"),
        (b"PK\x03\x04", "zip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_damaged_is_refused_with_its_cause(data, words):
    with pytest.raises(InvalidProblem, match=words):
        read(data)


def test_a_flat_matrix_is_a_column_beside_one_cost_in_quotes():
    assert read(b'{"c": "1", "A": ["1", "2"], "row_upper": ["3", "4"]}').A.shape == (2, 1)


def test_whole_numbers_beyond_64_bits_are_read_as_floats():
    fields = parse_json(f'{{"a": [{10**30}, -{2**63 + 1}, {2**63 - 1}], "b": "{10**30}"}}', Limits())
    assert unpack(pack(fields)) == {"a": [1e30, -(2.0**63), 2**63 - 1], "b": str(10**30)}
