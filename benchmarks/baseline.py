"""The floor for the service: an empty Celery task, and a FastAPI route that sends it and waits."""

import os

from celery import Celery
from fastapi import FastAPI

URL = os.environ["BASELINE_REDIS_URL"]
celery = Celery(broker=URL, backend=URL)
celery.conf.update(task_default_queue="baseline", worker_disable_prefetch=True)
api = FastAPI()


@celery.task(name="empty")
def empty() -> None:
    """Does nothing."""


@api.post("/")
async def send() -> None:
    # One client calls at a time, and Celery's result backend keeps its subscription in one thread.
    empty.delay().get(timeout=30)
