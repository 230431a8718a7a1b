"""The service's settings, beside those that its workers have."""

import ipaddress
import os
import re
from pathlib import Path

from pydantic import Field, SecretStr, field_validator

from kernelqp.inputs.limits import Limits
from kernelqp.runtime.machine import cores
from kernelqp_service.named import listed, named_keys, per_name
from kernelqp_worker.machine import memory_bytes
from kernelqp_worker.settings import WorkerSettings

# A submission's file may be one of Redis's strings, which take no more than 512 MiB.
MAX_STORED_BYTES = 500 * 2**20
DEFAULT_PORT = 8000
_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
# Under one of these, a path that has lost its prefix could not be told from one that has it.
_OWN_PATHS = ("/v1", "/static", "/docs", "/healthz", "/readyz", "/metrics")
_ORIGIN = re.compile(r"\*|[a-z][a-z0-9+.-]*://[^/\s*]+")


def _data_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "kernelqp"


def _half_the_memory() -> int:
    return memory_bytes() // 2


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return False


class ServiceSettings(WorkerSettings):
    host: str = "127.0.0.1"
    port: int = Field(default=DEFAULT_PORT, ge=0, le=65535)
    workers: int = Field(default_factory=cores, ge=0)
    api_keys: SecretStr | None = None
    api_keys_file: Path | None = None
    admins: str = ""
    allow_open: bool = False
    root_path: str = ""
    cors_origins: str = ""

    data_dir: Path = Field(default_factory=_data_home)
    fsync: str = Field(default="always", pattern="^(always|everysec)$")
    store_memory_bytes: int = Field(default_factory=_half_the_memory, ge=0)
    quota_bytes: str = ""
    retention_seconds: float = Field(default=7 * 24 * 3600, gt=0, le=1e10)

    max_body_bytes: int = Field(default=256 * 2**20, ge=1)
    max_nesting: int = Field(default=32, ge=8, le=500)
    max_size: int = Field(default=10_000_000, ge=1, le=2**31 - 1)
    max_entries: int = Field(default=30_000_000, ge=1, le=2**31 - 1)
    max_batch_items: int = Field(default=10_000, ge=1)
    max_queued_jobs: int = Field(default=100_000, ge=1)
    max_running_jobs: str = ""
    max_time_limit: float = Field(default=3600, gt=0, le=1e9)
    max_threads: int = Field(default=1, ge=1)
    client_timeout_seconds: float = Field(default=75, gt=0, le=1e6)
    max_wait_seconds: float = Field(default=300, ge=0, le=1e6)

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_link(cls, port: object) -> object:
        """Kubernetes sets KERNELQP_PORT=tcp://… in every pod beside a Service named kernelqp."""
        return DEFAULT_PORT if isinstance(port, str) and port.startswith("tcp://") else port

    @field_validator("api_keys")
    @classmethod
    def _well_formed(cls, text: SecretStr | None) -> SecretStr | None:
        if text is not None and not named_keys(text.get_secret_value()):
            raise ValueError("it must be name:key,name:key")
        return text

    @field_validator("quota_bytes", "max_running_jobs")
    @classmethod
    def _numbers_by_name(cls, text: str) -> str:
        per_name(text)
        return text

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, text: str) -> str:
        path = f"/{text.strip('/')}".rstrip("/")
        if not _PREFIX.fullmatch(path) or path in _OWN_PATHS:
            raise ValueError("it must be a plain path such as /kernelqp, and not one of the service's routes")
        return path

    @field_validator("cors_origins")
    @classmethod
    def _origins(cls, text: str) -> str:
        origins = [origin.lower().rstrip("/") for origin in listed(text)]
        if not all(map(_ORIGIN.fullmatch, origins)):
            raise ValueError("it must be * or origins with no path, such as https://app.example,http://localhost:3000")
        return ",".join(origins)

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.api_keys_file)

    @property
    def named_keys(self) -> list[tuple[str, str]]:
        return named_keys(self.api_keys.get_secret_value()) if self.api_keys else []

    @property
    def origins(self) -> list[str]:
        return listed(self.cors_origins)

    @property
    def own_memory_limit(self) -> int:
        """0 unless it is set, as its default is about this machine and says nothing of another's Redis."""
        return self.store_memory_bytes if "store_memory_bytes" in self.model_fields_set else 0

    @property
    def set_retention(self) -> float | None:
        """None unless it is set, so that a start without the setting deletes nothing that was to be kept longer."""
        return self.retention_seconds if "retention_seconds" in self.model_fields_set else None

    @property
    def limits(self) -> Limits:
        return Limits._make(getattr(self, name) for name in Limits._fields)
