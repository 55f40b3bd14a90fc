"""Syntax highlighting, a line at a time."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from html import escape

from pygments import lexers
from pygments.lexer import Lexer
from pygments.token import Comment, Generic, Keyword, Name, Number, Operator, String
from pygments.util import ClassNotFound

# The first family that a token belongs to names its colour.
_COLOURS = (
    (Comment.Preproc, "keyword"),
    (Comment, "comment"),
    (Keyword.Constant, "number"),
    (Keyword.Type, "type"),
    (Keyword, "keyword"),
    (Operator.Word, "keyword"),
    (String, "string"),
    (Number, "number"),
    (Name.Function, "function"),
    (Name.Decorator, "function"),
    (Name.Attribute, "function"),
    (Name.Class, "type"),
    (Name.Builtin, "type"),
    (Name.Exception, "type"),
    (Name.Constant, "number"),
    (Name.Tag, "tag"),
    (Generic.Heading, "heading"),
    (Generic.Subheading, "heading"),
    (Generic.Inserted, "inserted"),
    (Generic.Deleted, "deleted"),
    (Generic.Prompt, "comment"),
)
CLASSES = {f"t-{colour}" for _, colour in _COLOURS}
_MAX_LINE_CHARS = 10_000


def lines(text: str, language: str | None = None, name: str = "") -> list[str]:
    """Return the HTML of each line. Minified code, and code in an unknown language, is only escaped."""
    plain_lines = text.split("\n")
    is_minified = max(map(len, plain_lines)) > _MAX_LINE_CHARS
    if not is_minified:
        highlighted = _highlighted_lines(text, language, name)
        if highlighted is not None:
            return highlighted
    return [escape(line) for line in plain_lines]


def _highlighted_lines(text: str, language: str | None, name: str) -> list[str] | None:
    """Return None if there is no lexer, or if it changed the text: some drop what they do not understand."""
    lexer = _lexer(language, name)
    if lexer is None:
        return None
    source = text + "\n"  # Many lexers need the last line ended.
    pieces_by_line: list[list[str]] = [[]]
    lexed = []
    # `get_tokens` would rewrite line ends and strip blank lines.
    for _, token, value in lexer.get_tokens_unprocessed(source):
        lexed.append(value)
        colour = _colour(token)
        for index, piece in enumerate(escape(value).split("\n")):
            if index > 0:
                pieces_by_line.append([])
            if colour and piece:
                pieces_by_line[-1].append(f'<span class="t-{colour}">{piece}</span>')
            else:
                pieces_by_line[-1].append(piece)
    if "".join(lexed) != source:
        return None
    return ["".join(pieces) for pieces in pieces_by_line[:-1]]


@cache
def _colour(token: tuple[str, ...]) -> str | None:
    for family, colour in _COLOURS:
        if token[: len(family)] == family:
            return colour
    return None


def _lexer(language: str | None, name: str) -> Lexer | None:
    with suppress(ClassNotFound):
        return lexers.get_lexer_by_name(language or "")
    if name:
        with suppress(ClassNotFound):
            return lexers.get_lexer_for_filename(name)
    return None
