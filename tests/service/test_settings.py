import pytest

from kernelqp_service.backend.capacity import Capacity
from kernelqp_service.settings import ServiceSettings
from kernelqp_worker.settings import CannotStart
from kernelqp_worker.store.address import blocking_options


def test_the_port_that_kubernetes_sets_for_a_service_of_our_name_is_ignored(monkeypatch):
    monkeypatch.setenv("KERNELQP_PORT", "tcp://10.0.0.11:80")
    assert ServiceSettings.load().port == 8000


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("quota_bytes", "1GB"),
        ("max_running_jobs", "ann:1,ann:2"),
        ("root_path", "/a b"),
        ("root_path", "/a/../b"),
        ("root_path", "/v1"),
        ("cors_origins", "app.example"),
        ("cors_origins", "https://app.example/page"),
        ("files_url", "s3://key:secret@bucket/prefix"),
        ("files_url", "s3://bucket?secret_access_key=secret"),
        ("files_url", "s3:/bucket"),
        ("files_url", "gs://bucket"),
        ("redis_url", "redis://:secret@127.0.0.1?colour=red"),
        ("redis_url", "redis://:secret@127.0.0.1?db=one"),
        ("redis_url", "redis://:secret/@127.0.0.1"),
        ("redis_url", "redis://:secret@127.0.0.1?ssl_ca_certs=ca.pem"),
        ("redis_url", "rediss://:secret@127.0.0.1?ssl_ca_certs=missing.pem"),
    ],
)
def test_a_setting_that_cannot_work_is_refused_by_its_name(name, value):
    with pytest.raises(CannotStart, match=f"KERNELQP_{name.upper()}") as caught:
        ServiceSettings.load(**{name: value})
    assert "secret" not in str(caught.value)


def test_a_sockets_url_keeps_its_password_and_database():
    options = blocking_options(ServiceSettings.load(redis_url="UNIX:///run/a%20b.sock?password=p%26w&db=2").store_url)
    assert options.items() >= {"path": "/run/a b.sock", "password": "p&w", "db": 2}.items()


@pytest.mark.parametrize(
    ("quotas", "names", "expected"),
    [("", {"ann"}, 6e6), ("", {"ann", "bob"}, 3e6), ("7,bob:9", {"ann", "bob"}, 7), ("ann:0", {"ann", "bob"}, 6e6)],
)
def test_one_of_several_names_may_by_default_take_half_the_room(quotas, names, expected):
    capacity = Capacity(ServiceSettings.load(store_memory_bytes=10_000_000, quota_bytes=quotas), lambda: names, None)
    assert (capacity.room, capacity.quotas("ann")) == (6_000_000, (expected, expected))
