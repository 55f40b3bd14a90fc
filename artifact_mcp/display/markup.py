"""Filling in templates."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol
from urllib.parse import urlencode

from artifact_mcp._version import __version__
from artifact_mcp.content.names import human_size
from artifact_mcp.display import appearance, sandbox
from artifact_mcp.display.render.strikes import with_strikes
from artifact_mcp.model import iso_time

if TYPE_CHECKING:
    from jinja2 import Environment

STATIC_FOLDER = Path(__file__).with_name("static")


class Url(Protocol):
    def __call__(self, path: str, /, **query: Any) -> str: ...


class Shown(NamedTuple):
    """A template in previews/, and its values."""

    template: str
    values: dict[str, Any]


def address(path: str, /, **query: Any) -> str:
    """With the parameters that have a value."""
    given = urlencode({name: value for name, value in query.items() if value}, doseq=True)
    return path + (f"?{given}" if given else "")


def render(folder: Path, template: str, /, **values: Any) -> bytes:
    """A template from a door's own `folder`, or one of those that the doors share."""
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
    templates.globals |= {"look": appearance.look, "release": __version__, "frame_permissions": sandbox.permissions}
    templates.filters |= {
        "size": human_size,
        "iso": iso_time,
        "grouped": "{:,}".format,
        "counted": lambda count, noun: f"{count:,} {noun}{'s' * (count != 1)}",
        "struck": with_strikes,
        "name": appearance.visible_name,
    }
    return templates
