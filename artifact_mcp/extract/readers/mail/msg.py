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
from typing import NamedTuple

import compressed_rtf
import olefile

from artifact_mcp.content.charset import decode_all
from artifact_mcp.content.mime import detect
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.mail import eml
from artifact_mcp.extract.readers.office import rtf

# These are the numbers of properties, from Microsoft's MS-OXPROPS. Where there are several, the best comes first.
_SUBJECT = 0x0037
_SENT_TIME = 0x0039
_DELIVERY_TIME = 0x0E06
_PLAIN_BODY = 0x1000
_RTF_BODY = 0x1009
_HTML_BODY = 0x1013
_SENDER_NAME = 0x0C1A
_SENDER_ADDRESSES = (0x5D01, 0x0C1F, 0x0065)
_RECIPIENT_NAME = 0x3001
_RECIPIENT_ADDRESSES = (0x39FE, 0x3003)
_RECIPIENT_TYPE = 0x0C15
_ATTACHMENT_DATA = 0x3701
_ATTACHMENT_NAMES = (0x3707, 0x3704, 0x3001)
_ATTACHMENT_MIME_TYPE = 0x370E
_CODE_PAGE = 0x3FFD
_INTERNET_CODE_PAGE = 0x3FDE
_LOCALE = 0x3FF1

# These are the types of properties.
_OBJECT = 0x000D
_NARROW_TEXT = 0x001E
_WIDE_TEXT = 0x001F
_TIME = 0x0040
_BINARY = 0x0102

# The table of a storage's numeric properties follows a header, whose size depends on what the storage is.
_MESSAGE_HEADER_BYTES = 32
_EMBEDDED_MESSAGE_HEADER_BYTES = 24
_RECIPIENT_OR_ATTACHMENT_HEADER_BYTES = 8
_PROPERTY_ENTRY = struct.Struct("<HH4xQ")
"""This is a property's type, number and value. Only a time fills all eight bytes of the value."""
_LOW_FOUR_BYTES = 0xFFFFFFFF


class _RecipientHeader(NamedTuple):
    name: str
    recipient_type: int
    names_property: int
    """This has the names alone, as Outlook shows them, and serves where the message has no recipients of this type."""


_TO = _RecipientHeader("To", 1, 0x0E04)
_RECIPIENT_HEADERS = (_TO, _RecipientHeader("Cc", 2, 0x0E03), _RecipientHeader("Bcc", 3, 0x0E02))
_RECIPIENT_TYPE_BITS = 0xF

_CODE_PAGES_OF_LOCALES = {1028: 950, 3076: 950, 2052: 936, 1041: 932, 1042: 949, 1049: 1251, 1032: 1253, 1055: 1254}
_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)
_TICKS_PER_SECOND = 10**7
_MAX_SECONDS = 2**37
"""A later time is cut to this, which a datetime can still hold."""
_MAX_EMBEDDED_DEPTH = 10
_STORAGES_PER_DEPTH = 2
"""An embedded message is a storage within that of its attachment."""


def extract(job: Job, out: TextWriter) -> None:
    if not olefile.isOleFile(job.source.path):
        raise failures.mislabelled("Outlook message")
    with olefile.OleFileIO(job.source.path) as file:
        root = _MsgStorage(file, file.root, [], _MESSAGE_HEADER_BYTES)
        eml.write(_as_mime_message(root, out), job, out)


class _MsgStorage:
    """The properties of a message, a recipient or an attachment."""

    def __init__(
        self,
        file: olefile.OleFileIO,
        entry: olefile.OleDirectoryEntry,
        path: list[str],
        header_bytes: int,
        parent_codec: str | None = None,
    ) -> None:
        self._file = file
        self._entries = {child.name.lower(): child for child in entry.kids}
        self.path = path
        self.numbers = _numeric_properties(self._read("__properties_version1.0")[header_bytes:])
        self._codec = _codec(self._code_page()) or parent_codec

    def binary(self, number: int) -> bytes:
        return self._read(_stream_name(number, _BINARY))

    def text(self, *numbers: int) -> str:
        """Return the text of the first of these properties that is there."""
        for number in numbers:
            wide = self._read(_stream_name(number, _WIDE_TEXT))
            if wide:
                return wide.decode("utf-16-le", "replace").rstrip("\0")
            narrow = self._read(_stream_name(number, _NARROW_TEXT)).rstrip(b"\0")
            if narrow:
                return _decoded(narrow, self._codec)
        return ""

    def children(self, prefix: str, header_bytes: int = _RECIPIENT_OR_ATTACHMENT_HEADER_BYTES) -> list[_MsgStorage]:
        entries = [entry for name, entry in sorted(self._entries.items()) if name.startswith(prefix)]
        return [
            _MsgStorage(self._file, entry, [*self.path, entry.name], header_bytes, self._codec) for entry in entries
        ]

    def _code_page(self) -> int | None:
        of_locale = _CODE_PAGES_OF_LOCALES.get(self.numbers.get(_LOCALE, 0))
        return self.numbers.get(_CODE_PAGE) or of_locale or self.numbers.get(_INTERNET_CODE_PAGE)

    def _read(self, name: str) -> bytes:
        entry = self._entries.get(name)
        if entry is None or entry.entry_type != olefile.STGTY_STREAM:
            return b""
        return bytes(self._file.openstream([*self.path, name]).read())


def _stream_name(number: int, property_type: int) -> str:
    return f"__substg1.0_{number:04x}{property_type:04x}"


