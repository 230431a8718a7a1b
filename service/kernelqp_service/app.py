"""The FastAPI app. Run as a module it serves on a listening socket that it inherits."""

import json
import math
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from kernelqp_service.backend.capacity import Capacity
from kernelqp_service.backend.connections import Backend
from kernelqp_service.errors import handle_errors
from kernelqp_service.guards.access import Access
from kernelqp_service.guards.adapters import HeadAsGet, UnderPrefix
from kernelqp_service.guards.middleware import RequestMiddleware
from kernelqp_service.guards.stalls import Impatient
from kernelqp_service.routes import batches, jobs, kernels, operations, page, traces, usage
from kernelqp_service.routes.openapi import describe
from kernelqp_service.settings import ServiceSettings
from kernelqp_service.spools import spool_folder
from kernelqp_worker.logs import log_as_json

DESCRIPTION = (
    "Convex quadratic programming as a service. Submit a problem, and poll or wait for its result and its trace. "
    "Bodies may be gzipped or MessagePack, and `Accept: application/msgpack` gives responses with raw buffers."
)
# At a shutdown, a request that is not a wait has this long to end by itself.
GRACE_SECONDS = 3
# What a page of another origin may read of an answer, beside its body.
EXPOSED_HEADERS = ("Location", "Retry-After", "X-Request-ID")


def create_app(settings: ServiceSettings, store_folder: Path | None = None) -> FastAPI:
    """`store_folder` is where the Redis keeps its files, if it is the embedded one."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        capacity = Capacity(settings, app.state.access.keys.names, store_folder)
        app.state.backend = Backend(settings, capacity, spool_folder(store_folder))
        async with app.state.backend.running():
            yield

    app: FastAPI = FastAPIOffline(
        title="kernelqp",
        version=version("kernelqp"),
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.access = Access(settings)
    _surround(app, settings)
    handle_errors(app)
    for module in (jobs, traces, batches, usage, kernels, operations, page):
        app.include_router(module.router)
    app.mount("/static", StaticFiles(directory=page.FOLDER))
    app.openapi = cache(partial(describe, app))  # type: ignore[method-assign]
    return app


def _surround(app: FastAPI, settings: ServiceSettings) -> None:
    """From the inside out."""
    app.add_middleware(HeadAsGet)
    app.add_middleware(RequestMiddleware, access=app.state.access)
    if settings.root_path:
        app.add_middleware(UnderPrefix, prefix=settings.root_path)
    if settings.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.origins,
            allow_methods=("GET", "HEAD", "POST", "DELETE"),
            allow_headers=("*",),
            expose_headers=EXPOSED_HEADERS,
        )


def openapi_text() -> str:
    """The OpenAPI document, as `make openapi` writes it."""
    return json.dumps(create_app(ServiceSettings()).openapi(), indent=2)


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, client_timeout: float) -> None:
        config = uvicorn.Config(
            app,
            http=Impatient,  # on h11: with httptools, which it would prefer, nothing limits a request's headers
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            timeout_keep_alive=math.ceil(client_timeout),
            timeout_graceful_shutdown=GRACE_SECONDS,
        )
        super().__init__(config)
        self._app = app

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._app.state.backend.changes.end_all()
        await super().shutdown(sockets)


def _main(listener: str, store_folder: str = "") -> None:
    log_as_json()
    settings = ServiceSettings.load()
    app = create_app(settings, Path(store_folder) if store_folder else None)
    _Server(app, settings.client_timeout_seconds).run([socket.socket(fileno=int(listener))])


if __name__ == "__main__":
    _main(*sys.argv[1:])
