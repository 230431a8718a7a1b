"""What can be wrong with Redis or with the files, told apart."""

from typing import NamedTuple

from redis import exceptions

from kernelqp_protocol.errors import Reason
from kernelqp_worker.logs import log

StoreError = exceptions.RedisError

# What anyone may be told. Redis's own words, which may name a host or a user, are for the log.
_ADVICE = {
    Reason.STORE_DOWN: "The job store is down, or does not answer. Try again shortly.",
    Reason.STORE_FULL: "The job store is full: Redis is past its maxmemory. Delete jobs, or have the limit raised.",
    Reason.DISK_FULL: "The job store cannot write to its disk, which is probably full.",
    Reason.WRONG_PASSWORD: "The job store refuses the service's password. KERNELQP_REDIS_URL must be corrected.",
    Reason.NO_RIGHTS: "The service's Redis user lacks a permission that it needs.",
    Reason.TLS_FAILED: "TLS with the job store failed. Check the scheme of KERNELQP_REDIS_URL, and its ssl_ca_certs.",
    Reason.FILES_DOWN: "The files of large problems and results cannot be reached. Try again shortly.",
    Reason.OUTDATED: "A newer release of kernelqp has stored jobs here. This process must be upgraded.",
    Reason.READ_ONLY: "The job store is a read-only replica, which happens briefly during a failover.",
    Reason.STORE_UNFIT: "The job store cannot be used. It must be Redis 7 or Valkey, with no cluster or eviction.",
}
# The answers of a server that is busy with a script, or cut off from its peers.
_PASSING_CODES = ("BUSY", "MASTERDOWN", "NOREPLICAS", "UNBLOCKED")
_PASSING = (Reason.STORE_DOWN, Reason.STORE_FULL, Reason.DISK_FULL)


class Unfit(StoreError):
    """Redis answers, but is set up so that jobs would be lost."""


class FilesDown(StoreError):
    """The folder or bucket does not do what is asked."""


class DiskFull(FilesDown):
    """There is no room for a file."""


class FileGone(FilesDown):
    """The folder or bucket is there, and this file is not."""


class Fault(NamedTuple):
    reason: Reason
    cause: str

    @property
    def advice(self) -> str:
        return _ADVICE[self.reason]

    @property
    def in_full(self) -> str:
        """For the operator."""
        return f"{self.advice} Cause: {self.cause}"

    @property
    def may_pass(self) -> bool:
        """Whether it can end with no change to the setup."""
        return self.reason in _PASSING


def fault_of(error: StoreError) -> Fault:
    return Fault(_reason(error), str(error) or type(error).__name__)


def _reason(error: StoreError) -> Reason:
    if isinstance(error, FilesDown):
        return Reason.DISK_FULL if isinstance(error, DiskFull) else Reason.FILES_DOWN
    text = str(error)
    if text.startswith("OUTDATED"):
        return Reason.OUTDATED
    if isinstance(error, exceptions.AuthenticationError | exceptions.AuthenticationWrongNumberOfArgsError):
        return Reason.WRONG_PASSWORD
    if isinstance(error, exceptions.NoPermissionError) or "ACL failure" in text or "can't run this command" in text:
        return Reason.NO_RIGHTS
    if isinstance(error, exceptions.OutOfMemoryError):
        return Reason.STORE_FULL
    if isinstance(error, exceptions.ReadOnlyError):
        return Reason.READ_ONLY
    if "MISCONF" in text:
        return Reason.DISK_FULL
    # A handshake that is only cut short is an outage like any other.
    if "[SSL" in text and "EOF" not in text:
        return Reason.TLS_FAILED
    if isinstance(error, exceptions.MasterDownError) or text.startswith(_PASSING_CODES):
        return Reason.STORE_DOWN
    return Reason.STORE_UNFIT if isinstance(error, Unfit | exceptions.ResponseError) else Reason.STORE_DOWN


class FaultLog:
    """Logs a fault when it begins and when it ends, however often it is met between."""

    def __init__(self) -> None:
        self._reason: Reason | None = None

    def met(self, fault: Fault) -> None:
        if fault.reason != self._reason:
            log.warning("%s", fault.in_full, extra={"reason": fault.reason})
        self._reason = fault.reason

    def cleared(self) -> None:
        if self._reason:
            log.info("The job store works again.")
        self._reason = None
