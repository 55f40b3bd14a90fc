"""Which tools a server offers, and how it lists them.

It reads `offer.json`, which scripts/generate makes from the tools' code, so that listing them loads none of that code.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from artifact_mcp._version import __version__
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.settings import Settings

SERVER_NAME = "artifact-mcp"
VIEW_EXTENSION = "io.modelcontextprotocol/ui"
VIEW_TYPE = "text/html;profile=mcp-app"
VIEW_URI_PREFIX = f"ui://{SERVER_NAME}/"
VIEW_URI = f"{VIEW_URI_PREFIX}view-{__version__}.html"  # Hosts keep a view for as long as its address is the same.
Spec = dict[str, Any]


@cache
def generated() -> dict[str, Any]:
    return dict(json.loads(Path(__file__).with_name("offer.json").read_bytes()))


def instructions(style: str) -> str:
    return _in_style(generated()["instructions"], style)


def own_name(name: str) -> str:
    """Return a tool's name in the code, given either of its spellings."""
    tools: dict[str, Spec] = generated()["tools"]
    for own, tool in tools.items():
        if name in (own, tool["name"]):
            return own
    portable_names = ", ".join(tool["name"] for tool in tools.values())
    raise invalid(f"There is no tool {quoted(name, 60)}. The tools are: {portable_names}.")


def names(settings: Settings, *, may_write: bool = True) -> list[str]:
    """Return the tools that the operator chose, without those that write if the server or the caller may not."""
    tools: dict[str, Spec] = generated()["tools"]
    chosen = {own_name(name) for name in settings.tools or tools}
    if settings.read_only or not may_write:
        chosen = {name for name in chosen if only_reads(tools[name])}
    return [name for name in tools if name in chosen]


def only_reads(spec: Spec) -> bool:
    return bool(spec["annotations"]["readOnlyHint"])


def spec(name: str, style: str) -> Spec:
    """Return a tool's entry in `tools/list`."""
    own = own_name(name)
    portable: Spec = generated()["tools"][own]
    if style != "dotted":
        return portable
    return portable | {"name": own, "description": _in_style(portable["description"], style)}


def chat_names(offered: list[str]) -> list[str]:
    """Return the tools of the view in a chat. Each is offered only with a tool that can do as much."""
    chat_tools = generated()["chat_tools"]
    return [name for name, tool in chat_tools.items() if set(tool["goes_with"]) & set(offered)]


def shows_views(capabilities: Mapping[str, Any]) -> bool:
    """Say whether a client has declared MCP Apps."""
    extensions = capabilities.get("extensions") or {}
    declared = extensions.get(VIEW_EXTENSION)
    if not isinstance(declared, dict):
        return False
    mime_types = declared.get("mimeTypes", [VIEW_TYPE])
    return isinstance(mime_types, list) and VIEW_TYPE in mime_types


def listing(settings: Settings, *, may_write: bool = True, with_views: bool = False) -> list[Spec]:
    """Return the entries of `tools/list`."""
    specs = {name: spec(name, settings.tool_names) for name in names(settings, may_write=may_write)}
    if with_views:
        _add_views(specs)
    return list(specs.values())


def _add_views(specs: dict[str, Spec]) -> None:
    for name in chat_names(list(specs)):
        specs[name] = generated()["chat_tools"][name]["spec"]
    # A card loads what it shows with artifact_view. Only the picker works without that.
    with_card = generated()["with_card"] if "artifact_view" in specs else ["artifact_pick"]
    for name in with_card:
        if name in specs:
            specs[name] = _with_view(specs[name])


def _with_view(spec: Spec) -> Spec:
    """claude.ai has needed the older, flat key too."""
    meta = spec.get("_meta", {}) | {"ui": {"resourceUri": VIEW_URI}, "ui/resourceUri": VIEW_URI}
    return spec | {"_meta": meta}


def _in_style(text: str, style: str) -> str:
    """Make prose name the tools as they are listed."""
    if style != "dotted":
        return text
    return re.sub(r"\bartifact_(get|put|list)\b", r"artifact.\1", text)
