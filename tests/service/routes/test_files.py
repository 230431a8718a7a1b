"""Every kind of file, as a body and in a form."""

import json

import pytest

from tests.support.files import NORM_CBF, PACKERS, mat, npz
from tests.support.http import WAIT, refusal
from tests.support.problems import SMALL, SMALL_MPS, SMALL_OBJECTIVE

LP = b"min\n -2 x - 5 y + [ 2 x^2 + 2 y^2 ] / 2\nst\n cap: x + y <= 2\nend\n"
FROM_R = {"problem": SMALL | {"lower": [0], "upper": {}}, "options": {"eps_abs": [1e-9]}, "priority": [7]}
FILES = {kind: pack(SMALL_MPS.encode()) for kind, pack in PACKERS.items()} | {
    "LP": LP,
    "mat": mat({"H": SMALL["Q"], "f": SMALL["c"], "A": [1, 1], "b": 2, "lb": [0, 0]}, do_compression=True),
    "npz": npz({"P": SMALL["Q"], "q": SMALL["c"], "G": [1, 1], "h": 2, "lb": 0}),
    "R": json.dumps(FROM_R).encode(),
}


@pytest.mark.parametrize("data", FILES.values(), ids=FILES)
def test_a_file_is_solved(service, data):
    for request in ({"content": data}, {"files": {"file": data}}):
        job = service.http.post("/v1/jobs", headers=WAIT, **request).json()
        assert job["result"]["objective"] == pytest.approx(SMALL_OBJECTIVE)


def test_a_cbf_file_is_solved_packed_or_not(service):
    for request in ({"content": NORM_CBF}, {"files": {"file": PACKERS["gzip"](NORM_CBF.encode())}}):
        job = service.http.post("/v1/jobs", headers=WAIT, **request).json()
        assert (job["sizes"]["cones"], job["result"]["objective"]) == (1, pytest.approx(5))


def test_an_empty_change_keeps_the_field_of_the_earlier_job(service):
    first = service.http.post("/v1/jobs", json={"problem": SMALL, "keep_problem": [True]}).json()
    job = service.http.post("/v1/jobs", json={"from_job": [first["id"]], "changes": {"c": []}}, headers=WAIT).json()
    assert job["result"]["objective"] == pytest.approx(SMALL_OBJECTIVE)


def test_a_refusal_gives_the_line(service):
    response = service.http.post("/v1/jobs", content=LP.replace(b"end", b"general\n x\nend"))
    assert "Line 6: This section holds integer variables" in refusal(response, 422)["detail"]
