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
# Past any of these limits a browser would take too long to lay the page out, and the text is shown plain.
_MAX_TAGS = 120_000
_MAX_TAGS_IN_BLOCK = 2000
_MAX_IMAGES = 1000
_MAX_DEPTH = 100
_FRONT_MATTER = re.compile(r"\A---\n([\w-]+:.*?\n)---\n", re.DOTALL)
_WEB_ADDRESS = re.compile(r"(https?:)?//", re.IGNORECASE)
_EMBEDDED_IMAGE = re.compile(r"data:image/(png|jpeg|gif|webp|avif|svg\+xml)[;,]", re.IGNORECASE)
_ALERTS = ("note", "tip", "important", "warning", "caution")
_BREAKING_TAGS = ("p", "li", "td", "th", "div", "br", "pre", "dd", "h1", "h2", "h3", "h4", "h5", "h6")
_VOID_TAGS = ("br", "hr", "img", "input", "col", "wbr")


class Rendered(TypedDict):
    html: str
    blocked_images: int


def parse(text: str, definitions: dict[str, Any]) -> list[Token]:
    """Parse a text, with its front matter as a block of YAML. Links and footnotes are added to `definitions`."""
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
    """Return a text as HTML that is safe to show. Raise ValueError if a browser could not lay it out.

    Relative addresses are appended to `related`. Images on other hosts become `placeholder`, unless `remote`.
    """
    parser = _parser()
    definitions: dict[str, Any] = {}
    tokens = parse(text, definitions)
    _annotate(tokens)
    drawings = _Drawings()
    drawings.take_from(tokens)
    unsafe_html = within_limits(parser.renderer.render(tokens, parser.options, definitions))
    addresses = _AddressRewriter(related, placeholder, remote)
    html = _sanitised(unsafe_html, addresses)
    _check_structure(html)
    return {"html": within_limits(drawings.put_into(html)), "blocked_images": addresses.blocked_images}


def _sanitised(html: str, addresses: _AddressRewriter) -> str:
    return nh3.clean(
        html,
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


class _Drawings:
    """Formulas and diagrams go round the sanitiser, which so need not admit their elements from an author."""

    def __init__(self) -> None:
        self._mark = secrets.token_hex(8)
        self._drawn: list[str] = []

    def take_from(self, tokens: Sequence[Token]) -> None:
        """Draw each formula and diagram, and turn its token into an empty element that stands in for it."""
        for block in tokens:
            self._take(block)
            for child in block.children or ():
                self._take(child)

    def put_into(self, html: str) -> str:
        stand_in = rf'<span id="{_ID_PREFIX}{self._mark}(\d+)"></span>'
        return re.sub(stand_in, lambda match: self._drawn[int(match[1])], html)

    def _take(self, token: Token) -> None:
        drawing = _drawing(token)
        if drawing is None:
            return
        # It is an element, since text might end up within an attribute that the author left open.
        stand_in = f'<span id="{self._mark}{len(self._drawn)}"></span>'
        self._drawn.append(drawing)
        if token.type != "formula":
            stand_in = f"<div>{stand_in}</div>"
        token.content = stand_in
        token.type = "html_inline"


def _drawing(token: Token) -> str | None:
    """Return the HTML of a token that is a formula or a diagram, and None for any other."""
    if token.type in ("formula", "formula_block"):
        return formulas.html(token.content, token.markup, is_block=bool(token.info))
    if token.type != "fence":
        return None
    language = token.info.strip().lower()
    if language == "math":
        return formulas.html(token.content, token.content, is_block=True)
    if language == "mermaid":
        return diagrams.html(token.content)
    return None


class _AddressRewriter:
    def __init__(self, related: str, placeholder: str, remote: bool) -> None:
        self._related = related
        self._placeholder = placeholder
        self._remote = remote
        self.blocked_images = 0

    def rewrite(self, tag: str, attribute: str, value: str) -> str | None:
        """Return the value that an attribute is to have, or None to drop the attribute."""
        if attribute == "src":
            return self._image_address(value.strip())
        if attribute == "href":
            return self._link_address(value.strip())
        return value

    def _image_address(self, address: str) -> str | None:
        if _WEB_ADDRESS.match(address):
            if self._remote:
                return address
            self.blocked_images += 1
            return self._placeholder
        if _EMBEDDED_IMAGE.match(address):
            return address
        if address.lower().startswith(("data:", "mailto:", "#")):
            return None
        return self._artifact_address(address) + "&image=1"

    def _link_address(self, address: str) -> str | None:
        if _WEB_ADDRESS.match(address) or address.lower().startswith("mailto:"):
            return address
        if address.lower().startswith("data:"):
            return None
        if address.startswith("#"):
            return f"#{_ID_PREFIX}{address[1:]}"
        return self._artifact_address(address)

    def _artifact_address(self, address: str) -> str:
        """Take an address as the name of another artifact, and never as a path of the viewer's own."""
        path = unquote(re.split("[?#]", address)[0])
        return f"{self._related}?path={quote(path, safe='')}"


def _highlight(source: str, language: str, _attributes: str) -> str:
    if not language:
        return ""  # markdown-it then escapes the source itself.
    return "\n".join(code.lines(source, language))


def _annotate(tokens: Sequence[Token]) -> None:
    """Give headings their anchors and blocks their direction; and align cells without a style attribute."""
    taken: Counter[str] = Counter()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            words = (child.content for child in tokens[index + 1].children or () if child.type != "html_inline")
            token.attrSet("id", anchor("".join(words), taken))
        if token.type in ("heading_open", "paragraph_open", "bullet_list_open", "ordered_list_open"):
            token.attrSet("dir", "auto")
        style = token.attrs.pop("style", None)
        if style:
            token.attrSet("align", str(style).removeprefix("text-align:"))


def anchor(title: str, taken: Counter[str]) -> str:
    """Return an id for a heading, and count it in `taken`. A repeated title gets "-1", "-2" and so on."""
    name = re.sub(r"[^\w\- ]", "", title.strip().lower()).replace(" ", "-")
    repeats = taken[name]
    taken[name] += 1
    if repeats:
        return f"{_ID_PREFIX}{name}-{repeats}"
    return _ID_PREFIX + name


def within_limits(html: str) -> str:
    if html.count("<") > _MAX_TAGS or html.count("<img") > _MAX_IMAGES:
        raise ValueError("too many elements for a browser to lay out")
    return html


def _check_structure(html: str) -> None:
    """Refuse sanitised HTML that is nested too deep, or has too many elements in one run of text."""
    depth = 0
    tags_in_block = 0
    for slash, tag in re.findall(r"<(/?)(\w+)", html):
        is_opening = not slash
        if tag not in _VOID_TAGS:
            depth += 1 if is_opening else -1
        if tag in _BREAKING_TAGS:
            tags_in_block = 0
        elif is_opening and tag != "span":
            tags_in_block += 1
        if depth > _MAX_DEPTH or tags_in_block > _MAX_TAGS_IN_BLOCK:
            raise ValueError("too deep or too dense for a browser to lay out")
