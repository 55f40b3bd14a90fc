"""The preview of an artifact, in whichever of its views was chosen."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from markupsafe import Markup
from pydantic import BaseModel, Field

from artifact_mcp.content import mime_types, words
from artifact_mcp.content.links import MAX_LINK_BYTES, link_host
from artifact_mcp.content.names import human_size
from artifact_mcp.display import appearance, grids, shaping, texts
from artifact_mcp.display.markup import Shown, Url
from artifact_mcp.display.render.renderer import TooComplex, renderer
from artifact_mcp.errors import ArtifactError, invalid
from artifact_mcp.extract import reader_for
from artifact_mcp.extract.notation import Spelt
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.settings import MAX_INTEGER, MIB
from artifact_mcp.store import Store
from artifact_mcp.store.reading.reader import ReadOptions

MAX_COPY_BYTES = 8 * MIB
_MAX_TREE_BYTES = 16 * MIB
MAX_FRAME_BYTES = 20 * MIB
_MAX_IMAGE_BYTES, _MAX_IMAGE_PIXELS = 30 * MIB, 50_000_000
_BROWSER_IMAGES = ("image/png", "image/apng", "image/jpeg", "image/gif", "image/webp", "image/avif", "image/bmp")
_OTHER_HOST = re.compile(
    r"""(?:\bsrc(?:set)?\s*=\s*|<link\b[^<>]{0,300}?\bhref\s*=\s*|\burl\(\s*|@import\s+|\bfrom\s+|\b(?:fetch|import)\()"""
    r"""["']?(?:https?:)?//([\w.-]{1,253})""",
    re.IGNORECASE,
)

Position = Annotated[int, Field(ge=0, le=MAX_INTEGER)]
_Drawn = tuple[str, dict[str, Any]]


class Choice(BaseModel):
    """What the address of an artifact's page may choose."""

    version: str | None = None
    view: str | None = None
    offset: Position = 0
    before: Position = 0
    at: Position = 0
    """Where the words `q` were found."""
    q: str = ""
    find: str = ""
    page: Position = 0
    sheet: Position = 0
    remote: bool = False


@dataclass
class Preview:
    url: Url
    store: Store
    caller: Caller
    artifact: Artifact
    choice: Choice
    pages_at_once: int = 25

    @cached_property
    def look(self) -> appearance.Look:
        return appearance.look(self.artifact)

    @property
    def view(self) -> str:
        return self.choice.view if self.choice.view in self.look.views else next(iter(self.look.views))

    def show(self) -> Shown:
        template, values = self._draw()
        return Shown(template, values | {"artifact": self.artifact, "choice": self.choice, "view": self.view})

    def branch(self, path: str, start: int) -> Shown:
        """More of a JSON tree."""
        if not re.fullmatch(r"([0-9]{1,9}(\.[0-9]{1,9})*)?", path):
            raise invalid("That is no place in a JSON tree.")
        try:
            text = self._source().part(0, _MAX_TREE_BYTES)
            node = renderer.run("json", text=text, path=[int(part) for part in path.split(".") if part], start=start)
        except (TooComplex, texts.Pending):
            node = {}
        if "children" not in node:
            raise invalid("This part of the JSON cannot be shown. Its source has everything.")
        return Shown("branch", {"artifact": self.artifact, "node": node})

    def _draw(self) -> _Drawn:
        if self.artifact.version.size == 0:
            return "empty", {}
        views: dict[str, Callable[[], _Drawn]] = {
            "text": lambda: self._lines(self._extracted()),
            "source": lambda: self._lines(self._source(), highlighted=True),
            "rendered": self._prose,
            "document": self._prose,
            "tree": self._tree,
            "table": self._table,
            "frame": self._frame,
            "link": self._link,
            "pages": self._pictures,
            "image": self._pictures,
            "media": lambda: ("media", {}),
            "download": lambda: ("download", {}),
        }
        try:
            return self._matches() if self.choice.find.strip() and self.look.has_text else views[self.view]()
        except texts.Pending:
            return "pending", {}
        except ArtifactError as error:
            return "failed", {"error": error}

    def _extracted(self) -> texts.Text:
        return texts.extracted(self.store, self.caller, self.artifact)

    def _source(self) -> texts.Text:
        return texts.source(self.store, self.caller, self.artifact)

    def _page(self, text: texts.Text, *, prose: bool = False) -> texts.TextPage:
        if self.choice.before:
            return text.page_before(self.choice.before, prose=prose)
        if self.choice.at and text.is_searchable:
            return text.page_around(self.choice.at, prose=prose)
        return text.page_from(self.choice.offset, prose=prose)

    def _lead(self, text: texts.Text, page: texts.TextPage) -> str | None:
        """The part of the page that comes before the place to scroll to."""
        if self.choice.before >= page.size and not page.is_whole:
            return page.text.removesuffix("\n")
        if text.is_searchable and page.start < self.choice.at < page.end:
            return text.part(page.start, self.choice.at - page.start)
        return None

    def _lines(self, text: texts.Text, *, highlighted: bool = False, notice: str | None = None) -> _Drawn:
        page, notices = self._page(text), [*filter(None, [notice]), *text.notices]
        shown = page.text.removesuffix("\n")
        lines: list[str] = shown.split("\n")
        kinds = shaping.patch_line_kinds(lines) if self.look.shape == "diff" else [""] * len(lines)
        if highlighted and self.look.shape != "diff":
            language = _LANGUAGES.get(self.look.shape, self.look.language)
            try:
                lines = list(map(Markup, renderer.run("code", text=shown, language=language, name=self.artifact.name)))
            except TooComplex:
                notices.append("Highlighting this would take too long, so it is shown plain.")
        values: dict[str, Any] = {"lines": list(zip(kinds, lines, strict=True)), "first_line": text.line_at(page.start)}
        values["wanted"] = None if (lead := self._lead(text, page)) is None else lead.count("\n")
        return "lines", values | {"text": text, "page": page, "notices": notices}

    def _prose(self) -> _Drawn:
        text = self._extracted()
        page = self._page(text, prose=True)
        try:
            if self.view == "document":
                rendered = self._document(text.blocks(page.start, page.end))
            else:
                rendered = renderer.run(
                    "markdown",
                    text=page.text,
                    related=self.url(f"/artifacts/{self.artifact.id}/related"),
                    placeholder=self.url("/static/no-image.svg"),
                    remote=self.choice.remote,
                )
        except TooComplex:
            return self._lines(text, notice="This is too intricate to lay out, so it is shown as plain text.")
        values = {"html": Markup(rendered["html"]), "blocked_images": rendered["blocked_images"]}
        phrase, lead = self.choice.q.strip('" '), words.flatten(self._lead(text, page) or "")
        values["earlier_matches"] = len(words.literal_pattern(phrase[:500]).findall(lead)) if phrase else 0
        return "prose", values | {"text": text, "page": page, "notices": text.notices}

    def _tree(self) -> _Drawn:
        text = self._source()
        if text.size > _MAX_TREE_BYTES:
            notice = f"JSON over {human_size(_MAX_TREE_BYTES)} is shown as text."
            return self._lines(text, highlighted=True, notice=notice)
        try:
            root = renderer.run("json", text=text.part(0, _MAX_TREE_BYTES))
        except TooComplex:
            root = {"error": "This is too intricate for a tree, so it is shown as text."}
        if "error" in root:
            return self._lines(text, highlighted=True, notice=root["error"])
        return "tree", {"root": root, "notices": text.notices}

    def _document(self, blocks: Sequence[Spelt]) -> Any:
        members = self.url(f"/artifacts/{self.artifact.id}/member", version=self.artifact.version.id)
        return renderer.run("document", blocks=blocks, members=members)

    def _table(self) -> _Drawn:
        if reader_for(self.artifact.version.mime_type) == "sheet":
            return self._workbook()
        version = self.artifact.version
        tables = self.store.reader.tables(self.caller, self.artifact.id, version.id, max_rows=grids.MAX_ROWS + 1)
        if not tables:
            return "empty", {}
        filled = next((number for number, table in enumerate(tables, 1) if table.rows), 1)
        number = min(self.choice.sheet or filled, len(tables))
        parts = [grids.of_table(tables[number - 1])] if tables[number - 1].rows else []
        return "table", {
            "names": [each.name for each in tables],
            "number": number,
            "parts": parts,
            "page": None,
            "notices": [],
        }

    def _workbook(self) -> _Drawn:
        text = self._extracted()
        sheets = [each for each in text.view.info.sections if each.kind == "sheet"] if text.view else []
        if not (text.view and sheets):
            return "empty", {}
        sheet = grids.chosen_sheet(text.view, sheets, self.choice.sheet)
        page = grids.page_of(text.view, sheet, self.choice.offset, self.choice.before, self.choice.at)
        try:
            parts = [
                part if isinstance(part, grids.Grid) else Markup(self._document(part)["html"])
                for part in grids.parts_of(text.view, page)
            ]
        except TooComplex:
            return self._lines(text, notice="This is too intricate to lay out, so it is shown as plain text.")
        values = {"names": [each.title for each in sheets], "number": sheet.number, "sheet": sheet, "page": page}
        return "table", values | {"parts": parts, "notices": text.notices}

    def _frame(self) -> _Drawn:
        text = self._source()
        if text.size > MAX_FRAME_BYTES:
            notice = f"HTML over {human_size(MAX_FRAME_BYTES)} is shown as text."
            return self._lines(text, highlighted=True, notice=notice)
        return "frame", {"hosts": list(dict.fromkeys(_OTHER_HOST.findall(text.part(0, MIB // 4))))}

    def _link(self) -> _Drawn:
        text = self._extracted()
        target = text.part(0, MAX_LINK_BYTES).strip()
        host = link_host(target) if text.size <= MAX_LINK_BYTES else None
        return ("link", {"target": target, "host": host}) if host else self._lines(text)

    def _pictures(self) -> _Drawn:
        version = self.artifact.version
        if self.look.shape == "svg":
            if version.size > _MAX_TREE_BYTES:
                return self._lines(self._source(), notice=f"SVG over {human_size(_MAX_TREE_BYTES)} is shown as text.")
            return "image", {"as_stored": True, "facts": None}
        facts = self.store.reader.pictures(self.caller, self.artifact.id, (1,), version.id, max_side=32)
        is_known = mime_types.standard(version.mime_type) in _BROWSER_IMAGES
        if self.look.shape == "image" and (is_known or facts.page_count == 1):
            is_light = version.size <= _MAX_IMAGE_BYTES and facts.width * facts.height <= _MAX_IMAGE_PIXELS
            return "image", {"as_stored": is_known and is_light, "facts": facts}
        wanted = min(self.choice.page or 1, facts.page_count)
        first = wanted - (wanted - 1) % self.pages_at_once
        numbers = range(first, min(first + self.pages_at_once, facts.page_count + 1))
        return "pages", {"facts": facts, "numbers": numbers, "wanted": wanted, "step": self.pages_at_once}

    def _matches(self) -> _Drawn:
        choice = self.choice
        options = ReadOptions(
            version_id=self.artifact.version.id, find=choice.find, offset=choice.offset, wait_seconds=3
        )
        reading = self.store.reader.read(self.caller, self.artifact.id, options)
        if reading.pending:
            raise texts.Pending
        matches = [(each, shaping.marked_phrase(each.snippet, choice.find)) for each in reading.matches or ()]
        return "matches", {"matches": matches, "next_offset": reading.next_offset, "total": reading.total_size}


_LANGUAGES: dict[str, str | None] = {
    "markdown": "markdown",
    "notebook": "json",
    "json": "json",
    "html": "html",
    "svg": "xml",
}
