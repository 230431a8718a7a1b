"""`kernelqp serve`: Redis, the slots and the API under one supervisor."""

import resource
import shlex
import socket
from contextlib import ExitStack, closing, suppress

import httpx
from pydantic import SecretStr

from kernelqp_service.hosting.embedded_redis import EmbeddedRedis, embedded_redis, files_url
from kernelqp_service.named import keys_in_file
from kernelqp_service.routes.page import EXAMPLE
from kernelqp_service.settings import ServiceSettings, is_loopback
from kernelqp_worker.launcher import require_fit_store
from kernelqp_worker.logs import log, log_as_json
from kernelqp_worker.processes import Child, Supervisor, module_command
from kernelqp_worker.settings import CannotStart
from kernelqp_worker.slot.children import slot_children
from kernelqp_worker.store.faults import StoreError
from kernelqp_worker.store.work import Work

# Each waiting client holds a file descriptor.
OPEN_FILES = 65_536
# Left to itself, glibc keeps freed blocks of up to 32 MB for each thread that has used one.
API_ENVIRONMENT = {"MALLOC_MMAP_THRESHOLD_": str(2**20), "MALLOC_TRIM_THRESHOLD_": str(2**21)}


def serve(settings: ServiceSettings) -> None:
    """Until a signal asks to stop. Raises `CannotStart`."""
    _require_guarded(settings)
    log_as_json()
    _allow_many_files()
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(settings.host, settings.port))
        redis = None if settings.redis_url else stack.enter_context(embedded_redis(settings))
        supervisor = stack.enter_context(Supervisor())
        if redis:
            settings = settings.model_copy(update={"redis_url": SecretStr(redis.url), "files_url": files_url(settings)})
            _start_store(supervisor, redis)
        else:
            _require_fit_and_bounded(settings)
        command = module_command("kernelqp_service.app", str(listener.fileno()), str(redis.folder) if redis else "")
        options = {"env": API_ENVIRONMENT | settings.environment(), "pass_fds": [listener.fileno()]}
        supervisor.start([Child("api", command, options)])
        # The slots stop first, so that clients get the results of a drain.
        supervisor.start(slot_children(settings, settings.workers), settings.drain_seconds)
        url = _url(listener) + settings.root_path
        if _await_answer(supervisor, f"{url}/{'readyz' if settings.workers else 'healthz'}"):
            print(_welcome(url, settings), flush=True)
        supervisor.run()


def _require_guarded(settings: ServiceSettings) -> None:
    if not (is_loopback(settings.host) or settings.has_keys or settings.allow_open):
        raise CannotStart(
            f"Without API keys anyone who reaches {settings.host} could use the service. "
            "Set KERNELQP_API_KEYS to name:key, or give --allow-open."
        )
    if "*" in settings.origins and not settings.has_keys:
        raise CannotStart("Without API keys, KERNELQP_CORS_ORIGINS=* would let any web page use the service.")
    try:
        if settings.api_keys_file:
            keys_in_file(settings.api_keys_file.read_bytes())
    except (OSError, ValueError) as error:
        raise CannotStart(f"KERNELQP_API_KEYS_FILE: {error}.") from None


def _require_fit_and_bounded(settings: ServiceSettings) -> None:
    server = require_fit_store(settings)
    if server and not (server.limit or settings.own_memory_limit):
        log.warning("Redis reports no maxmemory, so the store has no size limit. Set KERNELQP_STORE_MEMORY_BYTES.")


def _allow_many_files() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, OPEN_FILES)), hard))


def _listen(host: str, port: int) -> socket.socket:
    """The supervisor owns the socket, so connections wait in its backlog while the API is being restarted."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise CannotStart(f"Cannot listen on {host}, port {port}: {error.strerror}. Try another --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _start_store(supervisor: Supervisor, redis: EmbeddedRedis) -> None:
    supervisor.start([redis.child])
    first = redis.child.process
    while not (supervisor.stopping or redis.answers()):
        if (first.poll() or 0) > 0:
            raise redis.failure()
        supervisor.tend()
    with closing(Work(redis.url, lease_seconds=0)) as work, suppress(StoreError):
        work.note_restart()


def _await_answer(supervisor: Supervisor, url: str) -> bool:
    with httpx.Client(trust_env=False, timeout=0.5) as client:
        while not supervisor.stopping:
            with suppress(httpx.HTTPError):
                if client.get(url).is_success:
                    return True
            supervisor.tend()
    return False


def _welcome(url: str, settings: ServiceSettings) -> str:
    key = ' -H "Authorization: Bearer $KERNELQP_API_KEY"' if settings.has_keys else ""
    curl = f"curl -s -H 'Prefer: wait=30'{key} --data-binary {shlex.quote(f'@{EXAMPLE}')} {url}/v1/jobs"
    return f"\nkernelqp is at {url}\nOpen it in a browser, or solve an example:\n\n  {curl}\n\nCtrl-C stops it.\n"
