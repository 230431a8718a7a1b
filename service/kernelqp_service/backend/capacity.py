"""How much the store may hold, in all and for each name, and the words for what does not fit."""

import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from kernelqp_protocol.errors import Reason
from kernelqp_service.errors import Refusal
from kernelqp_service.named import per_name
from kernelqp_service.settings import ServiceSettings
from kernelqp_worker.store.admission import Allowance, Conditions, Creation, Policy
from kernelqp_worker.store.faults import Fault, StoreError, fault_of
from kernelqp_worker.store.figures import Figures
from kernelqp_worker.store.server import Server
from kernelqp_worker.store.sizes import file_room_within, room_within

# Where there are several teams, one may by default take this much of the memory's room, and of the files'.
DEFAULT_PERCENT = 50
# An embedded Redis that is down beside less free disk than this is taken to be down for want of it.
SCANT_DISK_BYTES = 1_000_000
# A log is not rewritten to gain less than this.
LEAST_GAIN_BYTES = 250_000
_FREE_SOME = "Delete jobs, or let some finish or expire."
_OWN_LIMITS = {
    "quota": "this team's quota (quota_bytes)",
    "bytes:share": "this team's half of Redis's memory (the default quota_bytes)",
    "file_bytes:share": "this team's half of the file storage (the default quota_bytes)",
}


class Capacity:
    """`server` is what Redis last told of itself. `store_folder` is the embedded Redis's."""

    def __init__(self, settings: ServiceSettings, names: Callable[[], set[str]], store_folder: Path | None) -> None:
        self._settings, self._names, self._store_folder = settings, names, store_folder
        self._quotas, self._caps = per_name(settings.quota_bytes), per_name(settings.max_running_jobs)
        self.server, self.has_wrong_scheme, self.is_embedded = Server(), False, store_folder is not None
        # The bytes that files may take, where they are on a disk.
        self.file_room: int | None = None

    @property
    def memory_limit(self) -> int:
        """The lower of the setting and Redis's own, or 0 for none."""
        return min(filter(None, (self._settings.own_memory_limit, self.server.limit)), default=0)

    @property
    def room(self) -> int:
        return room_within(self.memory_limit)

    def note_file_disk(self, free: int | None, figures: Figures) -> None:
        written = figures.totals.file_bytes - figures.unwritten_bytes
        self.file_room = None if free is None else file_room_within(free, written)

    def allowance(self, name: str) -> Allowance:
        quota = self._quotas.of(name)
        percent = DEFAULT_PERCENT if quota is None and len(self._names()) > 1 else 0
        return Allowance(quota or 0, percent, self._caps.of(name) or 0)

    def quotas(self, name: str) -> tuple[int | None, int | None]:
        """The most that the team may store in all, and in Redis's memory. None is no limit."""
        quota, percent, _ = self.allowance(name)
        memory, files = (room * (percent or 100) // 100 for room in (self.room, self.file_room or 0))
        is_bounded = memory and (self.file_room is not None or not self._settings.files_url)
        return quota or (memory + files if is_bounded else None), min(filter(None, (quota, memory)), default=None)

    def policy(self, names: Iterable[str] | None = None) -> Policy:
        """For these names, or for all that have a key."""
        return Policy(self.room, {name: self.allowance(name) for name in names or self._names()})

    def conditions(self, name: str) -> Conditions:
        settings = self._settings
        return Conditions(
            self.policy([name]),
            most_queued=settings.max_queued_jobs,
            keep_seconds=settings.retention_seconds,
            free_disk=self._free_disk(),
            has_files=bool(settings.files_url),
            file_room=self.file_room,
        )

    def _free_disk(self) -> int | None:
        return shutil.disk_usage(self._store_folder).free if self._store_folder else None

    def _disk_has_less_than(self, size: int) -> bool:
        free = self._free_disk()
        return free is not None and free < size

    def wants_its_log_rewritten(self, figures: Figures) -> bool:
        """Redis does that only once its log has doubled, which on a nearly full disk it never can."""
        log, kept = self.server.log_bytes, figures.totals.memory_bytes
        is_short = self._disk_has_less_than(max(log, figures.refused_disk) + figures.refused_file_bytes)
        return is_short and log - kept > LEAST_GAIN_BYTES and not self._disk_has_less_than(kept + LEAST_GAIN_BYTES)

    def own_fault(self, error: StoreError) -> Fault:
        """A Redis that syncs every write exits when it cannot, and so cannot tell why itself."""
        fault = fault_of(error)
        if fault.reason == Reason.STORE_DOWN and self._disk_has_less_than(SCANT_DISK_BYTES):
            return fault._replace(reason=Reason.DISK_FULL)
        return fault

    def fault(self, error: StoreError) -> Fault:
        """With what the last sweep found out."""
        fault = self.own_fault(error)
        is_explained = fault.reason == Reason.STORE_DOWN and self.has_wrong_scheme
        return fault._replace(reason=Reason.TLS_FAILED) if is_explained else fault

    def shortage(self, figures: Figures) -> Reason | None:
        """What the last submission lacked, if it would lack it still."""
        if self.server.is_past_its_limit or 0 < self.room < figures.totals.memory_bytes + figures.refused_bytes:
            return Reason.STORE_FULL
        files_need = figures.refused_file_bytes and figures.totals.file_bytes + figures.refused_file_bytes
        lacks_files = self.file_room is not None and self.file_room < files_need
        lacks_disk = self._disk_has_less_than(max(figures.refused_disk, SCANT_DISK_BYTES))
        return Reason.DISK_FULL if lacks_files or lacks_disk else None

    def refusal(self, creation: Creation, *, is_estimate: bool = False) -> Refusal:
        """A submission that could fit later may be sent again. One that never could is too large."""
        needed, available = creation.needed, creation.available
        basis = "Judging by its size, this needs at least" if is_estimate else "With its results, this needs"
        excess = f"{basis} {needed:,} bytes, which is {needed - available:,} more than"
        store = f"the limit store_memory_bytes, {self.memory_limit:,}"
        reserves = ", less what is reserved for other teams" if len(self._names()) > 1 else ""
        less = "Send less at once, or send it compressed." if is_estimate else "Send less at once."
        match creation.verdict:
            case "too-many-jobs":
                limit = f"the limit of {self._settings.max_queued_jobs:,} queued jobs, max_queued_jobs"
                return Refusal(429, f"This would exceed {limit}, by {needed - available:,}. Let some finish.")
            case "beyond-store":
                return Refusal(413, f"{excess} the store can hold under {store}{reserves}. {less}")
            case "beyond-quota":
                return Refusal(413, f"{excess} {_OWN_LIMITS[creation.limit]} of {available:,}. {less}")
            case "over-quota":
                detail = f"{excess} is left of {_OWN_LIMITS[creation.limit]}. {_FREE_SOME}"
                return Refusal(429, detail, kind="over-quota")
            case "store-full":
                detail = f"The job store is full. {excess} is left under {store}{reserves}. {_FREE_SOME}"
                return Refusal(503, detail, reason=Reason.STORE_FULL)
            case _:
                detail = f"The job store's disk is full: {needed - available:,} more bytes are needed. {_FREE_SOME}"
                return Refusal(503, detail, reason=Reason.DISK_FULL)
