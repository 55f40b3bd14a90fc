"""The nine types of deliverable: what each is stored as, and which one any artifact is shown as."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, NoReturn, cast, get_args

from artifact_mcp.content import mime, mime_types
from artifact_mcp.content.inline import check_depth, decode_base64, encode_text
from artifact_mcp.content.links import LINK_TYPE, MAX_LINK_CHARS, link_host
from artifact_mcp.content.names import clean_name
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.model import Artifact, Draft
from artifact_mcp.settings import Settings

ArtifactType = Literal["code_block", "markdown", "html", "file", "diff", "image", "json", "text", "link"]
ARTIFACT_TYPES: tuple[ArtifactType, ...] = get_args(ArtifactType)
BASE64_TYPES = ("file", "image")
MAX_LANGUAGE_CHARS = 64

_TYPE_KEY = "artifact_type"
_LANGUAGE_KEY = "language"
_STORED_AS: dict[ArtifactType, str] = {
    "markdown": "text/markdown",
    "html": "text/html",
    "diff": "text/x-diff",
    "json": "application/json",
    "link": LINK_TYPE,
}
_SHOWN_AS = {mime_type: name for name, mime_type in _STORED_AS.items()} | {"application/xhtml+xml": "html"}
_LANGUAGES = {
    f"text/x-{language}": language
    for language in (
        *("python", "typescript", "rust", "c", "csharp", "kotlin", "ruby", "perl", "powershell", "tex", "haskell"),
        *("elixir", "julia", "hcl", "protobuf", "makefile", "go", "java", "swift", "scala", "php", "lua", "r"),
        *("dart", "zig", "vue", "scss", "less", "graphql", "cmake", "dockerfile"),
    )
} | {
    "text/css": "css",
    "text/javascript": "javascript",
    "text/jsx": "jsx",
    "text/x-c++": "cpp",
    "text/x-gradle": "groovy",
    "text/x-msdos-batch": "batch",
    "text/x-shellscript": "bash",
    "application/sql": "sql",
    "application/toml": "toml",
    "application/xml": "xml",
    "application/yaml": "yaml",
}
_TYPE_OF_LANGUAGE = {language: mime_type for mime_type, language in _LANGUAGES.items()}


@dataclass(frozen=True, slots=True, kw_only=True)
class Item:
    """One deliverable, as its provider sends it."""

    artifact_type: str
    name: str
    content: Any
    """This is text: base64 for a `file` or an `image`, and an address for a `link`. For `json`, a value will do."""
    language: str | None = None
    content_type: str | None = None
    description: str | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)


class Presentation(NamedTuple):
    artifact_type: ArtifactType
    language: str | None


def presentation(artifact: Artifact) -> Presentation:
    """Say how to show an artifact: as its provider declared, or else as its MIME type suggests."""
    mime_type = mime_types.standard(artifact.version.mime_type)
    declared = declared_type(artifact)
    declared_language = artifact.metadata.get(_LANGUAGE_KEY)
    if declared and isinstance(declared_language, str):
        return Presentation(declared, declared_language)
    artifact_type = declared or _inferred(mime_type)
    if artifact_type == "code_block":
        return Presentation(artifact_type, _language_of(mime_type))
    return Presentation(artifact_type, None)


def _language_of(mime_type: str) -> str | None:
    if mime_type in _LANGUAGES:
        return _LANGUAGES[mime_type]
    if mime_type == LINK_TYPE:
        return None
    return _SHOWN_AS.get(mime_type)  # Markdown, HTML, diffs and JSON are languages too, under the same names.


def declared_type(artifact: Artifact) -> ArtifactType | None:
    """Return the type that the artifact was delivered as, unless a later version is of another sort."""
    declared = artifact.metadata.get(_TYPE_KEY)
    if declared not in ARTIFACT_TYPES:
        return None
    if artifact.version.number == 1 or _fits(declared, mime_types.standard(artifact.version.mime_type)):
        return cast(ArtifactType, declared)
    return None


def _fits(artifact_type: object, mime_type: str) -> bool:
    if artifact_type in ("file", _inferred(mime_type)):
        return True
    return artifact_type in ("code_block", "text") and mime.is_textual(mime_type)


def _inferred(mime_type: str) -> ArtifactType:
    if mime_type in _SHOWN_AS:
        return cast(ArtifactType, _SHOWN_AS[mime_type])
    if mime_type in _LANGUAGES:
        return "code_block"
    kind = mime.kind_of(mime_type)
    if kind in ("json", "image", "text"):
        return cast(ArtifactType, kind)
    return "file"


def unpack(item: Item, settings: Settings) -> tuple[Draft, bytes]:
    """Check an item, and return the draft and the bytes to save for it."""
    if item.artifact_type not in ARTIFACT_TYPES:
        raise invalid(f"There is no artifact_type {quoted(item.artifact_type, 40)}. Use: {', '.join(ARTIFACT_TYPES)}.")
    name = clean_name(item.name)
    if not name:
        raise invalid("The name is empty. Give a file name, such as report.md.")
    language = (item.language or "").strip()
    if len(language) > MAX_LANGUAGE_CHARS or not language.isprintable():
        raise invalid(f"The language must be a name such as python, of at most {MAX_LANGUAGE_CHARS} characters.")
    data, mime_type = _content(item, name, language, settings)
    metadata = {key: value for key, value in item.metadata.items() if key != _LANGUAGE_KEY}
    metadata[_TYPE_KEY] = item.artifact_type
    if language:
        metadata[_LANGUAGE_KEY] = language
    return Draft(name=name, mime_type=mime_type, description=item.description, metadata=metadata), data


def check_saved(item: Item, artifact: Artifact) -> None:
    """Refuse an `image` that is none, which can be known only once the bytes have been looked at."""
    if item.artifact_type != "image":
        return
    if artifact.version.size == 0:
        raise invalid("The content is empty, not an image. Send it as a file.")
    if artifact.kind != "image":
        raise invalid(f"The content is {artifact.version.mime_type}, not an image. Send it as a file.")


def encode_json(value: Any, what: str, settings: Settings) -> bytes:
    check_depth(value, settings.max_sent_json_depth)
    try:
        return encode_text(json.dumps(value, ensure_ascii=False, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise invalid(f"The {what} is not JSON: {error}.") from None


def _content(item: Item, name: str, language: str, settings: Settings) -> tuple[bytes, str | None]:
    """Return an item's bytes, and the MIME type to declare for them."""
    content = item.content
    artifact_type = cast(ArtifactType, item.artifact_type)
    if artifact_type == "json" and not isinstance(content, str):
        return encode_json(content, "content", settings), _STORED_AS["json"]
    if not isinstance(content, str):
        raise invalid(f"The content of a {artifact_type} must be a string.")
    if artifact_type in BASE64_TYPES:
        data, declared = decode_base64(content)
        return data, item.content_type or declared
    if artifact_type == "link":
        content = _checked_link(content)
    elif artifact_type == "json":
        _check_json(content, settings)
    return encode_text(content), _STORED_AS.get(artifact_type) or _text_type(item.content_type, name, language)


