"""Our own small models as modelling tools, R and Octave wrote them, or in imitation of that.

Each file has its `objective`, or words that its refusal must hold; where it has both, either will do. Some writers
lose the constant or the sense, so the value is that of the file.
"""

import json
from pathlib import Path

import pytest

import kernelqp

FOLDER = Path(__file__).with_name("exports")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def outcome(path):
    try:
        return kernelqp.solve(kernelqp.read(path))
    except kernelqp.InvalidProblem as error:
        return str(error)


@pytest.mark.parametrize("name", EXPECTED)
def test_each_export_is_read_rightly_or_refused_with_its_cause(name):
    found, expected = outcome(FOLDER / name), EXPECTED[name]
    if isinstance(found, str):
        assert "refused" in expected, found
        assert expected["refused"] in found
    else:
        assert (found.status, found.objective) == ("optimal", pytest.approx(expected.get("objective"), abs=1e-6))
