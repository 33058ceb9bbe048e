"""One line per event, as JSON or as text. Fields are passed as `extra={"fields": {...}}`."""

import logging
import sys
from typing import Any

import orjson

from walras.formats.times import timestamp

log = logging.getLogger("walras")


def event(level: int, message: str, error: BaseException | None = None, **fields: Any) -> None:
    log.log(level, message, exc_info=error, extra={"fields": fields})


def configure_logs(level: str, format: str) -> None:
    handler = logging.StreamHandler()
    as_text = format == "text" or (format == "auto" and sys.stderr.isatty())
    handler.setFormatter(_Text() if as_text else _Json())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    log.setLevel(level.upper())


def command_log(timestamps: bool) -> logging.Logger:
    """For a command that tells what it does: events go to the standard output, and troubles to the other."""
    logger = logging.Logger("walras.command")
    logger.addHandler(_Console(timestamps))
    return logger


class _Console(logging.Handler):
    def __init__(self, timestamps: bool) -> None:
        super().__init__()
        self._timestamps = timestamps

    def emit(self, record: logging.LogRecord) -> None:
        is_trouble = record.levelno >= logging.WARNING
        words = [timestamp(record.created, "seconds")] if self._timestamps else []
        words += [f"{record.levelname.lower()}:"] if is_trouble else []
        print(*words, record.getMessage(), file=sys.stderr if is_trouble else sys.stdout, flush=True)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": timestamp(record.created), "level": record.levelname.lower()}
        line |= {"message": record.getMessage()} | getattr(record, "fields", {})
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return orjson.dumps(line, default=str).decode()


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        fields = getattr(record, "fields", {})
        pairs = "".join(
            f" {key}={orjson.dumps(value, default=str).decode()}" for key, value in fields.items()
        )
        return f"{timestamp(record.created)} {record.levelname:7} {record.message}{pairs}"
