import pytest

from kernelqp import KernelQPError
from kernelqp.runtime import machine
from kernelqp_builder.targets import TARGETS

V2 = ["SSE2", "SSE3", "SSSE3", "SSE41", "SSE42", "POPCNT"]
V3 = [*V2, "AVX", "AVX2", "F16C", "FMA3", "BMI", "BMI2", "LZCNT", "MOVBE"]
V4 = [*V3, "AVX512F", "AVX512CD", "AVX512BW", "AVX512DQ", "AVX512VL"]


@pytest.fixture
def having(monkeypatch):
    def pretend(features, family="x86_64"):
        monkeypatch.setattr(machine, "__cpu_features__", {name: name in features for name in V4})
        monkeypatch.setattr("platform.machine", lambda: family)

    monkeypatch.delenv("USE_KERNELQP_CPU", raising=False)
    return pretend


@pytest.mark.parametrize(
    ("features", "family", "best"),
    [
        (V4, "x86_64", "x86-64-v4"),
        ([*V3, "AVX512F", "AVX512CD"], "x86_64", "x86-64-v3"),
        (set(V4) - {"FMA3"}, "AMD64", "x86-64-v2"),
        (V3, "ARM64", "x86-64-v3"),
        ([], "aarch64", "arm64"),
        ([], "arm64", "arm64"),
    ],
)
def test_the_best_library_is_chosen_for_which_every_feature_is_there(features, family, best, having):
    having(features, family)
    assert machine.processor() == best
    assert f"linux-{best}" in TARGETS


def test_code_that_the_processor_cannot_run_is_refused(having, monkeypatch):
    having(["SSE2", "SSE3"])
    with pytest.raises(KernelQPError, match=r"SSE4\.2"):
        machine.processor()
    having(V3)
    monkeypatch.setenv("USE_KERNELQP_CPU", "x86-64-v4")
    with pytest.raises(KernelQPError, match="only x86-64-v2, x86-64-v3"):
        machine.processor()


def test_numpy_knows_the_features_by_these_names():
    assert set(V4) - set(machine.__cpu_features__) <= {"BMI", "BMI2", "LZCNT", "MOVBE"}
