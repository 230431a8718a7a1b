"""Real services for tests and benchmarks: started by the command, on free ports, and stopped by process id."""

import json
import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import httpx
import psutil
import redis

from kernelqp_service.hosting.embedded_redis import server_binary
from kernelqp_worker.processes import spawn
from kernelqp_worker.store.files import MARKER

COMMAND = str(Path(sys.executable).with_name("kernelqp"))
# In a checkout, the first start after a change builds the solver.
START_SECONDS = 240
_COMMAND_WORDS = {"redis": "-server", "api": "service.app", "slot": "worker.slot", "solver": "worker.solving"}


def until(condition: Callable[[], Any], seconds: float = 40, pause: float = 0.02) -> Any:
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still false after {seconds} s")
        time.sleep(pause)
    return value


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def clean_environment(**settings: Any) -> dict[str, str]:
    """This process's environment with these settings and no others. A name in capitals is taken as it is.

    A PYTHONPATH is added to this process's own, so that the child runs the same checkout.
    """
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("KERNELQP_", "AWS_"))}
    given = {name if name.isupper() else f"KERNELQP_{name.upper()}": str(value) for name, value in settings.items()}
    if "PYTHONPATH" in given and inherited.get("PYTHONPATH"):
        given["PYTHONPATH"] += os.pathsep + inherited["PYTHONPATH"]
    return inherited | given


def has_ended(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Program:
    """A command that runs in a folder, with its output in a file there."""

    def __init__(self, command: list[str], folder: Path, **settings: Any) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._command, self._environment, self.folder = command, clean_environment(**settings), folder
        self.start()

    def start(self) -> None:
        with (self.folder / "output").open("w") as output:
            self.process = spawn(self._command, cwd=self.folder, env=self._environment, stdout=output, stderr=output)

    def output(self) -> str:
        return (self.folder / "output").read_text()

    def logs(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.output().split("\n")[:-1] if line.startswith("{")]

    def children(self, kind: str = "") -> list[psutil.Process]:
        """Its live descendants of a kind: redis, api, slot or solver."""
        word = _COMMAND_WORDS[kind] if kind else ""
        found = []
        with suppress(psutil.Error):
            for child in psutil.Process(self.process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    if (command := " ".join(child.cmdline())) and word in command:
                        found.append(child)
        return found

    def stop(self, how: int = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        try:
            return self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.process.kill()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop()


class Service(Program):
    """`kernelqp serve`. It keeps its port and its data when it is started again."""

    def __init__(self, folder: Path, command: list[str] | None = None, **settings: Any) -> None:
        settings = {"port": free_port(), "data_dir": folder / "data", "workers": 1} | settings
        self.url = f"http://127.0.0.1:{settings['port']}"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        super().__init__(command or [COMMAND, "serve"], folder, **settings)

    def ready(self) -> Self:
        until(lambda: "Ctrl-C" in self.output() or self.process.poll() is not None, START_SECONDS)
        if self.process.poll() is not None:
            raise RuntimeError(self.output())
        return self

    def curl_line(self) -> str:
        return re.findall(r"(?m)^  (curl .*)$", self.output())[0]

    def redis_url(self) -> str:
        return self.children("api")[0].environ()["KERNELQP_REDIS_URL"]

    def __enter__(self) -> Self:
        return self.ready()

    def __exit__(self, *_error: object) -> None:
        self.http.close()
        self.stop()


class Redis(Program):
    """A persistent server on loopback, with a password."""

    def __init__(self, folder: Path, *more: str) -> None:
        self.port, self.password = free_port(), secrets.token_hex(8)
        self.url = f"redis://:{self.password}@127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)
        access = ["--bind", "127.0.0.1", "--port", str(self.port), "--requirepass", self.password]
        durability = ["--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        super().__init__([server_binary(), *access, *durability, *more], folder)

    def start(self) -> None:
        super().start()
        until(lambda: "Ready to accept" in self.output())

    def __exit__(self, *_error: object) -> None:
        self.client.close()
        self.stop()


class S3(Program):
    """A local server with one bucket. Under `environment` a client has no cause to ask any other host for anything."""

    def __init__(self, folder: Path) -> None:
        port = free_port()
        self.endpoint, self.url = f"http://127.0.0.1:{port}", "s3://jobs/kernelqp"
        self.environment = {
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ALLOW_HTTP": "true",
            # With keys, neither side asks for any. These two make sure of it.
            "AWS_METADATA_ENDPOINT": self.endpoint,
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(port)]
        super().__init__(command, folder, **self.environment)
        until(lambda: "Running on" in self.output())
        httpx.put(f"{self.endpoint}/jobs", trust_env=False, timeout=60).raise_for_status()

    def files(self) -> set[str]:
        """The keys of the stores' files, as the server lists its first thousand."""
        listing = httpx.get(f"{self.endpoint}/jobs?list-type=2", trust_env=False, timeout=60).raise_for_status().text
        return {key for key in re.findall(r"<Key>(.*?)</Key>", listing) if not key.endswith(MARKER)}


def files_in(folder: Path) -> set[str]:
    """The names of the store's files."""
    return {path.name for path in folder.glob("*/*")} - {MARKER}


def growth_of(process: psutil.Process) -> Callable[[], int]:
    """A function that gives the most bytes that it has had, beyond those that it has now."""
    Path(f"/proc/{process.pid}/clear_refs").write_text("5")
    before, status = process.memory_info().rss, Path(f"/proc/{process.pid}/status")
    return lambda: 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) - before
