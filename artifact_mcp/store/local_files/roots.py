"""Which folders and files a caller may name by path."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from artifact_mcp.advice import Advice
from artifact_mcp.content.urls import path_from_url
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Caller
from artifact_mcp.notices import Notice
from artifact_mcp.settings import Settings, is_placeholder
from artifact_mcp.store.core import access
from artifact_mcp.store.local_files import denying
from artifact_mcp.store.storage.caller_files import symlink_refused
from artifact_mcp.store.storage.catalog import CATALOG_FILE

_MAX_PATH_CHARS = 4096
# No project lies anywhere below a system tree. It may lie below a system folder, but is never that folder itself.
_SYSTEM_TREES = """/bin /boot /dev /etc /lib /lib64 /proc /run /sbin /sys /System /Library /Applications
    /usr/bin /usr/sbin /usr/lib /usr/share /usr/local/bin""".split()  # noqa: SIM905
_SYSTEM_FOLDERS = """/home /Users /media /mnt /opt /private /root /srv /tmp /usr /usr/local
    /var /var/lib /var/log /var/tmp /Volumes""".split()  # noqa: SIM905
_CLOUD_DRIVES = (("Library", "CloudStorage"), ("Library", "Mobile Documents"))
_WINDOWS_TREE_VARIABLES = ("SystemRoot", "ProgramFiles", "ProgramFiles(x86)", "ProgramData", "APPDATA", "LOCALAPPDATA")
_PRIVATE_KEY = re.compile(rb"^(-----BEGIN [A-Z0-9 ]*PRIVATE KEY( BLOCK)?-----\r?$|PuTTY-User-Key-File-)", re.MULTILINE)
_KEY_SUFFIXES = ("", ".pem", ".key", ".asc", ".crt", ".p8")
_MAX_NAMED_ROOTS = 20
KEY_SNIFF_BYTES = 32 * 1024


def real(path: Path | str) -> Path:
    return Path(os.path.realpath(path))


def parse_path(text: str) -> Path:
    """Parse a path as a model gives it: plain, with `~`, or a `file://` URL."""
    if not text.strip() or len(text) > _MAX_PATH_CHARS:
        raise invalid(f"A path must have 1 to {_MAX_PATH_CHARS:,} characters.")
    is_url = text.lower().startswith("file:")
    path = path_from_url(text) if is_url else Path(os.path.expanduser(text))  # noqa: PTH111
    try:
        usable = b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        usable = False
    if not usable:
        raise invalid(f"The path {quoted(text)} holds a character that no file name can.")
    return path


def project_folder() -> Path | None:
    """Return the project that this process was started for, if it was started in one."""
    named = os.environ.get("CLAUDE_PROJECT_DIR", "")
    if is_placeholder(named):
        named = ""
    try:
        folder = real(named or Path.cwd())
    except OSError:  # The working directory is gone.
        return None
    if _is_too_wide(folder):
        return None
    return folder


def _is_too_wide(folder: Path) -> bool:
    """Say whether a folder holds more than a project, so that it must not become a root unless it is configured."""
    home = real(os.path.expanduser("~"))  # noqa: PTH111
    if _is_top_of_disk(folder) or home.is_relative_to(folder):
        return True
    if folder.is_relative_to(home) and not _is_top_of_disk(home):
        parts = folder.relative_to(home).parts
        if parts[:2] in _CLOUD_DRIVES:  # The third part names a drive, and a whole drive is as wide as the home.
            return len(parts) <= 3
        return parts[0].startswith(".") or parts[0] in ("Library", "AppData")
    windows_trees = [os.environ[name] for name in _WINDOWS_TREE_VARIABLES if os.environ.get(name)]
    if any(folder.is_relative_to(real(tree)) for tree in [*_SYSTEM_TREES, *windows_trees]):
        return True
    return folder in map(real, [*_SYSTEM_FOLDERS, tempfile.gettempdir()])


def _is_top_of_disk(folder: Path) -> bool:
    return folder.parent == folder


class Roots:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._project = project_folder()

    def of(self, caller: Caller) -> Sequence[Path]:
        """Return the configured roots. Without any, a local caller has the project and its editor's open folders."""
        if self._settings.roots is not None:
            return self._settings.roots
        if not caller.is_local:
            return ()
        defaults = [real(folder) for folder in caller.open_folders if self._may_be_default(folder)]
        if self._project:
            defaults.insert(0, self._project)
        return tuple(dict.fromkeys(defaults))

    def _may_be_default(self, folder: Path) -> bool:
        resolved = real(folder)
        is_ours = self._is_the_stores(resolved) or resolved.is_relative_to(real(self._settings.staging_root))
        return folder.is_absolute() and not (is_placeholder(folder) or is_ours or _is_too_wide(resolved))

    def around(self, caller: Caller, path: Path) -> Roots:
        """Let the operator name any file: return the same rules, with that folder, or the file's, as the one root."""
        access.require_operator(caller)
        root = real(path)
        if not path.is_dir():
            root = root.parent
        return Roots(replace(self._settings, roots=(root,)))

    def project(self, caller: Caller) -> str | None:
        """Return what `folder` says of the artifacts that this caller saves."""
        if not caller.is_local:
            return None
        if self._project:
            return str(self._project)
        roots = self.of(caller)
        if roots:
            return str(real(roots[0]))
        return None

    def admit(self, caller: Caller, path: Path, *, is_folder: bool = False) -> tuple[Path, Path]:
        """Return the real root that holds an absolute `path`, and its real path. Refuse a path that is off limits."""
        if is_folder:
            folder = self.admit_folder(caller, path)
            return folder.root, folder.resolved
        root, resolved = self._resolve_in_root(caller, path, is_folder=False)
        self._refuse_stores_own(path, resolved)
        for *folders, name in self._spellings(caller, root, path, resolved):
            self._refuse_denied(path, folders, name)
        return root, resolved

    def admit_folder(self, caller: Caller, path: Path) -> AdmittedFolder:
        root, resolved = self._resolve_in_root(caller, path, is_folder=True)
        self._refuse_stores_own(path, resolved)
        spellings = self._spellings(caller, root, path, resolved)
        for folders in spellings:
            self._refuse_denied(path, folders, None)
        return AdmittedFolder(self, root, resolved, spellings)

    def _resolve_in_root(self, caller: Caller, path: Path, *, is_folder: bool) -> tuple[Path, Path]:
        """Return the innermost real root that holds the path, and the real path."""
        resolved = real(path)
        roots = [real(root) for root in self.of(caller)]
        holding = [root for root in roots if resolved.is_relative_to(root)]
        if holding:
            return max(holding, key=lambda root: len(root.parts)), resolved
        # If a folder on the way is in a root, then it is a link that leads out.
        for parent in map(real, Path(os.path.normpath(path)).parents):
            if any(parent.is_relative_to(root) for root in roots):
                raise symlink_refused(path)
        raise self.outside(caller, path, is_folder=is_folder)

    def _spellings(self, caller: Caller, root: Path, path: Path, resolved: Path) -> list[tuple[str, ...]]:
        """Return the path's parts from its root's name on, both where links lead it and as it was given."""
        below_roots = [resolved.relative_to(root)]
        for given_root in self.of(caller):
            if path.is_relative_to(given_root):
                below_roots.append(path.relative_to(given_root))
        return list(dict.fromkeys((root.name, *below.parts) for below in below_roots))

    def _refuse_stores_own(self, path: Path, resolved: Path | str) -> None:
        if self._is_the_stores(resolved):
            raise _sensitive(path, "is one of the store's own files, or in another caller's staging folder")

    def _refuse_denied(self, path: Path, folders: Sequence[str], name: str | None) -> None:
        pattern = denying.pattern_for(self._settings.deny, folders, name)
        if pattern:
            raise _sensitive(path, f"matches {pattern} in ARTIFACT_MCP_DENY")

    def check_stored_name(self, folder: Path, path: Path) -> None:
        """Refuse to write `path`, whose part below `folder` is a stored name, and so may be any caller's choice."""
        base = real(folder)
        resolved = real(path)
        if self._is_the_stores(resolved) and not self._is_the_stores(base):
            raise _not_written(path, "lies among the store's own files")
        # Both spellings count: the name's own, and that of where links lead it.
        spellings = [(base.name, *path.relative_to(folder).parts)]
        if resolved.is_relative_to(base):
            spellings.append((base.name, *resolved.relative_to(base).parts))
        else:
            spellings.append(resolved.parts)
        for *folders, name in spellings:
            if not folders:
                continue
            pattern = denying.pattern_for_new_file(self._settings.deny, folders, name)
            if pattern:
                raise _not_written(path, f"matches {pattern} in ARTIFACT_MCP_DENY")

    def check_content(self, path: Path, head: bytes) -> None:
        """Refuse a private key. Keys go by any name, so they are known by their first lines."""
        key = _PRIVATE_KEY.search(head)
        if key is None:
            return
        has_text_before = head[: key.start()].strip() != b""
        is_quoted_in_a_document = has_text_before and path.suffix.lower() not in _KEY_SUFFIXES
        if not is_quoted_in_a_document:
            raise _sensitive(path, "holds a private key")

    def outside(self, caller: Caller, path: Path, *, is_folder: bool = False) -> ArtifactError:
        roots = ", ".join(quoted(str(root)) for root in self.of(caller)[:_MAX_NAMED_ROOTS]) or "none"
        remedy: str | Advice = Advice.MOVE_FILE_INTO_REACH
        if is_folder:
            remedy = (
                "Choose a folder in one, "
                "or ask the user to add its folder to ARTIFACT_MCP_ROOTS (or --root) for this server."
            )
        message = Notice(f"{quoted(str(path))} is outside the allowed roots ({roots}).", remedy)
        return ArtifactError(Reason.OUTSIDE_ALLOWED_ROOTS, message)

    def _is_the_stores(self, path: Path | str) -> bool:
        return f"{path}{os.sep}".lower().startswith(self._stores_own)

    @cached_property
    def _stores_own(self) -> tuple[str, ...]:
        """Return how the paths of the store's own files start, in lower case for the file systems that ignore case."""
        settings = self._settings
        own = [settings.home / name for name in ("blobs", "staging", "tmp", "reserve", "serve.json")]
        own += [settings.home / (CATALOG_FILE + suffix) for suffix in ("", "-wal", "-shm", "-journal")]
        if settings.blob_url and settings.blob_url.startswith("file:"):
            own.append(path_from_url(settings.blob_url))
        return tuple(f"{real(path)}{os.sep}".lower() for path in own)


@dataclass(frozen=True, slots=True)
class AdmittedFolder:
    """A folder that a caller may use. Its files can be admitted without resolving the way to it again."""

    roots: Roots
    root: Path
    resolved: Path
    spellings: list[tuple[str, ...]]

    def admit_file(self, path: Path) -> None:
        """Refuse a file directly in this folder if it is off limits.

        This looks only at names, so the file must then be opened without following any link below the root.
        """
        self.roots._refuse_stores_own(path, os.path.join(self.resolved, path.name))  # noqa: PTH118
        for folders in self.spellings:
            self.roots._refuse_denied(path, folders, path.name)


def _sensitive(path: Path, why: str) -> ArtifactError:
    return ArtifactError(Reason.SENSITIVE_FILE, f"{quoted(str(path))} {why}, so it is off limits. Use another path.")


def _not_written(path: Path, why: str) -> ArtifactError:
    return ArtifactError(Reason.SENSITIVE_FILE, f"{quoted(str(path))} {why}, so it was not written.")
