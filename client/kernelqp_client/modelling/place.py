"""Where a plug-in solves."""

from typing import Any

import kernelqp
from kernelqp import Problem, Result
from kernelqp_client.blocking import Client
from kernelqp_client.connections import endpoint


class _ReopeningClient(Client):
    """A model's solver keeps its client, and goes on with it after the plug-in has been closed."""

    def close(self) -> None:
        self._connections.hang_up()


class Place:
    """The service at the URL or, with none, this process. It connects when it is used, also after `close`."""

    def __init__(self, url: str | None, api_key: str | None) -> None:
        self.endpoint = endpoint(url, api_key, None) if url else None
        self._client: Client | None = None

    @property
    def client(self) -> Client | None:
        """None for this process."""
        if self.endpoint and not self._client:
            self._client = _ReopeningClient(self.endpoint.url, self.endpoint.api_key, ca_file=self.endpoint.ca_file)
        return self._client

    def solve(self, problem: Problem, **options: Any) -> Result:
        result: Result = (self.client or kernelqp).solve(problem, **options)
        return result

    def solver(self, problem: Problem, **options: Any) -> Any:
        """A `kernelqp.Solver`, or its like on the service."""
        return self.client.solver(problem, **options) if self.client else kernelqp.Solver(problem, **options)

    def close(self) -> None:
        if self._client:
            self._client.close()
