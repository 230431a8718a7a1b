"""The job store on Redis, which is the truth about every job. Only this package knows its keys."""
