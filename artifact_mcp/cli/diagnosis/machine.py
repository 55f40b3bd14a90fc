"""The store, its roots and the libraries on this machine."""

from __future__ import annotations

import os
import shlex
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from artifact_mcp.cli.diagnosis import Finding
from artifact_mcp.content import libmagic
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import SourceFile, WorkerPool
from artifact_mcp.extract.ocr.choice import choose
from artifact_mcp.settings import HOME_IN_PROFILE, MIB, Settings
from artifact_mcp.store import Store
from artifact_mcp.store.derived.projections import limits_of
from artifact_mcp.store.local_files.roots import project_folder
from artifact_mcp.store.storage.catalog.sqlite import has_wal_reset_bug

_LOW_SPACE_BYTES = 500 * MIB
_ANOTHER_HOME = "or choose another folder with ARTIFACT_MCP_HOME"


def home(settings: Settings) -> Iterator[Finding]:
    try:
        with Store.open(settings) as store:
            workspace, server = store.workspaces.get(store.local_caller()), store.links.running_server()
    except ArtifactError as error:
        is_remote = settings.database_url or settings.blob_url
        what = "Check the database and blob store settings" if is_remote else "Make it a folder that you can write to"
        remedy = (
            f"{what}, {_ANOTHER_HOME}." if error.reason is Reason.STORAGE_UNAVAILABLE else "Do as the message says."
        )
        yield Finding("home", "problem", f"{settings.home}: {error.message}", remedy)
        return
    if fault := _write_fault(settings.home):
        yield Finding("home", "problem", f"{settings.home}: {fault}.", f"Make it writable, {_ANOTHER_HOME}.")
    elif (free := shutil.disk_usage(_existing(settings.home)).free) < _LOW_SPACE_BYTES:
        remedy = "Free some space; `artifact-mcp gc` and `artifact-mcp rm --purge` help."
        yield Finding("home", "note", f"{settings.home} has only {human_size(free)} free.", remedy)
    else:
        yield Finding("home", "ok", f"{settings.home}, with {human_size(free)} free.")
    if os.name == "posix" and settings.home.exists() and settings.home.stat().st_mode & 0o077:
        remedy = f"chmod 700 {shlex.quote(str(settings.home))}"
        yield Finding("home", "note", "Other users of this machine can look into the home.", remedy)
    if sys.platform == "win32" and "appdata" in map(str.lower, settings.home.parts):
        message = "It is under AppData, where Claude Desktop's package may keep files of its own, and delete them."
        remedy = f"Close every client, move it to {Path.home() / HOME_IN_PROFILE}, and run `install` again with --home."
        yield Finding("home", "note", message, remedy)
    if fault := _write_fault(settings.staging_root):
        remedy = "Make it writable, or choose another folder with ARTIFACT_MCP_OUTPUT_DIR."
        yield Finding("staging", "problem", f"{settings.staging_root}: {fault}.", remedy)

    usage = f"{workspace.id} holds {human_size(workspace.used_bytes)} of its {human_size(workspace.quota_bytes)}."
    if workspace.used_bytes < workspace.quota_bytes * 0.9:
        yield Finding("workspace", "ok", usage)
    else:
        remedy = "Delete what is no longer needed, or raise the quota (ARTIFACT_MCP_QUOTA_BYTES)."
        yield Finding("workspace", "note" if workspace.used_bytes < workspace.quota_bytes else "problem", usage, remedy)
    yield Finding("viewer", "ok", f"Running at {server}." if server else "Not running; `artifact-mcp serve` starts it.")


def _existing(path: Path) -> Path:
    return next(each for each in (path, *path.parents) if each.exists())


def _write_fault(folder: Path) -> str | None:
    try:
        with tempfile.TemporaryFile(dir=_existing(folder), buffering=0) as file:
            file.write(b"x")
    except OSError as error:
        return f"cannot be written to ({(error.strerror or 'it failed').lower()})"
    return None


def roots(settings: Settings) -> Iterator[Finding]:
    if settings.roots is not None:
        for root in settings.roots:
            fault = root_fault(root)
            remedy = fault and "Mend that, or take it out of ARTIFACT_MCP_ROOTS or --root."
            yield Finding("roots", "problem" if fault else "ok", fault or str(root), remedy)
    elif project := project_folder():
        yield Finding("roots", "ok", f"The folder that the client starts the server in; here, {project}.")
    else:
        message = "A server started in this folder has no root, since it is not a project's."
        yield Finding("roots", "note", message, "Start the client in a project, or give `install` --root DIR.")


def root_fault(root: Path) -> str | None:
    if not os.path.isdir(root):  # noqa: PTH112 - never raises
        return f"The root {root} is not a folder."
    return None if os.access(root, os.R_OK | os.X_OK) else f"The root {root} cannot be read."


def libraries(settings: Settings) -> Iterator[Finding]:
    yield _reader(settings)
    yield _sqlite()
    if libmagic.mime_type(b"text"):
        yield Finding("libmagic", "ok", "Found.")
    elif sys.platform != "win32":
        message = "Not found. Ordinary formats are still recognised; rare ones are application/octet-stream."
        yield Finding(
            "libmagic", "note", message, "apt install libmagic1, dnf install file-libs or brew install libmagic"
        )
    for extra, module, purpose, is_needed in (
        ("heic", "pillow_heif", "HEIC photos", False),
        ("postgres", "psycopg", "a PostgreSQL catalog", bool(settings.database_url)),
        ("s3", "obstore", "blobs in S3", (settings.blob_url or "").startswith("s3:")),
    ):
        if find_spec(module):
            yield Finding("extras", "ok", f"{extra} is installed, for {purpose}.")
        else:
            message = f"{extra} is not installed; it is needed {'' if is_needed else 'only '}for {purpose}."
            remedy = f"Install artifact-mcp again as artifact-mcp[{extra}]."
            yield Finding("extras", "problem" if is_needed else "note", message, remedy)
    if not settings.ocr:
        yield Finding("OCR", "note", "It is turned off, so the words of scans and pictures are not read.")
    elif isinstance(engine := choose(settings.ocr_languages), str):
        yield Finding("OCR", "problem" if settings.ocr_languages else "note", "Scans are shown, but not read.", engine)
    else:
        yield Finding("OCR", "ok", f"Scans and pictures are read by {engine.tesseract or 'the extra ocr'}.")


def _sqlite() -> Finding:
    if not has_wal_reset_bug(sqlite3.sqlite_version_info):
        return Finding("SQLite", "ok", f"Version {sqlite3.sqlite_version}.")
    return Finding(
        "SQLite",
        "note",
        f"Version {sqlite3.sqlite_version} has the WAL-reset bug, which can lose commits. This release avoids it, but "
        "an older server or another program that writes to the same catalog does not.",
        "Restart older servers. Better still, install artifact-mcp with a Python that has SQLite 3.51.3 or newer.",
    )


def _reader(settings: Settings) -> Finding:
    try:
        with tempfile.TemporaryDirectory() as folder, WorkerPool(limits_of(settings), 1) as workers:
            page = Path(folder, "page.html")
            page.write_text("<p>Hello</p>", encoding="ascii")
            workers.text(SourceFile(str(page), "text/html", None), str(Path(folder, "text")))
    except (ArtifactError, OSError) as error:
        remedy = "Check ARTIFACT_MCP_MAX_EXTRACT_MEMORY_BYTES and the temporary folder, or install artifact-mcp again."
        return Finding("readers", "problem", f"A worker could not read a small page: {error}", remedy)
    return Finding("readers", "ok", "A worker process starts, and reads a file.")
