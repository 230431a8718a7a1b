import gzip
import io
import tarfile
import tracemalloc
import zipfile

import pytest

import kernelqp
from kernelqp import InvalidProblem, Problem
from kernelqp.errors import ProblemTooLarge
from kernelqp.formats import files
from kernelqp.inputs.limits import LimitExceeded, Limits
from tests.support.checks import assert_same_problem
from tests.support.files import PACKERS, swelling, zipped
from tests.support.problems import SMALL, SMALL_MPS

DATA = SMALL_MPS.encode()


def read(data):
    return files.read_request(data)[0]


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_packed_file_is_read_unless_it_is_cut_short(pack):
    assert_same_problem(read(pack(DATA)), Problem(**SMALL), names=False)
    with pytest.raises(InvalidProblem, match="cut short"):
        read(pack(DATA)[:-12])


def test_unpacking_stops_at_the_limit():
    for kind, data in swelling(16_000_000).items():
        assert files.is_opaque(data)
        tracemalloc.start()
        try:
            with pytest.raises(LimitExceeded, match="after decompression"):
                files.parse(data, Limits(max_body_bytes=100_000))
            assert tracemalloc.get_traced_memory()[1] < 8_000_000, kind
        finally:
            tracemalloc.stop()


def tar(name="problem.mps"):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo(name))
    return file.getvalue()


OTHERS = {
    r"2 files \(a.mps, b.mps\)": zipped({"a.mps": DATA, "b.mps": DATA}),
    "0 files": zipped({}),
    "another method": zipped({"a.mps": DATA}, zipfile.ZIP_BZIP2),
    "spreadsheet.*from_pandas": zipped({"[Content_Types].xml": b"", "xl/workbook.xml": b""}),
    "2 tables.*from_pandas": zipped({"Q.csv": b"1", "c.CSV": b"1"}),
    "Excel.*from_pandas": b"\xd0\xcf\x11\xe0",
    "layers of compression": gzip.compress(gzip.compress(gzip.compress(gzip.compress(DATA)))),
    "tar archive": tar(),
    "MOSEK's Task.*cbf": tar("Task/INFO"),
    "MOSEK's JSON Task.*cbf": b'{"$schema":"http://mosek.com/json/schema#","Task/name":""}',
    "MOSEK's OPF.*cbf": b"[comment]\n   Written by MOSEK\n[/comment]\n",
    "MOSEK's PTF.*cbf": b"Task plan\n    # Written by MOSEK\nObjective\n    Minimize + x\n",
    "zstd": b"\x28\xb5\x2f\xfd\0\0",
    "MATLAB 7.3.*-v7": b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM",
    "Octave.*-v7": b"# Created by Octave 7.3.0\n# name: H\n",
    "R's saved data": gzip.compress(b"RDX3\nX\n"),
    "single NumPy array": b"\x93NUMPY\x01\0",
    "pickle": b"\x80\x04\x95\0",
    "AMPL's .nl": b"g3 1 1 0\t# problem unknown\n",
    "XML": b'<?xml version="1.0"?>\n<osil/>',
    "JSON with a comment": b'// a plan\n{"c": [1]}',
    "Markdown": b'```json\n{"c": [1]}\n```',
    "lp_solve": b"max: 3x + 2y;\nc1: x + y <= 4;\n",
    "unknown kind": b"\x7fELF\x02\x01\x01\0\0\0\x03",
}


@pytest.mark.parametrize(("words", "data"), OTHERS.items(), ids=OTHERS)
def test_anything_else_is_named_for_what_it_is(words, data):
    with pytest.raises(InvalidProblem, match=words):
        read(data)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\na,1,2",
        "Costs\n\nname;cost\r\nbread;1,5",
        "min,max\n0,1",
        "rows\tcost\nx\t1",
        "1.0e+00 -2.5\n",
        "cost\n1\n2",
        "Task,Objective\nbake,1",
    ],
)
def test_whoever_sends_a_table_is_told_of_from_pandas(text):
    with pytest.raises(InvalidProblem, match=r"a table.*from_pandas"):
        read(text.encode("utf-16"))


@pytest.mark.parametrize(
    "text",
    [SMALL_MPS.replace("-2", "x").replace(" ", "\t"), "max\n1,5 x\nst\n2,5 x < 1\nend", "* one, two\n" * 300 + "ROW"],
)
def test_a_faulty_model_is_not_taken_for_a_table(text):
    with pytest.raises(InvalidProblem, match=r"^Line"):
        read(text.encode())


def test_running_out_of_memory_has_a_message(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(files, "parse_mps", exhausted)
    (path := tmp_path / "small.mps").write_bytes(DATA)
    with pytest.raises(ProblemTooLarge, match="not enough memory"):
        kernelqp.read(path)
