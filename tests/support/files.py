"""Files in memory, as other programs write them."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import scipy.io


def mat(variables, **options):
    scipy.io.savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def npz(arrays, save=np.savez):
    save(file := io.BytesIO(), **arrays)
    return file.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"folder/": b"", "folder/problem": data, "__MACOSX/folder/._problem": b"?"}),
    "gzip in a zip": lambda data: zipped({"problem.gz": gzip.compress(data)}),
}


def swelling(size):
    """Small files of each kind that hold this many bytes."""
    zeros = np.zeros(size // 8)
    return {kind: pack(b" " * size) for kind, pack in PACKERS.items()} | {
        "mat": mat({"f": zeros}, do_compression=True),
        "npz": npz({"q": zeros}, np.savez_compressed),
    }


def cbf(columns, rows=1, domain="L+"):
    """With a matrix full of ones."""
    entries = "".join(f"{row} {column} 1\n" for row in range(rows) for column in range(columns))
    structure = f"VER\n3\nOBJSENSE\nMIN\nVAR\n{columns} 1\n{domain} {columns}\nCON\n{rows} 1\nL- {rows}\n"
    return f"{structure}ACOORD\n{rows * columns}\n{entries}".encode()


# The least t with t ≥ ‖(3, 4)‖.
NORM_CBF = (
    "VER\n3\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\nCON\n3 1\nQ 3\nOBJACOORD\n1\n0 1\nACOORD\n1\n0 0 1\nBCOORD\n2\n1 3\n2 4\n"
)
