"""Callers' names, made fit to show, to compare and to put in a path."""

from __future__ import annotations

import hashlib
import re
import unicodedata
from collections.abc import Iterator
from pathlib import PurePosixPath

from artifact_mcp.errors import invalid, quoted

MAX_NAME_CHARS = 1024
MAX_ID_CHARS = 256
_MAX_FILE_NAME_BYTES = 200  # file systems allow 255; the rest is room for "-2"
_MAX_SUFFIX_CHARS = 16  # what follows a dot and is longer is part of the name, not an extension

_SURROGATE = re.compile("[\ud800-\udfff]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_DIRECTION_OVERRIDE = re.compile("[\u202a-\u202e\u2066-\u2069]")  # these can make "gpj.exe" show as "exe.jpg"
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|com[0-9¹²³]|lpt[0-9¹²³]) *(\..*)?", re.IGNORECASE)


def well_formed(text: str) -> str:
    """Spell out each lone surrogate, so that the text can be encoded. An undecodable byte becomes `%FF`."""
    if text.isascii():
        return text
    return _SURROGATE.sub(_spell_surrogate, text)


def _spell_surrogate(match: re.Match[str]) -> str:
    point = ord(match[0])
    if 0xDC80 <= point <= 0xDCFF:  # Python decodes a bad byte in a file's name to one of these.
        return f"%{point - 0xDC00:02X}"
    return f"%u{point:04X}"


def clean_name(name: str) -> str:
    """Return a display name, which may be empty. Inner slashes stay; anything that climbs or hides is dropped."""
    if len(name) > MAX_NAME_CHARS:
        raise invalid(f"The name is {len(name):,} characters long; the most is {MAX_NAME_CHARS:,}. Shorten it.")
    visible = _CONTROL.sub(" ", _DIRECTION_OVERRIDE.sub("", well_formed(name)))
    parts = (part.strip() for part in re.split(r"[/\\]", visible))
    return "/".join(part for part in parts if part not in ("", ".", ".."))


def fold(name: str) -> str:
    """Return the form in which names are compared: case, NFC/NFD and the kind of space make no difference."""
    without_case = unicodedata.normalize("NFD", well_formed(name)).casefold()
    return re.sub(r"\s", " ", unicodedata.normalize("NFC", without_case))


def check_id(value: str, what: str) -> str:
    """Check an id that a caller chose. It is kept exactly as given, so it is refused rather than cleaned."""
    if not value.strip() or len(value) > MAX_ID_CHARS or _CONTROL.search(value) or _SURROGATE.search(value):
        raise invalid(f"The {what} {quoted(value, 40)} must be 1 to {MAX_ID_CHARS} characters, none a control.")
    return value


def file_name(name: str) -> str:
    """Return the last part of a display name, as a file name that is safe on every platform."""
    base = _NOT_ON_WINDOWS.sub("_", clean_name(name).rpartition("/")[2]).rstrip(". ") or "file"
    if _WINDOWS_DEVICE.fullmatch(base) or base.startswith("-"):  # a shell tool would take "-x" for an option
        base = "_" + base
    stem, suffix = split_suffix(base)
    room = _MAX_FILE_NAME_BYTES - len(suffix.encode())
    return (stem.encode()[:room].decode(errors="ignore") + suffix).rstrip(". ")


def split_suffix(name: str) -> tuple[str, str]:
    """Split a name into its stem and its extension with the dot. `.tar.gz` and its like count as one extension."""
    suffix = PurePosixPath(name).suffix
    if name.lower().endswith(".tar" + suffix.lower()):
        suffix = name[-len(".tar" + suffix) :]
    if not 0 < len(suffix) <= _MAX_SUFFIX_CHARS:
        return name, ""
    return name[: -len(suffix)], suffix


def numbered(name: str) -> Iterator[str]:
    """Yield `report.pdf`, `report-2.pdf`, `report-3.pdf` and so on without end."""
    yield name
    stem, suffix = split_suffix(name)
    number = 2
    while True:
        yield f"{stem}-{number}{suffix}"
        number += 1


def path_segment(identifier: str) -> str:
    """Return a folder name for a caller's id. Different ids get different ones, even where case is ignored."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,47}", identifier) and not _WINDOWS_DEVICE.fullmatch(identifier):
        return identifier
    readable = re.sub(r"[^a-z0-9]+", "-", identifier.lower()).strip("-")[:24]
    return f"{readable or 'id'}+{hashlib.sha256(identifier.encode()).hexdigest()[:16]}"


def human_size(size: float) -> str:
    if size == 1:
        return "1 byte"
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if size < 1024:
            return f"{size:,.1f}".removesuffix(".0") + f" {unit}"
        size /= 1024
    return f"{size:,.1f}".removesuffix(".0") + " TiB"
