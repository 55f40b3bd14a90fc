"""Struck text, which the readers of documents and sheets put between pairs of tildes."""

from __future__ import annotations

import re
from html import escape


def with_strikes(text: str) -> str:
    """As HTML."""
    return re.sub(r"(?<!~)~~(?=[^\s~])([^~\n]+)(?<=\S)~~(?!~)", r"<s>\1</s>", escape(text))
