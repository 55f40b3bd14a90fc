"""What is learnt about bytes in the one pass that stores them."""

from __future__ import annotations

import codecs
import hashlib
import zlib

from artifact_mcp.model import TextForm

# NUL suggests UTF-16, and ESC $ is ISO-2022: both are valid UTF-8 that means something else.
_NEEDS_CLEANING = (b"\r", b"\0", b"\x1b$")


BLOCK_BYTES = 2**16
CHECKSUM_BYTES = 4


class Checksums:
    """A CRC-32 of each block, by which a range can be checked without the rest."""

    def __init__(self) -> None:
        self._done = bytearray()
        self._sum = self._filled = 0

    def update(self, chunk: bytes | memoryview) -> None:
        rest = memoryview(chunk)
        while rest:
            room = BLOCK_BYTES - self._filled
            piece = rest[:room]
            rest = rest[room:]
            self._sum = zlib.crc32(piece, self._sum)
            self._filled += len(piece)
            if self._filled == BLOCK_BYTES:
                self._done += self._sum.to_bytes(CHECKSUM_BYTES)
                self._sum = self._filled = 0

    def value(self) -> bytes:
        """Return the checksums end to end, with one for the last block even if that is not full."""
        if self._filled:
            return bytes(self._done) + self._sum.to_bytes(CHECKSUM_BYTES)
        return bytes(self._done)


class Digest:
    """The size, SHA-256 and text form of the chunks seen so far."""

    def __init__(self) -> None:
        self.size = 0
        self.checksums = Checksums()
        self._hash = hashlib.sha256()
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._form: TextForm = "clean"
        self._head = b""

    def update(self, chunk: bytes | memoryview) -> None:
        self._hash.update(chunk)
        self.checksums.update(chunk)
        self.size += len(chunk)
        if len(self._head) < len(codecs.BOM_UTF8):
            self._head += chunk[: len(codecs.BOM_UTF8)]
        if self._form == "binary":
            return
        chunk = bytes(chunk)
        try:
            if self._is_mid_character or not chunk.isascii():
                self._decoder.decode(chunk)
        except UnicodeDecodeError:
            self._form = "binary"
        # The search for one byte is far faster than that for two, so it goes first.
        if self._form == "clean" and any(mark[:1] in chunk and mark in chunk for mark in _NEEDS_CLEANING):
            self._form = "utf8"

    @property
    def sha256(self) -> str:
        return self._hash.hexdigest()

    @property
    def text_form(self) -> TextForm:
        if self._form == "binary" or self._is_mid_character:
            return "binary"
        if self._head.startswith(codecs.BOM_UTF8):
            return "utf8"
        return self._form

    @property
    def _is_mid_character(self) -> bool:
        pending_bytes, _ = self._decoder.getstate()
        return bool(pending_bytes)
