"""The ways in which reading a file fails, worded once."""

from __future__ import annotations

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract.jobs import ExtractLimits


def unreadable(message: str, *, transient: bool = False) -> ArtifactError:
    if transient:
        return ArtifactError(Reason.UNREADABLE, message, transient=True)
    return ArtifactError(Reason.UNREADABLE, message)


def damaged(what: str, cause: str = "it is truncated or damaged") -> ArtifactError:
    return unreadable(f"This {what} cannot be read: {cause}. Its bytes are stored as they came; ask for a good copy.")


def mislabelled(what: str) -> ArtifactError:
    return damaged(what, "its content is not of that format, so it is mislabelled or its start is damaged")


def needs_password(what: str) -> ArtifactError:
    return ArtifactError(
        Reason.NEEDS_PASSWORD, f"This {what} is locked with a password. Ask for a copy saved without one."
    )


def disk_full() -> ArtifactError:
    message = "There is no room on the disk for the extracted text. Free some space and try again."
    return ArtifactError(Reason.STORAGE_UNAVAILABLE, message, transient=True)


def interrupted(cause: str) -> ArtifactError:
    return ArtifactError(Reason.STORAGE_UNAVAILABLE, f"The file was not read: {cause}. Try again.", transient=True)


def too_slow(limits: ExtractLimits) -> ArtifactError:
    return _over(f"Reading the file took more processor time than the limit of {limits.seconds:g} s", "EXTRACT_SECONDS")


def stalled(limits: ExtractLimits) -> ArtifactError:
    return _over(f"Reading the file made no progress within the limit of {limits.seconds:g} s", "EXTRACT_SECONDS")


def too_much_memory(limits: ExtractLimits) -> ArtifactError:
    what = f"Reading the file needs more memory than the limit of {limits.memory_bytes:,} bytes"
    return _over(what, "EXTRACT_MEMORY_BYTES")


def too_many_pixels(limits: ExtractLimits) -> ArtifactError:
    return _over(f"The image has more pixels than the limit of {limits.pixels:,}", "PIXELS")


def too_many_members(limits: ExtractLimits) -> ArtifactError:
    return _over(f"The file holds more members than the limit of {limits.archive_members:,}", "ARCHIVE_MEMBERS")


def expands_too_far(limits: ExtractLimits) -> ArtifactError:
    return _over(f"The file expands to more than the limit of {limits.expanded_bytes:,} bytes", "EXPANDED_BYTES")


def too_deep(limits: ExtractLimits) -> ArtifactError:
    return _over(f"The JSON is nested deeper than the limit of {limits.json_depth:,} levels", "JSON_DEPTH")


def _over(what: str, limit: str) -> ArtifactError:
    setting = f"ARTIFACT_MCP_MAX_{limit}"
    message = f"{what}. If you trust the file, raise {setting}; its bytes can be fetched either way."
    return ArtifactError(Reason.LIMIT_EXCEEDED, message, setting=setting)
