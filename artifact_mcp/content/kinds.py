"""What a caller's `kind` hint means."""

from __future__ import annotations

from pathlib import PurePosixPath
from typing import cast, get_args

from artifact_mcp.content import mime, mime_types
from artifact_mcp.content.names import clean_name, file_name, split_suffix
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.model import Kind

KINDS: tuple[Kind, ...] = get_args(Kind)

_DEFAULTS = {
    "blog": ("content.md", "text/markdown"),
    "markdown": ("content.md", "text/markdown"),
    "summary": ("summary.md", "text/markdown"),
    "transcript": ("transcript.txt", "text/plain"),
    "json": ("content.json", "application/json"),
    "html": ("content.html", "text/html"),
    "csv": ("content.csv", "text/csv"),
    "binary": ("content.bin", "application/octet-stream"),
}
_REFINEMENTS: dict[str, tuple[str, ...]] = {
    "screenshot": ("image",),
    "generated_image": ("image",),
    "directory_manifest": ("json", "text", "spreadsheet", "file"),
    "workspace_file": KINDS,
}
# The words that the tools offer when saving, as the kinds that such files end up with.
_GROUPS: dict[str, tuple[Kind, ...]] = {
    "document": ("pdf", "text", "file"),
    "data": ("json", "spreadsheet"),
    "code": ("text",),
    "log": ("text",),
    "other": ("file",),
}


def _word(hint: str | None) -> str:
    return (hint or "").strip().lower()


def default_name(hint: str | None) -> str:
    return _DEFAULTS.get(_word(hint), ("content.txt",))[0]


def implied_type(hint: str | None) -> str | None:
    return _DEFAULTS.get(_word(hint), (None, None))[1]


def kind_for(mime_type: str, hint: str | None) -> Kind:
    """The MIME type decides; a hint only refines."""
    kind, hint = mime.kind_of(mime_type), _word(hint)
    return cast(Kind, hint if kind in _REFINEMENTS.get(hint, ()) else kind)


def kinds_meant_by(word: str) -> tuple[str, ...]:
    """The kinds to list when a person or a model asks for `word`: a screenshot is an image too."""
    word = _word(word)
    if word == "image":
        return ("image", "screenshot", "generated_image")
    if word in KINDS:
        return (word,)
    if mime_type := implied_type(word):
        return (mime.kind_of(mime_type),)
    if word in _GROUPS:
        return _GROUPS[word]
    raise invalid(f"There is no kind {quoted(word)}. The kinds are: {', '.join(KINDS)}.")


def file_name_for(name: str, mime_type: str) -> str:
    """For a copy on disk. Programs go by the extension, so a name such as "Quarterly report" gets one."""
    name = file_name(name)
    is_named = split_suffix(name)[1][1:].strip("0123456789") or name.lower() in mime_types.BY_NAME
    if is_named or name.startswith(".") or mime_type in ("text/plain", mime_types.BINARY):
        return name
    return name + (mime.extension_for(mime_type) or "")


def path_for(name: str, mime_type: str) -> PurePosixPath:
    """The same with the name's folders, each of them safe on every platform."""
    return PurePosixPath(*map(file_name, clean_name(name).split("/")[:-1]), file_name_for(name, mime_type))
