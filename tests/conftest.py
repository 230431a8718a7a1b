"""Real services, shared by the tests that do not disturb them."""

import os
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from benchmarks.running import S3, Service, until
from kernelqp_client import Client
from kernelqp_protocol.jobs import State
from tests.support.http import metrics_of

PLUGINS = os.pathsep.join(filter(None, (str(Path(__file__).parent / "support" / "plugins"), os.getenv("PYTHONPATH"))))
TEAMS = ("ann", "bob", "capped", "thrifty", "root")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
for name in [name for name in os.environ if name.startswith(("KERNELQP_", "AWS_"))]:
    del os.environ[name]


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One slot, no keys, and the kernels of support/plugins."""
    with Service(tmp_path_factory.mktemp("service"), PYTHONPATH=PLUGINS) as running:
        yield running


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """With keys, and with limits that a test can reach."""
    limits = {"max_body_bytes": 3_000_000, "max_size": 50_000, "max_entries": 60_000, "max_batch_items": 20}
    limits |= {"max_queued_jobs": 10, "max_trace_rows": 30, "max_job_memory_bytes": 5_000_000, "max_time_limit": 50}
    keys = "ann:ann-secret,bob:bob-secret"
    with Service(tmp_path_factory.mktemp("guarded"), api_keys=keys, PYTHONPATH=PLUGINS, **limits) as running:
        running.http.headers["Authorization"] = "Bearer ann-secret"
        yield running


@pytest.fixture(scope="session")
def teams(tmp_path_factory):
    """Two slots for several names, whose keys are in a file. It is behind a prefix, and other pages may call it."""
    folder = tmp_path_factory.mktemp("teams")
    (folder / "keys").write_text("# One for each team\n" + "".join(f"{name}:{name}-key\n" for name in TEAMS))
    settings = {"api_keys_file": folder / "keys", "admins": "root", "max_running_jobs": "capped:1", "workers": 2}
    settings |= {"quota_bytes": "thrifty:100000", "root_path": "/team/qp/", "cors_origins": "https://App.example/"}
    with Service(folder, PYTHONPATH=PLUGINS, **settings) as running:
        running.http.headers["Authorization"] = "Bearer ann-key"
        until(lambda: metrics_of(running)["kernelqp_live_workers",] == 2)
        yield running


@pytest.fixture
def team(teams):
    """A client for each name of `teams`. Their work is deleted afterwards."""
    with ExitStack() as stack:
        clients = {name: stack.enter_context(Client(f"{teams.url}/team/qp", f"{name}-key")) for name in TEAMS}
        yield SimpleNamespace(**clients)
        for client, state in product(clients.values(), State):
            client.delete_all(state=state)


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with S3(tmp_path_factory.mktemp("s3")) as running:
        yield running


@pytest.fixture(scope="session")
def client(service):
    with Client(service.url) as connected:
        yield connected
