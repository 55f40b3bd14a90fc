"""The one way to get past what is derived having been damaged, or dropped from a cache, while a call was using it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from artifact_mcp.errors import ArtifactError, Reason

ATTEMPTS = 5
"""Other calls can drop the same entry again and again from a cache that is too small, so a call gives up at last."""

_T = TypeVar("_T")


def with_healing(attempt: Callable[[], _T], mend: Callable[[Exception], bool]) -> _T:
    """Run `attempt`. If it fails, `mend` clears what was to blame and says whether starting over could help."""
    for _ in range(ATTEMPTS):
        try:
            return attempt()
        except Exception as error:
            if not mend(error):
                raise
    raise pushed_out()


def is_damage(error: Exception) -> bool:
    """Say whether stored bytes were missing, or were not what had been stored."""
    return isinstance(error, ArtifactError) and error.reason is Reason.CORRUPT


def is_passing(error: ArtifactError) -> bool:
    """Say whether a failure is not the file's fault, and so must not be held against the file."""
    is_storage_at_fault = error.reason in (Reason.STORAGE_UNAVAILABLE, Reason.INCOMPATIBLE_STORE)
    return is_storage_at_fault or error.details.get("transient", False)


def pushed_out() -> ArtifactError:
    message = "Other calls kept pushing this file out of the cache. Try again, or raise ARTIFACT_MCP_MAX_CACHE_BYTES."
    return ArtifactError(Reason.STORAGE_UNAVAILABLE, message, transient=True)
