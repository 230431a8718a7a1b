"""The subcommands that ask a service about its work."""

from contextlib import suppress
from typing import Any

from kernelqp import InvalidProblem
from kernelqp_cli.output import print_json, print_table
from kernelqp_client import Batch, Client, Job, NotFound
from kernelqp_protocol.batches import Batch as BatchDocument
from kernelqp_protocol.jobs import Job as JobDocument
from kernelqp_protocol.jobs import Sizes

# A person at a shell would rather hear soon that the service is away.
RETRIES = 2
_TIME = "%Y-%m-%d %H:%M:%S"


def filter_of(state: str | None, labels: list[str] | None, owner: str | None) -> dict[str, Any]:
    """The flags as the SDK's arguments."""
    pairs = [label.partition("=") for label in labels or ()]
    given = {name: value for name, separator, value in pairs if separator}
    if len(given) < len(pairs):
        raise InvalidProblem("Give --label as NAME=VALUE, with each name once.", "label")
    return {"state": state, "labels": given, "owner": owner}


def list_jobs(url: str | None, which: dict[str, Any], limit: int, as_json: bool) -> None:
    with Client(url, retries=RETRIES) as client:
        found = client.jobs(**which, limit=limit)
    if as_json:
        print_json({"jobs": found})
    else:
        rows = [(job.id, job.state, job.status, job.created_at.strftime(_TIME), job.name) for job in found]
        print_table([("id", "state", "status", "created (UTC)", "name"), *rows])


def list_batches(url: str | None, which: dict[str, Any], limit: int, as_json: bool) -> None:
    with Client(url, retries=RETRIES) as client:
        found = client.batches(**which, limit=limit)
    if as_json:
        print_json({"batches": found})
    else:
        rows = [(batch.id, batch.state, batch.created_at.strftime(_TIME), _items(batch)) for batch in found]
        print_table([("id", "state", "created (UTC)", "items"), *rows])


def show(url: str | None, name: str, owner: str | None, as_json: bool) -> None:
    with Client(url, retries=RETRIES) as client:
        _print_one(_handle(client, name, owner).info(), as_json)


def cancel(url: str | None, name: str | None, which: dict[str, Any], as_json: bool) -> None:
    _require_one_way(name, which)
    with Client(url, retries=RETRIES) as client:
        if name is None:
            _print_count("cancelled", client.cancel_all(**which), as_json)
        else:
            handle = _handle(client, name, which["owner"])
            handle.cancel()
            _print_one(handle.info(), as_json)


def delete(url: str | None, name: str | None, which: dict[str, Any], as_json: bool) -> None:
    _require_one_way(name, which)
    with Client(url, retries=RETRIES) as client:
        if name is not None:
            _handle(client, name, which["owner"]).delete()
        _print_count("deleted", client.delete_all(**which) if name is None else 1, as_json)


def show_usage(url: str | None, owner: str | None, as_json: bool) -> None:
    with Client(url, retries=RETRIES) as client:
        names = client.usage(owner=owner)
    if as_json:
        print_json({"names": names})
        return
    rows = [
        (
            each.name,
            _beside(each.stored_bytes, each.quota_bytes),
            _beside(each.queued_jobs, each.max_queued_jobs),
            _beside(each.running_jobs, each.max_running_jobs),
            f"{each.solving_seconds:,.1f}",
        )
        for each in names
    ]
    print_table([("team", "stored bytes", "queued", "running", "solving seconds"), *rows])


def _beside(used: int, limit: int | None) -> str:
    return f"{used:,}" if limit is None else f"{used:,} of {limit:,}"


def _require_one_way(name: str | None, which: dict[str, Any]) -> None:
    if (name is not None) == bool(which["state"] or which["labels"]):
        raise InvalidProblem("Give either an ID, or --label or --state.", "label")


def _handle(client: Client, name: str, owner: str | None) -> Job | Batch:
    """An id does not show which of the two it is."""
    for handle in (client.job(name, owner=owner), client.batch(name, owner=owner)):
        with suppress(NotFound):
            handle.info()
            return handle
    raise NotFound("There is no job or batch with this id. It may have expired, or been deleted.")


def _items(batch: BatchDocument) -> str:
    return ", ".join(f"{count} {state}" for state, count in batch.counts if count)


def _print_count(verb: str, count: int, as_json: bool) -> None:
    if as_json:
        print_json({"count": count})
    else:
        print(f"{count} {verb}")


def _print_one(found: JobDocument | BatchDocument, as_json: bool) -> None:
    if as_json:
        print_json(found)
        return
    fields = found.model_dump(
        mode="json", include={"id", "name", "state", "status", "attempts", "created_at", "finished_at"}
    )
    fields |= {"labels": ", ".join(map("=".join, found.labels.items())), "warning": " ".join(found.warnings)}
    fields |= _job_fields(found) if isinstance(found, JobDocument) else {"items": _items(found)}
    print_table((field, value) for field, value in fields.items() if value not in (None, ""))


def _in_words(sizes: Sizes) -> str:
    quadratic = f" ({sizes.quadratic_rows} quadratic)" if sizes.quadratic_rows else ""
    return f"{sizes.variables} variables, {sizes.rows} rows{quadratic}" + (
        f", {sizes.cones} cones" if sizes.cones else ""
    )


def _job_fields(job: JobDocument) -> dict[str, str | None]:
    return {
        "size": _in_words(job.sizes) if job.sizes else None,
        "progress": f"iteration {job.progress.iteration}, objective {job.progress.objective}" if job.progress else None,
        "error": job.error.detail if job.error else None,
    }
