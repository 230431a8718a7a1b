"""The Kubernetes example, as far as it can be tried without a cluster."""

import os
import subprocess
import sys
from pathlib import Path

import yaml

from benchmarks.running import Program, Redis, Service, clean_environment, free_port, until
from tests.support.checkout import ROOT, TOOLS, needs_tools
from tests.support.http import ended, submit

EXAMPLE = ROOT / "examples" / "kubernetes.yaml"


@needs_tools
def test_it_fits_the_schemas_of_kubernetes_where_a_misspelt_one_does_not(tmp_path):
    (misspelt := tmp_path / "misspelt.yaml").write_text(EXAMPLE.read_text().replace("readinessProbe", "readyProbe"))
    command = [TOOLS / "bin" / "kubernetes-validate", "--strict"]
    valid, invalid = (subprocess.run([*command, file], capture_output=True, text=True) for file in (EXAMPLE, misspelt))
    assert (valid.returncode, valid.stdout.count("passed"), invalid.returncode) == (0, 3, 1), valid


def test_its_commands_and_probes_work_as_processes_with_the_workers_scaled_to_zero(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    documents = yaml.safe_load_all(EXAMPLE.read_text().replace("8000", str(port := free_port())))
    api, worker = (
        each["spec"]["template"]["spec"]["containers"][0] for each in documents if "template" in each["spec"]
    )
    with Redis(tmp_path / "redis") as redis:
        secret = {"redis_url": redis.url, "api_keys": "team:key"}
        with Service(tmp_path / "api", api["command"], port=port, **secret) as service:
            for probe in ("readinessProbe", "livenessProbe"):
                assert service.http.get(api[probe]["httpGet"]["path"]).status_code == 200
            service.http.headers["Authorization"] = "Bearer key"
            address, probe = submit(service), worker["readinessProbe"]["exec"]["command"]
            with Program(worker["command"], tmp_path / "worker", **secret):
                until(lambda: not subprocess.run(probe, env=clean_environment(**secret)).returncode, 200)
                assert ended(service, address)["status"] == "optimal"
