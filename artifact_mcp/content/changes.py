"""Changing a text as it is shown, while the rest of its bytes stay as they are."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable
from typing import NamedTuple

from artifact_mcp.content import words
from artifact_mcp.content.differences import brief_diff
from artifact_mcp.errors import ArtifactError, invalid, quoted

_LINE_END = r"(?:\r\n|\n|\r(?!\n))"
_STRAYS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


class Replacement(NamedTuple):
    old_text: str
    new_text: str
    replace_all: bool = False


class EditedText:
    """It keeps its byte-order mark, its line ends, and any bytes that its charset cannot decode."""

    def __init__(self, data: bytes, charset: str, max_chars: int) -> None:
        self._charset, self._max_chars = charset, max_chars
        self._errors = "surrogatepass" if charset.startswith(("utf-16", "utf-32")) else "surrogateescape"
        try:
            text = data.decode(charset, self._errors)
            is_faithful = charset == "utf-8" or text.encode(charset, self._errors) == data
        except UnicodeError:
            is_faithful = False
        if not is_faithful:
            raise invalid(
                f"Some of its bytes would not survive an edit as {charset}. Check it out and change the copy."
            )
        self._mark, self._text = ("\ufeff", text[1:]) if text.startswith("\ufeff") else ("", text)
        self._original, self._line_end = self._text, "\n"
        if "\r" in text:
            both = text.count("\r\n")
            counts = {"\r\n": both, "\n": text.count("\n") - both, "\r": text.count("\r") - both}
            self._line_end = max(counts, key=counts.__getitem__)

    def replace(self, change: Replacement, label: str) -> None:
        old, new = _with_lf(change.old_text), self._as_stored(change.new_text)
        if not old:
            raise invalid(f"{label} is empty. Give the text to replace, or use `append`.")
        shown = _shown(self._text, keep_line_ends=True)
        find = _finder(old, shown)
        if not (span := find(0)):
            raise _not_found(old, _with_lf(shown), label)
        is_unique = not find(span[0] + 1 + shown.startswith("\r\n", span[0]))
        if not (is_unique or change.replace_all):
            count = max(2, _with_lf(shown).count(old))
            raise invalid(f"{label} occurs {count:,} times. Give more of the text around it, or set replaceAll.")
        pieces, position, size = [], 0, len(shown)
        while span:
            pieces.append(self._text[position : span[0]])
            position, size = span[1], size + len(new) - (span[1] - span[0])
            span = None if is_unique else find(position)
        if size > self._max_chars:
            raise invalid(f"{label} would make the text longer than ARTIFACT_MCP_MAX_UPLOAD_BYTES allows.")
        self._text = new.join([*pieces, self._text[position:]])

    def append(self, text: str) -> None:
        self._text += self._as_stored(text)

    def encoded(self) -> bytes:
        return (self._mark + self._text).encode(self._charset, self._errors)

    def diff(self, max_bytes: int) -> str:
        return brief_diff(_shown(self._original), _shown(self._text), max_bytes)

    def _as_stored(self, text: str) -> str:
        try:
            text.encode(self._charset)
        except UnicodeEncodeError as error:
            raise invalid(
                f"The file is in {self._charset}, which has no {quoted(text[error.start])}. "
                "Spell it otherwise, or save the whole text anew, which makes it UTF-8."
            ) from None
        return _with_lf(text).replace("\n", self._line_end)


def _finder(needle: str, text: str) -> Callable[[int], tuple[int, int] | None]:
    """Gives the span of the next occurrence. A line end in `needle` matches one of any kind."""
    if "\n" in needle and "\r" in text:
        pattern = re.compile(_LINE_END.join(map(re.escape, needle.split("\n"))))
        return lambda start: found.span() if (found := pattern.search(text, start)) else None
    return lambda start: (at, at + len(needle)) if (at := text.find(needle, start)) >= 0 else None


def _with_lf(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _shown(text: str, *, keep_line_ends: bool = False) -> str:
    if not text.isascii() and re.search("[\ud800-\udfff]", text):
        text = re.sub("[\ud800-\udfff]", lambda stray: _STRAYS.get(ord(stray[0]), "\ufffd"), text)
    return text if keep_line_ends else _with_lf(text)


def _not_found(old: str, text: str, label: str) -> ArtifactError:
    if loose := words.literal_pattern(old[:500]).search(words.flatten(text)):
        start = loose.start()
    else:
        wanted = max(old.split("\n"), key=len).strip()[:200]
        telling = sorted(re.findall(r"\w+", wanted), key=len, reverse=True)[:5]
        places = (
            found.start() for word in telling for _, found in zip(range(200), re.finditer(word, text), strict=False)
        )
        starts = (max(text.rfind("\n", max(0, at - 150), at) + 1, at - 150) for at in places)
        lines = {text[at : at + 300].partition("\n")[0]: at for at in starts}
        near = difflib.get_close_matches(wanted, lines, n=1, cutoff=0.3)
        start = lines[near[0]] if near else -1
    if start < 0:
        return invalid(f"{label} does not occur, nor anything like it. Read the text again.")
    end = text.find("\n", start + min(len(old), 400) - 5) % (len(text) + 1)
    line = text.count("\n", 0, start) + 1
    return invalid(f"{label} does not occur. The nearest text, on line {line:,}, is {quoted(text[start:end], 500)}.")