def _numeric_properties(table: bytes) -> dict[int, int]:
    whole_entries = table[: len(table) - len(table) % _PROPERTY_ENTRY.size]
    values = {}
    for property_type, number, value in _PROPERTY_ENTRY.iter_unpack(whole_entries):
        values[number] = value if property_type == _TIME else value & _LOW_FOUR_BYTES
    return values


def _as_mime_message(storage: _MsgStorage, out: TextWriter) -> Message:
    """Rebuild the message as MIME, so that it is read just as an eml file is."""
    message = MIMEMultipart(boundary=f"=_level{len(storage.path)}")
    for name, value in _headers(storage).items():
        if value or name == "Subject":
            message[name] = " ".join(value.split())
    message.attach(_body(storage, out))
    for attachment in storage.children("__attach"):
        message.attach(_attachment(attachment, out))
    return message


def _headers(storage: _MsgStorage) -> dict[str, str]:
    headers = {"From": _person(storage.text(_SENDER_NAME), storage.text(*_SENDER_ADDRESSES))}
    recipients = storage.children("__recip")
    for header in _RECIPIENT_HEADERS:
        headers[header.name] = _people_of_type(recipients, header.recipient_type) or storage.text(header.names_property)
    ticks = storage.numbers.get(_SENT_TIME) or storage.numbers.get(_DELIVERY_TIME)
    if ticks:
        seconds = min(ticks // _TICKS_PER_SECOND, _MAX_SECONDS)
        headers["Date"] = email.utils.format_datetime(_EPOCH + timedelta(seconds=seconds))
    headers["Subject"] = storage.text(_SUBJECT)
    return headers


def _people_of_type(recipients: list[_MsgStorage], wanted_type: int) -> str:
    people = []
    for recipient in recipients:
        recipient_type = recipient.numbers.get(_RECIPIENT_TYPE, _TO.recipient_type) & _RECIPIENT_TYPE_BITS
        if recipient_type == wanted_type:
            people.append(_person(recipient.text(_RECIPIENT_NAME), recipient.text(*_RECIPIENT_ADDRESSES)))
    return ", ".join(people)


def _person(name: str, address: str) -> str:
    if "@" not in address:  # Exchange's own addresses tell a reader nothing.
        return name
    if not name or name.strip("'") == address:
        return address
    return f"{name} <{address}>"


def _body(storage: _MsgStorage, out: TextWriter) -> Message:
    """Return the best body that the message has: HTML, HTML wrapped in RTF, plain text, or else the text of the RTF."""
    html_bytes = storage.binary(_HTML_BODY)
    if html_bytes:
        codec = _codec(storage.numbers.get(_INTERNET_CODE_PAGE))
        return MIMEText(_decoded(html_bytes.rstrip(b"\0"), codec), "html", "utf-8")
    markup = storage.text(_HTML_BODY)
    if markup:
        return MIMEText(markup, "html", "utf-8")
    text = storage.text(_PLAIN_BODY)
    compressed = storage.binary(_RTF_BODY)
    if not compressed:
        return _plain_part(text)
    try:
        rtf_body = compressed_rtf.decompress(compressed)
    except Exception:  # It raises nothing narrower.
        if not text:
            out.missing("The message's body is damaged, and is missing.")
        return _plain_part(text)
    markup = rtf.wrapped_html(rtf_body, out)
    if markup:
        return MIMEText(markup, "html", "utf-8")
    return _plain_part(text or run_together(rtf.parse(rtf_body, out)))


def _plain_part(text: str) -> Message:
    without_lone_surrogates = text.encode(errors="replace").decode()
    return MIMEText(without_lone_surrogates, "plain", "utf-8")


def _attachment(storage: _MsgStorage, out: TextWriter) -> Message:
    embedded = _embedded_message(storage)
    if embedded and len(storage.path) < _STORAGES_PER_DEPTH * _MAX_EMBEDDED_DEPTH:
        return MIMEMessage(_as_mime_message(embedded, out))
    name = storage.text(*_ATTACHMENT_NAMES)
    data = storage.binary(_ATTACHMENT_DATA)
    if not data:
        out.missing("An attachment is an embedded object or a link, which cannot be read.")
    mime_type = detect(io.BytesIO(data), name=name, declared=storage.text(_ATTACHMENT_MIME_TYPE) or None).mime_type
    if mime_type == "multipart/signed":  # The whole of a signed message is its one attachment.
        return eml.parse(data)
    if mime_type.startswith(("message/", "multipart/")):  # A part of such a type must hold parts, not bytes.
        mime_type = "application/octet-stream"
    part = MIMEApplication(data)
    part.set_type(mime_type)
    part.add_header("Content-Disposition", "attachment", filename=" ".join(name.split()))
    return part


def _embedded_message(attachment: _MsgStorage) -> _MsgStorage | None:
    """Return the message that an attachment is. Any other embedded object has no table of properties."""
    for child in attachment.children(_stream_name(_ATTACHMENT_DATA, _OBJECT), _EMBEDDED_MESSAGE_HEADER_BYTES):
        if child.numbers:
            return child
    return None


def _decoded(data: bytes, likely_codec: str | None) -> str:
    text, _, _ = decode_all(io.BytesIO(data), hint=likely_codec)
    return text


def _codec(code_page: int | None) -> str | None:
    try:
        return codecs.lookup(f"cp{code_page}").name
    except LookupError:
        return None


READER = FormatReader(extract=extract)
