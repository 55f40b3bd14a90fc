"""Drivers that only some installations have."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.settings import variable


@contextmanager
def importing(extra: str, *, for_setting: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        message = f"{variable(for_setting)} needs the `{extra}` extra. Install again as artifact-mcp[{extra}]."
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, message) from error
