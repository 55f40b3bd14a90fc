"""Where previews are shown, and to whom."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypedDict

from artifact_mcp.display.markup import Url
from artifact_mcp.model import Caller
from artifact_mcp.store import Store


class PictureLimits(TypedDict, total=False):
    """How large a drawn picture may be. A limit that is left out is the store's own."""

    max_side: int
    max_bytes: int


@dataclass(frozen=True, kw_only=True)
class Screen:
    """All that differs between the viewer and the chat."""

    url: Url
    """Turns a path of ours into an address that works on this screen."""
    in_chat: bool
    """A chat gets everything through a tool, so it plays no media, reaches no other host and gets bitmaps shrunk."""
    pages_at_once: int
    page_limits: PictureLimits
    member_limits: PictureLimits


@dataclass(frozen=True)
class Visit:
    """One caller looking at the store on one screen. The store checks the caller's access on every call."""

    store: Store
    caller: Caller
    screen: Screen
