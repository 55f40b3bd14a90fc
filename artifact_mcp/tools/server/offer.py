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
VIEW_EXTENSION, VIEW_TYPE = "io.modelcontextprotocol/ui", "text/html;profile=mcp-app"
VIEW_URI = f"ui://{SERVER_NAME}/view-{__version__}.html"  # Hosts keep a view for as long as its address is the same.
Spec = dict[str, Any]


@cache
def generated() -> dict[str, Any]:
    return dict(json.loads(Path(__file__).with_name("offer.json").read_bytes()))


def instructions(style: str) -> str:
    return _in_style(generated()["instructions"], style)


def own_name(name: str) -> str:
    """A tool's name in the code, from either of its spellings."""
    tools: dict[str, Spec] = generated()["tools"]
    for own, each in tools.items():
        if name in (own, each["name"]):
            return own
    raise invalid(
        f"There is no tool {quoted(name, 60)}. The tools are: {', '.join(each['name'] for each in tools.values())}."
    )


def names(settings: Settings, *, may_write: bool = True) -> list[str]:
    tools: dict[str, Spec] = generated()["tools"]
    chosen, may_write = set(map(own_name, settings.tools or tools)), may_write and not settings.read_only
    return [name for name, each in tools.items() if name in chosen and (may_write or only_reads(each))]


def only_reads(spec: Spec) -> bool:
    return bool(spec["annotations"]["readOnlyHint"])


def spec(name: str, style: str) -> Spec:
    """Its entry in `tools/list`."""
    portable: Spec = generated()["tools"][own := own_name(name)]
    if style != "dotted":
        return portable
    return portable | {"name": own, "description": _in_style(portable["description"], style)}


def chat_names(offered: list[str]) -> list[str]:
    """The tools of the view in a chat. Each is offered only with a tool that can do as much."""
    return [name for name, each in generated()["chat_tools"].items() if set(each["goes_with"]) & set(offered)]


def shows_views(capabilities: Mapping[str, Any]) -> bool:
    """Whether a client has declared MCP Apps."""
    declared = (capabilities.get("extensions") or {}).get(VIEW_EXTENSION)
    types = declared.get("mimeTypes", [VIEW_TYPE]) if isinstance(declared, dict) else None
    return isinstance(types, list) and VIEW_TYPE in types


def listing(settings: Settings, *, may_write: bool = True, with_views: bool = False) -> list[Spec]:
    specs = {name: spec(name, settings.tool_names) for name in names(settings, may_write=may_write)}
    if with_views:
        specs |= {name: generated()["chat_tools"][name]["spec"] for name in chat_names(list(specs))}
        cards = generated()["with_card"] if "artifact_view" in specs else ["artifact_pick"]
        specs |= {name: _with_view(specs[name]) for name in cards if name in specs}
    return list(specs.values())


def _with_view(spec: Spec) -> Spec:
    """claude.ai has needed the older, flat key too."""
    return spec | {"_meta": spec.get("_meta", {}) | {"ui": {"resourceUri": VIEW_URI}, "ui/resourceUri": VIEW_URI}}


def _in_style(text: str, style: str) -> str:
    """Prose that names the tools as they are listed."""
    return re.sub(r"\bartifact_(get|put|list)\b", r"artifact.\1", text) if style == "dotted" else text
