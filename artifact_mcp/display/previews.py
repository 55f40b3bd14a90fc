"""The preview of an artifact, in whichever of its views was chosen."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Annotated, Any

from markupsafe import Markup
from pydantic import BaseModel, Field

from artifact_mcp.content import mime_types, words
from artifact_mcp.content.links import MAX_LINK_BYTES, link_host
from artifact_mcp.content.names import human_size
from artifact_mcp.display import grids, shaping, texts
from artifact_mcp.display.appearance import appearance_of
from artifact_mcp.display.markup import Fragment
from artifact_mcp.display.render.renderer import Renderer, TooComplex
from artifact_mcp.display.screen import Visit
from artifact_mcp.display.texts import PagedText, TextPage
from artifact_mcp.display.wording import FOR_PAGES
from artifact_mcp.errors import ArtifactError, invalid
from artifact_mcp.extract import reader_for
from artifact_mcp.extract.notation import WrittenBlock
from artifact_mcp.model import Artifact
from artifact_mcp.settings import MAX_INTEGER, MIB
from artifact_mcp.store.reading.reader import ReadOptions

MAX_FRAME_BYTES = 20 * MIB
_MAX_TREE_BYTES = 16 * MIB
_MAX_SVG_BYTES = 16 * MIB
_MAX_STORED_IMAGE_BYTES = 30 * MIB
_MAX_STORED_IMAGE_PIXELS = 50_000_000
"""An image past either of these limits is shrunk before a browser gets it."""
_PROBE_SIDE = 32
"""The side of a picture that is drawn only to learn the file's size in pixels and its number of pages."""
_BYTES_SEARCHED_FOR_HOSTS = MIB // 4
_MAX_PHRASE_CHARS = 500
_FIND_WAIT_SECONDS = 3
_BROWSER_IMAGES = ("image/png", "image/apng", "image/jpeg", "image/gif", "image/webp", "image/avif", "image/bmp")
_LANGUAGES = {"markdown": "markdown", "notebook": "json", "json": "json", "html": "html", "svg": "xml"}
_OTHER_HOST = re.compile(
    r"""(?:\bsrc(?:set)?\s*=\s*|<link\b[^<>]{0,300}?\bhref\s*=\s*|\burl\(\s*|@import\s+|\bfrom\s+|\b(?:fetch|import)\()"""
    r"""["']?(?:https?:)?//([\w.-]{1,253})""",
    re.IGNORECASE,
)
_TREE_PATH = re.compile(r"([0-9]{1,9}(\.[0-9]{1,9})*)?")
_SHOWN_PLAIN = "This is too intricate to lay out, so it is shown as plain text."

Position = Annotated[int, Field(ge=0, le=MAX_INTEGER)]


class Choice(BaseModel):
    """What the address of an artifact's page may choose. Places in a text are counted in bytes."""

    version: str | None = None
    view: str | None = None
    offset: Position = 0
    """Show the part of the text that starts here."""
    before: Position = 0
    """Show the part of the text that ends here."""
    at: Position = 0
    """Show the part of the text round this place, where a search found the words `q`."""
    q: str = ""
    find: str = ""
    """List the places that hold this phrase, in place of the file."""
    page: Position = 0
    sheet: Position = 0
    remote: bool = False
    """Whether the person lets the file load content from other hosts."""


def chosen_view(artifact: Artifact, choice: Choice) -> str:
    """Return the view that the address asks for if the artifact has it, and otherwise the artifact's first."""
    views = appearance_of(artifact).views
    if choice.view in views:
        return choice.view
    return next(iter(views))


