"""Names the files that are not read, with what to do instead."""

import re

from kernelqp.errors import InvalidProblem

READABLE = "LP, MPS, QPS, CBF, JSON, MessagePack, .mat or .npz"
_CONVERT = f"Give the problem as {READABLE}."
_REPACK = "Unpack it, or pack the problem with gzip, bzip2, xz or zip."
_SAVE_V7 = "Save it with save('problem.mat', '-v7')."
_FROM_R = "Write the problem with jsonlite::write_json(problem, path, digits = NA)."
_EXPORT = "Have the tool write LP or MPS."
_BEGIN_CBF = "Put VER first, with the version on the next line. A comment before it must start with #."
_FROM_MOSEK = 'Have MOSEK write CBF, with task.writedata("problem.cbf"), or MPS if the problem has quadratic terms.'
ONE_LINE = "The file is all on one line; with curl, send it by --data-binary and not by -d."
FROM_TABLES = (
    "A table does not say which numbers are costs, constraints or bounds. Read it with pandas, build the problem with "
    "kernelqp.Problem.from_pandas(Q=..., c=..., A=...), and save that with kernelqp.write."
)
_HEAD = 2000
_BINARY = {
    rb"\x28\xb5\x2f\xfd": ("zstd data", _REPACK),
    rb"\x04\x22\x4d\x18": ("LZ4 data", _REPACK),
    rb"7z\xbc\xaf": ("a 7z archive", _REPACK),
    rb"Rar!\x1a": ("a RAR archive", _REPACK),
    rb"Task/INFO\0": ("MOSEK's Task format", _FROM_MOSEK),
    rb'\{\s*+"\$schema"\s*+:\s*+"https?://mosek\.com/': ("MOSEK's JSON Task format", _FROM_MOSEK),
    rb"(?:\s++|#[^\n]*+)*+\[(?:comment|hints|variables|objective)[\] ]": ("MOSEK's OPF format", _FROM_MOSEK),
    rb".{257}ustar[\0 ]": ("a tar archive", _REPACK),
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file, which is HDF5", _SAVE_V7),
    rb"Octave-1-[LB]|# Created by Octave": ("a file in Octave's own format", _SAVE_V7),
    rb"[\0\x01\x02\x0a\x14]\0\0\0.{8}[\0\x01]\0\0\0[\x02-\x40]\0\0\0[A-Za-z]": ("a MATLAB 4 file", _SAVE_V7),
    rb"\x89HDF": ("an HDF5 file", _CONVERT),
    rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]": ("R's saved data", _FROM_R),
    rb"\x93NUMPY": ("a single NumPy array", "Save P, q, G, h, A, b, lb and ub together, with numpy.savez."),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run any code", "Save the problem with kernelqp.write."),
    rb"\xd0\xcf\x11\xe0": ("an Excel or Word file", FROM_TABLES),
    rb"PAR1": ("a Parquet file", FROM_TABLES),
    rb"%PDF": ("a PDF document", _CONVERT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("an image", _CONVERT),
    rb"[gb][0-9] [0-9] [0-9]": ("AMPL's .nl format", _EXPORT),
}
# A table has no heading or opening comment of LP or MPS. It has two lines with the same separator,
# or a line of numbers alone.
_HEADING = r"(?im:\A[*\\]|^[ \t]*+(?:rows|columns|m(?:in|ax)(?:imi[sz]e)?|subject to|s\.?t\.?|end(?:ata)?)(?: |\t*+$))"
_TWO_RECORDS = "|".join(rf"[^\n{mark}]*+[{mark}].*+\n++[^\n{mark}]*+[{mark}]" for mark in ",;\t|")
_ONLY_NUMBERS = r"[-+. \t]*+[0-9][-+.0-9eE \t,;]*+(?:\n|\Z)"
_TEXT = {
    r"\s*+<[?!A-Za-z]": ("XML or HTML", _CONVERT),
    r"(?:\s++|(?://|#).*+|/\*(?s:.*?)\*/)++\{": ("JSON with a comment, which JSON does not allow", "Remove it."),
    r"\s*+```": ("a Markdown code block", "Remove the lines of backticks."),
    r"\s*+(?:/[*/]|(?i:m(?:in|ax))[a-z]*+ *+:[^;\n]*+;)": ("lp_solve's own LP format, or a program", _EXPORT),
    r"(?:\s++|#.*+)*+Task(?: .*+)?\n(?:\s++|#.*+)*+Objective": ("MOSEK's PTF format", _FROM_MOSEK),
    r"(?:#.*?)?VER[0-9](?:OBJSENSE|POW)": ("CBF without its line breaks", ONE_LINE),
    r"(?:.*+\n)*?VAR *+\n[0-9]++ ++[0-9]": ("CBF that does not begin with VER", _BEGIN_CBF),
    r"(?:\s++|#.*+)*+(?:var|param|set) ": ("an AMPL or MathProg model", _EXPORT),
    r"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with git lfs pull."),
    r"[^\0]*+\0++[^\0\x1a]": ("binary data of an unknown kind", _CONVERT),
    rf"(?!(?s:.*?){_HEADING})(?:.*+\n)*?(?:{_TWO_RECORDS}|{_ONLY_NUMBERS})": ("a table, such as CSV", FROM_TABLES),
}


def refuse_other_binary(data: bytes) -> None:
    for pattern, (kind, advice) in _BINARY.items():
        if re.match(pattern, data[:_HEAD], re.DOTALL):
            raise InvalidProblem(f"This is {kind}. {advice}", "file")


def refuse_other_text(text: str) -> None:
    for pattern, (kind, advice) in _TEXT.items():
        if re.match(pattern, text[:_HEAD]):
            raise InvalidProblem(f"This is {kind}. {advice}", "file")
