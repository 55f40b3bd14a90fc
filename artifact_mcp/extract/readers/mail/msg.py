"""Outlook's own format for one message: a compound file with a stream for each property."""

from __future__ import annotations

import codecs
import email.utils
import io
import struct
from datetime import UTC, datetime, timedelta
from email.message import Message
from email.mime.application import MIMEApplication
from email.mime.message import MIMEMessage
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText

import compressed_rtf
import olefile

from artifact_mcp.content.charset import decode_all
from artifact_mcp.content.mime import detect
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.mail import eml
from artifact_mcp.extract.readers.office import rtf

# The numbers of properties, from Microsoft's MS-OXPROPS.
_SUBJECT, _SENT, _DELIVERED, _BODY, _RTF, _HTML = 0x0037, 0x0039, 0x0E06, 0x1000, 0x1009, 0x1013
_SENDER_NAME, _SENDER_ADDRESSES = 0x0C1A, (0x5D01, 0x0C1F, 0x0065)
_NAME, _ADDRESSES, _RECIPIENT_TYPE = 0x3001, (0x39FE, 0x3003), 0x0C15
_SHOWN_RECIPIENTS = {"To": 0x0E04, "Cc": 0x0E03, "Bcc": 0x0E02}
_DATA, _FILE_NAMES, _MIME_TYPE = 0x3701, (0x3707, 0x3704, 0x3001), 0x370E
_CODE_PAGE, _INTERNET_CODE_PAGE, _LOCALE = 0x3FFD, 0x3FDE, 0x3FF1
_CODE_PAGES_OF_LOCALES = {1028: 950, 3076: 950, 2052: 936, 1041: 932, 1042: 949, 1049: 1251, 1032: 1253, 1055: 1254}
_MAX_DEPTH = 10


def extract(job: Job, out: Output) -> None:
    if not olefile.isOleFile(job.source.path):
        raise failures.mislabelled("Outlook message")
    with olefile.OleFileIO(job.source.path) as file:
        eml.write(_message(_Storage(file, file.root, [], 32), out), job, out)


class _Storage:
    """A message, a recipient or an attachment."""

    def __init__(
        self,
        file: olefile.OleFileIO,
        entry: olefile.OleDirectoryEntry,
        path: list[str],
        header_bytes: int,
        codec: str | None = None,
    ) -> None:
        self._file, self._entries, self.path = file, {each.name.lower(): each for each in entry.kids}, path
        table = self._read("__properties_version1.0")[header_bytes:]
        entries = struct.iter_unpack("<HH4xQ", table[: len(table) // 16 * 16])
        self.numbers = {number: value if kind == 0x40 else value & 0xFFFFFFFF for kind, number, value in entries}
        code_page = self.numbers.get(_CODE_PAGE) or _CODE_PAGES_OF_LOCALES.get(self.numbers.get(_LOCALE, 0))
        self._codec = _codec(code_page or self.numbers.get(_INTERNET_CODE_PAGE)) or codec

    def binary(self, number: int) -> bytes:
        return self._read(f"__substg1.0_{number:04x}0102")

    def text(self, *numbers: int) -> str:
        """The first of these that is there."""
        for number in numbers:
            if wide := self._read(f"__substg1.0_{number:04x}001f"):
                return wide.decode("utf-16-le", "replace").rstrip("\0")
            if narrow := self._read(f"__substg1.0_{number:04x}001e").rstrip(b"\0"):
                return decode_all(io.BytesIO(narrow), hint=self._codec)[0]
        return ""

    def children(self, prefix: str, header_bytes: int = 8) -> list[_Storage]:
        entries = [entry for name, entry in sorted(self._entries.items()) if name.startswith(prefix)]
        return [_Storage(self._file, each, [*self.path, each.name], header_bytes, self._codec) for each in entries]

    def _read(self, name: str) -> bytes:
        entry = self._entries.get(name)
        is_stream = entry is not None and entry.entry_type == olefile.STGTY_STREAM
        return self._file.openstream([*self.path, name]).read() if is_stream else b""


def _message(storage: _Storage, out: Output) -> Message:
    message = MIMEMultipart(boundary=f"=_level{len(storage.path)}")
    recipients = storage.children("__recip")
    headers = {"From": _person(storage.text(_SENDER_NAME), storage.text(*_SENDER_ADDRESSES))}
    for kind, (name, shown) in enumerate(_SHOWN_RECIPIENTS.items(), 1):
        own = (each for each in recipients if each.numbers.get(_RECIPIENT_TYPE, 1) & 0xF == kind)
        headers[name] = ", ".join(_person(each.text(_NAME), each.text(*_ADDRESSES)) for each in own) or storage.text(
            shown
        )
    if ticks := storage.numbers.get(_SENT) or storage.numbers.get(_DELIVERED):
        headers["Date"] = email.utils.format_datetime(
            datetime(1601, 1, 1, tzinfo=UTC) + timedelta(seconds=min(ticks // 10**7, 2**37))
        )
    for name, value in (headers | {"Subject": storage.text(_SUBJECT)}).items():
        if value or name == "Subject":
            message[name] = " ".join(value.split())
    message.attach(_body(storage, out))
    for attachment in storage.children("__attach"):
        message.attach(_attachment(attachment, out))
    return message


def _body(storage: _Storage, out: Output) -> Message:
    if data := storage.binary(_HTML):
        markup = decode_all(io.BytesIO(data.rstrip(b"\0")), hint=_codec(storage.numbers.get(_INTERNET_CODE_PAGE)))[0]
        return MIMEText(markup, "html", "utf-8")
    if markup := storage.text(_HTML):
        return MIMEText(markup, "html", "utf-8")
    text = storage.text(_BODY)
    if packed := storage.binary(_RTF):
        try:
            data = compressed_rtf.decompress(packed)
        except Exception:  # It raises nothing narrower.
            out.missing(None if text else "The message's body is damaged, and is missing.")
        else:
            if markup := rtf.wrapped_html(data, out):
                return MIMEText(markup, "html", "utf-8")
            text = text or run_together(rtf.parse(data, out))
    return MIMEText(text.encode(errors="replace").decode(), "plain", "utf-8")


def _attachment(storage: _Storage, out: Output) -> Message:
    name, data = storage.text(*_FILE_NAMES), storage.binary(_DATA)
    inner = [each for each in storage.children(f"__substg1.0_{_DATA:04x}000d", 24) if each.numbers]
    if inner and len(storage.path) < 2 * _MAX_DEPTH:
        return MIMEMessage(_message(inner[0], out))
    if not data:
        out.missing("An attachment is an embedded object or a link, which cannot be read.")
    mime_type = detect(io.BytesIO(data), name=name, declared=storage.text(_MIME_TYPE) or None).mime_type
    if mime_type == "multipart/signed":  # The whole of a signed message is its one attachment.
        return eml.parse(data)
    part = MIMEApplication(data)
    part.set_type("application/octet-stream" if mime_type.startswith(("message/", "multipart/")) else mime_type)
    part.add_header("Content-Disposition", "attachment", filename=" ".join(name.split()))
    return part


def _person(name: str, address: str) -> str:
    """Exchange's own addresses, which have no @, tell a reader nothing."""
    address = address if "@" in address else ""
    return f"{name} <{address}>" if name and address and name.strip("'") != address else address or name


def _codec(code_page: int | None) -> str | None:
    try:
        return codecs.lookup(f"cp{code_page}").name
    except LookupError:
        return None


READER = FormatReader(extract=extract)
