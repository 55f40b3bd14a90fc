"""Markdown as sanitised HTML."""

from __future__ import annotations

import re
import secrets
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any, TypedDict
from urllib.parse import quote, unquote

import nh3
from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.footnote import footnote_plugin

from artifact_mcp.display.render import code, diagrams, formulas

_ID_PREFIX = "md-"
_MAX_TAGS = 120_000
_MAX_TAGS_IN_BLOCK = 2000
_MAX_IMAGES = 1000
_MAX_DEPTH = 100
_FRONT_MATTER = re.compile(r"\A---\n([\w-]+:.*?\n)---\n", re.DOTALL)
_EMBEDDED_IMAGE = re.compile(r"data:image/(png|jpeg|gif|webp|avif|svg\+xml)[;,]", re.IGNORECASE)
_ALERTS = ("note", "tip", "important", "warning", "caution")
_BREAKING_TAGS = ("p", "li", "td", "th", "div", "br", "pre", "dd", "h1", "h2", "h3", "h4", "h5", "h6")
_VOID_TAGS = ("br", "hr", "img", "input", "col", "wbr")


class Rendered(TypedDict):
    html: str
    blocked_images: int


def parse(text: str, definitions: dict[str, Any]) -> list[Token]:
    return _parser().parse(_FRONT_MATTER.sub(r"```yaml\n\1```\n", text, count=1), definitions)


@cache
def _parser() -> MarkdownIt:
    parser = MarkdownIt("gfm-like2", {"highlight": _highlight, "strikethrough_single_tilde": False, "maxNesting": 40})
    parser.use(footnote_plugin, inline=False).use(formulas.plugin)
    parser.validateLink = lambda url: True  # type: ignore[method-assign]  # the sanitiser decides
    if parser.linkify:
        parser.linkify.set({"fuzzy_link": False})  # main.py and README.md are not web sites
    return parser


def render(text: str, *, related: str, placeholder: str, remote: bool) -> Rendered:
    """Relative addresses are appended to `related`. Images on other hosts become `placeholder`, unless `remote`."""
    parser, drawings = _parser(), _Drawings()
    definitions: dict[str, Any] = {}
    tokens = parse(text, definitions)
    _annotate(tokens)
    drawings.take_from(tokens)
    addresses = _Addresses(related, placeholder, remote)
    html = nh3.clean(
        within_limits(parser.renderer.render(tokens, parser.options, definitions)),
        tags=(nh3.ALLOWED_TAGS | {"input", "tfoot"}) - {"area", "map", "nav", "header", "footer", "aside"},
        attributes={
            "*": {"title", "lang", "dir", "align", "id"},
            "a": {"href"},
            "img": {"src", "alt", "width", "height"},
            "ol": {"start"},
            "td": {"colspan", "rowspan"},
            "th": {"colspan", "rowspan"},
            "details": {"open"},
            "input": {"checked"},
        },
        allowed_classes={
            "span": code.CLASSES,
            "li": {"task-list-item", "footnote-item"},
            "div": {"markdown-alert", *(f"markdown-alert-{kind}" for kind in _ALERTS)},
            "p": {"markdown-alert-title"},
        },
        set_tag_attribute_values={"input": {"type": "checkbox", "disabled": ""}, "img": {"loading": "lazy"}},
        url_schemes={"http", "https", "mailto", "data", "artifact", "file", "sandbox"},
        attribute_filter=addresses.rewrite,
        link_rel="noopener noreferrer nofollow",
        id_prefix=_ID_PREFIX,
    )
    _check_structure(html)
    return {"html": within_limits(drawings.put_into(html)), "blocked_images": addresses.blocked_images}


class _Drawings:
    """Formulas and diagrams go round the sanitiser, which so need not admit their elements from an author."""

    def __init__(self) -> None:
        self._mark = secrets.token_hex(8)
        self._drawn: list[str] = []

    def take_from(self, tokens: Sequence[Token]) -> None:
        for token in (each for block in tokens for each in (block, *(block.children or ()))):
            language = token.info.strip().lower() if token.type == "fence" else ""
            if token.type in ("formula", "formula_block"):
                self._drawn.append(formulas.html(token.content, token.markup, is_block=bool(token.info)))
            elif language == "math":
                self._drawn.append(formulas.html(token.content, token.content, is_block=True))
            elif language == "mermaid":
                self._drawn.append(diagrams.html(token.content))
            else:
                continue
            # An element, since text might end up within an attribute that the author left open.
            stand_in = f'<span id="{self._mark}{len(self._drawn) - 1}"></span>'
            token.content, token.type = stand_in if token.type == "formula" else f"<div>{stand_in}</div>", "html_inline"

    def put_into(self, html: str) -> str:
        return re.sub(
            rf'<span id="{_ID_PREFIX}{self._mark}(\d+)"></span>', lambda found: self._drawn[int(found[1])], html
        )


class _Addresses:
    def __init__(self, related: str, placeholder: str, remote: bool) -> None:
        self._related = related
        self._placeholder = placeholder
        self._remote = remote
        self.blocked_images = 0

    def rewrite(self, tag: str, attribute: str, value: str) -> str | None:
        if attribute not in ("src", "href"):
            return value
        address, is_image = value.strip(), attribute == "src"
        if re.match(r"(https?:)?//", address, re.IGNORECASE):
            if is_image and not self._remote:
                self.blocked_images += 1
                return self._placeholder
            return address
        if address.lower().startswith("data:"):
            return address if is_image and _EMBEDDED_IMAGE.match(address) else None
        if address.lower().startswith("mailto:"):
            return None if is_image else address
        if address.startswith("#"):
            return None if is_image else f"#{_ID_PREFIX}{address[1:]}"
        # Whatever is left names another artifact, never a path of the viewer's own.
        path = quote(unquote(re.split("[?#]", address)[0]), safe="")
        return f"{self._related}?path={path}{'&image=1' * is_image}"


def _highlight(source: str, language: str, _: str) -> str:
    return "\n".join(code.lines(source, language)) if language else ""


def _annotate(tokens: Sequence[Token]) -> None:
    """Give headings their anchors and blocks their direction; and align cells without a style attribute."""
    taken: Counter[str] = Counter()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            words = (child.content for child in tokens[index + 1].children or () if child.type != "html_inline")
            token.attrSet("id", anchor("".join(words), taken))
        if token.type in ("heading_open", "paragraph_open", "bullet_list_open", "ordered_list_open"):
            token.attrSet("dir", "auto")
        if style := token.attrs.pop("style", None):
            token.attrSet("align", str(style).removeprefix("text-align:"))


def anchor(title: str, taken: Counter[str]) -> str:
    name = re.sub(r"[^\w\- ]", "", title.strip().lower()).replace(" ", "-")
    taken[name] += 1
    return _ID_PREFIX + (f"{name}-{taken[name] - 1}" if taken[name] > 1 else name)


def within_limits(html: str) -> str:
    if html.count("<") > _MAX_TAGS or html.count("<img") > _MAX_IMAGES:
        raise ValueError("too many elements for a browser to lay out")
    return html


def _check_structure(html: str) -> None:
    depth = in_block = 0
    for closing, tag in re.findall(r"<(/?)(\w+)", html):
        depth += 0 if tag in _VOID_TAGS else -1 if closing else 1
        in_block = 0 if tag in _BREAKING_TAGS else in_block + (not closing and tag != "span")
        if depth > _MAX_DEPTH or in_block > _MAX_TAGS_IN_BLOCK:
            raise ValueError("too deep or too dense for a browser to lay out")
