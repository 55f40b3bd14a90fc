"""The store, its roots and the libraries on this machine."""

from __future__ import annotations

import os
import shlex
import shutil
import sqlite3
import stat
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from artifact_mcp.cli.clients.launch import uses_s3
from artifact_mcp.cli.diagnosis import Diagnosis
from artifact_mcp.content import libmagic
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import ExtractLimits, Extractor, SourceFile
from artifact_mcp.extract.ocr.choice import choose
from artifact_mcp.model import Workspace
from artifact_mcp.notices import Notice
from artifact_mcp.settings import HOME_IN_PROFILE, MIB, Settings
from artifact_mcp.store import Store
from artifact_mcp.store.local_files.roots import project_folder
from artifact_mcp.store.storage.catalog.sqlite import has_wal_reset_bug
from artifact_mcp.workers.pool import WorkerPool

_LOW_SPACE_BYTES = 500 * MIB
_NEARLY_FULL_SHARE = 0.9
_ANOTHER_HOME = "or choose another folder with ARTIFACT_MCP_HOME"


def home(settings: Settings) -> Iterator[Diagnosis]:
    """Examine the store, its folders and its workspace. If the store does not open, that is all there is to say."""
    try:
        with Store.open(settings) as store:
            workspace = store.workspaces.get(store.local_caller())
            server = store.links.running_server()
    except ArtifactError as error:
        message = Notice(f"{settings.home}:", error.message)
        yield Diagnosis("home", "problem", message, _remedy_for_store(settings, error))
        return
    yield _room_in_home(settings.home)
    yield from _risks_to_home(settings.home)
    staging_fault = _write_fault(settings.staging_root)
    if staging_fault:
        remedy = "Make it writable, or choose another folder with ARTIFACT_MCP_OUTPUT_DIR."
        yield Diagnosis("staging", "problem", f"{settings.staging_root}: {staging_fault}.", remedy)
    yield _quota(workspace)
    if server:
        yield Diagnosis("viewer", "ok", f"Running at {server}.")
    else:
        yield Diagnosis("viewer", "ok", "Not running; `artifact-mcp serve` starts it.")


def _remedy_for_store(settings: Settings, error: ArtifactError) -> str:
    if error.reason is not Reason.STORAGE_UNAVAILABLE:
        return "Do as the message says."
    if settings.database_url or settings.blob_url:
        return f"Check the database and blob store settings, {_ANOTHER_HOME}."
    return f"Make it a folder that you can write to, {_ANOTHER_HOME}."


def _room_in_home(folder: Path) -> Diagnosis:
    fault = _write_fault(folder)
    if fault:
        return Diagnosis("home", "problem", f"{folder}: {fault}.", f"Make it writable, {_ANOTHER_HOME}.")
    free_bytes = shutil.disk_usage(_nearest_existing(folder)).free
    if free_bytes < _LOW_SPACE_BYTES:
        remedy = "Free some space; `artifact-mcp gc` and `artifact-mcp rm --purge` help."
        return Diagnosis("home", "note", f"{folder} has only {human_size(free_bytes)} free.", remedy)
    return Diagnosis("home", "ok", f"{folder}, with {human_size(free_bytes)} free.")


def _risks_to_home(folder: Path) -> Iterator[Diagnosis]:
    if os.name == "posix" and folder.exists() and folder.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        remedy = f"chmod 700 {shlex.quote(str(folder))}"
        yield Diagnosis("home", "note", "Other users of this machine can look into the home.", remedy)
    if sys.platform == "win32" and "appdata" in map(str.lower, folder.parts):
        message = "It is under AppData, where Claude Desktop's package may keep files of its own, and delete them."
        remedy = f"Close every client, move it to {Path.home() / HOME_IN_PROFILE}, and run `install` again with --home."
        yield Diagnosis("home", "note", message, remedy)


def _quota(workspace: Workspace) -> Diagnosis:
    usage = f"{workspace.id} holds {human_size(workspace.used_bytes)} of its {human_size(workspace.quota_bytes)}."
    remedy = "Delete what is no longer needed, or raise the quota (ARTIFACT_MCP_QUOTA_BYTES)."
    if workspace.used_bytes >= workspace.quota_bytes:
        return Diagnosis("workspace", "problem", usage, remedy)
    if workspace.used_bytes >= workspace.quota_bytes * _NEARLY_FULL_SHARE:
        return Diagnosis("workspace", "note", usage, remedy)
    return Diagnosis("workspace", "ok", usage)


def _nearest_existing(path: Path) -> Path:
    return next(candidate for candidate in (path, *path.parents) if candidate.exists())


