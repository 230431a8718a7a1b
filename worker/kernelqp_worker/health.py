"""A container's health check: it exits with 0 if Redis has lately heard from a slot on this host."""

import socket
import sys

from kernelqp_worker.settings import WorkerSettings
from kernelqp_worker.store.work import Work

if __name__ == "__main__":
    settings = WorkerSettings.load()
    hosts = {name.rpartition("-")[0] for name in Work(settings.store_url, settings.lease_seconds).live_workers()}
    sys.exit(0 if socket.gethostname() in hosts else "No worker on this host is ready.")
