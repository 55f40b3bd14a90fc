"""From a file's bytes to its text and back, in the charset in which its readers will expect it."""

from __future__ import annotations

import io
from typing import NamedTuple

from artifact_mcp.content import charset, declarations
from artifact_mcp.errors import ArtifactError, invalid, quoted

_MARK = "\ufeff"
_WIDE = ("utf-16", "utf-32")
_PLAIN_SAMPLE = "".join(map(chr, range(0x20, 0x7F))) + "\t\r\n"


class Encoded(NamedTuple):
    data: bytes
    label: str | None
    """The charset to save with the bytes. None if they will be read rightly without one."""
    notice: str | None
    """It says what the diff cannot show: that the bytes were converted, or belie what the file now declares."""


class Recoding:
    """A byte that the charset cannot decode is a lone surrogate in `text`, and is written back as it was."""

    def __init__(self, data: bytes, mime_type: str, label: str | None) -> None:
        """`label` is the charset that was given when the bytes were saved."""
        self._mime_type = mime_type
        self._label = label
        self._found = charset.detect(io.BytesIO(data), label)
        text = _decoded(data, self._found.name)
        if text is None or not _gives_back(text, data, self._found.name):
            raise invalid(
                f"Some of its bytes would not survive an edit as {self._found.name}. Check it out and change the copy."
            )
        self._mark = _MARK if text.startswith(_MARK) else ""
        self.text = text.removeprefix(_MARK)
        self._is_ascii = text.isascii() and len(text) == len(data)
        self._is_html = declarations.is_html(text[: declarations.HEAD_CHARS], mime_type)
        self._declared = self._declared_in(self.text)
        self._follows_its_declaration = self._declared is not None and _decoded(data, self._declared) == text
        # A byte-order mark outranks any declaration. After a guess, a new declaration may be there to correct it.
        self._may_be_converted = not (self._mark or self._found.name.startswith(_WIDE) or self._found.guessed)

    def encode(self, text: str) -> Encoded:
        """Encode the edited text. A character that would not be read back as itself is refused."""
        declared = self._declared_in(text)
        name = self._charset_for(declared)
        data = _encoded_without_loss(self._mark + text, name, keeps_strays=name == self._found.name)
        if data is None:
            raise self._refusal(text, name)
        label = self._label_for(data, self._mark + text, name, declared)
        return Encoded(data, label, self._notice(data, text, name, declared))

    def _declared_in(self, text: str) -> str | None:
        return charset.known(declarations.binding_label(text[: declarations.HEAD_CHARS], self._mime_type))

    def _charset_for(self, declared: str | None) -> str:
        """A file follows its declaration, unless its bytes already belie that, as UTF-8 that claims Latin-1 does."""
        if not self._may_be_converted:
            return self._found.name
        if declared is None:
            # If the edit has removed a true declaration, some parsers will now expect UTF-8.
            if self._follows_its_declaration and declarations.defaults_to_utf8(self._mime_type):
                return charset.UTF8
            return self._found.name
        # A declaration that could be read as ASCII is wrong if it names UTF-16, say, or EBCDIC.
        is_possible = _decoded(_PLAIN_SAMPLE.encode(), declared) == _PLAIN_SAMPLE
        was_belied = declared == self._declared and not (self._is_ascii or self._follows_its_declaration)
        if was_belied or not is_possible:
            return self._found.name
        if self._is_html:  # Browsers take Latin-1 for Windows-1252. XML parsers and Python do not.
            wider = charset.superset(declared)
            if _can_encode(self.text, wider):
                return wider
        return declared

    def _notice(self, data: bytes, text: str, name: str, declared: str | None) -> str | None:
        """Say what became of the bytes, if the edit has changed the file's declaration of its charset."""
        if declared == self._declared:
            return None
        before = _encoded_without_loss(self.text, self._found.name, keeps_strays=True)
        after = _encoded_without_loss(self.text, name, keeps_strays=True)
        if before != after:
            return f"The file was converted from {self._found.name} to {name}, since its declaration changed."
        if declared and _read_back(data, charset.superset(declared)) != text:
            return f"The file now declares {declared}, but its bytes are still {name}. Save its text anew to get UTF-8."
        if declared is None and _decoded(data, charset.UTF8) != self._mark + text:
            return f"The file no longer declares a known charset, and its bytes are still {name}."
        return None

    def _label_for(self, data: bytes, text: str, name: str, declared: str | None) -> str | None:
        """Return the charset to save with the new bytes, or None if they will be read rightly without one."""
        if self._label:
            is_still_true = _read_back(data, charset.canonical(self._label)) == text.removeprefix(_MARK)
            return self._label if is_still_true else name
        if declared and data.isascii() and _decoded(data, charset.UTF8) == text:
            return None
        # A guess could come out otherwise for the new bytes, and a code page's bytes can happen to be valid UTF-8.
        read_as = charset.detect(io.BytesIO(data)).name
        if read_as == name or (declared and _decoded(data, read_as) == text):
            return None
        return name

    def _refusal(self, text: str, name: str) -> ArtifactError:
        """Return the refusal for a text that cannot be encoded. It names the first character that the charset lacks."""
        for character in dict.fromkeys(text):
            is_stray = "\ud800" <= character <= "\udfff"
            if is_stray or _can_encode(character, name):
                continue
            is_markup = self._is_html or self._mime_type.endswith("xml")
            spelling = f"Write it as &#{ord(character)};" if is_markup else "Spell it otherwise"
            if self._may_be_converted and self._declared not in (None, charset.UTF8):
                otherwise = "make the file declare UTF-8 in the same call, which converts it"
            else:
                otherwise = "save the whole text anew, which makes it UTF-8"
            return invalid(f"The file is in {name}, which has no {quoted(character)}. {spelling}, or {otherwise}.")
        return invalid(f"Some of its bytes would not survive this edit as {name}. Check it out and change the copy.")


def _error_handler(name: str) -> str:
    """Return the error handler that carries undecodable bytes through as surrogates in this charset."""
    return "surrogatepass" if name.startswith(_WIDE) else "surrogateescape"


def _decoded(data: bytes, name: str) -> str | None:
    try:
        return data.decode(name, _error_handler(name))
    except UnicodeError:
        return None


def _read_back(data: bytes, name: str) -> str:
    """Return the text without any byte-order mark, or an empty one if the bytes do not decode."""
    text = _decoded(data, name) or ""
    return text.removeprefix(_MARK)


def _can_encode(text: str, name: str) -> bool:
    return _encoded_without_loss(text, name, keeps_strays=False) is not None


def _gives_back(text: str, data: bytes, name: str) -> bool:
    """Say whether encoding the text gives its bytes again. Some charsets have two codes for one character."""
    try:
        return name == charset.UTF8 or text.encode(name, _error_handler(name)) == data
    except UnicodeError:
        return False


def _encoded_without_loss(text: str, name: str, *, keeps_strays: bool) -> bytes | None:
    """Return the text's bytes, or None if the charset cannot hold it.

    Some codecs write a likeness rather than fail, such as a backslash for "¥", so the bytes are read back.
    """
    error_handler = _error_handler(name) if keeps_strays else "strict"
    try:
        data = text.encode(name, error_handler)
    except UnicodeError:
        return None
    if _decoded(data, name) != text:
        return None
    return data
