"""The solving process. It knows nothing of Redis, so it can be killed at any moment.

It is given a share of orders. To each it answers with any number of `{"rows"}` and then one `{"rows", "outcome",
"last"}`, where `last` says that it will go no further in this share.
"""

import signal
import socket
import sys
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from kernelqp.errors import InvalidProblem
from kernelqp.formats.problem_document import problem_from, restored_problem, varied
from kernelqp.formats.structured import unpack
from kernelqp.inputs.limits import Limits
from kernelqp.options import parse_options
from kernelqp.prepare.given_start import Guess, as_guess, guessed_point
from kernelqp.problem import Problem
from kernelqp.result import Result, TraceRow
from kernelqp.runtime.supervision import Supervision
from kernelqp.solving import driver
from kernelqp_worker import machine
from kernelqp_worker.logs import log, log_as_json
from kernelqp_worker.settings import WorkerSettings
from kernelqp_worker.solving.channel import Channel
from kernelqp_worker.store.records import RELEASED, Outcome, completed, failed, out_of_memory, row_event

# Rows are passed on at most this often, so that a quick solve sends them all with its result.
ROW_SECONDS = 0.05


class _Abandoned(Exception):
    """The slot does not want the result."""


class _Shared:
    """What the items of a batch share. A lone job shares it with nobody."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.options = parse_options(fields["options"])
        self.problem = _problem(fields) if "problem" in fields else None
        self.limits = Limits(**fields.get("limits", {}))
        self._workspace = driver.Workspace()
        self._last: Guess | None = None

    def solve(self, item: dict[str, Any], supervision: Supervision) -> Result:
        problem = self._problem_of(item)
        follows = self.options.warm_start is True and self.problem is not None
        guess = self._last if follows else guessed_point(problem, self.options)
        # A solve that raises may leave its workspace half made.
        workspace, self._workspace = self._workspace, driver.Workspace()
        result = driver.run(problem, self.options, supervision, workspace, guess)
        self._workspace = workspace
        if follows:
            self._last = as_guess(result) or self._last
        return result

    def _problem_of(self, item: dict[str, Any]) -> Problem:
        if "given" not in item:
            return _problem(item)
        if self.problem:
            return varied(self.problem, item["given"], item["field"])
        return problem_from(item["given"], self.limits, item["field"])


def _problem(fields: dict[str, Any]) -> Problem:
    problem = restored_problem(fields["problem"])
    problem.warnings = tuple(fields["warnings"])
    return problem


class _Solver:
    def __init__(self, channel: Channel, settings: WorkerSettings) -> None:
        self._channel, self._settings = channel, settings
        self._shared_payload: bytes | None = None
        self._batch: _Shared | None = None
        self._rows: list[TraceRow] = []
        self._supervision = Supervision(self._rows.append, self._checkpoint, settings.job_memory_bytes)
        self._attempt, self._format, self._sent_at = 0, 0, 0.0
        self._begun = self._abandoned = 0
        signal.signal(signal.SIGUSR1, self._abandon)
        # An init system may send this to every process at once. The slot decides when the solve ends.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def _abandon(self, *_signal: object) -> None:
        self._abandoned = self._begun

    def serve(self) -> None:
        self._channel.send({})
        while share := self._channel.receive():
            self._begun += 1
            self._run_share(share)
            del share

    def _run_share(self, share: dict[str, Any]) -> None:
        if share["shared"] is not None or not share["batch"]:
            self._shared_payload, self._batch = share["shared"], None
        for order in share["orders"]:
            self._attempt, self._format, self._sent_at = order["attempt"], share["format"], time.monotonic()
            outcome = self._outcome(order)
            late = time.monotonic() > share["deadline"]
            last = order is share["orders"][-1] or self._abandoned == self._begun or late
            self._send_rows(outcome=outcome, last=last)
            if last:
                return

    def _outcome(self, order: dict[str, Any]) -> Outcome:
        try:
            return completed(self._within_trace_limit(self._solve(order)))
        except _Abandoned:
            return RELEASED
        except InvalidProblem as error:
            return failed("invalid-problem", str(error), error.errors)
        except MemoryError as error:
            cause = str(error) or "There is not enough memory to solve this."
            return out_of_memory(f"{cause} Make it smaller or sparser, or ask for a higher max_job_memory_bytes.")
        except Exception as error:
            log.exception("the solver failed", extra={"job": order["id"]})
            return failed("internal", f"The solver raised {type(error).__name__}. The worker's log has the cause.")

    def _solve(self, order: dict[str, Any]) -> Result:
        item = unpack(order["payload"])
        if self._shared_payload and not self._batch:
            self._batch = _Shared(unpack(self._shared_payload))
        shared = self._batch or _Shared({"options": item["options"]})
        return shared.solve(item, self._supervision)

    def _send_rows(self, **more: Any) -> None:
        limit = self._settings.max_trace_rows
        events = [row_event(self._attempt, row, self._format) for row in self._rows if row.iteration < limit]
        self._channel.send({"rows": events, **more})
        self._rows.clear()
        self._sent_at = time.monotonic()

    def _checkpoint(self) -> None:
        if self._abandoned == self._begun:
            raise _Abandoned
        if self._rows and time.monotonic() > self._sent_at + ROW_SECONDS:
            self._send_rows()

    def _within_trace_limit(self, result: Result) -> Result:
        limit = self._settings.max_trace_rows
        if len(result.trace) <= limit:
            return result
        warning = f"The trace keeps only its first {limit:,} rows, which is the limit max_trace_rows."
        return replace(result, warnings=(*result.warnings, warning))


def main() -> None:
    log_as_json()
    solver = _Solver(Channel(socket.socket(fileno=int(sys.argv[1]))), WorkerSettings.load())
    driver.warm_up()
    machine.be_first_to_be_killed()
    with suppress(ConnectionError):
        solver.serve()


if __name__ == "__main__":
    main()
