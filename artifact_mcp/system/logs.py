"""Logs as one JSON object a line, on stderr. Nothing that is logged may hold a credential or stored content."""

from __future__ import annotations

import json
import logging
import sys
from datetime import UTC, datetime


class JsonFormatter(logging.Formatter):
    """Adds the mapping in `extra={"fields": …}` to the line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["trace"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    own_level = logging.getLevelNamesMapping()[level.upper()]
    # Libraries log whole messages, headers and addresses below warning.
    library_level = max(logging.WARNING, own_level)
    logging.basicConfig(level=library_level, handlers=[handler], force=True)
    logging.getLogger("artifact_mcp").setLevel(own_level)
    logging.captureWarnings(True)
