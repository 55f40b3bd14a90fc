"""The view's one page. A host lets it load nothing, so its styles and scripts are all within it."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

from markupsafe import Markup

from artifact_mcp.display import markup
from artifact_mcp.tools.chat import CHUNK_BYTES

TEMPLATES = Path(__file__).with_name("templates")
_OWN, _SHARED = Path(__file__).with_name("static"), markup.STATIC_FOLDER
_STYLES = (_SHARED / "base.css", _SHARED / "artifact.css", _SHARED / "content.css", _OWN / "chat.css")
_SCRIPTS = (
    _SHARED / "dom.js",
    _SHARED / "content.js",
    *(_OWN / f"{name}.js" for name in ("host", "card", "picker", "main")),
)


@cache
def view_page() -> str:
    styles, scripts = ("\n".join(file.read_text("utf-8") for file in files) for files in (_STYLES, _SCRIPTS))
    one_module = re.sub(r"(?m)^import .*\n", "", scripts)
    values = {"styles": Markup(styles), "script": Markup(one_module), "chunk_bytes": CHUNK_BYTES}
    return markup.render(TEMPLATES, "view.html", **values).decode()
