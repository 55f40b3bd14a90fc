"""Email messages, and web pages saved in their form: headers, the body once, and a list of attachments."""

from __future__ import annotations

import base64
import contextlib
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
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import (
    Aside,
    Block,
    ListItem,
    is_empty,
    link_list,
    one_line,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.web import html

_HEADERS = ("From", "To", "Cc", "Bcc", "Reply-To", "Date", "Subject")
_ADJACENT_WORDS = re.compile(r"(?i)=\?([\w.-]+)\?[bq]\?[^?\s]*\?=(?:\s*=\?\1\?[bq]\?[^?\s]*\?=)*")
_AS_IT_CAME = email.policy.compat32.clone(max_line_length=0)
_ENCRYPTED = ("multipart/encrypted", "application/pkcs7-mime", "application/x-pkcs7-mime")


def extract(job: Job, out: Output) -> None:
    write(parse(Path(job.source.path).read_bytes()), job, out)


def parse(data: bytes) -> Message:
    wide = marked_charset(data[:4]) or wide_charset(data[:2048])
    if wide and "8" not in wide:  # An editor has saved the whole of it as UTF-16.
        data = decode_all(io.BytesIO(data))[0].encode()
    return email.message_from_bytes(data.removeprefix(b"\xef\xbb\xbf").lstrip())


def write(message: Message, job: Job, out: Output) -> None:
    if not message.keys():
        raise failures.mislabelled("email")
    out.facts |= {name.lower(): header(message, name) for name in ("Subject", "From", "Date")}
    out.blocks(Reader(job.source.charset, out).message(message))


class Reader:
    def __init__(self, charset: str | None, out: Output, folder: str = "") -> None:
        """`folder` goes before the names of attachments."""
        self._charset, self._out, self._folder = charset, out, folder

    def message(self, message: Message) -> Iterator[Block]:
        yield "\n".join(f"{name}: {value}" for name in _HEADERS if (value := header(message, name)))
        yield from self.body(message)

    def body(self, message: Message) -> Iterator[Block]:
        attachments: list[str] = []
        yield from self._body(message, attachments)
        if attachments:
            yield Aside("Attachments (to read one, give its name as `member`):")
            yield from (ListItem(0, "-", attachment) for attachment in attachments)

    def _body(self, part: Message, attachments: list[str]) -> Iterator[Block]:
        mime_type = part.get_content_type()
        children = [child for child in part.get_payload() if isinstance(child, Message)] if part.is_multipart() else []
        is_body = mime_type in ("text/plain", "text/html") and part.get_content_disposition() != "attachment"
        if any("Boundary" in type(defect).__name__ for defect in part.defects):
            self._out.missing("The message is truncated or damaged, so its end may be missing.")
        if mime_type in _ENCRYPTED:
            self._out.missing("The message's body is encrypted or sealed, and cannot be read.")
        elif mime_type == "message/rfc822" and children:
            name = (
                _decoded_words(part.get_filename() or "") or f"{header(children[0], 'Subject')[:60] or 'message'}.eml"
            )
            opener = partial(children[0].as_bytes, policy=_AS_IT_CAME)
            self._out.member(self._folder + name, opener, mime_type=mime_type, is_searched=False)
            yield Aside("Attached message:")
            yield from self.message(children[0])
        elif mime_type == "multipart/alternative" and children:
            # The richest form comes last, and the plain one is often just a line that points to it.
            forms = [list(self._body(child, attachments)) for child in children]
            yield from next((form for form in reversed(forms) if not all(map(is_empty, form))), [])
        elif children:
            for child in children:
                yield from self._body(child, attachments)
        elif is_body or mime_type.startswith("multipart/"):  # The latter has lost its boundary.
            yield from self._text(part)
        else:
            name, data = (
                _decoded_words(part.get_filename() or "") or f"unnamed{extension_for(mime_type) or ''}",
                _payload(part),
            )
            name = self._out.member(self._folder + name, lambda: data, mime_type=mime_type)
            attachments.append(f"{name} ({mime_type}, {len(data):,} bytes)")

    def _text(self, part: Message) -> list[Block]:
        data, label = _payload(part), part.get_content_charset()
        # Seven-bit charsets are valid UTF-8 too, so only their label tells.
        declared = self._charset or (label if label in ("utf-7", "iso-2022-kr", "hz-gb-2312") else None)
        text, charset, decoder = decode_all(io.BytesIO(data), declared, hint=label)
        self._out.decoded(charset, decoder)
        if part.get_content_subtype() != "html":
            return [text.strip("\n")]
        page = html.parse(text)
        return page.blocks + link_list(page.links)


def _payload(part: Message) -> bytes:
    payload = part.get_payload(decode=True)
    return payload if isinstance(payload, bytes) else b""


def header(message: Message, name: str) -> str:
    return ", ".join(_decoded_words(value) for key, value in message.raw_items() if key.lower() == name.lower())


def _as_one_word(run: re.Match[str]) -> str:
    """Some programs split a character between two encoded words."""
    try:
        data = b"".join(piece for piece, _ in email.header.decode_header(run[0]) if isinstance(piece, bytes))
    except email.errors.HeaderParseError:
        return run[0]
    charset = {"gb2312": "gb18030", "gbk": "gb18030", "ks_c_5601-1987": "cp949"}.get(run[1].lower(), run[1])
    return f"=?{charset}?b?{base64.b64encode(data).decode()}?="


def _decoded_words(value: str) -> str:
    with contextlib.suppress(UnicodeError):  # Raw bytes in a header arrive as surrogates.
        value = decode_all(io.BytesIO(value.encode("ascii", "surrogateescape")))[0]
    value = _ADJACENT_WORDS.sub(_as_one_word, value)
    # As free text, since the parser of addresses fails on many that are in use.
    return one_line(str(email.policy.default.header_factory("subject", re.sub(r"\s+", " ", value))))


READER = FormatReader(extract=extract)
