"""A multipart form with one file, read as it arrives."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple
from urllib.parse import unquote

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import invalid, quoted

FILE_PART = "file"
_HOW_TO_SEND = (
    f"Send multipart/form-data with the file in a part named {FILE_PART}, as `curl -F {FILE_PART}=@report.pdf` does."
)
_ESCAPED_BY_BROWSERS = re.compile("%(22|0D|0A)")
_EXTENDED_NAME = re.compile(rb"filename\*\s*=\s*\"?utf-8'[^']*'([^;\"]+)", re.IGNORECASE)


class _PartHeader(NamedTuple):
    """The parser gives both of these in pieces."""

    name: bytearray
    value: bytearray


class Form:
    """`filename`, `content_type` and `fields` are complete once `file_chunks` has been read to its end."""

    def __init__(self, content_type: str | None, field_names: Collection[str], max_field_bytes: int) -> None:
        media_type, options = parse_options_header(content_type)
        if media_type != b"multipart/form-data" or not options.get(b"boundary"):
            raise invalid(f"The body is not a form. {_HOW_TO_SEND}")
        self._boundary = options[b"boundary"]
        self._field_names = field_names
        self._max_field_bytes = max_field_bytes
        self.filename: str | None = None
        self.content_type: str | None = None
        self._parts: dict[str, bytearray] = {}
        self._headers: list[_PartHeader] = []
        self._current_part = ""
        self._ended = False

    @property
    def fields(self) -> dict[str, str]:
        """Empty fields are left out, since a browser sends one for each input that was not filled in."""
        return {name: _text(value) for name, value in self._parts.items() if value and name != FILE_PART}

    def file_chunks(self, body: Iterable[bytes]) -> Iterator[bytes]:
        try:
            parser = self._parser()
            for chunk in body:
                parser.write(chunk)
                pending = self._parts.get(FILE_PART)
                if pending:
                    yield bytes(pending)
                    pending.clear()
        except FormParserError:
            raise invalid(f"The form is malformed. {_HOW_TO_SEND}") from None
        if not self._ended:
            raise invalid("The form is cut short, so nothing was saved. Send it again.")
        if FILE_PART not in self._parts:
            raise invalid(f"The form has no file. {_HOW_TO_SEND}", field=FILE_PART)

    def _parser(self) -> MultipartParser:
        return MultipartParser(
            self._boundary,
            {
                "on_part_begin": self._headers.clear,
                "on_header_begin": lambda: self._headers.append(_PartHeader(bytearray(), bytearray())),
                "on_header_field": lambda data, start, end: self._headers[-1].name.extend(data[start:end]),
                "on_header_value": lambda data, start, end: self._headers[-1].value.extend(data[start:end]),
                "on_headers_finished": self._begin_part,
                "on_part_data": self._add,
                "on_end": self._end,
            },
        )

    def _begin_part(self) -> None:
        headers = {bytes(name).lower(): bytes(value) for name, value in self._headers}
        disposition = headers.get(b"content-disposition", b"")
        _, options = parse_options_header(disposition)
        name = _text(options.get(b"name", b""))
        self._current_part = name
        if name in self._parts:
            raise invalid(f"The form has two parts named {name}. Send each file in a request of its own.", field=name)
        if name != FILE_PART and name not in self._field_names:
            known = ", ".join((FILE_PART, *self._field_names))
            raise invalid(f"The form has a part named {quoted(name, 40)}. Its parts can be: {known}.")
        if headers.get(b"content-transfer-encoding", b"binary").lower() not in (b"binary", b"8bit", b"7bit"):
            raise invalid("Send the form's parts as they are, without a Content-Transfer-Encoding.", field=name)
        self._parts[name] = bytearray()
        if name == FILE_PART:
            self.content_type = _text(headers.get(b"content-type", b"")) or None
            self.filename = _file_name(disposition, options.get(b"filename", b""))

    def _add(self, data: bytes, start: int, end: int) -> None:
        value = self._parts[self._current_part]
        value += data[start:end]
        if self._current_part != FILE_PART and len(value) > self._max_field_bytes:
            message = f"The part {self._current_part} is longer than {self._max_field_bytes:,} bytes."
            raise invalid(message, field=self._current_part)

    def _end(self) -> None:
        self._ended = True


def _file_name(disposition: bytes, plain_name: bytes) -> str:
    """Prefer `filename*`, in which .NET sends a name that is not ASCII, to the plain `filename`."""
    extended = _EXTENDED_NAME.search(disposition)
    if extended:
        return unquote(_text(extended[1]))
    return _ESCAPED_BY_BROWSERS.sub(lambda match: unquote(match[0]), _text(plain_name))


def _text(data: bytes | bytearray) -> str:
    return well_formed(data.decode(errors="surrogateescape"))
