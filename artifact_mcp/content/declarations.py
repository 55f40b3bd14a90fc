"""The charset that a text file says it is in."""

from __future__ import annotations

import re

from artifact_mcp.content.line_ends import with_lf

HEAD_CHARS = 65_536
"""A page's `<meta>` can follow a long licence or script."""
TAIL_CHARS = 3000
"""Emacs looks this far from the end for a list of local variables."""
_MODELINE_LINES = 5
"""Vim looks for its settings in so many lines at either end."""

_HTML_TYPES = ("text/html", "application/xhtml+xml", "text/x-php")
_HTML_START = re.compile(r"(?i)\s*<(?:!doctype html|html)\b")
_NOT_MARKUP = re.compile(r"(?is)<!--.*?(?:-->|\Z)|<(script|style|textarea|title)\b.*?(?:</\1|\Z)")
_META_TAG = re.compile(r"(?i)<meta\s[^<>]*")
_META_CONTENT = re.compile(r"""(?i)\bcontent\s*=\s*(?:"[^"]*"|'[^']*')""")
_META_IS_CONTENT_TYPE = re.compile(r"""(?i)http-equiv\s*=\s*["']?content-type""")
_META_CHARSET = re.compile(r"""(?ai)\bcharset\s*+=\s*+["']?\s*+([\w.:-]+)""")

_XML = re.compile(r"""(?ai)<\?xml\s[^>]{0,200}?encoding\s*=\s*["']([\w.:-]+)""")
_CSS = re.compile(r"""(?ai)@charset\s+["']([\w.:-]+)""")
_JSP_PAGE = r"(?a)(?:<%@[^%]{0,200}%>\s*){0,20}<%@\s*page\s[^%]{0,500}?"
_JSP_ENCODING = re.compile(_JSP_PAGE + r"""pageEncoding\s*=\s*["']([\w.:-]+)""")
_JSP_CONTENT_TYPE = re.compile(_JSP_PAGE + r"charset=([\w.:-]+)")
_PYTHON = "text/x-python"
_RUBY = "text/x-ruby"
_INTERPRETER = re.compile(r"#!.{0,200}\b(python|ruby)")
_COMMENT_AT_THE_TOP = r"(?:[ \t\f]*+(?:#.*)?\n)??[ \t\f]*+#.{0,200}?"
"""It counts on the second line only if the first holds no code."""
_CODING_COMMENTS = {
    _PYTHON: re.compile(rf"(?a){_COMMENT_AT_THE_TOP}coding[:=][ \t]*+([\w.-]+)"),
    _RUBY: re.compile(rf"(?ai){_COMMENT_AT_THE_TOP}coding[ \t]*+[:=][ \t]*+([\w.-]+)"),
}
_ANY_CODING_COMMENT = re.compile(r"(?ai)(?:.*\n)??[ \t\f]*+#.{0,200}?coding[ \t]*+[:=][ \t]*+([\w.-]+)")
_EMACS_FIRST_LINES = re.compile(r"(?ai)(?:.*\n)??.{0,200}?-\*-.{0,200}?coding:[ \t]*([\w.-]+)")
_EMACS_VARIABLES = re.compile(r"(?ai)Local Variables:.*(?:\n.*){0,50}?\bcoding:[ \t]*([\w.-]+)")
_EMACS_LINE_END = re.compile(r"(?i)-(?:unix|dos|mac)$")
_VIM = re.compile(r"(?a)\b(?:vim?|ex):.{0,200}?\b(?:fileencoding|fenc)=([\w.-]+)")
_LATEX = re.compile(r"(?am)^[^%\n]*?\\usepackage\[([\w-]+)\]\{inputenc\}")
_GETTEXT = re.compile(
    r'(?a)(?:(?:#.*)?\n)*+msgid ""\nmsgstr ""\n(?:".*\n)*?"Content-Type: text/plain; charset=([\w.:-]+)\\n"'
)


def is_html(head: str, mime_type: str | None) -> bool:
    return mime_type in _HTML_TYPES or bool(_HTML_START.match(head))


def binding_label(head: str, mime_type: str) -> str | None:
    """Give the charset that a program will parse the file in, as its first `HEAD_CHARS` spell it.

    A form counts only in a type whose parser obeys it. Anywhere else it is mere text, and so is an editor's setting.
    """
    if mime_type == "text/markdown":  # It may start with an example of any form.
        return None
    head = with_lf(head)
    # A browser goes by the meta tag, and an XML parser by the first line.
    if is_html(head, mime_type) and (mime_type == "text/html" or not _XML.match(head)):
        in_meta = _in_meta(head)
        if in_meta:
            return in_meta
    return _label(_in_opening(head) or _in_source_code(head, mime_type))


def _in_opening(head: str) -> re.Match[str] | None:
    """Match the forms that are known by how a file starts, since such files often have no type but plain text."""
    for pattern in (_XML, _CSS, _JSP_ENCODING, _JSP_CONTENT_TYPE, _GETTEXT):
        found = pattern.match(head)
        if found:
            return found
    return None


def _in_source_code(head: str, mime_type: str) -> re.Match[str] | None:
    """Match the coding comment of a Python or Ruby script, or the `inputenc` line of a LaTeX preamble."""
    interpreter = _INTERPRETER.match(head)
    script_type = f"text/x-{interpreter[1]}" if interpreter else mime_type
    if script_type in _CODING_COMMENTS:
        comment = _CODING_COMMENTS[script_type].match(head)
        if comment:
            return comment
    if mime_type == "text/x-tex":
        preamble = head.partition("\\begin{document}")[0]
        return _LATEX.search(preamble)
    return None


def defaults_to_utf8(mime_type: str) -> bool:
    """Say whether the type's parser takes a file that declares nothing for UTF-8."""
    return mime_type in (_PYTHON, _RUBY) or mime_type.endswith("xml")


def likely_label(head: str, tail: str) -> str | None:
    """Give any charset that a file of unknown type names. For bytes that are not UTF-8, that beats a guess."""
    head = with_lf(head)
    tail = with_lf(tail)
    return (
        binding_label(head, "application/xhtml+xml")
        or _label(_ANY_CODING_COMMENT.match(head) or _LATEX.search(head))
        or _label(_for_an_editor(head, tail))
    )


def _label(found: re.Match[str] | None) -> str | None:
    """Return the charset that a pattern has matched, without the kind of line end that Emacs adds to its name."""
    if found is None:
        return None
    return _EMACS_LINE_END.sub("", found[1])


def _in_meta(head: str) -> str | None:
    """Return the charset that the first `<meta>` tag to name one gives."""
    for tag in _META_TAG.findall(_NOT_MARKUP.sub("", head)):
        attributes = tag
        if not _META_IS_CONTENT_TYPE.search(tag):  # Any other tag's content is prose, which may mention a charset.
            attributes = _META_CONTENT.sub("", tag)
        found = _META_CHARSET.search(attributes)
        if found:
            return str(found[1])
    return None


def _for_an_editor(head: str, tail: str) -> re.Match[str] | None:
    """Match a setting for Emacs or Vim, at either end of the file."""
    first_lines = head.split("\n")[:_MODELINE_LINES]
    last_lines = tail.removesuffix("\n").split("\n")[-_MODELINE_LINES:]
    modelines = "\n".join(first_lines + last_lines)
    return _EMACS_FIRST_LINES.match(head) or _EMACS_VARIABLES.search(tail) or _VIM.search(modelines)
