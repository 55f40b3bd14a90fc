"""A line or a cell of an extracted text as HTML. Only what the record marks is drawn as more than its characters."""

from __future__ import annotations

from collections.abc import Callable
from html import escape

from artifact_mcp.display.wording import FOR_PAGES
from artifact_mcp.extract import marks, reading_back
from artifact_mcp.extract.blocks import Placeholder
from artifact_mcp.extract.marks import InlineMark, MarkKind


def placeholder_words(placeholder: Placeholder) -> str:
    """Say what a placeholder stands for, without the name of its member, which is of no use on a page."""
    if placeholder.text:
        return f"[{escape(placeholder.what)}: {with_strikes(placeholder.text)}]"
    return escape(f"[{placeholder.what}]")


def as_words(kind: MarkKind, text: str) -> str:
    """Show a mark without drawing it, in words that are meant for a person."""
    if kind is MarkKind.PLACEHOLDER:
        return placeholder_words(reading_back.placeholder_of(text))
    return escape(marks.worded(marks.MarkedText(text, [InlineMark(0, len(text), kind)]), FOR_PAGES))


def with_strikes(text: str, draw_other_mark: Callable[[MarkKind, str], str] = as_words) -> str:
    """Return the text as HTML, with a line through what is marked as struck."""
    if not marks.marks_of(text):
        return escape(text)
    pieces = []
    for kind, stretch in marks.stretches(text):
        if kind is None:
            pieces.append(escape(stretch))
        elif kind is MarkKind.STRUCK:
            pieces.append(f"<s>{with_strikes(reading_back.struck_words(stretch), draw_other_mark)}</s>")
        else:
            pieces.append(draw_other_mark(kind, stretch))
    return "".join(pieces)
