"""JSON logs on standard output, ours and the libraries', with no patient data in either."""

import logging
import sys
import time
from contextvars import Context

import structlog

from waitbound.messaging.errors import without_message

_REPEAT_SECONDS = 30


def configure_logs(level: str) -> None:
    """Send our lines from this level up, and the libraries' warnings, to standard output."""
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stdout),
    )
    # Below WARNING, aiokafka and FastStream log keys and payloads.
    logging.basicConfig(level=logging.WARNING, handlers=[_Libraries()], force=True)
    logging.captureWarnings(True)


def silence_logs() -> None:
    """Log nothing, for commands that speak to a person."""
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    logging.basicConfig(level=logging.CRITICAL, handlers=[logging.NullHandler()], force=True)


class _Libraries(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._last: dict[tuple[str, int], float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        # In an outage, aiokafka repeats itself many times a second.
        where, now = (record.pathname, record.lineno), time.monotonic()
        if where in self._last and now - self._last[where] < _REPEAT_SECONDS:
            return
        self._last[where] = now
        facts = {"logger": record.name, "at": f"{record.filename}:{record.lineno}"}
        # aiokafka's warnings are about brokers and partitions. Others may quote anything.
        if record.name.startswith("aiokafka"):
            facts["message"] = record.getMessage()
        if record.exc_info and record.exc_info[1]:
            facts["error"] = without_message(record.exc_info[1])
        # A new cluster elects a group's coordinator on first use, and aiokafka waits for that.
        passing = "GroupCoordinatorNotAvailable" in facts.get("message", "")
        level = logging.WARNING if passing else min(record.levelno, logging.ERROR)
        # A client's background task keeps the context of whichever record started it.
        Context().run(structlog.get_logger().log, level, "library", **facts)