def _text_type(declared: str | None, name: str, language: str) -> str:
    """Take the first claim that is a type of text. Any charset is dropped, since the bytes are UTF-8."""
    by_name = None
    if "." in name:
        by_name = mime_types.BY_EXTENSION.get(name.lower().rpartition(".")[2])
    for claim in (declared, by_name, _TYPE_OF_LANGUAGE.get(language.lower())):
        if claim and mime.is_textual(claim):
            return mime_types.essence(claim)
    return mime_types.TEXT


def _checked_link(text: str) -> str:
    address = text.strip()
    if len(address) > MAX_LINK_CHARS:
        raise invalid(f"A link can have at most {MAX_LINK_CHARS:,} characters.")
    if not link_host(address):
        raise invalid(f"The content of a link must be one http:// or https:// address, not {quoted(address, 80)}.")
    return address


def _not_json(constant: str) -> NoReturn:
    raise ValueError(f"JSON has no {constant}")


def _check_json(text: str, settings: Settings) -> None:
    try:  # Integers are parsed as floats, since int() refuses very long ones.
        value = json.loads(text.removeprefix("\ufeff"), parse_int=float, parse_constant=_not_json)
    except ValueError as error:
        raise invalid(f"The content is not valid JSON: {error}. Mend it, or send it as text.") from None
    except RecursionError:
        raise invalid("The content is nested too deep. Flatten it, or send it as a file.") from None
    check_depth(value, settings.max_sent_json_depth)
