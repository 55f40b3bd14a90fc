"""Email messages, and web pages saved in their form: headers, the body once, and a list of attachments."""

from __future__ import annotations

import base64
import codecs
import contextlib
import copy
import email
import email.errors
import email.header
import email.policy
import io
import re
from collections.abc import Iterator
from email.message import Message
from functools import partial
from pathlib import Path

from artifact_mcp.content.charset import decode_all, marked_charset, wide_charset
from artifact_mcp.content.mime import extension_for
from artifact_mcp.extract import failures, notation, signs
from artifact_mcp.extract.blocks import Aside, Block, ListItem, is_empty, link_list, one_line
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.marks import MarkKind
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.web import html

_HEADERS = ("From", "To", "Cc", "Bcc", "Reply-To", "Date", "Subject")
_ADJACENT_WORDS = re.compile(r"(?i)=\?([\w.-]+)\?[bq]\?[^?\s]*\?=(?:\s*=\?\1\?[bq]\?[^?\s]*\?=)*")
_AS_IT_CAME = email.policy.compat32.clone(max_line_length=0)
_ENCRYPTED = ("multipart/encrypted", "application/pkcs7-mime", "application/x-pkcs7-mime")
_BOUNDARY_DEFECTS = (
    email.errors.NoBoundaryInMultipartDefect,
    email.errors.StartBoundaryNotFoundDefect,
    email.errors.CloseBoundaryNotFoundDefect,
)
_SEVEN_BIT_CHARSETS = ("utf-7", "iso-2022-kr", "hz-gb-2312")
"""Text in these is valid UTF-8 too, so only its label tells."""
_WIDER_CHARSETS = {"gb2312": "gb18030", "gbk": "gb18030", "ks_c_5601-1987": "cp949"}
"""Text with one of these labels may use the characters of a charset that extends it."""
_MAX_SUBJECT_CHARS_IN_NAME = 60


def extract(job: Job, out: TextWriter) -> None:
    write(parse(Path(job.source.path).read_bytes()), job, out)


def parse(data: bytes) -> Message:
    file_charset = marked_charset(data[:4]) or wide_charset(data[:2048])
    if file_charset and file_charset.startswith(("utf-16", "utf-32")):  # An editor has saved the whole of it so.
        data = decode_all(io.BytesIO(data))[0].encode()
    return email.message_from_bytes(data.removeprefix(codecs.BOM_UTF8).lstrip())


def write(message: Message, job: Job, out: TextWriter) -> None:
    if not message.keys():
        raise failures.mislabelled("email")
    out.facts |= {name.lower(): header(message, name) for name in ("Subject", "From", "Date")}
    out.blocks(MailReader(job.source.charset, out).message(message))


