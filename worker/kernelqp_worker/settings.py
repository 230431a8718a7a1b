"""A worker's settings. Each is also an environment variable: its name in capitals, after KERNELQP_."""

import os
from typing import Any, Self

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from kernelqp.errors import KernelQPError
from kernelqp.runtime.machine import cores
from kernelqp_worker.machine import memory_bytes
from kernelqp_worker.store.address import require_usable
from kernelqp_worker.store.places import usable_url

PREFIX = "KERNELQP_"


class CannotStart(KernelQPError):
    """A setting, or the machine, keeps a process from starting."""


class WorkerSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    redis_url: SecretStr | None = None
    files_url: str | None = None
    concurrency: int = Field(default_factory=cores, ge=1)
    lease_seconds: float = Field(default=10, ge=1, le=3600)
    drain_seconds: float = Field(default=0, ge=0, le=1e6)
    max_job_memory_bytes: int = Field(default=8 * 2**30, ge=1)
    max_trace_rows: int = Field(default=100_000, ge=1)

    @field_validator("redis_url")
    @classmethod
    def _usable(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            require_usable(url.get_secret_value())
        return url

    @field_validator("files_url")
    @classmethod
    def _folder_or_bucket(cls, url: str | None) -> str | None:
        return url and usable_url(url)

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """From the flags that are not None, and the environment. The error never shows a value, which may be secret."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            faults = (f"{PREFIX}{fault['loc'][0]}".upper() + f": {fault['msg']}." for fault in error.errors())
            raise CannotStart(" ".join(faults)) from None

    @property
    def store_url(self) -> str:
        if self.redis_url is None:
            raise CannotStart(f"Give the URL of Redis, with --redis-url or {PREFIX}REDIS_URL.")
        return self.redis_url.get_secret_value()

    @property
    def job_memory_bytes(self) -> int:
        return min(self.max_job_memory_bytes, memory_bytes())

    def environment(self) -> dict[str, str]:
        """The environment that gives a child the settings that were set. Secrets stay off its command line.

        Celery's own variables are left out, as they would override what we tell it.
        """
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("CELERY_")}
        given = {name: getattr(self, name) for name in self.model_fields_set if getattr(self, name) is not None}
        texts = {
            name: value.get_secret_value() if isinstance(value, SecretStr) else str(value)
            for name, value in given.items()
        }
        return inherited | {PREFIX + name.upper(): text for name, text in texts.items()}
