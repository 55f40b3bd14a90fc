"""Artifacts as `--json` shows them, and commands that act on several."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from artifact_mcp.cli.output import print_json, printable, say
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Version, iso_time


def version_record(version: Version) -> dict[str, Any]:
    return {
        "version_id": version.id,
        "version": version.number,
        "content_type": version.mime_type,
        "size": version.size,
        "sha256": version.sha256,
    }


def record(artifact: Artifact) -> dict[str, Any]:
    times = {
        name: getattr(artifact, name) for name in ("created_at", "updated_at", "expires_at", "deleted_at", "purge_at")
    }
    return {
        "artifact_id": artifact.id,
        "artifact_key": artifact.key,
        "filename": artifact.name,
        "namespace": artifact.namespace,
        "kind": artifact.kind,
        "description": artifact.description,
        "folder": artifact.folder,
        "status": artifact.status,
        **version_record(artifact.version),
        **{name: seconds and iso_time(seconds) for name, seconds in times.items()},
    }


class Batch:
    """One argument's failure is reported, and does not keep the others from their turn."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._done: list[dict[str, Any]] = []
        self._failures: list[dict[str, str]] = []

    @contextmanager
    def attempt(self, argument: str) -> Iterator[None]:
        try:
            yield
        except ArtifactError as error:
            self._failures.append({"argument": argument, "reason": error.reason, "message": error.message})
            subject = "" if argument in error.message else f"{argument}: "
            say(printable(f"Error: {subject}{error.message} [{error.reason}]"), err=True)

    def done(self, artifact: Artifact, line: str, **more: Any) -> None:
        if self._as_json:
            self._done.append(record(artifact) | more)
        else:
            say(printable(line))

    def finish(self, **more: Any) -> None:
        if self._as_json:
            print_json({"artifacts": self._done, "failures": self._failures, **more})
        if self._failures:
            raise SystemExit(1)
