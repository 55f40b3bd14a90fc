"""How an artifact is shown: its shape, its icon and the views that it offers."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

from artifact_mcp import extract
from artifact_mcp.content import mime, mime_types
from artifact_mcp.model import Artifact
from artifact_mcp.store.deliverables.deliveries import presentation

Shape = Literal[
    "markdown",
    "notebook",
    "code",
    "diff",
    "text",
    "json",
    "table",
    "sheet",
    "html",
    "link",
    "pdf",
    "image",
    "svg",
    "audio",
    "video",
    "document",
    "slides",
    "archive",
    "file",
]

# Each shape's views, by name and label. The first is the default.
_VIEWS: dict[Shape, dict[str, str]] = {
    "markdown": {"rendered": "Preview", "source": "Source"},
    "notebook": {"rendered": "Preview", "source": "Source"},
    "code": {"source": "Code"},
    "diff": {"source": "Changes"},
    "text": {"text": "Text"},
    "json": {"tree": "Tree", "source": "Source"},
    "table": {"table": "Table", "text": "Source"},
    "sheet": {"table": "Table", "text": "Text"},
    "html": {"frame": "Preview", "source": "Source", "document": "Text"},
    "link": {"link": "Link"},
    "pdf": {"pages": "Pages", "text": "Text"},
    "image": {"image": "Image"},
    "svg": {"image": "Image", "source": "Source"},
    "audio": {"media": "Audio"},
    "video": {"media": "Video"},
    "document": {"document": "Document", "text": "Plain text"},
    "slides": {"document": "Slides", "text": "Plain text"},
    "archive": {"document": "Contents", "text": "Plain text"},
    "file": {"download": "File"},
}
_ICONS: dict[Shape, str] = {"markdown": "document", "notebook": "code", "sheet": "table", "svg": "image"}
_BY_READER: dict[str | None, Shape] = {
    "pdf": "pdf",
    "image": "image",
    "sheet": "sheet",
    "database": "sheet",
    "html": "html",
    "notebook": "notebook",
    "archive": "archive",
    "pptx": "slides",
    "odp": "slides",
}
_BY_KIND: dict[str, Shape] = {"audio": "audio", "video": "video"}
_BY_ARTIFACT_TYPE: dict[str, Shape] = {
    "markdown": "markdown",
    "code_block": "code",
    "diff": "diff",
    "json": "json",
    "link": "link",
}
_REORDERING = re.compile("[\u202a-\u202e\u2066-\u2069]")


@dataclass(frozen=True, slots=True)
class Appearance:
    shape: Shape
    label: str
    """A few letters for a badge."""
    language: str | None

    @property
    def icon(self) -> str:
        return _ICONS.get(self.shape, self.shape)

    @property
    def views(self) -> dict[str, str]:
        return _VIEWS[self.shape]

    @property
    def has_text(self) -> bool:
        return self.shape not in ("image", "audio", "video", "file")


def appearance_of(artifact: Artifact) -> Appearance:
    artifact_type, language = presentation(artifact)
    mime_type = mime_types.standard(artifact.version.mime_type)
    shape = _shape(mime_type, artifact_type)
    if shape == "link":
        return Appearance(shape, "LINK", language)
    return Appearance(shape, _label(artifact.name, mime_type).upper(), language)


def visible_name(name: str) -> str:
    """Replace the control characters that would show "gpj.exe" as "exe.jpg"."""
    return _REORDERING.sub("\ufffd", name)


def _label(name: str, mime_type: str) -> str:
    """Return the name's own extension if it fits the content, and otherwise the usual one for that content."""
    extensions = mime_types.EXTENSIONS.get(mime_type, [])
    own_extension = name.rpartition(".")[2].lower()
    if own_extension in extensions:
        return own_extension
    if extensions:
        return extensions[0]
    return "file"


def _shape(mime_type: str, artifact_type: str) -> Shape:
    reader = extract.reader_for(mime_type)
    if reader is None:
        return _BY_KIND.get(mime.kind_of(mime_type), "file")
    if reader == "html" and artifact_type == "code_block":
        return "code"
    if reader != "text":
        return _BY_READER.get(reader, "document")
    if mime_type == mime_types.SVG:
        return "svg"
    if mime_type in mime_types.SEPARATORS:
        return "table"
    return _BY_ARTIFACT_TYPE.get(artifact_type, "text")
