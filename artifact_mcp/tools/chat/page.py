"""The view's one page. A host lets it load nothing, so its styles and scripts are all within it."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

from markupsafe import Markup

from artifact_mcp.display import markup
from artifact_mcp.tools.chat import CHUNK_BYTES

TEMPLATES = Path(__file__).with_name("templates")
_OWN = Path(__file__).with_name("static")
_SHARED = markup.STATIC_FOLDER
_STYLES = (_SHARED / "base.css", _SHARED / "artifact.css", _SHARED / "content.css", _OWN / "chat.css")
_SCRIPTS = (
    _SHARED / "dom.js",
    _SHARED / "content.js",
    _OWN / "host.js",
    _OWN / "card.js",
    _OWN / "picker.js",
    _OWN / "main.js",
)
"""They are joined into one module, so each comes after those that it imports."""
_IMPORT_LINE = re.compile(r"^import .*\n", re.MULTILINE)


@cache
def view_page() -> str:
    styles = Markup(_joined(_STYLES))
    script = Markup(_IMPORT_LINE.sub("", _joined(_SCRIPTS)))
    return markup.render(TEMPLATES, "view.html", styles=styles, script=script, chunk_bytes=CHUNK_BYTES).decode()


def _joined(files: tuple[Path, ...]) -> str:
    return "\n".join(file.read_text("utf-8") for file in files)
