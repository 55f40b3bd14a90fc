"""Which folders and files a caller may name by path."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from artifact_mcp.content.urls import path_from_url
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Caller
from artifact_mcp.settings import Settings, is_placeholder
from artifact_mcp.store.core import access
from artifact_mcp.store.local_files import denying
from artifact_mcp.store.storage.caller_files import symlink_refused
from artifact_mcp.store.storage.catalog import CATALOG_FILE

_MAX_PATH_CHARS = 4096
_SYSTEM_TREES = """/bin /boot /dev /etc /lib /lib64 /proc /run /sbin /sys /System /Library /Applications
    /usr/bin /usr/sbin /usr/lib /usr/share /usr/local/bin""".split()  # noqa: SIM905
_SYSTEM_FOLDERS = """/home /Users /media /mnt /opt /private /root /srv /tmp /usr /usr/local
    /var /var/lib /var/log /var/tmp /Volumes""".split()  # noqa: SIM905
_CLOUD_DRIVES = (("Library", "CloudStorage"), ("Library", "Mobile Documents"))
_WINDOWS_TREES = ("SystemRoot", "ProgramFiles", "ProgramFiles(x86)", "ProgramData", "APPDATA", "LOCALAPPDATA")
_PRIVATE_KEY = re.compile(rb"^(-----BEGIN [A-Z0-9 ]*PRIVATE KEY( BLOCK)?-----\r?$|PuTTY-User-Key-File-)", re.MULTILINE)
_KEY_SUFFIXES = ("", ".pem", ".key", ".asc", ".crt", ".p8")
KEY_SNIFF_BYTES = 32 * 1024


def real(path: Path | str) -> Path:
    return Path(os.path.realpath(path))


def parse_path(text: str) -> Path:
    """A path as a model gives it: plain, with `~`, or a `file://` URL."""
    if not text.strip() or len(text) > _MAX_PATH_CHARS:
        raise invalid(f"A path must have 1 to {_MAX_PATH_CHARS:,} characters.")
    path = path_from_url(text) if text.lower().startswith("file:") else Path(os.path.expanduser(text))  # noqa: PTH111
    try:
        usable = b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        usable = False
    if not usable:
        raise invalid(f"The path {quoted(text)} holds a character that no file name can.")
    return path


def project_folder() -> Path | None:
    """The project that this process was started for, if it was started in one."""
    named = os.environ.get("CLAUDE_PROJECT_DIR", "")
    try:
        folder = real(named if named and not is_placeholder(named) else Path.cwd())
    except OSError:  # the working directory is gone
        return None
    return None if _is_too_wide(folder) else folder


def _is_too_wide(folder: Path) -> bool:
    home = real(os.path.expanduser("~"))  # noqa: PTH111
    if folder.parent == folder or home.is_relative_to(folder):
        return True
    if folder.is_relative_to(home) and home.parent != home:
        parts = folder.relative_to(home).parts
        if parts[:2] in _CLOUD_DRIVES:  # A whole drive is as wide as the home.
            return len(parts) <= 3
        return parts[0].startswith(".") or parts[0] in ("Library", "AppData")
    trees = [*_SYSTEM_TREES, *filter(None, map(os.environ.get, _WINDOWS_TREES))]
    folders = [*_SYSTEM_FOLDERS, tempfile.gettempdir()]
    return any(folder.is_relative_to(real(tree)) for tree in trees) or folder in map(real, folders)


class Roots:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._project = project_folder()

    def of(self, caller: Caller) -> Sequence[Path]:
        """As configured. A caller from the network gets no default."""
        if self._settings.roots is not None:
            return self._settings.roots
        if not caller.is_local:
            return ()
        offered = [each for each in caller.open_folders if self._may_be_default(each)]
        return tuple(dict.fromkeys(filter(None, [self._project, *map(real, offered)])))

    def _may_be_default(self, folder: Path) -> bool:
        resolved = real(folder)
        is_ours = self._is_the_stores(resolved) or resolved.is_relative_to(real(self._settings.staging_root))
        return folder.is_absolute() and not (is_placeholder(folder) or is_ours or _is_too_wide(resolved))

    def around(self, caller: Caller, path: Path) -> Roots:
        """For the operator, who may name any file: the same rules, with that folder, or the file's, as the one root."""
        access.require_operator(caller)
        return Roots(replace(self._settings, roots=(real(path) if path.is_dir() else real(path).parent,)))

    def project(self, caller: Caller) -> str | None:
        """What `folder` says of the artifacts that this caller saves."""
        folders = [self._project, *map(real, self.of(caller))] if caller.is_local else []
        return next((str(folder) for folder in folders if folder), None)

    def admit(self, caller: Caller, path: Path, *, is_folder: bool = False) -> tuple[Path, Path]:
        """The real root that holds an absolute `path`, and its real path; or the refusal."""
        resolved, roots = real(path), self.of(caller)
        holding = [root for root in map(real, roots) if resolved.is_relative_to(root)]
        if not holding:
            plain = Path(os.path.normpath(path))
            if any(real(parent).is_relative_to(real(root)) for parent in plain.parents for root in roots):
                raise symlink_refused(path)
            raise self.outside(caller, path, is_folder=is_folder)
        root = max(holding, key=lambda each: len(each.parts))
        if self._is_the_stores(resolved):
            raise _sensitive(path, "is one of the store's own files, or in another caller's staging folder")
        # Both spellings count: a link's name, and that of what it points to.
        spellings = [resolved.relative_to(root)] + [
            path.relative_to(each) for each in roots if path.is_relative_to(each)
        ]
        for spelling in spellings:
            parts = (root.name, *spelling.parts)
            folders, name = (parts, None) if is_folder else (parts[:-1], parts[-1])
            if pattern := denying.pattern_for(self._settings.deny, folders, name):
                raise _sensitive(path, f"matches {pattern} in ARTIFACT_MCP_DENY")
        return root, resolved

    def check_stored_name(self, folder: Path, path: Path) -> None:
        """Refuse to write `path`, whose part below `folder` is a stored name, and so may be any caller's choice."""
        base, resolved = real(folder), real(path)
        if self._is_the_stores(resolved) and not self._is_the_stores(base):
            raise _not_written(path, "lies among the store's own files")
        # Both spellings count: the name's own, and that of where links lead it.
        spellings = [(base.name, *path.relative_to(folder).parts)]
        if resolved.is_relative_to(base):
            spellings.append((base.name, *resolved.relative_to(base).parts))
        else:
            spellings.append(resolved.parts)
        for *folders, name in spellings:
            if folders and (pattern := denying.pattern_for_new_file(self._settings.deny, folders, name)):
                raise _not_written(path, f"matches {pattern} in ARTIFACT_MCP_DENY")

    def check_content(self, path: Path, head: bytes) -> None:
        """Private keys go by any name, so they are known by their first lines."""
        if match := _PRIVATE_KEY.search(head):
            quoted_in_a_document = head[: match.start()].strip() and path.suffix.lower() not in _KEY_SUFFIXES
            if not quoted_in_a_document:
                raise _sensitive(path, "holds a private key")

    def outside(self, caller: Caller, path: Path, *, is_folder: bool = False) -> ArtifactError:
        instead = "Choose a folder in one" if is_folder else "Copy the file to a path from artifact_prepare"
        roots = ", ".join(quoted(str(root)) for root in self.of(caller)[:20]) or "none"
        return ArtifactError(
            Reason.OUTSIDE_ALLOWED_ROOTS,
            f"{quoted(str(path))} is outside the allowed roots ({roots}). {instead}, "
            "or ask the user to add its folder to ARTIFACT_MCP_ROOTS (or --root) for this server.",
        )

    def _is_the_stores(self, path: Path) -> bool:
        return f"{path}{os.sep}".lower().startswith(self._stores_own)

    @cached_property
    def _stores_own(self) -> tuple[str, ...]:
        settings = self._settings
        own = [settings.home / name for name in ("blobs", "staging", "tmp", "reserve", "serve.json")]
        own += [settings.home / (CATALOG_FILE + suffix) for suffix in ("", "-wal", "-shm", "-journal")]
        if settings.blob_url and settings.blob_url.startswith("file:"):
            own.append(path_from_url(settings.blob_url))
        # Lower case, for the file systems that ignore it.
        return tuple(f"{real(each)}{os.sep}".lower() for each in own)


def _sensitive(path: Path, why: str) -> ArtifactError:
    return ArtifactError(Reason.SENSITIVE_FILE, f"{quoted(str(path))} {why}, so it is off limits. Use another path.")


def _not_written(path: Path, why: str) -> ArtifactError:
    return ArtifactError(Reason.SENSITIVE_FILE, f"{quoted(str(path))} {why}, so it was not written.")
