"""Where the service is, and the connections to it, which belong to one process."""

import os
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar

import httpx

from kernelqp.formats.structured import MESSAGEPACK
from kernelqp_client.errors import ServiceError

DEFAULT_URL = "http://127.0.0.1:8000"

Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)


class Endpoint(NamedTuple):
    url: str
    api_key: str
    ca_file: str | None

    def http_options(self) -> dict[str, Any]:
        headers = {"Accept": MESSAGEPACK} | ({"Authorization": f"Bearer {self.api_key}"} if self.api_key else {})
        limits = httpx.Limits(max_connections=None)
        return {"base_url": self.url, "headers": headers, "limits": limits, "verify": self._trust()}

    def _trust(self) -> ssl.SSLContext | bool:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.ca_file else True
        except OSError as error:
            raise ServiceError(f"ca_file must hold certificates in PEM, but {self.ca_file}: {error}") from None


def endpoint(url: str | None, api_key: str | None, ca_file: str | os.PathLike[str] | None) -> Endpoint:
    """What is not given comes from the environment."""
    url, ca_file = url or os.environ.get("KERNELQP_URL") or DEFAULT_URL, ca_file or os.environ.get("KERNELQP_CA_FILE")
    api_key = (api_key or os.environ.get("KERNELQP_API_KEY", "")).strip()
    if not (api_key.isascii() and api_key.isprintable()):
        raise ServiceError("The API key contains invalid characters. Check how it was copied.")
    with suppress(httpx.InvalidURL):
        if (parsed := httpx.URL(url)).scheme in ("http", "https") and parsed.host:
            return Endpoint(url, api_key, os.path.realpath(ca_file) if ca_file else None)
    raise ServiceError(f"The service's URL must be like {DEFAULT_URL}.")


class Connections(Generic[Http]):
    """An httpx client for each process. Two that shared a socket would read each other's answers.

    What a child inherits is kept and never touched, as another thread may have held its locks at the fork.
    """

    def __init__(self, kind: Callable[..., Http], where: Endpoint) -> None:
        self._kind: Callable[..., Http] = kind
        self._where = where
        self._by_process: dict[int, Http] = {}
        # Now, so that a bad ca_file is refused where it is given.
        self._connect()

    def _connect(self) -> Http:
        return self._by_process.setdefault(os.getpid(), self._kind(**self._where.http_options()))

    @property
    def http(self) -> Http:
        return self._by_process.get(os.getpid()) or self._connect()

    def hang_up(self) -> None:
        """Close this process's blocking connections. Its next request makes new ones."""
        http = self._by_process.pop(os.getpid(), None)
        if isinstance(http, httpx.Client):
            http.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Connections, (self._kind, self._where)

    def __del__(self) -> None:
        """The copy that a pool's task is sent is closed by nobody else."""
        self.hang_up()
