"""What a caller's `kind` hint means."""

from __future__ import annotations

from pathlib import PurePosixPath
from typing import NamedTuple, cast, get_args

from artifact_mcp.content import mime, mime_types
from artifact_mcp.content.names import clean_name, file_name, split_suffix
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.model import Kind

KINDS: tuple[Kind, ...] = get_args(Kind)


class _HintDefaults(NamedTuple):
    """What a file that is saved with a hint gets, if its caller gives no name or type."""

    name: str
    mime_type: str | None


_NO_DEFAULTS = _HintDefaults("content.txt", None)
_DEFAULTS = {
    "blog": _HintDefaults("content.md", "text/markdown"),
    "markdown": _HintDefaults("content.md", "text/markdown"),
    "summary": _HintDefaults("summary.md", "text/markdown"),
    "transcript": _HintDefaults("transcript.txt", "text/plain"),
    "json": _HintDefaults("content.json", "application/json"),
    "html": _HintDefaults("content.html", "text/html"),
    "csv": _HintDefaults("content.csv", "text/csv"),
    "binary": _HintDefaults("content.bin", "application/octet-stream"),
}
# Each of these hints becomes the kind of a file that would otherwise have one of the kinds beside it.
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


def _normalized(hint: str | None) -> str:
    return (hint or "").strip().lower()


def default_name(hint: str | None) -> str:
    return _DEFAULTS.get(_normalized(hint), _NO_DEFAULTS).name


def implied_type(hint: str | None) -> str | None:
    return _DEFAULTS.get(_normalized(hint), _NO_DEFAULTS).mime_type


def kind_for(mime_type: str, hint: str | None) -> Kind:
    """The MIME type decides; a hint only refines."""
    kind = mime.kind_of(mime_type)
    hint = _normalized(hint)
    if kind in _REFINEMENTS.get(hint, ()):
        return cast(Kind, hint)
    return cast(Kind, kind)


def kinds_meant_by(word: str) -> tuple[str, ...]:
    """Return the kinds to list when a person or a model asks for `word`: a screenshot is an image too."""
    word = _normalized(word)
    if word == "image":
        return ("image", "screenshot", "generated_image")
    if word in KINDS:
        return (word,)
    mime_type = implied_type(word)
    if mime_type:
        return (mime.kind_of(mime_type),)
    if word in _GROUPS:
        return _GROUPS[word]
    raise invalid(f"There is no kind {quoted(word)}. The kinds are: {', '.join(KINDS)}.")


def file_name_for(name: str, mime_type: str) -> str:
    """Return the name for a copy on disk. Programs go by the extension, so "Quarterly report" gets one."""
    name = file_name(name)
    _, suffix = split_suffix(name)
    has_extension = bool(suffix.removeprefix(".").strip("0123456789"))  # The end of "Version 1.2" is none.
    is_known_without_one = name.lower() in mime_types.BY_NAME or name.startswith(".")
    if has_extension or is_known_without_one or mime_type in ("text/plain", mime_types.BINARY):
        return name
    return name + (mime.extension_for(mime_type) or "")


def path_for(name: str, mime_type: str) -> PurePosixPath:
    """Return the path for a copy on disk, with the name's folders, each of them safe on every platform."""
    *folders, _ = clean_name(name).split("/")
    return PurePosixPath(*map(file_name, folders), file_name_for(name, mime_type))
