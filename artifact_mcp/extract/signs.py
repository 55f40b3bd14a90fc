"""How a reader tells the writer where its marks lie: it puts a pair of signs round each.

Signs stay in place however a reader joins, strips or escapes its strings. The writer takes them out, and records where
they stood. Each begins with a secret that this process drew at random, as the boundary of a MIME message does, so no
document can hold one. A string that goes anywhere but to the writer, or is measured, must first go through `plain`.
"""

from __future__ import annotations

import itertools
import os
import re
from collections import Counter
from typing import NamedTuple

from artifact_mcp.extract.marks import InlineMark, MarkKind

# Unicode sets these aside for a program's own use, so no pattern for letters, digits or spaces matches one.
_FIRST, *_ALPHABET = map(chr, range(0xFDD0, 0xFDF0))
_SECRET_LENGTH = 12  # This gives about 59 bits, far more than the guesses that fit in a file.
_SECRET = _FIRST + "".join(_ALPHABET[byte % len(_ALPHABET)] for byte in os.urandom(_SECRET_LENGTH))
_UNUSED_SIGNS = (_SECRET + "".join(code) for code in itertools.product(_ALPHABET, repeat=2))
_SIGN = re.compile(f"{_SECRET}..")
_ENCODED_SIGN = re.compile(b"(%s.{6})" % _SECRET.encode())


class SignPair(NamedTuple):
    opening: str
    closing: str


def new_pair() -> SignPair:
    return SignPair(next(_UNUSED_SIGNS), next(_UNUSED_SIGNS))


_PAIRS = {kind: new_pair() for kind in MarkKind}
_KIND_OPENED_BY = {pair.opening.encode(): kind for kind, pair in _PAIRS.items()}
_KIND_CLOSED_BY = {pair.closing.encode(): kind for kind, pair in _PAIRS.items()}


def marked(kind: MarkKind, text: str) -> str:
    """Put signs round the text. It must not begin or end with white space, which they would hide from `strip`."""
    return text.join(_PAIRS[kind])


def are_in(text: str) -> bool:
    return _SECRET in text


def plain(text: str) -> str:
    """Return the text as a model will read it, without signs."""
    if _SECRET in text:
        return _SIGN.sub("", text)
    return text


def resolved(data: bytes) -> tuple[bytes, list[InlineMark]]:
    """Take the signs out of UTF-8, and return the rest with the marks that they stood for.

    Marks of one kind never overlap: one that lies within another of its kind is dropped, as is a sign without its pair.
    """
    parts = _ENCODED_SIGN.split(data)
    texts = parts[::2]
    marks = []
    depths: Counter[MarkKind] = Counter()
    starts: dict[MarkKind, int] = {}
    for place, sign in zip(itertools.accumulate(map(len, texts)), parts[1::2], strict=False):
        if sign in _KIND_OPENED_BY:
            kind = _KIND_OPENED_BY[sign]
            depths[kind] += 1
            starts.setdefault(kind, place)
        elif _KIND_CLOSED_BY.get(sign) in starts:
            kind = _KIND_CLOSED_BY[sign]
            depths[kind] -= 1
            if depths[kind] == 0:
                marks.append(InlineMark(starts.pop(kind), place, kind))
    return b"".join(texts), marks
