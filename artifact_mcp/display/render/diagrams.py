"""Mermaid diagrams, as pictures. A picture runs no script and loads nothing, whatever its source says."""

from __future__ import annotations

import base64
import re
from html import escape

_MAX_CHARS = 20_000


def html(source: str) -> str:
    """Its source stays at hand, and is all that is shown of a diagram that cannot be drawn."""
    listing = f"<pre><code>{escape(source)}</code></pre>"
    try:
        svg, width, height = _drawn(source)
    except (ImportError, ValueError, RuntimeError):  # Windows on Arm has no wheel.
        return listing
    address = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    picture = f'<img src="{address}" width="{width:.0f}" height="{height:.0f}" alt="Diagram">'
    return f'<figure class="diagram">{picture}<details><summary>Source</summary>{listing}</details></figure>'


def _drawn(source: str) -> tuple[str, float, float]:
    import mmdr

    svg = mmdr.render(source).svg() if len(source) <= _MAX_CHARS else ""
    if not (box := re.match(r'<svg\b[^>]*\bviewBox="[-\d.]+ [-\d.]+ ([\d.]+) ([\d.]+)"', svg)):
        raise ValueError("no picture")
    return svg, float(box[1]), float(box[2])
