"""Filling in templates."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol
from urllib.parse import urlencode

from artifact_mcp._version import __version__
from artifact_mcp.content.names import human_size
from artifact_mcp.display import appearance, sandbox, wording
from artifact_mcp.display.render.strikes import with_strikes
from artifact_mcp.model import iso_time

if TYPE_CHECKING:
    from jinja2 import Environment

STATIC_FOLDER = Path(__file__).with_name("static")


class Url(Protocol):
    def __call__(self, path: str, /, **query: Any) -> str: ...


class Fragment(NamedTuple):
    """The HTML that goes inside a page or a card, as the name of a template in previews/ and its values."""

    template: str
    values: dict[str, Any]
    remote: bool = False
    """Whether the person lets it load content from other hosts."""

    @property
    def template_path(self) -> str:
        return f"previews/{self.template}.html"


def address(path: str, /, **query: Any) -> str:
    """Return the path with a query of those parameters that have a value."""
    given = {name: value for name, value in query.items() if value}
    if not given:
        return path
    return f"{path}?{urlencode(given, doseq=True)}"


def render(folder: Path, template: str, /, **values: Any) -> bytes:
    """Fill in a template from a door's own `folder`, or one of those that the doors share."""
    return _environment(folder).get_template(template).render(values).encode(errors="backslashreplace")


@cache
def _environment(folder: Path) -> Environment:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    templates = Environment(
        loader=FileSystemLoader([folder, Path(__file__).with_name("templates")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {
        "appearance_of": appearance.appearance_of,
        "release": __version__,
        "frame_permissions": sandbox.permissions,
    }
    templates.filters |= {
        "size": human_size,
        "iso": iso_time,
        "grouped": "{:,}".format,
        "counted": _counted,
        "struck": with_strikes,
        "name": appearance.visible_name,
        "for_people": wording.for_people,
        "explained": wording.explain,
    }
    return templates


def _counted(count: int, noun: str) -> str:
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}s"
