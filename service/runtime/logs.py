"""Logs: one JSON object a line, with the request's id, and never a key or an uploaded value."""

import logging
import sys
import traceback
import warnings
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

from service.settings import Settings

log = logging.getLogger("ictree")
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def fields(**values: object) -> dict[str, object]:
    """The `extra` of a log call, which becomes further keys of its line."""
    return {"fields": values}


def trace(error: BaseException) -> str:
    """Where an error arose. Its message is left out, since that may quote the data."""
    frames = traceback.extract_tb(error.__traceback__)
    places = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
    return "\n".join([*places, f"{type(error).__module__}.{type(error).__qualname__}"])


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "pid": record.process,
            **_details(record),
        }
        return orjson.dumps(line, default=str, option=orjson.OPT_UTC_Z).decode()


class _TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        details = "".join(f" {key}={value}" for key, value in _details(record).items())
        level = f"{record.levelname}: " if record.levelno > logging.INFO else ""
        return f"{self.formatTime(record, '%H:%M:%S')} {level}{record.getMessage()}{details}"


def _details(record: logging.LogRecord) -> dict[str, Any]:
    details = dict(getattr(record, "fields", ()))
    if (current := request_id.get()) is not None:
        details["request_id"] = current
    if record.exc_info and record.exc_info[1] is not None:
        details["trace"] = trace(record.exc_info[1])
    return details


def _log_warning(_: object, category: type[Warning], filename: str, line: int, *__: Any) -> None:
    log.debug("%s at %s:%d", category.__name__, filename, line)


def configure(settings: Settings) -> None:
    """Send this process's logs to standard error: as text on a terminal, or else as JSON."""
    text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_TextFormatter() if text else _JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    # A full disk must not add a report of each line that could not be written.
    logging.raiseExceptions = False
    log.setLevel(settings.log_level.upper())
    # DBOS adds a handler of its own unless it finds one.
    logging.getLogger("dbos").handlers = [logging.NullHandler()]
    # Both of these would quote the input that they complain of.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    warnings.showwarning = _log_warning  # type: ignore[assignment]
