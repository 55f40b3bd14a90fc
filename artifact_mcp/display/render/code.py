"""Syntax highlighting, a line at a time."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from html import escape

from pygments import lexers
from pygments.lexer import Lexer
from pygments.token import Comment, Generic, Keyword, Name, Number, Operator, String
from pygments.util import ClassNotFound

# The first that a token belongs to names its colour.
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
    """The HTML of each line. Minified code, and code in an unknown language, is only escaped."""
    plain = text.split("\n")
    lexer = _lexer(language, name) if max(map(len, plain)) <= _MAX_LINE_CHARS else None
    if lexer is None:
        return [escape(line) for line in plain]
    marked: list[list[str]] = [[]]
    seen = []
    # Not get_tokens, which rewrites line ends and strips blank lines. Many lexers need the last line ended.
    for _, token, value in lexer.get_tokens_unprocessed(text + "\n"):
        seen.append(value)
        colour = _colour(token)
        for index, piece in enumerate(escape(value).split("\n")):
            if index:
                marked.append([])
            marked[-1].append(f'<span class="t-{colour}">{piece}</span>' if colour and piece else piece)
    if "".join(seen) != text + "\n":  # Some lexers drop what they do not understand.
        return [escape(line) for line in plain]
    return ["".join(pieces) for pieces in marked[:-1]]


@cache
def _colour(token: tuple[str, ...]) -> str | None:
    return next((colour for family, colour in _COLOURS if token[: len(family)] == family), None)


def _lexer(language: str | None, name: str) -> Lexer | None:
    with suppress(ClassNotFound):
        return lexers.get_lexer_by_name(language or "")
    with suppress(ClassNotFound):
        return lexers.get_lexer_for_filename(name) if name else None
    return None
