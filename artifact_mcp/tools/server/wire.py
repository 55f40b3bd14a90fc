"""Lines on stdin and stdout, which nothing else in the process may touch."""

from __future__ import annotations

import json
import re
import select
import sys
import threading
from contextlib import suppress
from typing import Any

from artifact_mcp.content.lines import Overlong, next_line
from artifact_mcp.errors import Reason
from artifact_mcp.settings import Settings, variable
from artifact_mcp.system.own_streams import take_stdin, take_stdout

_ID = rb'"id"\s*:\s*(-?[0-9]{1,18}|"[\w.:-]{1,200}")'
_INVALID_REQUEST = -32600


class Wire:
    def __init__(self, settings: Settings) -> None:
        self._input = take_stdin()
        self._output = take_stdout()
        self._output_descriptor = self._output.fileno()
        self._settings = settings
        self._writing = threading.Lock()
        self.write_failure: OSError | None = None

    def read(self) -> str:
        """Return the next line, or an empty text at the end. A line past the limit is refused here."""
        while True:
            line = next_line(self._input, self._settings.max_message_bytes)
            if not isinstance(line, Overlong):
                return line.decode(errors="replace")
            self._refuse(line)

    def send(self, text: str) -> None:
        """Once a write has failed, `write_failure` says why, and nothing more is written."""
        with self._writing:
            if self.write_failure:
                return
            try:
                self._output.write(text.encode())
                self._output.flush()
            except OSError as error:
                self.write_failure = error
                with suppress(OSError):  # Left open, it would try its buffer again at the exit.
                    self._output.close()

    def has_reader(self) -> bool:
        """Say whether a reply could still reach anyone. Windows cannot tell before a write fails."""
        if self.write_failure:
            return False
        if sys.platform == "win32":
            return True
        watcher = select.poll()
        watcher.register(self._output_descriptor, select.POLLOUT)
        return not any(events & (select.POLLERR | select.POLLHUP) for _, events in watcher.poll(0))

    def reply(self, request_id: object, **outcome: Any) -> None:
        self.send(json.dumps({"jsonrpc": "2.0", "id": request_id, **outcome}, separators=(",", ":")) + "\n")

    def _refuse(self, line: Overlong) -> None:
        from artifact_mcp.content.names import human_size

        message = (
            f"The request is too large: it can carry {human_size(self._settings.max_upload_bytes)} of content "
            f"({variable('max_upload_bytes')}). Write the file to disk, and use artifact_register."
        )
        error = {"code": _INVALID_REQUEST, "message": message, "data": {"reason": Reason.FILE_TOO_LARGE}}
        self.reply(_request_id(line), error=error)


def _request_id(line: Overlong) -> object:
    """Find the id at either end of the line, where clients put it. One that gets no answer by its id waits for good."""
    before_params = line.head.partition(b'"params"')[0]
    found = re.search(_ID, before_params) or re.search(_ID + rb"[^{}]*}\s*\Z", line.tail)
    if found is None:
        return None
    return json.loads(found[1])
