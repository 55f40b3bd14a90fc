"""Handing an artifact to a browser or another program. An agent may have written it, so it must not get to run."""

from __future__ import annotations

import html
import os
import socket
import sys
import webbrowser
from pathlib import Path
from urllib.parse import urlsplit

import click

from artifact_mcp.cli.files import file_errors
from artifact_mcp.content import charset, mime
from artifact_mcp.display import sandbox
from artifact_mcp.model import Version
from artifact_mcp.system import programs

_PAGES = ("text/html", "application/xhtml+xml", "image/svg+xml")
_PASSIVE_SUFFIXES = frozenset(
    """.pdf .txt .md .json .csv .tsv .docx .xlsx .pptx .odt .ods .odp .epub .zip
    .png .jpg .jpeg .gif .webp .avif .heic .bmp .tif .tiff .mp3 .m4a .wav .flac .ogg .mp4 .mov .webm .mkv""".split()  # noqa: SIM905
)
_MAX_PAGE_BYTES = 64 * 2**20
# The frame inherits the policy: its scripts run, with no origin, and can reach neither files nor other hosts.
_SANDBOX = """<!doctype html>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; \
style-src 'unsafe-inline'; img-src data: blob:; font-src data:; media-src data: blob:; form-action 'none'">
<title>{title}</title>
<iframe sandbox="allow-scripts" style="position: fixed; inset: 0; width: 100%; height: 100%; border: 0"
 srcdoc="{page}"></iframe>
"""


def harmless_copy(copy: Path, version: Version) -> tuple[Path, bool]:
    """What to open in place of `copy`, and whether it is safe to. Systems choose the program by the suffix."""
    suffix = mime.extension_for(version.mime_type)
    with file_errors("write", copy):
        if version.mime_type in _PAGES and version.size <= _MAX_PAGE_BYTES:
            return _sandboxed(copy, version), True
        if suffix not in _PASSIVE_SUFFIXES:
            if not mime.is_textual(version.mime_type):
                return copy, False
            suffix = ".txt"
        if copy.suffix.lower() != suffix:
            copy = copy.replace(copy.with_name(f"{copy.name}{suffix}"))
    return copy, True


def _sandboxed(copy: Path, version: Version) -> Path:
    with copy.open("rb") as file:
        text = charset.decode_all(file, version.charset)[0]
    page = sandbox.with_storage(text.encode(errors="replace")).decode()
    wrapper = copy.with_name(f"{copy.name}.sandbox.html")
    wrapper.write_text(_SANDBOX.format(title=html.escape(copy.name), page=html.escape(page)), encoding="utf-8")
    return wrapper


def is_listening(url: str) -> bool:
    """A server that was killed is still on record for a few seconds."""
    address = urlsplit(url)
    try:
        socket.create_connection((address.hostname, address.port or 80), timeout=2).close()
    except OSError:
        return False
    return True


def in_browser(url: str) -> bool:
    return webbrowser.open(url)


def in_usual_program(path: Path) -> bool:
    if path.suffix == ".html":
        return in_browser(path.as_uri())
    has_desktop = sys.platform in ("darwin", "win32") or (
        programs.find("xdg-open") and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    )
    return click.launch(str(path)) == 0 if has_desktop else in_browser(path.as_uri())
