"""Artifacts as `--json` shows them, and the report of a command that acts on several."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from artifact_mcp.cli.output import error_text, print_json, say_line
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


def artifact_record(artifact: Artifact) -> dict[str, Any]:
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
        "created_at": iso_time(artifact.created_at),
        "updated_at": iso_time(artifact.updated_at),
        "expires_at": optional_iso_time(artifact.expires_at),
        "deleted_at": optional_iso_time(artifact.deleted_at),
        "purge_at": optional_iso_time(artifact.purge_at),
    }


def optional_iso_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return iso_time(seconds)


class BatchReport:
    """Reports how each argument fared, so that one's failure does not keep the others from their turn.

    Where the command `has_several` arguments, an error starts with the one that it is about.
    """

    def __init__(self, *, as_json: bool, has_several: bool) -> None:
        self._as_json = as_json
        self._has_several = has_several
        self._done: list[dict[str, Any]] = []
        self._failures: list[dict[str, str]] = []

    @contextmanager
    def attempt(self, argument: str) -> Iterator[None]:
        """Report an error of the block as this argument's failure, and go on."""
        try:
            yield
        except ArtifactError as error:
            self.fail(argument, error)

    def fail(self, argument: str, error: ArtifactError) -> None:
        self._failures.append({"argument": argument, "reason": error.reason, "message": error.message})
        if self._has_several:
            say_line(f"Error: {argument}: {error_text(error)}", err=True)
        else:
            say_line(f"Error: {error_text(error)}", err=True)

    def done(self, artifact: Artifact, line: str, **json_fields: Any) -> None:
        """Print the line for a person, or keep the artifact's record for the JSON."""
        if self._as_json:
            self._done.append(artifact_record(artifact) | json_fields)
        else:
            say_line(line)

    def finish(self, **json_fields: Any) -> None:
        """Print the JSON if it was asked for, and exit with 1 if any argument failed."""
        if self._as_json:
            print_json({"artifacts": self._done, "failures": self._failures, **json_fields})
        if self._failures:
            raise SystemExit(1)
