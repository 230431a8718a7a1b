"""What several routes take."""

from contextlib import AbstractAsyncContextManager
from typing import Annotated, NamedTuple

from fastapi import Depends, Header, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic.json_schema import SkipJsonSchema

from kernelqp.errors import InvalidProblem
from kernelqp_protocol.jobs import State
from kernelqp_service.backend.connections import Backend
from kernelqp_service.guards.access import Access
from kernelqp_service.guards.middleware import note
from kernelqp_worker.store.jobs import Action, Kind, Selection
from kernelqp_worker.store.records import Record

CURSOR = r"^[0-9]{0,13}$"
_BEARER = HTTPBearer(auto_error=False, scheme_name="key", description="Needed where the service has API keys.")

Text = str | SkipJsonSchema[None]
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
Owner = Annotated[Text, Query(max_length=1000, description="For admins: the team to act on.")]
Prefer = Annotated[Text, Header(description="`wait=N` waits up to N seconds for the job or batch to end.")]
Once = Annotated[
    Text,
    Header(alias="Idempotency-Key", description="Repeating a request with the same key and body creates no duplicate."),
]
After = Annotated[str, Query(pattern=CURSOR, description="The `next` value of the previous page.")]
InState = State | SkipJsonSchema[None]
Labels = Annotated[list[str], Query(max_length=32, description="`name=value`. All that are given must match.")]
NO_LABELS: list[str] = []
Limit = Annotated[int, Query(ge=1, le=1000)]


class Visit(NamedTuple):
    """A request whose key has been accepted. `owner` differs from `name` where an admin asks for another's work."""

    request: Request
    backend: Backend
    name: str
    owner: str

    async def submit(self, kind: Kind, once: str | None) -> str:
        if once is not None and not once.strip('" '):
            raise InvalidProblem("Idempotency-Key is empty. Give it a value, or leave it out.", "Idempotency-Key")
        return await self.backend.submit(kind, self.owner, self.request, once)

    async def find(self, kind: Kind, name: str, wait: float | None = None) -> Record:
        """The owner's record, after waiting this long for its end."""
        note(self.request, **{kind: name[:40]})
        if wait:
            return await self.backend.awaited(kind, self.owner, name, wait, self.request)
        return await self.backend.record(kind, self.owner, name)

    def turn(self, *, needed: bool = True) -> AbstractAsyncContextManager[None]:
        """To hold a large value in memory, from fetching it until the answer is made."""
        return self.backend.reads.of(self.name, needed=needed)

    async def page(
        self, kind: Kind, state: State | None, labels: list[str], after: str, limit: int
    ) -> tuple[list[Record], str | None]:
        """Records, newest first, and the cursor after them."""
        which = Selection(kind, self.owner, state, list(map(_label, labels)))
        records, last = await self.backend.jobs.page(which, int(after) if after else None, limit)
        return records, str(last) if last else None

    async def act_on_all(self, action: Action, kind: Kind, state: State | None, labels: list[str]) -> dict[str, int]:
        if not (state or labels):
            raise InvalidProblem("Give a filter: label=name=value, or state.", "label")
        which = Selection(kind, self.owner, state, list(map(_label, labels)))
        note(self.request, filter={"state": state, "labels": [label[:200] for label in labels]})
        count = 0
        # If the store fails halfway, the log still tells how many were changed.
        async for changed in self.backend.jobs.act_on_all(action, which):
            count += changed
            note(self.request, count=count)
        return {"count": count}


def _label(text: str) -> tuple[str, str]:
    name, separator, value = text.partition("=" if "=" in text else ":")
    if not separator:
        raise InvalidProblem("Give a label as name=value.", "label")
    return name, value


async def own_visit(request: Request, bearer: Bearer) -> Visit:
    return await _visit(request, bearer)


async def _visit(request: Request, bearer: Bearer, owner: Owner = None) -> Visit:
    access: Access = request.app.state.access
    name = access.name(bearer.credentials if bearer else None)
    note(request, owner=name)
    if owner is not None and owner != name:
        access.require_right_to(name, owner)
        note(request, owner=owner, admin=name)
    return Visit(request, request.app.state.backend, name, name if owner is None else owner)


Caller = Annotated[Visit, Depends(_visit)]
Submitter = Annotated[Visit, Depends(own_visit)]
