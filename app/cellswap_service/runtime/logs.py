"""Logs as JSON, one object a line, so that no text in them can forge or break a line."""

import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson

_logger = logging.getLogger("cellswap")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"traceback": self.formatException(record.exc_info)} if record.exc_info else {}
        return _line(record.levelno, record.getMessage().strip(), fields)


def configure(level: str) -> None:
    """Send our events from `level` up, and the warnings of libraries, to stderr."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())


def log(level: int, event: str, **fields: Any) -> None:
    if _logger.isEnabledFor(level):
        # Each request has a line, and a record and a handler would cost several times as much as the write.
        with suppress(OSError, ValueError):
            sys.stderr.write(_line(level, event, fields) + "\n")


def _line(level: int, event: str, fields: dict[str, Any]) -> str:
    line = {"time": datetime.now(UTC), "level": logging.getLevelName(level).lower(), "event": event, **fields}
    return orjson.dumps(line, default=str, option=orjson.OPT_UTC_Z).decode()
