"""Logs as one JSON object to a line, on standard error."""

import json
import logging
from datetime import UTC, datetime

log = logging.getLogger("kernelqp")
_EXTRAS = (
    *("owner", "admin", "job", "batch", "attempt", "state", "reason", "cause"),
    *("request_id", "client", "forwarded_for", "method", "path", "filter", "count", "status", "seconds"),
    *("child", "pid"),
)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **{name: vars(record)[name] for name in _EXTRAS if vars(record).get(name) not in (None, "")},
        }
        return json.dumps(entry | {"traceback": self.formatException(record.exc_info)} if record.exc_info else entry)


def log_as_json() -> None:
    """Our own messages from INFO up, and the libraries' from WARNING."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