def _write_fault(folder: Path) -> str | None:
    """Try a write in the folder, or where it would be made, and return what went wrong."""
    try:
        with tempfile.TemporaryFile(dir=_nearest_existing(folder), buffering=0) as file:
            file.write(b"x")
    except OSError as error:
        cause = error.strerror or "it failed"
        return f"cannot be written to ({cause.lower()})"
    return None


def roots(settings: Settings) -> Iterator[Diagnosis]:
    if settings.roots is None:
        yield _default_root()
        return
    for root in settings.roots:
        fault = root_fault(root)
        if fault:
            yield Diagnosis("roots", "problem", fault, "Mend that, or take it out of ARTIFACT_MCP_ROOTS or --root.")
        else:
            yield Diagnosis("roots", "ok", str(root))


def _default_root() -> Diagnosis:
    project = project_folder()
    if project:
        return Diagnosis("roots", "ok", f"The folder that the client starts the server in; here, {project}.")
    message = "A server started in this folder has no root, since it is not a project's."
    return Diagnosis("roots", "note", message, "Start the client in a project, or give `install` --root DIR.")


def root_fault(root: Path) -> str | None:
    if not os.path.isdir(root):  # noqa: PTH112 - never raises
        return f"The root {root} is not a folder."
    if not os.access(root, os.R_OK | os.X_OK):
        return f"The root {root} cannot be read."
    return None


def libraries(settings: Settings) -> Iterator[Diagnosis]:
    yield _reader(settings)
    yield _sqlite()
    if libmagic.mime_type(b"text"):
        yield Diagnosis("libmagic", "ok", "Found.")
    elif sys.platform != "win32":
        message = "Not found. Ordinary formats are still recognised; rare ones are application/octet-stream."
        remedy = "apt install libmagic1, dnf install file-libs or brew install libmagic"
        yield Diagnosis("libmagic", "note", message, remedy)
    yield _extra("heic", module="pillow_heif", purpose="HEIC photos", is_needed=False)
    yield _extra("postgres", module="psycopg", purpose="a PostgreSQL catalog", is_needed=bool(settings.database_url))
    yield _extra("s3", module="obstore", purpose="blobs in S3", is_needed=uses_s3(settings))
    yield _ocr(settings)


def _extra(name: str, *, module: str, purpose: str, is_needed: bool) -> Diagnosis:
    if find_spec(module):
        return Diagnosis("extras", "ok", f"{name} is installed, for {purpose}.")
    remedy = f"Install artifact-mcp again as artifact-mcp[{name}]."
    if is_needed:
        return Diagnosis("extras", "problem", f"{name} is not installed; it is needed for {purpose}.", remedy)
    return Diagnosis("extras", "note", f"{name} is not installed; it is needed only for {purpose}.", remedy)


def _ocr(settings: Settings) -> Diagnosis:
    if not settings.ocr:
        return Diagnosis("OCR", "note", "It is turned off, so the words of scans and pictures are not read.")
    engine = choose(settings.ocr_languages)
    if not isinstance(engine, str):
        return Diagnosis("OCR", "ok", f"Scans and pictures are read by {engine.tesseract or 'the extra ocr'}.")
    why_there_is_none = engine
    if settings.ocr_languages:  # Whoever names languages means to have OCR.
        return Diagnosis("OCR", "problem", "Scans are shown, but not read.", why_there_is_none)
    return Diagnosis("OCR", "note", "Scans are shown, but not read.", why_there_is_none)


def _sqlite() -> Diagnosis:
    if not has_wal_reset_bug(sqlite3.sqlite_version_info):
        return Diagnosis("SQLite", "ok", f"Version {sqlite3.sqlite_version}.")
    return Diagnosis(
        "SQLite",
        "note",
        f"Version {sqlite3.sqlite_version} has the WAL-reset bug, which can lose commits. This release avoids it, but "
        "an older server or another program that writes to the same catalog does not.",
        "Restart older servers. Better still, install artifact-mcp with a Python that has SQLite 3.51.3 or newer.",
    )


def _reader(settings: Settings) -> Diagnosis:
    try:
        with tempfile.TemporaryDirectory() as folder, WorkerPool(settings.max_workers) as pool:
            page = Path(folder, "page.html")
            page.write_text("<p>Hello</p>", encoding="ascii")
            extractor = Extractor(pool, ExtractLimits.of(settings))
            extractor.text(SourceFile(str(page), "text/html", None), str(Path(folder, "text")))
    except (ArtifactError, OSError) as error:
        remedy = "Check ARTIFACT_MCP_MAX_EXTRACT_MEMORY_BYTES and the temporary folder, or install artifact-mcp again."
        return Diagnosis("readers", "problem", f"A worker could not read a small page: {error}", remedy)
    return Diagnosis("readers", "ok", "A worker process starts, and reads a file.")
