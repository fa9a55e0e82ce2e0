"""Writes the daemon's log to standard error, as text or as one JSON object on each line."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from logging.handlers import QueueHandler, QueueListener
from queue import Full, Queue

# New lines are dropped once this many are waiting, since the journal has all that matters. It is a
# judgement, which bounds the memory that a blocked reader can cost.
MAX_WAITING = 10_000


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        line = {
            "time": time.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if event := getattr(record, "event", None):
            line |= {key: getattr(event, key) for key in ("message", "kind", "subject", "details")}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Sender(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        with suppress(Full):
            super().enqueue(record)


@contextmanager
def logging_to_stderr(as_json: bool) -> Iterator[None]:
    """Log through a thread of its own, so that a reader who stops reading holds up no tick."""
    lines: Queue[logging.LogRecord] = Queue(MAX_WAITING)
    sender, writer = _Sender(lines), QueueListener(lines, logging.StreamHandler())
    text = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    sender.setFormatter(JsonFormatter() if as_json else text)
    logging.getLogger().addHandler(sender)
    logging.captureWarnings(True)
    for package in ("twin", "connectors"):
        logging.getLogger(package).setLevel(logging.INFO)
    writer.start()
    try:
        yield
    finally:
        logging.captureWarnings(False)
        logging.getLogger().removeHandler(sender)
        with suppress(Full):
            writer.stop()
