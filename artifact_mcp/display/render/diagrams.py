"""Mermaid diagrams, as pictures. A picture runs no script and loads nothing, whatever its source says."""

from __future__ import annotations

import base64
import re
from html import escape

_MAX_CHARS = 20_000
_VIEW_BOX = re.compile(r'<svg\b[^>]*\bviewBox="[-\d.]+ [-\d.]+ (?P<width>[\d.]+) (?P<height>[\d.]+)"')


def html(source: str) -> str:
    """Return a diagram with its source folded below it, or the source alone if it cannot be drawn."""
    listing = f"<pre><code>{escape(source)}</code></pre>"
    if len(source) > _MAX_CHARS:
        return listing
    try:
        image = _image(source)
    except (ImportError, ValueError, RuntimeError):  # mmdr has no wheel for Windows on Arm.
        return listing
    return f'<figure class="diagram">{image}<details><summary>Source</summary>{listing}</details></figure>'


def _image(source: str) -> str:
    import mmdr

    svg = mmdr.render(source).svg()
    view_box = _VIEW_BOX.match(svg)
    if not view_box:
        raise ValueError("no picture")
    width = float(view_box["width"])
    height = float(view_box["height"])
    address = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    return f'<img src="{address}" width="{width:.0f}" height="{height:.0f}" alt="Diagram">'
