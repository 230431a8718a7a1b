"""The job store on Redis, and the Celery worker that solves its jobs."""
