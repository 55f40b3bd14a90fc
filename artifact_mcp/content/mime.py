"""Decides a file's MIME type from its bytes and what is claimed of it, and what follows from a type."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

from artifact_mcp.content import mime_types as types
from artifact_mcp.content import signatures
from artifact_mcp.content.charset import wide_charset
from artifact_mcp.content.mime_types import essence, standard

_WELL_FORMED = re.compile(r"[a-z0-9][a-z0-9!#$&^_.+-]{0,126}/[a-z0-9][a-z0-9!#$&^_.+-]{0,126}")
_CHARSET = re.compile(r"""(?i);\s*charset\s*=\s*["']?([a-z0-9_.:+-]{1,40})""")
_TEXTUAL = frozenset(
    f"application/{name}" for name in ("json", "yaml", "x-yaml", "xml", "javascript", "sql", "toml", "mbox")
)
_SPREADSHEETS = frozenset({*types.EXCEL_TYPES, types.XLS, types.ODS, types.ODS + "-template", *types.SEPARATORS})
_NEVER_TEXT = frozenset(
    {*types.RASTER_TYPES, *types.OOXML_TYPES, *types.ODF_TYPES, *types.ARCHIVE_TYPES, *types.FOREIGN_TYPES}
    | {types.PDF, types.EPUB, types.DOC, types.XLS, types.PPT, types.MSG}
)
_OPAQUE_EXTENSIONS = (".bin", ".dat", ".raw")
_PRINTABLE_MAGIC = (b"%PDF-", b"GIF87a", b"GIF89a", b"\x89PNG", b"\xff\xd8\xff", b"PK", b"RIFF", signatures.OLE_MAGIC)


class Detected(NamedTuple):
    mime_type: str
    """It is in lower case, without parameters."""
    corrected_from: str | None = None
    """This is the declared type, or else the extension's, if it was overruled."""
    charset: str | None = None
    """This is the `charset` parameter of the declared type, as written but in lower case."""


def detect(file: BinaryIO, *, name: str, declared: str | None = None, fallback: str | None = None) -> Detected:
    """Return the type of a seekable file, whose position is kept.

    A signature corrects a wrong or generic claim. Otherwise `declared` wins, then the extension, then `fallback`.
    Text is text under a generic claim too, unless `name` or `fallback` shows that the caller means plain bytes.
    """
    stated = None
    charset = None
    if declared and _WELL_FORMED.fullmatch(essence(declared)):
        stated = essence(declared)
        charset = _charset_parameter(declared)
    named = _type_of_name(name)
    claims = [claim for claim in (stated, named, essence(fallback or "")) if claim]
    position = file.tell()
    try:
        file.seek(0)
        mime_type = _decide(file, claims, means_bytes=_means_bytes(name, fallback))
    finally:
        file.seek(position)
    claimed = stated or named
    corrected_from = claimed if claimed != mime_type else None
    return Detected(mime_type, corrected_from, charset)


def kind_of(mime_type: str) -> str:
    """Return one of pdf, json, image, audio, video, spreadsheet, archive, text and file."""
    mime_type = standard(mime_type)
    family = mime_type.partition("/")[0]
    if mime_type == types.PDF:
        return "pdf"
    if mime_type == "application/json" or mime_type.endswith("+json"):
        return "json"
    if family in ("image", "audio", "video"):
        return family
    if mime_type in _SPREADSHEETS:
        return "spreadsheet"
    if mime_type in types.ARCHIVE_TYPES:
        return "archive"
    if is_textual(mime_type):
        return "text"
    return "file"


def is_textual(mime_type: str) -> bool:
    """Say whether bytes of this type are sent as text rather than base64."""
    mime_type = essence(mime_type)
    return mime_type.startswith("text/") or mime_type in _TEXTUAL or mime_type.endswith(("+json", "+xml", "+yaml"))


def extension_for(mime_type: str) -> str | None:
    """Return the usual extension, with its dot, or None if the type has none."""
    extensions = types.EXTENSIONS.get(standard(mime_type))
    return f".{extensions[0]}" if extensions else None


def _charset_parameter(declared: str) -> str | None:
    found = _CHARSET.search(declared)
    if found is None:
        return None
    return found[1].lower()


def _type_of_name(name: str) -> str | None:
    """Return the type that a name's extension stands for, or else that of a well-known name such as Dockerfile."""
    base = name.replace("\\", "/").rpartition("/")[2].strip().lower()
    _, dot, extension = base.rpartition(".")
    if dot and extension in types.BY_EXTENSION:
        return types.BY_EXTENSION[extension]
    return types.BY_NAME.get(base.partition(".")[0])


def _means_bytes(name: str, fallback: str | None) -> bool:
    """Say whether a generic type is the caller's choice, rather than what an uploading client says of any file."""
    name = name.strip().lower()
    return not name or name.endswith(_OPAQUE_EXTENSIONS) or essence(fallback or "") in types.GENERIC


def _decide(file: BinaryIO, claims: Sequence[str], *, means_bytes: bool) -> str:
    """Return the type that the bytes bear out. `claims` are the types claimed for the file, the strongest first."""
    head = file.read(signatures.HEAD_BYTES)
    specific = [claim for claim in claims if claim not in types.GENERIC]
    signature = signatures.identify(head, file)
    if signature:
        agreeing = (claim for claim in specific if _agrees(claim, signature))
        return next(agreeing, signature.mime_type)

    is_text = signatures.looks_like_text(head) or wide_charset(head) is not None
    refuted = [claim for claim in specific if is_text and _cannot_be_text(claim, head)]
    standing = [claim for claim in specific if claim not in refuted]
    says_unknown = bool(claims) and claims[0] in types.GENERIC
    if is_text and (refuted or not standing):
        markup = signatures.identify_markup(head)
        if markup:
            return markup
    # "Unknown" gives way to an extension that says more, but text/plain is only another default.
    if standing and not (says_unknown and standing[0] == types.TEXT):
        return standing[0]
    if refuted or (says_unknown and is_text and not means_bytes):
        return types.TEXT
    if says_unknown:
        return claims[0]
    if is_text:
        return types.TEXT
    return _ask_libmagic(head)


def _agrees(claim: str, signature: signatures.Signature) -> bool:
    """Say whether bytes with this signature may keep the type that was claimed for them."""
    known = standard(claim)
    if known == signature.mime_type:
        # Clients show a picture or a PDF only under its proper name.
        return claim == known or kind_of(known) not in ("image", "pdf")
    if known in signature.also:
        return True
    return signature.container and known not in types.EXTENSIONS and not is_textual(known)


def _cannot_be_text(claim: str, head: bytes) -> bool:
    """Say whether a claim is refuted by a file that looks like text. The start of a true signature is not."""
    if standard(claim) not in _NEVER_TEXT or any(magic.startswith(head) for magic in _PRINTABLE_MAGIC):
        return False
    # Readers accept a PDF with a little rubbish before its header.
    return not (standard(claim) == types.PDF and b"%PDF" in head[:1024])


def _ask_libmagic(head: bytes) -> str:
    from artifact_mcp.content import libmagic

    answer = essence(libmagic.mime_type(head) or types.BINARY)
    # Formats that we know are decided by our own signatures, so that the answer is the same on every machine.
    if standard(answer) in types.EXTENSIONS or is_textual(answer) or not _WELL_FORMED.fullmatch(answer):
        return types.BINARY
    return answer
