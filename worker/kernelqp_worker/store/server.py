"""What Redis tells of itself, where its user may ask."""

from typing import Any, NamedTuple

from kernelqp_worker.store.faults import Unfit


class Server(NamedTuple):
    """Bytes. Each is 0 if there is no limit, or it is not told."""

    limit: int = 0
    used: int = 0

    @property
    def is_past_its_limit(self) -> bool:
        return 0 < self.limit < self.used


def server_from(memory: dict[str, Any]) -> Server:
    """From INFO's section on memory. Raises `Unfit` for a server that would throw jobs away."""
    server = Server(memory.get("maxmemory", 0), memory.get("used_memory", 0))
    policy = memory.get("maxmemory_policy", "")
    if server.limit and policy.startswith("allkeys"):
        raise Unfit(f"its maxmemory-policy is {policy}, and must be noeviction")
    return server