class MailReader:
    def __init__(self, charset: str | None, out: TextWriter, folder: str = "") -> None:
        """`folder` goes before the names of attachments."""
        self._charset = charset
        self._out = out
        self._folder = folder

    def message(self, message: Message) -> Iterator[Block]:
        headers = {name: header(message, name) for name in _HEADERS}
        yield "\n".join(f"{name}: {value}" for name, value in headers.items() if value)
        yield from self.body(message)

    def body(self, message: Message) -> Iterator[Block]:
        attachments: list[str] = []
        yield from self._part(message, attachments)
        if attachments:
            yield Aside(notation.advice(MarkKind.HOW_TO_READ_AN_ATTACHMENT))
            yield from (ListItem(0, "-", attachment) for attachment in attachments)

    def _part(self, part: Message, attachments: list[str]) -> Iterator[Block]:
        """Yield the blocks of a part and of those within it. A line for each attachment goes to `attachments`."""
        mime_type = part.get_content_type()
        children = _children(part)
        is_body = mime_type in ("text/plain", "text/html") and part.get_content_disposition() != "attachment"
        if any(isinstance(defect, _BOUNDARY_DEFECTS) for defect in part.defects):
            self._out.missing("The message is truncated or damaged, so its end may be missing.")
        if mime_type in _ENCRYPTED:
            self._out.missing("The message's body is encrypted or sealed, and cannot be read.")
        elif mime_type == "message/rfc822" and children:
            yield from self._attached_message(part, children[0])
        elif mime_type == "multipart/alternative" and children:
            yield from self._richest_form(children, attachments)
        elif children:
            for child in children:
                yield from self._part(child, attachments)
        elif is_body or mime_type.startswith("multipart/"):  # The latter has lost its boundary.
            yield from self._text(part)
        else:
            attachments.append(self._declare_attachment(part))

    def _attached_message(self, part: Message, message: Message) -> Iterator[Block]:
        subject = header(message, "Subject")[:_MAX_SUBJECT_CHARS_IN_NAME] or "message"
        name = _file_name(part) or f"{subject}.eml"
        opener = partial(_as_file, message)
        self._out.member(self._folder + name, opener, mime_type=part.get_content_type(), is_searched=False)
        yield Aside("Attached message:")
        yield from self.message(message)

    def _richest_form(self, alternatives: list[Message], attachments: list[str]) -> list[Block]:
        """The richest form comes last, and the plain one is often just a line that points to it."""
        forms = [list(self._part(alternative, attachments)) for alternative in alternatives]
        for blocks in reversed(forms):
            if not all(map(is_empty, blocks)):
                return blocks
        return []

    def _declare_attachment(self, part: Message) -> str:
        """Make the part a member, and return the line that lists it."""
        mime_type = part.get_content_type()
        data = _payload(part)
        name = _file_name(part) or f"unnamed{extension_for(mime_type) or ''}"
        name = self._out.member(self._folder + name, lambda: data, mime_type=mime_type)
        return f"{name} ({mime_type}, {len(data):,} bytes)"

    def _text(self, part: Message) -> list[Block]:
        label = part.get_content_charset()
        declared = self._charset
        if not declared and label in _SEVEN_BIT_CHARSETS:
            declared = label
        text, charset, decoder = decode_all(io.BytesIO(_payload(part)), declared, hint=label)
        self._out.decoded(charset, decoder)
        if part.get_content_subtype() != "html":
            return [text.strip("\n")]
        page = html.parse(text)
        return page.blocks + link_list(page.links)


def _children(part: Message) -> list[Message]:
    if not part.is_multipart():
        return []
    return [child for child in part.get_payload() if isinstance(child, Message)]


def _file_name(part: Message) -> str:
    return _decoded_words(part.get_filename() or "")


def _as_file(message: Message) -> bytes:
    """Serialize a message. The body of one from Outlook may have been made of RTF, and its signs must not get out."""
    if any(map(_has_signs, message.walk())):
        message = copy.deepcopy(message)
        for part in filter(_has_signs, message.walk()):
            text = signs.plain(_payload(part).decode())
            del part["Content-Transfer-Encoding"]
            part.set_payload(text, "utf-8")
    return message.as_bytes(policy=_AS_IT_CAME)


def _has_signs(part: Message) -> bool:
    return part.get_content_maintype() == "text" and signs.are_in(_payload(part).decode(errors="replace"))


def _payload(part: Message) -> bytes:
    payload = part.get_payload(decode=True)
    if isinstance(payload, bytes):
        return payload
    return b""


def header(message: Message, name: str) -> str:
    """Return a header's decoded value. Where a message has it several times, the values are joined."""
    return ", ".join(_decoded_words(value) for key, value in message.raw_items() if key.lower() == name.lower())


def _as_one_word(run: re.Match[str]) -> str:
    """Merge adjacent encoded words, since some programs split a character between two."""
    try:
        data = b"".join(piece for piece, _ in email.header.decode_header(run[0]) if isinstance(piece, bytes))
    except email.errors.HeaderParseError:
        return run[0]
    charset = _WIDER_CHARSETS.get(run[1].lower(), run[1])
    return f"=?{charset}?b?{base64.b64encode(data).decode()}?="


def _decoded_words(value: str) -> str:
    with contextlib.suppress(UnicodeError):  # Raw bytes in a header arrive as surrogates.
        value = decode_all(io.BytesIO(value.encode("ascii", "surrogateescape")))[0]
    value = _ADJACENT_WORDS.sub(_as_one_word, value)
    # It is parsed as free text, since the parser of addresses fails on many that are in use.
    return one_line(str(email.policy.default.header_factory("subject", re.sub(r"\s+", " ", value))))


READER = FormatReader(extract=extract)