class Previewer:
    """Has a method for each view, which picks a template and works out its values."""

    def __init__(self, visit: Visit, artifact: Artifact, choice: Choice) -> None:
        self._store = visit.store
        self._renderer = Renderer(visit.store.workers)
        self._caller = visit.caller
        self._screen = visit.screen
        self._artifact = artifact
        self._choice = choice
        self._appearance = appearance_of(artifact)
        self._view = chosen_view(artifact, choice)

    def show(self) -> Fragment:
        """Draw the chosen view. A file that cannot be read gives a fragment that says why, and not an error."""
        if self._artifact.version.size == 0:
            return self._fragment("empty")
        try:
            if self._choice.find.strip() and self._appearance.has_text:
                return self._matches()
            return self._draw_view()
        except texts.TextPending:
            return self._fragment("pending")
        except ArtifactError as error:
            return self._fragment("failed", error=error)

    def branch(self, path: str, start: int) -> Fragment:
        """Draw more of a JSON tree: the children from `start` on of the value at `path`, such as "0.12"."""
        if not _TREE_PATH.fullmatch(path):
            raise invalid("That is no place in a JSON tree.")
        positions = [int(position) for position in path.split(".") if position]
        try:
            text = self._source().part(0, _MAX_TREE_BYTES)
            node = self._renderer.run("json", text=text, path=positions, start=start)
        except (TooComplex, texts.TextPending):
            node = {}
        if "children" not in node:
            raise invalid("This part of the JSON cannot be shown. Its source has everything.")
        return self._fragment("branch", node=node)

    def _draw_view(self) -> Fragment:
        match self._view:
            case "text":
                return self._lines(self._extracted())
            case "source":
                return self._lines(self._source(), highlighted=True)
            case "rendered" | "document":
                return self._prose()
            case "tree":
                return self._tree()
            case "table" if reader_for(self._artifact.version.mime_type) == "sheet":
                return self._workbook()
            case "table":
                return self._table()
            case "frame":
                return self._frame()
            case "link":
                return self._link()
            case "image" if self._appearance.shape == "svg":
                return self._svg()
            case "image" | "pages":
                return self._pictures()
            case "media" if not self._screen.in_chat:
                return self._fragment("media")
            case _:
                return self._fragment("download")

    def _fragment(self, template: str, /, **values: Any) -> Fragment:
        values.update(artifact=self._artifact, choice=self._choice, view=self._view)
        return Fragment(template, values, remote=self._choice.remote)

    def _extracted(self) -> PagedText:
        return texts.extracted(self._store, self._caller, self._artifact)

    def _source(self) -> PagedText:
        return texts.source(self._store, self._caller, self._artifact)

    def _chosen_page(self, text: PagedText, *, prose: bool = False) -> TextPage:
        if self._choice.before:
            return text.page_before(self._choice.before, prose=prose)
        if self._choice.at and text.is_searchable:
            return text.page_around(self._choice.at, prose=prose)
        return text.page_from(self._choice.offset, prose=prose)

    def _text_before_target(self, text: PagedText, page: TextPage) -> str | None:
        """Return the part of the page that comes before the place to scroll to, or None if there is no such place."""
        wants_the_end = self._choice.before >= page.size and not page.is_whole
        if wants_the_end:
            return page.text.removesuffix("\n")
        if text.is_searchable and page.start < self._choice.at < page.end:
            return text.part(page.start, self._choice.at - page.start)
        return None

    def _lines(self, text: PagedText, *, highlighted: bool = False, notice: str | None = None) -> Fragment:
        page = self._chosen_page(text)
        notices = list(text.notices)
        if notice:
            notices.insert(0, notice)

        page_text = text.for_people(page).removesuffix("\n")
        lines: Sequence[str] = page_text.split("\n")
        kinds = [""] * len(lines)
        if self._appearance.shape == "diff":
            kinds = shaping.patch_line_kinds(lines)
        elif highlighted:
            try:
                lines = self._highlighted_lines(page_text)
            except TooComplex:
                notices.append("Highlighting this would take too long, so it is shown plain.")

        before_target = self._text_before_target(text, page)
        wanted_line = None if before_target is None else before_target.count("\n")
        return self._fragment(
            "lines",
            lines=list(zip(kinds, lines, strict=True)),
            first_line=text.line_at(page.start),
            wanted=wanted_line,
            page=page,
            notices=notices,
        )

    def _highlighted_lines(self, code: str) -> list[Markup]:
        language = _LANGUAGES.get(self._appearance.shape, self._appearance.language)
        lines = self._renderer.run("code", text=code, language=language, name=self._artifact.name)
        return [Markup(line) for line in lines]

    def _prose(self) -> Fragment:
        text = self._extracted()
        page = self._chosen_page(text, prose=True)
        try:
            if self._view == "document":
                rendered = self._render_document(text.blocks(page.start, page.end))
            else:
                rendered = self._render_markdown(page.text)
        except TooComplex:
            return self._lines(text, notice=_SHOWN_PLAIN)
        return self._fragment(
            "prose",
            html=Markup(rendered["html"]),
            blocked_images=rendered["blocked_images"],
            earlier_matches=self._count_earlier_matches(text, page),
            page=page,
            notices=text.notices,
        )

    def _count_earlier_matches(self, text: PagedText, page: TextPage) -> int:
        """Prose has no offsets once it is laid out, so the page's script finds the wanted match by counting."""
        phrase = self._choice.q.strip('" ')
        if not phrase:
            return 0
        earlier_text = words.flatten(self._text_before_target(text, page) or "")
        return len(words.literal_pattern(phrase[:_MAX_PHRASE_CHARS]).findall(earlier_text))

    def _render_markdown(self, markdown: str) -> Any:
        return self._renderer.run(
            "markdown",
            text=markdown,
            related=self._screen.url(f"/artifacts/{self._artifact.id}/related"),
            placeholder=self._screen.url("/static/no-image.svg"),
            remote=self._choice.remote,
        )

    def _render_document(self, blocks: Sequence[WrittenBlock]) -> Any:
        members = self._screen.url(f"/artifacts/{self._artifact.id}/member", version=self._artifact.version.id)
        return self._renderer.run("document", blocks=blocks, members=members)

    def _tree(self) -> Fragment:
        text = self._source()
        if text.size > _MAX_TREE_BYTES:
            notice = f"JSON over {human_size(_MAX_TREE_BYTES)} is shown as text."
            return self._lines(text, highlighted=True, notice=notice)
        try:
            root = self._renderer.run("json", text=text.part(0, _MAX_TREE_BYTES))
        except TooComplex:
            root = {"error": "This is too intricate for a tree, so it is shown as text."}
        if "error" in root:
            return self._lines(text, highlighted=True, notice=root["error"])
        return self._fragment("tree", root=root, notices=text.notices)

    def _table(self) -> Fragment:
        """Draw the first rows of a CSV file, or of one table of a database."""
        artifact = self._artifact
        tables = self._store.reader.tables(self._caller, artifact.id, artifact.version.id, max_rows=grids.MAX_ROWS + 1)
        if not tables:
            return self._fragment("empty")
        numbers_with_rows = (number for number, table in enumerate(tables, 1) if table.rows)
        number = min(self._choice.sheet or next(numbers_with_rows, 1), len(tables))
        chosen = tables[number - 1]
        parts = []
        if chosen.rows:
            parts.append(grids.of_table(chosen))
        names = [table.name for table in tables]
        return self._fragment("table", names=names, number=number, parts=parts, page=None, notices=[])

    def _workbook(self) -> Fragment:
        """Draw a page of one sheet: its tables as grids, and what lies between them as prose."""
        text = self._extracted()
        if text.view is None:
            return self._fragment("empty")
        sheets = [section for section in text.view.info.sections if section.kind == "sheet"]
        if not sheets:
            return self._fragment("empty")
        sheet = grids.chosen_sheet(text.view, sheets, self._choice.sheet)
        page = grids.page_of(text.view, sheet, self._choice.offset, self._choice.before, self._choice.at)
        parts: list[grids.Grid | Markup] = []
        try:
            for part in grids.parts_of(text.view, page):
                if isinstance(part, grids.Grid):
                    parts.append(part)
                else:
                    parts.append(Markup(self._render_document(part)["html"]))
        except TooComplex:
            return self._lines(text, notice=_SHOWN_PLAIN)
        names = [section.title for section in sheets]
        return self._fragment(
            "table", names=names, number=sheet.number, sheet=sheet, page=page, parts=parts, notices=text.notices
        )

    def _frame(self) -> Fragment:
        text = self._source()
        if text.size > MAX_FRAME_BYTES:
            notice = f"HTML over {human_size(MAX_FRAME_BYTES)} is shown as text."
            return self._lines(text, highlighted=True, notice=notice)
        hosts = _OTHER_HOST.findall(text.part(0, _BYTES_SEARCHED_FOR_HOSTS))
        return self._fragment("frame", hosts=list(dict.fromkeys(hosts)))

    def _link(self) -> Fragment:
        """Draw a link only for a web address. Anything else is shown as text, which cannot be followed."""
        text = self._extracted()
        if text.size <= MAX_LINK_BYTES:
            target = text.part(0, MAX_LINK_BYTES).strip()
            host = link_host(target)
            if host:
                return self._fragment("link", target=target, host=host)
        return self._lines(text)

    def _svg(self) -> Fragment:
        if self._artifact.version.size > _MAX_SVG_BYTES:
            return self._lines(self._source(), notice=f"SVG over {human_size(_MAX_SVG_BYTES)} is shown as text.")
        return self._fragment("image", as_stored=True, facts=None)

    def _pictures(self) -> Fragment:
        """Draw one image, or a run of pages for a PDF and for an image of several frames that browsers cannot play."""
        version = self._artifact.version
        facts = self._store.reader.pictures(self._caller, self._artifact.id, (1,), version.id, max_side=_PROBE_SIDE)
        browsers_show_it = mime_types.standard(version.mime_type) in _BROWSER_IMAGES
        if self._appearance.shape == "image" and (browsers_show_it or facts.page_count == 1):
            pixels = facts.width * facts.height
            is_light = version.size <= _MAX_STORED_IMAGE_BYTES and pixels <= _MAX_STORED_IMAGE_PIXELS
            as_stored = browsers_show_it and is_light and not self._screen.in_chat
            return self._fragment("image", as_stored=as_stored, facts=facts)

        step = self._screen.pages_at_once
        wanted = min(self._choice.page or 1, facts.page_count)
        first = wanted - (wanted - 1) % step
        numbers = range(first, min(first + step, facts.page_count + 1))
        return self._fragment("pages", facts=facts, numbers=numbers, wanted=wanted, step=step)

    def _matches(self) -> Fragment:
        phrase = self._choice.find
        options = ReadOptions(
            version_id=self._artifact.version.id,
            find=phrase,
            offset=self._choice.offset,
            wait_seconds=_FIND_WAIT_SECONDS,
            wording=FOR_PAGES,
        )
        reading = self._store.reader.read(self._caller, self._artifact.id, options)
        if reading.pending:
            raise texts.TextPending
        matches = [(match, shaping.marked_phrase(match.snippet, phrase)) for match in reading.matches or ()]
        return self._fragment("matches", matches=matches, next_offset=reading.next_offset, total=reading.total_size)
