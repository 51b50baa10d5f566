"""Logs as JSON, one object a line, so that no text in them can forge or break a line."""

import logging
from datetime import UTC, datetime
from typing import Any

import orjson

_logger = logging.getLogger("cellswap")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "event": record.getMessage().strip(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return orjson.dumps(line, default=str, option=orjson.OPT_UTC_Z).decode()


def configure(level: str) -> None:
    """Send our events from `level` up, and the warnings of libraries, to stderr."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())


def log(level: int, event: str, **fields: Any) -> None:
    if _logger.isEnabledFor(level):
        # Making the record here skips the walk up the stack that `Logger.log` does for each request.
        _logger.handle(
            _logger.makeRecord(_logger.name, level, "", 0, event, (), None, extra={"fields": fields})
        )
