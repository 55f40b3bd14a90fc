"""Handing an artifact to a browser or another program. An agent may have written it, so it must not get to run."""

from __future__ import annotations

import html
import os
import socket
import sys
import webbrowser
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import click

from artifact_mcp.cli.files import file_errors
from artifact_mcp.content import charset, mime
from artifact_mcp.display import sandbox
from artifact_mcp.model import Version
from artifact_mcp.system import programs

_PAGE_TYPES = ("text/html", "application/xhtml+xml", "image/svg+xml")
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


class CopyToOpen(NamedTuple):
    path: Path
    is_safe: bool


def make_harmless(copy: Path, version: Version) -> CopyToOpen:
    """Wrap a page in a sandbox, and give any other copy a suffix that cannot run. Systems choose the program by it."""
    with file_errors("write", copy):
        if version.mime_type in _PAGE_TYPES and version.size <= _MAX_PAGE_BYTES:
            return CopyToOpen(_write_sandbox(copy, version), is_safe=True)
        suffix = _passive_suffix(version.mime_type)
        if suffix is None:
            return CopyToOpen(copy, is_safe=False)
        if copy.suffix.lower() != suffix:
            copy = copy.replace(copy.with_name(f"{copy.name}{suffix}"))
    return CopyToOpen(copy, is_safe=True)


def _passive_suffix(mime_type: str) -> str | None:
    """Return a suffix under which a file of this type is shown and not run, if there is one."""
    usual_suffix = mime.extension_for(mime_type)
    if usual_suffix in _PASSIVE_SUFFIXES:
        return usual_suffix
    if mime.is_textual(mime_type):
        return ".txt"
    return None


def _write_sandbox(copy: Path, version: Version) -> Path:
    with copy.open("rb") as file:
        text = charset.decode_all(file, version.charset)[0]
    page = sandbox.with_storage(text.encode(errors="replace")).decode()
    wrapper = copy.with_name(f"{copy.name}.sandbox.html")
    wrapper.write_text(_SANDBOX.format(title=html.escape(copy.name), page=html.escape(page)), encoding="utf-8")
    return wrapper


def is_listening(url: str) -> bool:
    """Try the address, since a server that was killed is still on record for a few seconds."""
    address = urlsplit(url)
    try:
        socket.create_connection((address.hostname, address.port or 80), timeout=2).close()
    except OSError:
        return False
    return True


def open_in_browser(url: str) -> bool:
    """Return whether a browser could be started."""
    return webbrowser.open(url)


def open_in_usual_program(path: Path) -> bool:
    """Return whether a program could be started. Without a desktop, only a browser can be."""
    if path.suffix == ".html" or not _has_desktop():
        return open_in_browser(path.as_uri())
    return click.launch(str(path)) == 0


def _has_desktop() -> bool:
    if sys.platform in ("darwin", "win32"):
        return True
    has_display = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    return has_display and programs.find("xdg-open") is not None
