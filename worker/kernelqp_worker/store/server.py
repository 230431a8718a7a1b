"""What Redis tells of itself, where its user may ask."""

from typing import Any, NamedTuple

from kernelqp_worker.store.faults import Unfit

SECTIONS = ("memory", "persistence", "replication")
_NO_LOG = "Redis has appendonly no, so it loses accepted jobs if it is killed. Set appendonly yes."
_NO_QUORUM = (
    "Redis has replicas and no min-replicas-to-write, so a failover loses the jobs that the old primary goes on "
    "accepting. Set min-replicas-to-write 1."
)


class Server(NamedTuple):
    """Bytes, each 0 if there is no limit or it is not told; and how its setup could lose accepted jobs."""

    limit: int = 0
    used: int = 0
    log_bytes: int = 0
    warnings: tuple[str, ...] = ()

    @property
    def is_past_its_limit(self) -> bool:
        return 0 < self.limit < self.used


def server_from(info: dict[str, Any]) -> Server:
    """From those sections of INFO. Raises `Unfit` for a server that would throw jobs away."""
    limit, policy = info.get("maxmemory", 0), info.get("maxmemory_policy", "")
    if limit and policy.startswith("allkeys"):
        raise Unfit(f"its maxmemory-policy is {policy}, and must be noeviction")
    risks = {
        _NO_LOG: info.get("aof_enabled") == 0,
        # It counts its good replicas only where it requires some.
        _NO_QUORUM: info.get("connected_slaves") and "min_slaves_good_slaves" not in info,
    }
    warnings = tuple(warning for warning, is_there in risks.items() if is_there)
    return Server(limit, info.get("used_memory", 0), info.get("aof_current_size", 0), warnings)
