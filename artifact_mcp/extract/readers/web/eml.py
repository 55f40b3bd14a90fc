"""Email messages, and web pages saved in their form: headers, the body once, and a list of attachments."""

from __future__ import annotations

import contextlib
import email
import email.policy
import io
import re
from collections.abc import Iterator
from email.message import Message
from pathlib import Path

from artifact_mcp.content.charset import decode_all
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
from artifact_mcp.extract.readers.web import html

_HEADERS = ("From", "To", "Cc", "Bcc", "Reply-To", "Date", "Subject")
_ENCRYPTED = ("multipart/encrypted", "application/pkcs7-mime", "application/x-pkcs7-mime")


def extract(job: Job, out: Output) -> None:
    data = Path(job.source.path).read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    message = email.message_from_bytes(data)
    if not message.keys():
        raise failures.mislabelled("email")
    out.facts |= {name.lower(): _header(message, name) for name in ("Subject", "From", "Date")}
    out.blocks(_Reader(job, out).message(message))


class _Reader:
    def __init__(self, job: Job, out: Output) -> None:
        self._charset = job.source.charset
        self._out = out

    def message(self, message: Message) -> Iterator[Block]:
        yield "\n".join(f"{name}: {value}" for name in _HEADERS if (value := _header(message, name)))
        attachments: list[str] = []
        yield from self._body(message, attachments)
        if attachments:
            yield Aside("Attachments (their content is not part of this text):")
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
            name = _decoded_words(part.get_filename() or "") or "(unnamed)"
            attachments.append(f"{name} ({mime_type}, {len(_payload(part)):,} bytes)")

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


def _header(message: Message, name: str) -> str:
    return ", ".join(_decoded_words(value) for key, value in message.raw_items() if key.lower() == name.lower())


def _decoded_words(value: str) -> str:
    with contextlib.suppress(UnicodeError):  # Raw bytes in a header arrive as surrogates.
        value = decode_all(io.BytesIO(value.encode("ascii", "surrogateescape")))[0]
    # As free text, since the parser of addresses fails on many that are in use.
    return one_line(str(email.policy.default.header_factory("subject", re.sub(r"\s+", " ", value))))
