"""Problems in files. A file is recognised by what it holds, and written as its name asks."""

import gzip
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kernelqp.errors import InvalidProblem, ProblemTooLarge, shortened, unknown_name
from kernelqp.formats.cbf_reader import parse_cbf
from kernelqp.formats.cbf_sections import is_cbf
from kernelqp.formats.lp_reader import parse_lp
from kernelqp.formats.lp_syntax import is_lp
from kernelqp.formats.lp_writer import lp_lines
from kernelqp.formats.mat_reader import is_mat, mat_arrays
from kernelqp.formats.mps_reader import parse_mps
from kernelqp.formats.mps_writer import mps_lines
from kernelqp.formats.named_arrays import problem_from_arrays
from kernelqp.formats.npz_reader import npz_arrays
from kernelqp.formats.other_kinds import ONE_LINE, READABLE, refuse_other_binary, refuse_other_text
from kernelqp.formats.packing import is_packed, is_zip, unpacked
from kernelqp.formats.problem_document import problem_fields, problem_from
from kernelqp.formats.request_document import JobRequest
from kernelqp.formats.structured import is_messagepack, pack, parse_json, to_json, unpack
from kernelqp.formats.text import decoded
from kernelqp.inputs.limits import Limits
from kernelqp.problem import Problem, require_problem

_MPS_SUFFIXES = (".mps", ".qps")
_WRITERS = {
    ".json": lambda problem: to_json(problem_fields(problem)),
    ".msgpack": lambda problem: pack(problem_fields(problem)),
    ".lp": lambda problem: _encoded(lp_lines(problem)),
    **dict.fromkeys(_MPS_SUFFIXES, lambda problem: _encoded(mps_lines(problem))),
}


def is_opaque(data: bytes) -> bool:
    """Whether the data may hold far more than its length tells."""
    return is_packed(data) or is_mat(data)


def parse(data: bytes, limits: Limits) -> tuple[dict[str, Any], tuple[str, ...]]:
    """A request's fields, with any warnings about its text. A bare problem comes back under "problem"."""
    data = unpacked(data, limits)
    refuse_other_binary(data)
    if is_zip(data):
        return {"problem": problem_from_arrays(npz_arrays(data, limits), limits)}, ()
    if is_mat(data):
        return {"problem": problem_from_arrays(mat_arrays(data, limits), limits)}, ()
    fields, warnings = (unpack(data, limits), ()) if is_messagepack(data) else _parse_text(data, limits)
    if not isinstance(fields, dict):
        raise InvalidProblem('The document must be an object, such as {"c": [1], "lower": 0}.')
    return fields, warnings


def _parse_text(data: bytes, limits: Limits) -> tuple[Any, tuple[str, ...]]:
    text, warnings = decoded(data)
    first = text[:4096].lstrip()[:1] or text.lstrip()[:1]
    if not first:
        raise InvalidProblem(f"There is nothing to read. Give a problem as {READABLE}.")
    if first in "{[":
        what = "The JSON, which is not in UTF-8 as it should be," if warnings else "The JSON"
        return parse_json(text, limits, what), warnings
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    if is_cbf(text):
        return {"problem": parse_cbf(text, limits)}, warnings
    try:
        return {"problem": parse_lp(text, limits) if is_lp(text) else parse_mps(text, limits)}, warnings
    except InvalidProblem as error:
        refuse_other_text(text)
        if "\n" not in text and is_lp(text) and type(error) is InvalidProblem:
            raise InvalidProblem(f"{error} {ONE_LINE}", "file") from None
        raise


def as_request(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a request, from those of a request or of a bare problem."""
    return fields if "problem" in fields else {"problem": fields}


def read_request(data: bytes) -> tuple[Problem, dict[str, Any]]:
    """The problem in a file, and the other fields if the file is the body of a request. Those are not checked."""
    fields, warnings = parse(data, Limits())
    request = as_request(fields)
    if unknown := [str(name) for name in request if name not in JobRequest.model_fields]:
        raise InvalidProblem(unknown_name("field", unknown[0], JobRequest.model_fields), shortened(unknown[0]))
    if request.get("from_job") or request.get("changes"):
        raise InvalidProblem("Give either problem, or from_job with changes, which only a service reads.", "from_job")
    if not isinstance(request.get("options") or {}, dict):
        raise InvalidProblem("options must be an object with named fields.", "options")
    problem = problem_from(request.pop("problem"), Limits())
    problem.warnings += warnings
    return problem, request


def read(path: str | os.PathLike[str]) -> Problem:
    """The problem in an LP, MPS, QPS, CBF, JSON, MessagePack, .mat or .npz file, which may be compressed.

    Raises `InvalidProblem`, `ProblemTooLarge` or `OSError`.
    """
    try:
        return read_request(Path(path).read_bytes())[0]
    except MemoryError:
        raise ProblemTooLarge("There is not enough memory to read this file.") from None


def write(problem: Problem, path: str | os.PathLike[str], *, cone_sections: bool = False) -> None:
    """Write the problem to a file that ends in .lp, .mps, .qps, .json or .msgpack, with or without a further .gz.

    LP and MPS get each cone as a quadratic constraint. With `cone_sections`, MPS gets it as MOSEK's CSECTION.
    """
    if not isinstance(problem, Problem):
        raise InvalidProblem("write takes the problem first, and then the path.", "problem")
    name = Path(path).name.lower()
    if (suffix := Path(name.removesuffix(".gz")).suffix) not in _WRITERS:
        raise InvalidProblem(f"The file's name must end in one of {', '.join(_WRITERS)}, or in that and .gz.", "path")
    if cone_sections and suffix not in _MPS_SUFFIXES:
        raise InvalidProblem("Only MPS has cone sections. Write a .mps file, or leave cone_sections out.", "path")
    problem = require_problem(problem)
    data = _encoded(mps_lines(problem, cone_sections=True)) if cone_sections else _WRITERS[suffix](problem)
    Path(path).write_bytes(gzip.compress(data, compresslevel=6, mtime=0) if name.endswith(".gz") else data)


def _encoded(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()
